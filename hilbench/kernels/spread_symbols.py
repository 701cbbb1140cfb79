"""Between a spread frame's symbols and its cells, as in `SpreadPlan`, with blocks in lanes."""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.demapper import soft_symbols
from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lane_matrices import multiply
from hilbench.kernels.lanes import (
    WIDTH,
    Lanes,
    larger,
    load,
    load_real,
    real,
    smaller,
    store,
    store_run,
    total,
)
from hilbench.kernels.mixed_fft import DftPlan, dft
from hilbench.kernels.symbols import SMALLEST_GAIN, SMALLEST_VARIANCE

MOST_KEPT = 0.85  # see `dsp.spread_plan.extrinsic`


class Maps(NamedTuple):
    """A `Spreading` and its `Training`. With chirps, chips = in_time × idft(by_slot × slots)."""

    data_slots: np.ndarray
    known_slots: np.ndarray
    training: np.ndarray  # (known slots,) in lanes
    by_slot: np.ndarray  # complex64; both are empty if the slots are the chips
    in_time: np.ndarray
    to_blocks: np.ndarray  # each map's columns, in lanes; empty for none
    from_blocks: np.ndarray
    joins_blocks: bool
    forward: DftPlan  # of a block's chips
    inverse: DftPlan


class Found(NamedTuple):
    """A detector's symbols."""

    symbols: np.ndarray  # (frames, data slots) in lanes: unbiased
    variances: np.ndarray  # (frames, blocks)


class Beliefs(NamedTuple):
    """The prior of a detector's next pass."""

    cells: np.ndarray  # (frames, used carriers) in lanes
    variances: np.ndarray  # (frames, blocks)


class Scratch(NamedTuple):
    """For one frame."""

    precisions: np.ndarray  # (1, data slots) in lanes
    means: np.ndarray
    variances: np.ndarray
    work: np.ndarray  # (2, used carriers)


@kernel
def _turn(values: np.ndarray, phases: np.ndarray, is_undone: bool) -> None:
    for i in range(len(phases)):
        store(values, i, load(values, i) * (phases[i].conjugate() if is_undone else phases[i]))


@kernel
def _across_blocks(columns: np.ndarray, values: np.ndarray) -> None:
    """In place."""
    if len(columns):
        plain = np.empty((len(values), WIDTH), np.complex64)
        for i in range(len(values)):
            store_run(plain, i * WIDTH, load(values, i))
        multiply(plain, columns, values)


@helper
def _in_dft_order(cell: int, size: int) -> int:
    return cell + size // 2 if cell < size // 2 else cell - size // 2


@helper
def _shared(sums: Lanes, count: int, joins_blocks: bool) -> Lanes:
    """The mean over all that a symbol is spread across, from each block's sum."""
    return (real(total(sums) / WIDTH) if joins_blocks else sums) * (1 / count)


@kernel
def despread(
    output: np.ndarray,
    gain: np.ndarray,
    cells: np.ndarray,
    spreads: np.ndarray,
    maps: Maps,
    work: np.ndarray,
    symbols: np.ndarray,
    variances: np.ndarray,
) -> None:
    """One frame, from what `band_mmse` made of the prior `cells` with variances `spreads`."""
    sums, size = real(0.0), len(cells)
    for k in range(size):
        sums += larger(load_real(gain, k), SMALLEST_GAIN)
    inverse = 1.0 / (_shared(sums, size, maps.joins_blocks) + SMALLEST_GAIN)
    source, slots = work[0, :size], work[1, :size]
    for k in range(size):
        store(source, _in_dft_order(k, size), load(cells, k) + load(output, k) * inverse)
    dft(source, maps.inverse, slots)
    if len(maps.in_time):
        _turn(slots, maps.in_time, size > 0)
        dft(slots, maps.forward, source)
        _turn(source, maps.by_slot, size > 0)
        slots = source
    for i in range(len(symbols)):
        store(symbols, i, load(slots, maps.data_slots[i]))
    _across_blocks(maps.from_blocks, symbols)
    spread = _shared(load_real(spreads, 0), 1, maps.joins_blocks)
    store(variances, 0, larger(inverse - spread, SMALLEST_VARIANCE))


@kernel
def _spread(symbols: np.ndarray, maps: Maps, work: np.ndarray, cells: np.ndarray) -> None:
    """With the training. `symbols` are destroyed."""
    chips, spare, size = work[0], work[1], len(cells)
    _across_blocks(maps.to_blocks, symbols)
    for i in range(len(symbols)):
        store(chips, maps.data_slots[i], load(symbols, i))
    for i in range(len(maps.training)):
        store(chips, maps.known_slots[i], load(maps.training, i))
    if len(maps.in_time):
        _turn(chips, maps.by_slot, size < 0)
        dft(chips, maps.inverse, spare)
        _turn(spare, maps.in_time, size < 0)
        chips, spare = spare, chips
    dft(chips, maps.forward, spare)
    for k in range(size):
        store(cells, k, load(spare, _in_dft_order(k, size)))


@kernel
def respread(
    chosen: np.ndarray,
    found: Found,
    parts: np.ndarray,
    hints: np.ndarray,
    settled: float,
    maps: Maps,
    s: Scratch,
    beliefs: Beliefs,
    unsettled: np.ndarray,
) -> int:
    """Fill the `chosen` frames' extrinsic beliefs, unless their variances sum to below `settled`.

    Returns how many were filled, and lists them in `unsettled`. `parts` and `hints` are as in
    `kernels.demapper`.
    """
    count, filled = found.symbols.shape[1], 0
    for frame in chosen:
        symbols, precision = (
            found.symbols[frame : frame + 1],
            1.0 / load_real(found.variances, frame),
        )
        for i in range(count):
            store(s.precisions, i, precision)
        soft_symbols(
            symbols, s.precisions, count - count, count, parts, hints, s.means, s.variances
        )
        sums = real(0.0)
        for i in range(count):
            sums += load_real(s.variances, i)
        believed = _shared(sums, count, maps.joins_blocks)
        kept = smaller(believed * precision, MOST_KEPT)
        scale = 1.0 / (1.0 - kept)
        variance = smaller(believed * scale, 1.0)
        if total(variance) < settled:
            continue
        store(beliefs.variances, frame, variance)
        for i in range(count):
            store(s.means, i, (load(s.means, i) - load(symbols, i) * kept) * scale)
        _spread(s.means[0], maps, s.work, beliefs.cells[frame])
        unsettled[filled] = frame
        filled += 1
    return filled


@kernel
def gather_symbols(
    found: Found, places: np.ndarray, means: np.ndarray, variances: np.ndarray
) -> None:
    """Some of each frame's symbols, as plain (frames, symbols). `places` count its floats."""
    for frame in range(len(means)):
        floats, by_block = found.symbols[frame].reshape(-1), found.variances[frame]
        own_means, own_variances = means[frame], variances[frame]
        for i in range(len(places)):
            at = places[i]
            own_means[i] = complex(floats[at], floats[at + np.uint32(WIDTH)])
            own_variances[i] = by_block[at % np.uint32(WIDTH)]
