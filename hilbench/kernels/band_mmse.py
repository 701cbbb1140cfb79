"""Banded MMSE filtering by LDL^H factorization, sixteen blocks at a time.

Every array along the carriers has 2q zero entries at each end, which removes the edge cases.
"""

import functools
from collections.abc import Callable

import numpy as np

from hilbench.kernels.jit import kernel
from hilbench.kernels.lanes import conj, inner, larger, load, load_real, pair, real, store

RING = 32  # rows of the inverse that are kept: a power of two above 2q
SMALLEST_PIVOT = 1e-18


@functools.cache
def band_mmse(q: int) -> Callable[..., None]:
    """The kernel for one half-width. As a constant, q lets the loops over the band unroll."""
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
        # lower[row, back] is L[row, row - back]; lower[row, 0] holds 1 / D[row] instead of 1.
        # inverse[row % RING, ahead] is A^-1[row + ahead, row]. Two scratch rows follow the ring.
        end = residuals.shape[1] - reach
        weighted, scaled = RING * width, (RING + 1) * width
        for group in range(groups):
            band, prior, noise = bands[group], priors[group], noises[group]
            residual, output, gain = residuals[group], outputs[group], gains[group]

            for row in range(reach, end):
                here = row * width
                pivot = real(load(noise, 0))
                for d in range(width):
                    entry = load(band, here + d) * load_real(prior, row + d - q)
                    store(inverse, weighted + d, entry)
                    pivot += inner(entry, load(band, here + d))
                x = load(residual, row)
                for back in range(reach, 0, -1):
                    above = here - back * width
                    entry = conj(load(noise, back))
                    for d in range(width):
                        if d + back < width:
                            entry += load(inverse, weighted + d) * conj(
                                load(band, above + d + back)
                            )
                    for d in range(1, width):
                        if d + back < width:
                            entry -= load(inverse, scaled + d + back) * conj(load(lower, above + d))
                    factor = entry * real(load(lower, above))
                    store(inverse, scaled + back, entry)
                    store(lower, here + back, factor)
                    pivot -= inner(entry, factor)
                    x -= factor * load(solved, row - back)
                store(lower, here, pair(1.0 / larger(pivot, SMALLEST_PIVOT), 0.0))
                store(solved, row, x)

            for row in range(end, end + reach):
                for d in range(width):
                    store(inverse, row % RING * width + d, pair(0.0, 0.0))
            # Back substitution, with Takahashi's recurrence for the band of the inverse.
            for row in range(end - 1, reach - q - 1, -1):
                here, slot = row * width, (row & (RING - 1)) * width
                diagonal = real(load(lower, here))
                x = load(solved, row) * diagonal
                for a in range(1, width):
                    entry = pair(0.0, 0.0)
                    for b in range(1, width):
                        known = load(inverse, ((row + min(a, b)) & (RING - 1)) * width + abs(a - b))
                        factor = load(lower, here + b * width + b)
                        if a == b:
                            entry -= factor * real(known)
                        else:
                            entry -= factor * (known if a > b else conj(known))
                    store(inverse, slot + a, entry)
                    factor = load(lower, here + a * width + a)
                    diagonal -= inner(entry, factor)
                    x -= load(solved, row + a) * conj(factor)
                store(inverse, slot, pair(diagonal, 0.0))
                store(solved, row, x)

                if not wanted[row + q]:
                    continue
                x, quadratic = pair(0.0, 0.0), real(0.0)
                for a in range(width):
                    entry = load(band, here + a * width + reach - a)
                    x += load(solved, row + a) * conj(entry)
                    half = entry * (real(load(inverse, ((row + a) & (RING - 1)) * width)) * 0.5)
                    for b in range(width):
                        if b < a:
                            known = load(inverse, ((row + b) & (RING - 1)) * width + a - b)
                            half += known * load(band, here + b * width + reach - b)
                    quadratic += inner(half, entry)
                store(output, row + q, x)
                store(gain, row + q, quadratic * 2.0)

    return filter_groups
