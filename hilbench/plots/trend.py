"""The geometry of one quantity against the date, as SVG paths.

A page holds a thousand of these, which matplotlib would take a minute to draw.
"""

import datetime
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# Fine enough for whole numbers, which keep the paths short. The page's viewBox is 1200 by 440.
LEFT, RIGHT, TOP, BOTTOM = 150, 1180, 20, 380
_INSET = 15
_DAY_S = 86_400
_MOST_TICKS = 5

Tick = tuple[int, str]


class DateAxis:
    def __init__(self, first_utc: float, last_utc: float, nights: int) -> None:
        self._first, self._span = first_utc, last_utc - first_utc
        self.night_width = min(max((RIGHT - LEFT) // nights, 3), 2 * _INSET)
        self.dot_width = min(max(2 * self.night_width, 7), 14)
        self.ticks = self._ticks()

    def x(self, utc: np.ndarray) -> np.ndarray:
        share = (utc - self._first) / self._span if self._span else np.full(len(utc), 0.5)
        places: np.ndarray = np.rint(LEFT + _INSET + share * (RIGHT - LEFT - 2 * _INSET))
        return places.astype(int)

    def _ticks(self) -> list[Tick]:
        utc = self._first + self._span * np.array([0, 0.5, 1] if self._span else [0])
        form = "%Y-%m-%d" if self._span > 2 * _DAY_S else "%m-%d %H:%M"
        form = "%H:%M:%S" if 0 < self._span < 600 else form
        dates = (datetime.datetime.fromtimestamp(each, datetime.UTC) for each in utc)
        return list(zip(self.x(utc).tolist(), (f"{date:{form}}" for date in dates), strict=True))


class Course(NamedTuple):
    """Each array has a value for each night, which is NaN where it is unknown."""

    utc: np.ndarray
    values: np.ndarray
    lows: np.ndarray  # the interval's ends
    highs: np.ndarray
    lower_limits: np.ndarray
    upper_limits: np.ndarray
    failed: np.ndarray  # bool
    cut_short: np.ndarray  # bool
    steps: Sequence[tuple[float, bool]]  # when, and whether it is confirmed


class Chart(NamedTuple):
    ticks: list[Tick]
    paths: dict[str, str]  # by their class in the page, the lowest first


def strip(axis: DateAxis, utc: np.ndarray) -> str:
    """A short bar for each of these nights."""
    return "".join(f"M{x} 0v30" for x in axis.x(utc).tolist())


def chart(axis: DateAxis, course: Course, scale: str, least_span: float) -> Chart:
    """A rate's scale is logarithmic, and a night without errors is drawn at its upper bound."""
    is_bound = (course.values == 0) & (scale == "rate")
    values = np.where(is_bound, course.highs, course.values)
    columns = np.array(
        [values, course.lows, course.highs, course.lower_limits, course.upper_limits]
    )
    if scale == "rate":
        with np.errstate(divide="ignore", invalid="ignore"):
            columns = np.log10(columns)
    # The usual interval fits. That of one short night must not squeeze the rest.
    usual = [np.median(ends[np.isfinite(ends)]) for ends in columns[1:3] if np.isfinite(ends).any()]
    drawn = np.append(columns[[0, 3, 4]], usual)
    low, high, ticks = _range(drawn[np.isfinite(drawn)], scale, least_span)

    def y_of(value: np.ndarray) -> np.ndarray:
        heights: np.ndarray = BOTTOM - (value - low) / (high - low) * (BOTTOM - TOP)
        return np.rint(heights.clip(TOP, BOTTOM))

    x, (y, y_low, y_high) = axis.x(course.utc), y_of(columns[:3])
    limits = y_of(np.where(np.isfinite(columns[3:]), columns[3:], np.nan))
    known, whole = np.isfinite(columns[0]), ~course.cut_short
    has_bar = known & ~is_bound & (y_low - y_high > axis.dot_width)
    bars = np.array([x, y_high, y_low])[:, has_bar].astype(int).T.tolist()

    def marks(chosen: np.ndarray, shape: str) -> str:
        places = zip(
            x[known & chosen].tolist(), y[known & chosen].astype(int).tolist(), strict=True
        )
        return "".join(f"M{across} {down}{shape}" for across, down in places)

    def steps(confirmed: bool) -> str:
        times = np.array([utc for utc, is_confirmed in course.steps if is_confirmed == confirmed])
        return "".join(f"M{across} {TOP}V{BOTTOM}" for across in axis.x(times).tolist())

    heights = y_of(np.array(list(ticks))).astype(int).tolist()
    paths = {
        "rules": "".join(f"M{LEFT} {height}H{RIGHT}" for height in heights),
        "ticks": "".join(f"M{across} {BOTTOM + 4}v14" for across, _ in axis.ticks),
        "bars": "".join(f"M{across} {top}V{bottom}" for across, top, bottom in bars),
        "limit": "".join(_limit_path(x, each, axis.night_width) for each in limits),
        "step": steps(confirmed=True),
        "step recent": steps(confirmed=False),
        "bounds": marks(whole & is_bound & ~course.failed, "m-6 0h12l-6 12z"),
        "dots": marks(whole & ~is_bound & ~course.failed, "h0"),
        "dots failed": marks(whole & course.failed, "h0"),
        "crosses": marks(course.cut_short, "m-7-7l14 14m0-14l-14 14"),
    }
    return Chart(
        list(zip(heights, ticks.values(), strict=True)), {k: d for k, d in paths.items() if d}
    )


def _limit_path(x: np.ndarray, heights: np.ndarray, night_width: int) -> str:
    """A level line over each stretch of nights that had the same limit."""
    lines, pairs = (
        [],
        zip(np.nan_to_num(heights, nan=-1).astype(int).tolist(), x.tolist(), strict=True),
    )
    for height, stretch in itertools.groupby(pairs, lambda pair: pair[0]):
        across = [place for _, place in stretch]
        if height >= 0:
            lines.append(
                f"M{across[0] - night_width // 2} {height}H{across[-1] + night_width // 2}"
            )
    return "".join(lines)


def _range(
    drawn: np.ndarray, scale: str, least_span: float
) -> tuple[float, float, dict[float, str]]:
    """The bottom, the top, and the label of each tick."""
    low, high = (float(drawn.min()), float(drawn.max())) if drawn.size else (0.0, 0.0)
    if scale == "rate":
        first, last = math.floor(low - 0.05), min(math.ceil(high + 0.05), max(math.ceil(high), 0))
        every = math.ceil((last - first + 1) / _MOST_TICKS)
        return first, last, {p: f"1e{p}" if p else "1" for p in range(last, first - 1, -every)}
    margin = max((least_span - (high - low)) / 2, 0.08 * (high - low), 1e-6 * abs(high))
    low, high = max(low - margin, 0 if scale == "count" and low >= 0 else -math.inf), high + margin
    rough = (high - low) / _MOST_TICKS
    decade = 10 ** math.floor(math.log10(rough))
    gap = next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= rough)
    places = (n * gap for n in range(math.ceil(low / gap), math.floor(high / gap) + 1))
    return low, high, {place: f"{place:.7g}" for place in places}
