"""Where the surveyed paths really lie, and where the FFT window should open to suit them."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from hilbench.dsp.scattered.lattice import Lattice
from hilbench.dsp.scattered.transforms import plain_rows

_TELLING = 1e-3  # of the strongest bin: weaker ones have no say in the timing
_LONGEST_SPAN = 1.25  # in prefixes, of a reading of the profile that is taken seriously


class Paths(NamedTuple):
    bins: np.ndarray  # int, rising: delays, in steps of `Lattice.delay_step`
    powers: np.ndarray

    def delays(self, lattice: Lattice) -> np.ndarray:
        return self.bins * lattice.delay_step

    def mean_delay(self, lattice: Lattice) -> float:
        return float(np.average(self.delays(lattice), weights=self.powers))

    def telling(self) -> "Paths":
        strong = self.powers > _TELLING * self.powers.max()
        return Paths(self.bins[strong], self.powers[strong])


def unwrap(lattice: Lattice, profile: np.ndarray, near: float, spectra: np.ndarray) -> Paths:
    """The pilots give delays only modulo the profile's length, so the circle must be cut open.

    It is cut in the widest gap. With a long prefix, a late echo and an early one fit alike, and the
    data of one batch's `spectra` decide. The mean delay is put as `near` as it can be.
    """
    bins, size = np.flatnonzero(profile), len(profile)
    strong = Paths(bins, profile[bins]).telling().bins
    gaps = np.diff(strong, append=strong[0] + size)
    fits = (size - gaps) * lattice.delay_step <= _LONGEST_SPAN * lattice.prefix
    readings = []
    for gap in np.flatnonzero(fits | (gaps == gaps.max())):
        cut = strong[gap] + gaps[gap] // 2 + 1
        opened = np.sort((bins - cut) % size + cut)
        readings.append(Paths(opened, profile[opened % size]))
    paths = readings[0] if len(readings) == 1 else _likeliest(lattice, readings, spectra)
    turns = round((near - paths.mean_delay(lattice)) / (size * lattice.delay_step))
    return Paths(paths.bins + turns * size, paths.powers)


def _likeliest(lattice: Lattice, readings: list[Paths], spectra: np.ndarray) -> Paths:
    """Two paths ripple the carriers' power at the true distance between them."""
    energies = abs(plain_rows(spectra, np.arange(lattice.fft)[lattice.used])) ** 2
    energies[:, :: lattice.step] = 0  # where boosted pilots would add ripples of their own
    for start in range(1, lattice.step):
        energies[:, start :: lattice.step] -= energies[:, start :: lattice.step].mean(1)[:, None]
    ripples = np.sum(abs(fft.fft(energies, lattice.fft)) ** 2, axis=0)

    def score(paths: Paths) -> float:
        delays = paths.delays(lattice)
        distances = np.rint(delays - delays[paths.powers.argmax()]).astype(int)
        return float(paths.powers @ ripples[distances % lattice.fft])

    return max(readings, key=score)


def best_lead(lattice: Lattice, paths: Paths) -> int:
    """The one that lets the least of other symbols into the window, and leaves equal margins."""
    paths = paths.telling()
    delays, prefix = paths.delays(lattice), lattice.prefix
    if delays[-1] - delays[0] <= prefix:
        return round((prefix - delays[0] - delays[-1]) / 2)
    leads = np.concatenate([-delays, prefix - delays])
    overhangs = np.maximum(abs(leads[:, None] + delays - prefix / 2) - prefix / 2, 0)
    return round(leads[np.argmin(overhangs @ paths.powers)])
