"""Learns the Doppler spectrum, the delay profile and the noise from the pilots.

One comb of pilots cannot tell a delay from its aliases, 1 / spacing of the FFT apart. But the comb
moves, so each alias appears at another Doppler shift. The continual pilots show the Doppler
spectrum without aliases, and the true delay is the one whose shifts match it.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from hilbench.dsp.scattered.lattice import Lattice
from hilbench.dsp.scattered.pilots import Pilots, by_delay, comb_phases

SYMBOLS = 32  # of one look
SHIFTS = fft.fftfreq(2 * SYMBOLS)  # of the Doppler spectrum's bins, in turns per symbol
LEAST_NOISE = 2e-5  # over the channel's power: the windows' sidelobes lie here

_MEMORY = 4  # looks
_HANN_BANDWIDTH = 1.5  # in bins, for noise
_HANN_VARIANCE = 1 / (3 * SYMBOLS**2)  # that the window adds to the Doppler spectrum
_DEVIATIONS = 4.0  # of the noise, beyond which a bin holds a path
_HIDDEN = 0.01  # of the noise: weak Doppler shifts that may hide in it
_JUMP = 10.0  # in power
_CLUSTER_BINS = 11  # neighbouring delays, which are likely to be the same alias
_WEAKEST_ALIAS = 3e-3  # under the path that it shares a bin with; a weaker one may be its skirt


class Look(NamedTuple):
    """What the newest symbols alone showed."""

    power: float  # of the channel
    noise: float  # of one pilot over its value, with the leakage from the data around it
    shift: float  # the middle of the Doppler spectrum, in turns per symbol
    drift: float  # how far the paths have moved from where they were on average, in samples

    @property
    def has_signal(self) -> bool:
        return self.power > 0.3 * self.noise


class Surveyor:
    """Averages over the last few looks.

    Attributes:
        spectrum: (SHIFTS,): the share of the channel's power at each Doppler shift.
        shift: its mean.
        looks: since it last began afresh.
    """

    def __init__(self, lattice: Lattice) -> None:
        self._lattice = lattice
        self._map = np.zeros((SYMBOLS, lattice.delay_points), np.float32)  # by shift and delay
        self._doppler = np.zeros(len(SHIFTS))  # of the continual pilots, with their noise
        self._variance = 1.0  # of the averages, over that of one look
        self.looks = 0
        self.power = self.noise = self.shift = self._spread = 0.0
        self.spectrum = np.full(len(SHIFTS), 1 / len(SHIFTS))

    def look(self, pilots: Pilots) -> Look:
        """Take SYMBOLS consecutive symbols. Those that hold no signal change nothing."""
        lattice = self._lattice
        along, across, phases = _weights(lattice)
        gains = by_delay(lattice, pilots.scattered * across) * phases[pilots.blocks]
        newest = abs(fft.fft(gains * along[:, None], axis=0, overwrite_x=True)) ** 2
        by_shift, profile = newest.mean(axis=1), newest.sum(axis=0)
        # Paths fill only some of the delays, or else only some of the shifts.
        floor = min(_median(profile) / SYMBOLS, _median(by_shift))
        noise = floor * SYMBOLS * lattice.comb_pilots / _HANN_BANDWIDTH
        power = float(np.vdot(pilots.scattered, pilots.scattered).real / pilots.scattered.size)
        power, noise = power - noise, max(noise, LEAST_NOISE * power)
        tones = fft.fft(pilots.continual * along[:, None], len(SHIFTS), axis=0)
        doppler = np.mean(abs(tones) ** 2, axis=1) / 2
        shift, spread = _moments(self._above(doppler, noise))
        look = Look(power, noise, shift, self._drift(profile))
        if not look.has_signal:
            return look

        # After a jump in level or timing, what was learnt across it would linger.
        is_clearer = 3 * noise * self.power < self.noise * power or 3 * spread < self._spread
        if is_clearer or not self.power / _JUMP < power < self.power * _JUMP:
            self.looks = 0
        self.looks += 1
        weight = self.weight
        self._variance = (1 - weight) ** 2 * self._variance + weight**2
        self._map += np.float32(weight) * (newest - self._map)
        self._doppler += weight * (doppler - self._doppler)
        self.power += weight * (power - self.power)
        self.noise += weight * (noise - self.noise)
        spectrum = self._above(self._doppler, self.noise)
        self.shift, self._spread = _moments(spectrum)
        spectrum += _HIDDEN * self.noise / len(SHIFTS)
        self.spectrum = spectrum / spectrum.sum()
        return look

    @property
    def weight(self) -> float:
        """Of the newest look, in the averages."""
        return 1 / min(self.looks, _MEMORY)

    @property
    def is_settled(self) -> bool:
        return self.looks >= _MEMORY

    @property
    def doppler(self) -> float:
        """The largest shift of Jakes's spectrum with the same spread, in turns per symbol."""
        return math.sqrt(2 * max(self._spread - _HANN_VARIANCE, 0))

    def profile(self) -> np.ndarray:
        """(cycle × delay_points,): the power at each delay, and 0 where there is only noise.

        Delays that are 1 / step of the FFT apart share a bin: see `placement`.
        """
        lattice, spectrum = self._lattice, self.spectrum[::2]
        steps = np.arange(lattice.cycle)[:, None] * SYMBOLS // lattice.cycle
        aliases = spectrum[(np.arange(SYMBOLS) + steps) % SYMBOLS]  # where each alias would show
        # Whittle's likelihood: power where an alias expects none tells against it.
        surprises = (1 / (aliases + 0.05 * spectrum.max())).astype(np.float32) @ self._map
        around = ndimage.uniform_filter1d(surprises.ravel(), _CLUSTER_BINS, mode="wrap")
        likeliest = around.reshape(surprises.shape).argmin(axis=0)

        # Another alias can be seen only at the shifts that the likeliest leaves free. If those are
        # few, what they hold is more likely the skirt of that one.
        bands = aliases > 2e-3 * spectrum.max()
        free = bands[:, None] & (~bands | np.eye(lattice.cycle, dtype=bool)[..., None])
        free &= (free * aliases[:, None]).sum(axis=2, keepdims=True) > 0.7 * spectrum.sum()
        bins = np.arange(lattice.delay_points)
        sums = (free.astype(np.float32) @ self._map)[:, likeliest, bins]
        counts = free.sum(axis=2)
        floor = self.noise * _HANN_BANDWIDTH / (SYMBOLS * lattice.comb_pilots)
        thresholds = floor * counts * _chi_square_limit(np.maximum(counts / 2, 1) / self._variance)
        powers = np.where(sums > thresholds[:, likeliest], sums - floor * counts[:, likeliest], 0)
        powers[powers < _WEAKEST_ALIAS * powers[likeliest, bins]] = 0
        smear = _HANN_BANDWIDTH * lattice.delay_points / lattice.comb_pilots
        return np.asarray(powers.ravel() / smear)

    def _above(self, doppler: np.ndarray, noise: float) -> np.ndarray:
        """Less the noise and its chance peaks."""
        floor = noise / len(SHIFTS)
        margin = 1 + 3 * np.sqrt(self._variance / len(self._lattice.continual))
        return np.where(doppler > margin * floor, doppler - floor, 0) + 1e-30

    def _drift(self, profile: np.ndarray) -> float:
        """By the peak of the two profiles' correlation, if that lies within a few bins."""
        if not self.looks:
            return 0.0
        reach, usual = 4, self._map.sum(axis=0)
        wrapped = np.concatenate([profile[-reach:], profile, profile[:reach]])
        matches = np.correlate(wrapped.astype(float), usual, "valid")
        if not 0 < (peak := int(matches.argmax())) < 2 * reach:
            return 0.0
        before, top, after = matches[peak - 1 : peak + 2]
        between = (after - before) / (2 * (2 * top - before - after))
        return float((peak - reach + between) * self._lattice.delay_step)


@functools.lru_cache(maxsize=8)
def _weights(lattice: Lattice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Hann windows along time and across a comb, and `comb_phases` of every bin.

    A path's power is the sum over the shifts at its own delay.
    """
    along, across = (np.hanning(2 * n + 1)[1::2] for n in (SYMBOLS, lattice.comb_pilots))
    along /= np.sqrt(SYMBOLS * np.sum(along**2))
    phases = comb_phases(lattice, np.arange(lattice.delay_points))
    return along.astype(np.float32), (across / across.mean()).astype(np.float32), phases


def _median(values: np.ndarray) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _moments(spectrum: np.ndarray) -> tuple[float, float]:
    """The mean shift, and its variance."""
    shares = np.where(spectrum > 2e-3 * spectrum.max(), spectrum, 0)  # far, faint bins would rule
    shares /= shares.sum()
    mean = float(shares @ SHIFTS)
    return mean, float(shares @ (SHIFTS - mean) ** 2)


def _chi_square_limit(terms: np.ndarray) -> np.ndarray:
    """What the mean of so many unit exponentials rarely exceeds, after Wilson and Hilferty."""
    return np.asarray((1 - 1 / (9 * terms) + _DEVIATIONS / (3 * np.sqrt(terms))) ** 3)
