"""Spot checks of the raw samples: level, clipping, the converter's steps and the spectrum."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hilbench.kernels.rails import AT_THE_RAIL, measure_rails

SNAPSHOT = 4096
_BY_CHANCE = 4  # values at the extreme
_NEAR_THE_RAIL = 0.95
_ONE_STEP = 1 / 128  # of an 8-bit converter, whose idle output never leaves it
KEPT = 512  # samples, in which to look for the converter's steps
_BACKLOG = 512  # spot checks that wait for the receiver's results


class SpotCheck(NamedTuple):
    """Of some samples in a row."""

    samples: int
    power: float
    dc_power: float
    rail: float  # the value at which I and Q pile up, or 0
    at_rail: int  # how many do
    some: np.ndarray  # the first of the samples


def spot_check(samples: np.ndarray) -> SpotCheck:
    """Of complex64 (n,)."""
    energy, dc, at_rail = measure_rails(samples)
    rail = _rail(samples) if at_rail > _BY_CHANCE else 0.0
    return SpotCheck(
        samples=len(samples),
        power=energy / len(samples),
        dc_power=abs(dc) ** 2,
        rail=rail,
        at_rail=at_rail - _BY_CHANCE if rail else 0,
        some=samples[:KEPT].copy(),
    )


def _rail(samples: np.ndarray) -> float:
    """The extreme, if more values sit at it than just below it.

    A tone lingers near its extreme too, and noise of a few converter steps often reaches its own.
    """
    values = np.abs(samples.view(np.float32))
    peak = values.max()
    below = values[values <= peak * np.float32(AT_THE_RAIL)]
    near = np.count_nonzero(below >= min(_NEAR_THE_RAIL * peak, below.max(initial=0)))
    piles_up = len(values) - len(below) > near / 2 and peak > _ONE_STEP * (len(below) < 2 * near)
    return float(peak) if piles_up else 0.0


def clipped_share(spots: Sequence[SpotCheck], level_dbfs: float | None) -> float:
    """Of the I and Q values. A limit cannot lie far below the frames' level, if that is known."""
    powers = [spot.power for spot in spots] + (
        [] if level_dbfs is None else [10 ** (level_dbfs / 10)]
    )
    least = max(powers, default=0.0) / 4
    at_rail = sum(spot.at_rail for spot in spots if spot.rail**2 > least)
    return at_rail / max(2 * sum(spot.samples for spot in spots), 1)


def step_of(spot: SpotCheck) -> float:
    """Between the values that a coarse converter gives. 0 if they are not few."""
    values = np.unique(spot.some.real)
    return float(np.median(np.diff(values))) if 1 < len(values) < len(spot.some) / 4 else 0.0


class SignalMonitor:
    """Looks at the first samples after each `begin`."""

    def __init__(self) -> None:
        self._snapshot, self._filled = np.zeros(SNAPSHOT, np.complex64), 0
        # The alternating sign centres the spectrum.
        self._window = (np.hanning(SNAPSHOT) * (-1) ** np.arange(SNAPSHOT)).astype(np.float32)
        self._samples, self._energy = 0, 0.0
        self.latest_power: float | None = None  # of the last snapshot
        self._latest = np.zeros(SNAPSHOT, np.complex64)  # the last whole snapshot
        self._spots: deque[SpotCheck | None] = deque(maxlen=_BACKLOG)

    def begin(self) -> None:
        """Analyse the snapshot that was taken, and start another."""
        spot = spot_check(self._snapshot[: self._filled]) if self._filled else None
        self._spots.append(spot)
        if spot:
            self.latest_power = spot.power
            self._samples += spot.samples
            self._energy += spot.power * spot.samples
        if self._filled == SNAPSHOT:
            self._latest, self._snapshot = self._snapshot, self._latest
        self._filled = 0

    def see(self, samples: np.ndarray) -> None:
        if (count := min(SNAPSHOT - self._filled, samples.shape[1])) > 0:
            self._snapshot[self._filled : self._filled + count] = samples[0, :count]
            self._filled += count

    def take_spot(self) -> SpotCheck | None:
        """One for each `begin`, in their order. None where no samples came."""
        return self._spots.popleft() if self._spots else None

    @property
    def latest_spectrum(self) -> np.ndarray:
        spectrum = np.abs(np.fft.fft((self._latest - self._latest.mean()) * self._window))
        return spectrum.astype(float) ** 2 / (0.375 * SNAPSHOT**2)

    @property
    def power(self) -> float | None:
        """Over all the snapshots."""
        return self._energy / self._samples if self._samples else None
