"""Banded decision feedback, sixteen blocks at a time. Arrays are padded as for `band_mmse`."""

import functools
from collections.abc import Callable

import numpy as np

from hilbench.kernels.jit import kernel
from hilbench.kernels.lanes import conj, inner, larger, load, load_real, pair, power, real, store
from hilbench.kernels.slicer import UNUSED, nearest

SMALLEST_PIVOT = 1e-18
SMALLEST_GAIN = 1e-12


@functools.cache
def band_feedback(q: int) -> Callable[..., None]:
    reach, width = 2 * q, 2 * q + 1

    @kernel
    def feed_back(
        groups: int,
        bands: np.ndarray,
        noises: np.ndarray,
        alphabets: np.ndarray,
        outputs: np.ndarray,
        gains: np.ndarray,
        lower: np.ndarray,
        errors: np.ndarray,
        scaled: np.ndarray,
    ) -> None:
        """Turn linear MMSE outputs and gains into the DFE's, in place."""
        end = outputs.shape[1] - reach
        for group in range(groups):
            band, output, gain = bands[group], outputs[group], gains[group]
            noise = load_real(noises, group)

            # L D L^H = noise I + B^H B, with 1 / D in the place of L's diagonal.
            for column in range(reach, end):
                here, top = column * width, (column - q) * width + reach
                if alphabets[column] == UNUSED:
                    for d in range(width):
                        store(lower, here + d, pair(0.0, 0.0))
                    continue
                pivot = noise
                for a in range(width):
                    pivot += power(load(band, top + a * reach))
                for back in range(reach, 0, -1):
                    above = here - back * width
                    entry = pair(0.0, 0.0)
                    for a in range(width - back):
                        at = top + a * reach
                        entry += load(band, at - back) * conj(load(band, at))
                    for d in range(1, width - back):
                        entry -= load(scaled, d + back) * conj(load(lower, above + d))
                    factor = entry * real(load(lower, above))
                    store(scaled, back, entry)
                    store(lower, here + back, factor)
                    pivot -= inner(entry, factor)
                store(lower, here, pair(1.0 / larger(pivot, SMALLEST_PIVOT), 0.0))

            for column in range(end - 1, reach - 1, -1):
                if alphabets[column] == UNUSED:
                    store(errors, column, pair(0.0, 0.0))
                    continue
                linear = x = load(output, column)
                for a in range(1, width):
                    x += load(errors, column + a) * conj(load(lower, (column + a) * width + a))
                kept = larger(1.0 - noise * real(load(lower, column * width)), SMALLEST_GAIN)
                store(errors, column, linear - nearest(x / kept, alphabets[column]))
                store(output, column, x)
                store(gain, column, kept)

    return feed_back
