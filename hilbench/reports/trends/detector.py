"""Finds where a series of nightly values stepped, among noise, slow drift and odd nights."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hilbench.core.intervals import student_quantile

LASTING = 3  # nights on each side of a step. A change that is over sooner is an odd night or two
RISK = 0.001  # of a false step in a series of steady noise
_REACHES = (4, 10, 30)  # nights on each side: the short ones part steps that lie close together
_ODD = 4.0  # standard deviations
_PLAIN = 6.5  # standard errors
_MEDIAN_SIZE = 0.6745  # of a standard normal value
_RECENT = 10  # nights with which the latest are compared


class Change(NamedTuple):
    first: int  # the index of the first value after it
    lasted: bool  # False: it is among the latest nights, and may yet prove to be an odd one


class _Noise(NamedTuple):
    deviation: float
    freedom: int

    def threshold(self, risk: float) -> float:
        """In standard errors. A few nights hardly tell the noise, but should show a plain step."""
        return min(student_quantile(1 - risk / 2, self.freedom), _PLAIN)


def find_changes(days: np.ndarray, values: np.ndarray, least: float) -> list[Change]:
    """In order of time. A change below `least` is none.

    Around each night, a line with a jump is fitted. The most significant jump is a step, and the
    parts before and after it are searched in turn.

    >>> find_changes(np.arange(9.0), np.array([5.0, 5.1, 4.9, 5, 8, 8.1, 8, 7.9, 8]), 0.5)
    [Change(first=4, lasted=True)]
    """
    if len(values) <= LASTING or np.ptp(values) < least:
        return []
    times = np.cumsum(np.maximum(np.diff(days, prepend=days[0]), 1))  # reruns count as a day each
    noise = _noise(values, least)
    usual = _without_odd_nights(values, noise.deviation)
    places = max(len(values) - 2 * LASTING + 1, 1)
    threshold = noise.threshold(RISK / places)
    starts, parts = [], [(0, len(values))]
    while parts:
        first, end = parts.pop()
        found = _best_jump(times[first:end], usual[first:end], noise.deviation, least, threshold)
        if found:
            starts.append(first + found)
            parts += [(first, first + found), (first + found, end)]
    changes = [Change(start, True) for start in sorted(starts)]
    since = max(starts, default=0)
    if latest := _latest_apart(values[since:], usual[since:], noise, least):
        changes.append(Change(len(values) - latest, False))
    return changes


def _noise(values: np.ndarray, least: float) -> _Noise:
    """From one night to the next, which drift hardly affects, and without the few large moves."""
    moves = np.diff(values)
    sizes = np.sort(np.abs(moves - np.median(moves)))
    ordinary = np.count_nonzero(sizes <= 8 * np.median(np.abs(moves)))
    kept = sizes[: max(ordinary, len(sizes) - max(len(sizes) // 10, min(len(sizes) // 3, 4)))]
    deviation = math.sqrt(kept @ kept / (2 * max(len(kept) - 1, 1)))
    # Successive differences share a night, and are worth two thirds of their number.
    return _Noise(max(deviation, least / 20), max(round(2 * len(kept) / 3), 2))


def _without_odd_nights(values: np.ndarray, deviation: float) -> np.ndarray:
    """A running median keeps a step's edge, and passes over anything shorter than `LASTING`."""
    windows = sliding_window_view(values, min(2 * LASTING - 1, len(values)))
    medians = np.median(windows, axis=1)
    before = (len(values) - len(medians)) // 2
    medians = np.pad(medians, (before, len(values) - len(medians) - before), "edge")
    return np.where(np.abs(values - medians) > _ODD * deviation, medians, values)


def _best_jump(
    times: np.ndarray, values: np.ndarray, deviation: float, least: float, threshold: float
) -> int | None:
    """Where the line jumps by the most standard errors, if that is beyond the threshold."""
    places = np.arange(LASTING, len(values) - LASTING + 1)
    if not places.size:
        return None
    t, y = times - times.mean(), values - values.mean()
    sums = np.pad(np.cumsum([np.ones_like(t), t, y, t * t, t * y, y * y], axis=1), ((0, 0), (1, 0)))
    reaches = np.array(_REACHES)[:, None]
    at = sums[:, None, places]
    before = _Fit.of(at - sums[:, np.maximum(places - reaches, 0)])
    after = _Fit.of(sums[:, np.minimum(places + reaches, len(values))] - at)
    spread, apart = before.tt + after.tt, after.time - before.time
    slope = (before.ty + after.ty) / spread
    jump = after.value - before.value - slope * apart
    # A series that wanders, or has become noisier, fits worse than its usual noise explains.
    misfit = (before.yy + after.yy - slope**2 * spread) / (before.nights + after.nights - 3)
    variance = np.maximum(misfit, deviation**2)
    error = np.sqrt(variance * (1 / before.nights + 1 / after.nights + apart**2 / spread))
    sizes = np.abs(jump) / error
    # Where lines jump all along the series, it wanders, and a step must stand out from that.
    wander = np.maximum(np.median(sizes, axis=1, keepdims=True) / _MEDIAN_SIZE, 1)
    sizes /= np.where(len(values) >= 4 * reaches, wander, 1)
    scores = np.where(np.abs(jump) >= least, sizes, 0).max(axis=0)
    return int(places[scores.argmax()]) if scores.max() > threshold else None


class _Fit(NamedTuple):
    """Of the nights on one side of each place. Each array is (reaches, places)."""

    nights: np.ndarray
    time: np.ndarray  # means
    value: np.ndarray
    tt: np.ndarray  # sums of products, about those means
    ty: np.ndarray
    yy: np.ndarray

    @classmethod
    def of(cls, sums: np.ndarray) -> "_Fit":
        n, t, y, tt, ty, yy = sums
        return cls(n, t / n, y / n, tt=tt - t * t / n, ty=ty - t * y / n, yy=yy - y * y / n)


def _latest_apart(values: np.ndarray, usual: np.ndarray, noise: _Noise, least: float) -> int:
    """How many of the last values, too few for a step, stand apart on one side."""
    for count in range(LASTING - 1, 0, -1):
        earlier = usual[:-count][-_RECENT:]
        if len(earlier) < LASTING:
            continue
        deviation = max(noise.deviation, earlier.std(ddof=1)) * math.sqrt(1 + 1 / len(earlier))
        far = max(noise.threshold(RISK / 10) * deviation, least)
        offsets = values[-count:] - earlier.mean()
        if offsets.min() > far or offsets.max() < -far:
            return count
    return 0
