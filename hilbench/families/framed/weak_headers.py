"""Reads frame numbers from several headers at once, where noise defeats each one's CRC."""

from typing import NamedTuple

import numpy as np

from hilbench.dsp.sync import Candidates, timing_slack
from hilbench.families.framed.header import Headers, read_together

_MOST_HEADERS = 32
_TRY_EVERY = 4
_MISCOUNTS = np.arange(-2, 3)  # of bursts, between which some may have gone unseen


class Reading(NamedTuple):
    number: int
    format: int


class WeakHeaders:
    def __init__(self, frame_samples: int, modulus: int) -> None:
        self._frame, self._modulus = frame_samples, modulus
        self._starts: list[float] = []
        self._soft: list[np.ndarray] = []

    def clear(self) -> None:
        self._starts, self._soft = [], []

    def read_next(self, found: Candidates, headers: Headers, i: int) -> Reading | None:
        """Candidate i's, with the headers that were given since the last that could be read."""
        self._starts.append(found.starts[i])
        self._soft.append(headers.soft[i])
        if len(self._soft) % _TRY_EVERY:
            return None
        reading = self._read(np.array(self._starts), np.array(self._soft), found, headers, i)
        if reading:
            self.clear()
        elif len(self._soft) == _MOST_HEADERS:
            del self._starts[:_TRY_EVERY], self._soft[:_TRY_EVERY]
        return reading

    def read_opening(self, found: Candidates, headers: Headers, i: int) -> Reading | None:
        """With all the first frames of its lock, so that the very first is not lost."""
        rows = (found.openings == found.openings[i]) & found.seen
        if np.count_nonzero(rows) < 2:
            return None
        return self._read(found.starts[rows], headers.soft[rows], found, headers, i)

    def _read(
        self, starts: np.ndarray, soft: np.ndarray, found: Candidates, headers: Headers, i: int
    ) -> Reading | None:
        """Frames that keep time are numbered by it. After a pause comes the next number."""
        gaps = np.diff(starts)
        frames = np.rint(gaps / self._frame)
        on_time = abs(gaps - frames * self._frame) <= timing_slack(gaps)
        steps = np.cumsum([0, *np.where(on_time, frames, 1)]).astype(np.intp)
        if (first := read_together(soft, steps)) is None:
            return None
        (number, format), nearest = first, np.argmin(abs(starts - found.starts[i]))
        number += steps[nearest] + round((found.starts[i] - starts[nearest]) / self._frame)
        numbers = (number + (np.zeros(1, int) if on_time.all() else _MISCOUNTS)) % self._modulus
        return Reading(int(numbers[headers.evidence(i, numbers, format).argmax()]), format)
