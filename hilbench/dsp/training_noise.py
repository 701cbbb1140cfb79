"""Measures the noise where the signal is, for every framed family.

The empty carriers beyond the edge mislead: a receive filter empties them, and a neighbour fills
them. But the short training uses only every eighth carrier, and between those there is only noise.
"""

import math

import numpy as np

from hilbench.dsp.frame import SHORT_COMB, FrameTiming
from hilbench.dsp.grid import carrier_numbers
from hilbench.dsp.lanes import to_lanes
from hilbench.kernels.training_noise import DIFFERENCE, between_lines

_NOTABLE_RISE = 3.0  # of a bin over the floor
_MOST_ANTENNAS = 4
_ARRIVALS = [math.cos(math.pi * (i + 0.5) / 8) for i in range(4)]  # half of Jakes's spectrum
_LEAST_NOISE = 1e-30
_AGREEMENT = 1.15  # within this ratio the guard carriers, which are many more, are believed
_BIAS_DOUBT = 0.6  # the share of the Doppler's bias that is not known
_FASTEST = 0.85  # carrier spacings. An estimate above this may stand for any faster Doppler


class TrainingNoise:
    """Each bin lies midway between two lines, and holds the power per sample of white noise."""

    def __init__(self, layout: FrameTiming) -> None:
        self._layout, period = layout, layout.short_period
        bins = (np.arange(period) - period // 2 + 0.5) * SHORT_COMB
        self.bin_carriers = bins = bins[abs(bins) <= layout.edge - SHORT_COMB / 2]
        # Paths count as noise beyond half a period from here. The early ones are the strong ones.
        self._lead = max(layout.delay_span - period, 0) / 2 if layout.is_wide else 0.0
        self._white = np.ones((_MOST_ANTENNAS, len(bins)))
        times = np.arange(period)
        window = np.sin(np.pi * (times + 0.5) / period) * np.sqrt(2 / period)
        waves = np.exp(-2j * np.pi * np.outer(bins, times) / layout.carriers) * window
        self._transform = to_lanes(waves)

    def spectra(
        self,
        samples: np.ndarray,
        starts: np.ndarray,
        offsets: np.ndarray,
        dcs: np.ndarray | None = None,
    ) -> np.ndarray:
        """float32 (frames, antennas, bins), for the frames that begin at `starts` in `samples`.

        `offsets` and `dcs` are as in `Marks`.
        """
        dcs = np.zeros((len(starts), len(samples)), np.complex64) if dcs is None else dcs
        return self._measure(samples, starts, offsets, dcs, self._white)[0]

    def floors(
        self,
        samples: np.ndarray,
        starts: np.ndarray,
        offsets: np.ndarray,
        dcs: np.ndarray,
        shape: np.ndarray | None,
    ) -> np.ndarray:
        """(frames, antennas): the noise beneath any tone or narrow interferer.

        `shape` is `Survey.noise_shape`, for the same antennas.
        """
        weights = self._white
        if shape is not None:
            weights = 1 / shape.take(self.bin_carriers.astype(int) + shape.shape[1] // 2, axis=1)
        return self._measure(samples, starts, offsets, dcs, weights)[1]

    def _measure(self, samples: np.ndarray, *given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        starts, offsets, dcs, weights = map(np.ascontiguousarray, given)
        floors = np.empty((len(starts), len(samples)))
        energies = np.empty((*floors.shape, len(self.bin_carriers)), np.float32)
        places = starts - self._lead, offsets, dcs
        between_lines(samples, *places, self._transform, weights, energies, floors)
        return energies, floors

    def shape(self, spectra: np.ndarray) -> np.ndarray | None:
        """`Survey.noise_shape`, from the `spectra` of eight frames or more."""
        # Medians, so that a burst in a few frames counts for nothing. They scatter by this much.
        scatter = 1.45 / np.sqrt(len(spectra))
        typical = np.sort(spectra, axis=0)[len(spectra) // 2].astype(float) + _LEAST_NOISE
        floors = np.sort(typical, axis=1)[:, [typical.shape[1] // 2]]
        rises = typical / floors
        if rises.max() < _NOTABLE_RISE * (1 + 3 * scatter):
            return None
        rises = np.where(rises > 1 + 3 * scatter, rises, 1.0)
        carriers = carrier_numbers(self._layout.carriers)
        return np.array([np.interp(carriers, self.bin_carriers, own) for own in rises])


def doppler_bias(doppler: float) -> float:
    """The share of the signal's density that a Doppler, in carrier spacings, puts into the bins."""
    gains = [(2 * math.sin(math.pi * doppler * x / SHORT_COMB)) ** 6 for x in _ARRIVALS]
    return sum(gains) / len(gains) * float(DIFFERENCE[0]) ** 2


def trusted_noise(
    layout: FrameTiming, training: float, guard: float, signal: float, doppler: float | None
) -> float:
    """The noise's power per sample, from the means of both measures over some frames.

    Args:
        training: the mean of `TrainingNoise.floors`.
        guard: the mean energy of the empty carriers beyond the edge.
    """
    if (doppler or 0) > _FASTEST:
        return min(guard, training)
    density = signal * layout.carriers / (2 * layout.edge)
    bias = doppler_bias(doppler or 0.0) * density
    inside, doubt = training - bias, _BIAS_DOUBT * bias
    if (inside - doubt) / _AGREEMENT <= guard <= (inside + doubt) * _AGREEMENT:
        return guard
    return inside if inside > doubt / 2 else min(guard, training)
