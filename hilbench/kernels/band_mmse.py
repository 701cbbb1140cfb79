"""Banded MMSE filtering by LDL^H factorization, sixteen blocks at a time.

Every array along the carriers has 2q zero entries at each end, which removes the edge cases.
With A = B V B^H + C = L D L^H, the scratch arrays hold:

    lower[row, back]            L[row, row - back], and 1 / D[row] where back is 0
    solved[row]                 (L^-1 r)[row] on the way down, (A^-1 r)[row] on the way back
    inverse[row % RING, ahead]  A^-1[row + ahead, row]
"""

import functools
from collections.abc import Callable

import numpy as np

from hilbench.kernels.jit import kernel
from hilbench.kernels.lanes import pair, store
from hilbench.kernels.unrolled import Complexes, Index, Reals, unrolled

RING = 32  # rows of the inverse that are kept: a power of two above 2q
SMALLEST_PIVOT = 1e-18


@unrolled
def _factor_row(
    q: int,
    row: Index,
    band: Complexes,
    prior: Reals,
    noise: Complexes,
    residual: Complexes,
    lower: Complexes,
    solved: Complexes,
) -> None:
    width = 2 * q + 1
    here = row * width
    pivot = noise.real(0)
    entries = {back: noise[back].conj() for back in range(1, width)}  # A[row, row - back]
    for d in range(width):
        entry = band[here + d]
        weighted = entry * prior[row + (d - q)]
        pivot = pivot.plus_real(weighted, entry.conj())
        for back in range(1, width - d):
            above = band[here + (d + back - back * width)]
            entries[back] = entries[back].plus(weighted, above.conj())

    x = residual[row]
    for back in reversed(entries):
        entry = entries[back]
        for nearer in range(1, back):
            above = lower[here + (back - nearer - nearer * width)]
            entries[nearer] = entries[nearer].plus(-entry, above.conj())
        lower[here + back] = factor = entry * lower.real(here - back * width)
        pivot = pivot.plus_real(-entry, factor.conj())
        x = x.plus(-factor, solved[row - back])
    lower[here] = pivot.inverse(SMALLEST_PIVOT)
    solved[row] = x


@unrolled
def _invert_row(
    q: int, row: Index, lower: Complexes, solved: Complexes, inverse: Complexes
) -> None:
    """Back substitution, and Takahashi's recurrence for the band of the inverse."""
    width = 2 * q + 1
    here, slots = row * width, [((row + a) & (RING - 1)) * width for a in range(width)]
    x = solved[row] * lower.real(here)
    entries = dict.fromkeys(range(1, width), x.zero)  # independent sums hide the latency
    for b in reversed(entries):
        factor = -lower[here + (b * width + b)]
        x = x.plus(solved[row + b], factor.conj())
        for a in entries:
            known = inverse[slots[min(a, b)] + abs(a - b)] if a != b else inverse.real(slots[a])
            entries[a] = entries[a].plus(factor, known if a > b else known.conj())
    solved[row] = x
    diagonal = lower.real(here)
    for a in entries:
        inverse[slots[0] + a] = entries[a]
        diagonal = diagonal.plus_real(-entries[a], lower[here + (a * width + a)].conj())
    inverse[slots[0]] = diagonal


@unrolled
def _match_column(
    q: int,
    row: Index,
    band: Complexes,
    solved: Complexes,
    inverse: Complexes,
    output: Complexes,
    gain: Reals,
) -> None:
    """Output and gain of the column whose first entry is in `row`."""
    width = 2 * q + 1
    slots = [((row + a) & (RING - 1)) * width for a in range(width)]
    x = diagonal = cross = inverse.real(slots[0]).zero
    sums = [x.zero] * width  # the part of A^-1 b that comes from below the diagonal
    for a in range(width):
        entry = band[row * width + (a + 1) * 2 * q]
        x = x.plus(solved[row + a], entry.conj())
        for b in range(a + 1, width):
            sums[b] = sums[b].plus(inverse[slots[a] + (b - a)], entry)
        diagonal = diagonal.plus(x.zero.plus_real(entry, entry.conj()), inverse.real(slots[a]))
        if a:
            cross = cross.plus_real(sums[a], entry.conj())
    output[row + q] = x
    gain[row + q] = diagonal + cross + cross


@functools.cache
def band_mmse(q: int) -> Callable[..., None]:
    """The kernel for one half-width."""
    reach, width = 2 * q, 2 * q + 1

    @kernel
    def filter_groups(
        groups: int,
        bands: np.ndarray,
        residuals: np.ndarray,
        priors: np.ndarray,
        noises: np.ndarray,
        wanted: np.ndarray,
        outputs: np.ndarray,
        gains: np.ndarray,
        lower: np.ndarray,
        solved: np.ndarray,
        inverse: np.ndarray,
    ) -> None:
        end = residuals.shape[1] - reach
        for group in range(groups):
            band, prior, noise = bands[group], priors[group], noises[group]
            residual, output, gain = residuals[group], outputs[group], gains[group]
            for row in range(reach, end):
                _factor_row(q, row, band, prior, noise, residual, lower, solved)
            for row in range(end, end + reach):
                for d in range(width):
                    store(inverse, row % RING * width + d, pair(0.0, 0.0))
            for row in range(end - 1, q - 1, -1):
                _invert_row(q, row, lower, solved, inverse)
                if wanted[row + q]:
                    _match_column(q, row, band, solved, inverse, output, gain)

    return filter_groups
