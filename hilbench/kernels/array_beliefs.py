"""Between one frame's symbols and its cells at several antennas, for `array_passes`."""

import numpy as np

from hilbench.kernels.array_records import PASSES, Beliefs, Cells
from hilbench.kernels.demapper import soft_symbols
from hilbench.kernels.jit import in_place_helper
from hilbench.kernels.lanes import imag, load, load_real, real, store, total
from hilbench.kernels.poses import rearrange
from hilbench.kernels.slicer import QPSK, soft_symbol
from hilbench.kernels.symbols import despread, respread, step_back


@in_place_helper
def _soften(
    rails: int,
    symbols: np.ndarray,
    precisions: np.ndarray,
    cells: Cells,
    beliefs: Beliefs,
    means: np.ndarray,
    variances: np.ndarray,
) -> None:
    """Whole symbols where `rails` is 0, I alone for 1, and Q alone for 2."""
    header, count = cells.header, symbols.shape[1]
    found, out = (symbols, precisions), (means, variances)
    start = header - header  # as a literal, it would compile the callee a second time
    soft_symbols(*found, start, header, cells.header_parts[rails], beliefs.no_hints, *out)
    soft_symbols(*found, header, count, cells.payload_parts[rails], beliefs.hints, *out)


@in_place_helper
def believe(symbols: np.ndarray, precisions: np.ndarray, cells: Cells, beliefs: Beliefs) -> float:
    """Fill the symbols' means and variances. Gives the sum of the variances."""
    means, variances, doubt = beliefs.symbol_means, beliefs.symbol_variances, real(0.0)
    if cells.is_qpsk and not len(beliefs.hints):  # the closed form is quicker
        for s in range(symbols.shape[1]):
            mean, variance = soft_symbol(load(symbols, s), load_real(precisions, s), QPSK)
            store(means, s, mean)
            store(variances, s, variance)
    else:
        _soften(len(symbols) - 1, symbols, precisions, cells, beliefs, means, variances)
    for s in range(symbols.shape[1]):
        doubt += load_real(variances, s)
    return float(total(doubt))


@in_place_helper
def put_on_cells(cells: Cells, beliefs: Beliefs) -> None:
    poses, at_rest = cells.poses, beliefs.means_at_rest
    respread(*cells.table, beliefs.symbol_means, beliefs.symbol_variances, at_rest, poses.priors)
    rearrange(at_rest, poses.from_rest, poses.masks, beliefs.means)
    rearrange(poses.priors, poses.from_rest, poses.masks, beliefs.priors)


@in_place_helper
def take_from_cells(
    cells: Cells, beliefs: Beliefs, is_first: bool, symbols: np.ndarray, precisions: np.ndarray
) -> None:
    """From the filter's results. After the first pass, they are added to `symbols`."""
    poses = cells.poses
    rearrange(beliefs.outputs, poses.from_moved, poses.masks, poses.outputs)
    rearrange(beliefs.gains, poses.from_moved, poses.masks, poses.gains)
    matched = poses.outputs, poses.gains, cells.data_at_rest if is_first else poses.priors
    despread(
        len(symbols), symbols.shape[1], *cells.table, *matched, not is_first, symbols, precisions
    )


@in_place_helper
def step_back_rails(
    symbols: np.ndarray, precisions: np.ndarray, cells: Cells, beliefs: Beliefs
) -> None:
    """As `step_back`, from beliefs that go by each rail's own precision."""
    own, variances, rows = beliefs.rail_reals[0], beliefs.rail_reals[1], cells.table[1]
    for rail in range(2):
        for s, cell in enumerate(rows):
            later = load_real(beliefs.rail_precisions, 2 * cell + rail) * 0.5
            store(own, s, later if beliefs.progress[PASSES] > 1 else load_real(precisions, s))
        _soften(1 + rail, symbols, own, cells, beliefs, beliefs.rail_means, variances)
        for s in range(len(rows)):
            store(own, s, load_real(own, s) * 2.0)
        step_back(symbols, own, beliefs.rail_means, variances)
        for s, cell in enumerate(rows):
            store(beliefs.symbol_means, 2 * s + rail, load_real(beliefs.rail_means, 2 * s + rail))
            store(beliefs.rail_priors, 2 * cell + rail, load_real(variances, s))
    for s, cell in enumerate(rows):
        both = load(beliefs.rail_priors, cell)
        store(beliefs.symbol_variances, s, real(both) + imag(both))


@in_place_helper
def join_rails(cells: Cells, beliefs: Beliefs, symbols: np.ndarray, precisions: np.ndarray) -> None:
    """From the results of `filter_rails`."""
    for s, cell in enumerate(cells.table[1]):
        both = load(beliefs.rail_precisions, cell)
        store(symbols, s, load(beliefs.symbol_means, s) + load(beliefs.outputs, cell))
        store(precisions, s, (real(both) + imag(both)) * 0.25)
