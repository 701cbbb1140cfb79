"""An interval for one of the receiver's estimates, from how it moved between statuses."""

import math

import numpy as np

from hilbench.bench.regression.limit import Interval
from hilbench.core.intervals import student_quantile

_MOST_BATCHES = 16
_NEPERS = math.log(10) / 10  # in a decibel of power


class RunningMean:
    """Takes the mean over all frames so far, as each status gives it.

    The frames between two statuses are a batch, whose own mean follows from how far they moved the
    whole. Batches grow with the run, so that they come to outlast any fade.

    Args:
        in_db: the values are powers in decibels, which the receiver averages as powers.
        resolution: the least half-width of the interval.
    """

    def __init__(self, in_db: bool, resolution: float) -> None:
        self._in_db, self._resolution = in_db, resolution
        self._frames, self._sums = [0], [0.0]
        self.mean: float | None = None

    def add(self, frames: int, mean: float | None) -> None:
        self.mean = mean
        if mean is not None and frames > self._frames[-1]:
            self._frames.append(frames)
            self._sums.append(frames * (10 ** (mean / 10) if self._in_db else mean))

    def interval(self, confidence: float) -> Interval | None:
        """None until there are two batches."""
        batches = min(len(self._frames) - 1, _MOST_BATCHES)
        if self.mean is None or batches < 2:
            return None
        edges = np.linspace(0, len(self._frames) - 1, batches + 1).round().astype(int)
        frames, sums = (np.diff(np.array(values)[edges]) for values in (self._frames, self._sums))
        mean = self._sums[-1] / self._frames[-1]
        residuals = (sums - frames * mean) / np.sqrt(frames)
        scatter = residuals @ residuals
        if batches >= 8:  # neighbours that stray together make the mean less certain
            scatter += 2 * max(0.0, residuals[1:] @ residuals[:-1])
        deviation = math.sqrt(scatter / (batches - 1) / self._frames[-1])
        half = student_quantile((1 + confidence) / 2, batches - 1) * deviation
        half = (half / mean / _NEPERS if self._in_db else half) + self._resolution
        return self.mean - half, self.mean + half
