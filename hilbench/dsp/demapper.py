"""From a detector's symbols to soft bits and to beliefs, on plain arrays.

Errors are taken as circular and Gaussian. `hints` are a decoder's log-likelihood ratios, in the
shape of the soft bits.
"""

import numpy as np

from hilbench.dsp.lanes import empty_reals
from hilbench.dsp.modulation import Constellation
from hilbench.dsp.stages import SoftSymbols
from hilbench.kernels import demapper as kernels
from hilbench.kernels.lanes import WIDTH
from hilbench.kernels.plain_symbols import soft_bit_rows

NO_HINTS = np.zeros((0, 0, WIDTH), np.float32)
_LEAST_VARIANCE = 1e-12


def soft_bits(found: SoftSymbols, alphabet: Constellation) -> np.ndarray:
    """float32 (..., bits): log-likelihood ratios over all the points, positive for a 0."""
    shape = found.means.shape
    rows = in_rows(found, shape[0] if len(shape) == 2 else 1)
    llrs = np.empty((*rows.means.shape, alphabet.bits), np.float32)
    soft_bit_rows(*rows, alphabet.parts, llrs)
    return llrs.reshape(*shape, alphabet.bits)


def in_rows(found: SoftSymbols, frames: int) -> SoftSymbols:
    """(frames, symbols), as `kernels.plain_symbols` takes them. Copied only if need be."""
    variances = found.variances
    if np.shape(variances) != found.means.shape:
        variances = np.broadcast_to(variances, found.means.shape)
    shape = frames, found.means.size // max(frames, 1)
    return SoftSymbols(
        np.require(found.means, np.complex64, ["C", "W"]).reshape(shape),
        np.require(variances, np.float32, ["C", "W"]).reshape(shape),
    )


def beliefs(
    found: SoftSymbols, alphabet: Constellation, hints: np.ndarray | None = None
) -> SoftSymbols:
    """Each symbol's mean and variance, given that it is one of the points."""
    symbols, precisions = symbols_in_lanes(found)
    in_lanes = NO_HINTS if hints is None else _to_lanes(hints.reshape(-1, alphabet.bits))
    count, shape = symbols.shape[1], found.means.shape
    means, variances = empty_reals(1, count, 2), empty_reals(1, count)
    kernels.soft_symbols(symbols, precisions, 0, count, alphabet.parts, in_lanes, means, variances)
    return SoftSymbols(*symbols_from_lanes(means, variances, shape))


def symbols_from_lanes(
    symbols: np.ndarray, reals: np.ndarray, shape: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Arrays such as those of `symbols_in_lanes`, in this plain shape."""
    pairs, singles = _from_lanes(symbols[0], shape), _from_lanes(reals[0, :, None], shape)
    return pairs.view(np.complex64)[..., 0], singles[..., 0]


def symbols_in_lanes(found: SoftSymbols) -> tuple[np.ndarray, np.ndarray]:
    """Symbols and inverse variances as one frame of the kernels. Spare lanes are erased."""
    means = np.ascontiguousarray(found.means, np.complex64)
    precisions = 1 / np.maximum(np.broadcast_to(found.variances, means.shape), _LEAST_VARIANCE)
    return (
        _to_lanes(means.view(np.float32).reshape(-1, 2))[None],
        _to_lanes(precisions.reshape(-1, 1)).reshape(1, -1, WIDTH),
    )


def _to_lanes(rows: np.ndarray) -> np.ndarray:
    """(symbols, columns) to (groups, columns, WIDTH), padded with zeros."""
    padded = np.zeros((-(-len(rows) // WIDTH) * WIDTH, rows.shape[1]), np.float32)
    padded[: len(rows)] = rows
    return np.ascontiguousarray(padded.reshape(-1, WIDTH, rows.shape[1]).mT)


def _from_lanes(lanes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    rows = np.ascontiguousarray(lanes.mT).reshape(-1, lanes.shape[1])
    return rows[: np.prod(shape, dtype=int)].reshape(*shape, lanes.shape[1])
