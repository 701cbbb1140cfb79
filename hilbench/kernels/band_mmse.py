"""Banded MMSE filtering by LDL^H factorization, sixteen blocks at a time.

Every array along the carriers has 2q zero entries at each end, which removes the edge cases.
With A = B V B^H + C = L D L^H, the scratch arrays hold:

    lower[row, back]  L[row, row - back], and 1 / D[row] where back is 0
    solved[row]       (L^-1 r)[row] on the way down, (A^-1 r)[row] on the way back

On the way back, the band of A^-1 takes the place of L and 1 / D.
"""

import functools
from collections.abc import Callable

import numpy as np

from hilbench.kernels.jit import kernel
from hilbench.kernels.lanes import pair, store
from hilbench.kernels.unrolled import Complexes, Index, Reals, unrolled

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
def _invert_row(q: int, row: Index, lower: Complexes, solved: Complexes) -> None:
    """Back substitution, and Takahashi's recurrence for the band of the inverse."""
    width = 2 * q + 1
    here = row * width
    x = solved[row] * lower.real(here)
    diagonal = lower.real(here)
    entries = dict.fromkeys(range(1, width), x.zero)  # independent sums hide the latency
    for b in reversed(entries):
        lower.forget()
        factor = -lower[here + _place(width, b, 0)]
        x = x.plus(solved[row + b], factor.conj())
        for a in entries:
            at = here + _place(width, max(a, b), min(a, b))
            known = lower[at] if a != b else lower.real(at)
            entries[a] = entries[a].plus(factor, known if a > b else known.conj())
    solved[row] = x
    lower.forget()
    for a in entries:
        diagonal = diagonal.plus_real(-entries[a], lower[here + _place(width, a, 0)].conj())
        lower[here + _place(width, a, 0)] = entries[a]
    lower[here] = diagonal


def _place(width: int, down: int, right: int) -> int:
    """Of the entry `down` rows and `right` columns on from a diagonal one."""
    return down * width + down - right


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
    here = row * width
    x = energy = inverse.real(here).zero
    sums = [x.zero] * width  # the part of A^-1 b that comes from below the diagonal
    for a in range(width):
        entry = band[here + (a + 1) * 2 * q]
        x = x.plus(solved[row + a], entry.conj())
        for b in range(a + 1, width):
            sums[b] = sums[b].plus(inverse[here + _place(width, b, a)], entry)
        both_sides = (sums[a] + sums[a]).plus(entry, inverse.real(here + a * width))
        energy = energy.plus_real(both_sides, entry.conj())
    output[row + q] = x
    gain[row + q] = energy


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
    ) -> None:
        end = residuals.shape[1] - reach
        for group in range(groups):
            band, prior, noise = bands[group], priors[group], noises[group]
            residual, output, gain = residuals[group], outputs[group], gains[group]
            for at in range(reach * width):  # a NaN in the last system must not stay in the ends
                for start in (0, end):
                    store(lower, start * width + at, pair(0.0, 0.0))
                    store(solved, start + at // width, pair(0.0, 0.0))
            for row in range(reach, end):
                _factor_row(q, row, band, prior, noise, residual, lower, solved)
            for row in range(end - 1, q - 1, -1):
                _invert_row(q, row, lower, solved)
                if wanted[row + q]:
                    _match_column(q, row, band, solved, lower, output, gain)

    return filter_groups
