"""How the oscillators at the two ends differ, where the receiver cannot follow them."""

import math
from collections import Counter

import numpy as np

from hilbench.families.frames import Frames

_MOST_PPM = 2000  # frames that are further out of step have slipped
_JITTER = 2.0  # samples, of one frame's mark
_WANDER = 12.0  # samples: fading moves the marks no further than this
_LEAST_PPM = 30.0
_UNITS = 1024  # to a sample. Whole numbers add up alike, however the frames are grouped
_UP, _DOWN = "carrier-up", "carrier-down"
_ONE_WAY = 0.6  # of the moves: then the lag is as large as the Doppler spread


class ClockMeter:
    """A receiver's tracker takes a very large offset for a series of jumps, and so reads none."""

    def __init__(self, frame_samples: int | None) -> None:
        self._frame = frame_samples or 0
        self._drift: float | None = None  # the tracker's latest, in samples a frame
        self._last_start = -np.inf
        self._gained = self._steps = self._frames = 0

    def add(self, frames: Frames) -> None:
        """Some of the main receiver's."""
        if frames.drifts is None or not self._frame:
            return
        self._drift = float(frames.drifts[-1])
        gains = _steps(frames.starts, self._last_start) - self._frame
        gains = gains[abs(gains) < _MOST_PPM * 1e-6 * self._frame + _JITTER]
        self._last_start = float(frames.starts[-1])
        self._gained += int(np.rint(gains * _UNITS).sum())
        self._steps += len(gains)
        self._frames += len(frames) + int(frames.lost_before.sum())

    @property
    def ppm(self) -> float | None:
        if self._drift is None:
            return None
        unfollowed = self.unfollowed_ppm
        return self._drift / self._frame * 1e6 if unfollowed is None else unfollowed

    @property
    def unfollowed_ppm(self) -> float | None:
        """What the spacing shows, if the tracker is far from it."""
        if self._drift is None or self._steps <= self._frames / 2:  # stray frames tell nothing
            return None
        gain = self._gained / _UNITS / self._steps
        least = max(_WANDER / self._steps, _LEAST_PPM * 1e-6 * self._frame)
        return gain / self._frame * 1e6 if abs(gain - self._drift) > least else None


class CarrierTrend:
    """A tracker that lags a drifting carrier moves it the same way frame after frame.

    Attributes:
        steps: how often it has moved up, and down.
    """

    def __init__(self) -> None:
        self.steps = {_UP: 0, _DOWN: 0}
        self._last = np.nan

    def add(self, frames: Frames) -> None:
        moves = _steps(frames.offsets, self._last)
        self._last = float(frames.offsets[-1])
        self.steps[_UP] += int(np.count_nonzero(moves > 0))
        self.steps[_DOWN] += int(np.count_nonzero(moves < 0))


def drifts_one_way(steps: Counter[str]) -> bool:
    """From some of `CarrierTrend.steps`. Doppler and noise move it both ways alike."""
    moves = steps[_UP] + steps[_DOWN]
    return abs(steps[_UP] - steps[_DOWN]) > max(_ONE_WAY * moves, 3 * math.sqrt(moves))


def _steps(values: np.ndarray, before: float) -> np.ndarray:
    """As `np.diff` with `prepend`, in a fifth of its time."""
    steps = values.astype(float)
    steps[0] -= before
    steps[1:] -= values[:-1]
    return steps
