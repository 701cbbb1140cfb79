"""Keeps a cheap watch on a stream, so that the costly searches run only when something is new."""

import functools

import numpy as np

from hilbench.dsp.cleaning.spectra import hann
from hilbench.dsp.lanes import to_lanes, zero_complexes, zero_reals
from hilbench.dsp.maths.fft_plan import centred_plan
from hilbench.kernels.glance import GLANCE, LEARNING, ROWS, short_spectrum, what_is_new
from hilbench.kernels.lanes import WIDTH

_MEMORY = 32  # glances


@functools.cache
def _tables() -> tuple[np.ndarray, ...]:
    """The window, twiddles, roots and places of `short_spectrum`."""
    plans = centred_plan(ROWS), centred_plan(WIDTH)
    roots = np.concatenate([*(plan.roots for plan in plans), np.ones(ROWS, np.complex64)])
    places = [(plan.places + len(plan.places) // 2) % len(plan.places) for plan in plans]
    twiddles = np.exp(-2j * np.pi / GLANCE * np.outer(np.arange(WIDTH), np.arange(ROWS)))
    return hann(GLANCE), to_lanes(twiddles)[0], roots, np.concatenate(places)


class Watch:
    """`spectrum` is that of the latest glance."""

    def __init__(self) -> None:
        self.spectrum = np.zeros(GLANCE, np.complex64)
        self._arrays = (*_tables(), zero_complexes(2, ROWS), self.spectrum)
        self._state = zero_reals(3, ROWS).reshape(3, GLANCE)
        self._glances = 0

    def relearn(self, samples: np.ndarray) -> None:
        """Take the end of these samples to be what is usual, since something has been removed."""
        self._state[:], self._glances = 0, 0
        for first in range(len(samples) - GLANCE, -1, -GLANCE)[:LEARNING]:
            self.glance(samples, first)
            self.news()

    def glance(self, samples: np.ndarray, first: int) -> float:
        """At GLANCE samples. Returns their peakedness, as `short_spectrum` does."""
        return short_spectrum(samples, first, *self._arrays)

    def news(self) -> int:
        """NEW_LINE and NEW_BAND, as bits, from the latest glance and those before it."""
        self._glances += 1
        return what_is_new(self.spectrum, self._state, min(self._glances, _MEMORY))
