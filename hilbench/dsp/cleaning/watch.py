"""Keeps a cheap watch on a stream, so that the costly searches run only when something is new."""

import functools

import numpy as np

from hilbench.dsp.cleaning.imbalance import ImbalanceMeter
from hilbench.dsp.cleaning.spectra import hann
from hilbench.dsp.lanes import empty_samples, to_lanes, zero_complexes, zero_reals
from hilbench.dsp.maths.fft_plan import centred_plan
from hilbench.kernels.glance import GLANCE, LEARNING, ROWS
from hilbench.kernels.lanes import WIDTH
from hilbench.kernels.levels import STRETCH, scan_levels
from hilbench.kernels.watch import WatchState, glance, loudest_glance

_MOST_IMPULSES = 32  # that one scan lists


@functools.cache
def _tables() -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The window, twiddles, roots and places of `short_spectrum`."""
    plans = centred_plan(ROWS), centred_plan(WIDTH)
    roots = np.concatenate([*(plan.roots for plan in plans), np.ones(ROWS, np.complex64)])
    places = [(plan.places + len(plan.places) // 2) % len(plan.places) for plan in plans]
    twiddles = np.exp(-2j * np.pi / GLANCE * np.outer(np.arange(WIDTH), np.arange(ROWS)))
    return hann(GLANCE), to_lanes(twiddles)[0], roots, np.concatenate(places)


class Watch:
    """Scans up to `longest` samples at a time. Its glances also feed the `imbalance` meter."""

    def __init__(self, longest: int, imbalance: ImbalanceMeter) -> None:
        self._imbalance = imbalance
        self.state = WatchState(
            tables=(*_tables(), zero_complexes(2, ROWS)),
            spectrum=empty_samples(GLANCE),
            usual=zero_reals(3, ROWS).reshape(3, GLANCE),
            glances=np.zeros(1, np.intp),
            recent_energies=np.zeros(2),
            energies=np.zeros(longest // STRETCH + 2, np.float32),
            places=np.zeros(_MOST_IMPULSES, np.intp),
        )

    def forget(self) -> None:
        self.state.usual[:], self.state.glances[:] = 0, 0

    def relearn(self, samples: np.ndarray) -> None:
        """Take the end of these samples to be what is usual, since something has been removed."""
        self.forget()
        for first in range(len(samples) - GLANCE, -1, -GLANCE)[:LEARNING]:
            self.glance(samples, first, meters=False)

    def glance(self, samples: np.ndarray, first: int, meters: bool) -> int:
        """At GLANCE samples. Returns NEW_LINE and NEW_BAND as bits, by the glances before it."""
        imbalance = self._imbalance
        return glance(samples, first, self.state, meters, imbalance.removed, imbalance.mirrors)

    def scan(self, samples: np.ndarray, first: int, stop: int) -> np.ndarray:
        """The places of sure impulses, until the next scan."""
        energies, places = self.state.energies, self.state.places
        return places[: scan_levels(samples, first, stop, energies, places)]

    def loudest(self, first: int, stop: int) -> int:
        """Where to glance, after a scan of these samples."""
        return loudest_glance(self.state.energies, first, stop)
