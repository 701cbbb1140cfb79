"""A run's soundings, averaged so that a drive of any length takes a bounded memory."""

import itertools
import math
from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hilbench.core import events
from hilbench.core.soundings import Sounding
from hilbench.reports.tables import Table, columns_of, numbers_of

ESTIMATES = ("level_dbfs", "snr_db", "doppler_hz", "delay_spread_us", "cfo_hz")
MOST_BINS, MOST_CELLS = 240, 512
_NARROWEST_S, _LONGEST_S = 0.01, 1.0
_MOST_PLACES = 256  # on an axis that several different ones share
PROFILES = ("delay_profile_db", "doppler_spectrum_db")
_AXES = ("first_delay_us", "delay_step_us", "first_doppler_hz", "doppler_step_hz")
_COLUMNS = ("time_s", "seconds", "cell", *ESTIMATES, *_AXES)
_LARGEST = 1e12
_ROWS_AT_ONCE = 2000
_OF_A_STATUS = ("cells_heard", "cell", *(f"cell_{name}" for name in ESTIMATES))


class Profile(NamedTuple):
    """Powers against delay or Doppler: the sum of some, each with a peak of 1."""

    first: float
    last: float
    powers: np.ndarray

    @classmethod
    def of(cls, first: float, step: float, levels_db: list[float]) -> "Profile | None":
        last = first + step * (len(levels_db) - 1)
        if len(levels_db) < 2 or not first < last:
            return None
        levels = np.array(levels_db).clip(-200, 0).astype(np.float32)
        return cls(first, last, 10 ** (levels / 10))

    def at(self, places: np.ndarray, outside: float) -> np.ndarray:
        own = np.linspace(self.first, self.last, len(self.powers))
        powers: np.ndarray = np.interp(places, own, self.powers, outside, outside)
        return powers


def common_axis(profiles: Sequence[Profile]) -> np.ndarray:
    """It covers them all, as finely as the finest if it can."""
    first, last = min(p.first for p in profiles), max(p.last for p in profiles)
    steps = max((last - first) / (p.last - p.first) * (len(p.powers) - 1) for p in profiles)
    return np.linspace(first, last, round(min(steps, _MOST_PLACES - 1)) + 1)


def _sum(one: Profile | None, other: Profile | None) -> Profile | None:
    if one is None or other is None:
        return one or other
    if (one.first, one.last, len(one.powers)) == (other.first, other.last, len(other.powers)):
        return one._replace(powers=one.powers + other.powers)
    places = common_axis([one, other])
    powers = one.at(places, 0) + other.at(places, 0)
    return Profile(places[0], places[-1], powers.astype(np.float32))


class Sums(NamedTuple):
    """Of some soundings."""

    totals: np.ndarray  # (2, estimates): the sum of each of `ESTIMATES`, and how many were known
    delays: Profile | None
    dopplers: Profile | None

    @classmethod
    def of(cls, one: Sounding) -> "Sums":
        values = np.array(numbers_of(one, ESTIMATES))
        known = np.isfinite(values)
        return cls(
            totals=np.array([np.where(known, values, 0), known]),
            delays=Profile.of(one.first_delay_us, one.delay_step_us, one.delay_profile_db),
            dopplers=Profile.of(one.first_doppler_hz, one.doppler_step_hz, one.doppler_spectrum_db),
        )

    def plus(self, other: "Sums") -> "Sums":
        return Sums(
            totals=self.totals + other.totals,
            delays=_sum(self.delays, other.delays),
            dopplers=_sum(self.dopplers, other.dopplers),
        )

    @property
    def means(self) -> np.ndarray:
        sums, counts = self.totals
        means: np.ndarray = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
        return means


class History:
    """Soundings in bins of signal time. When too many are in use, they merge in pairs.

    Attributes:
        heard_s: the time that its soundings cover.
    """

    def __init__(self) -> None:
        self.bins: dict[int, Sums] = {}
        self.width_s = self.heard_s = 0.0

    def add(self, start_s: float, seconds: float, sums: Sums) -> None:
        self.width_s = self.width_s or max(seconds, _NARROWEST_S)
        self.heard_s += seconds
        self._add(math.floor((start_s + seconds / 2) / self.width_s), sums)
        # Bins that are shorter than the soundings would leave holes between them.
        while len(self.bins) > MOST_BINS or 1.000001 * self.width_s < min(seconds, _LONGEST_S):
            narrow, self.bins, self.width_s = self.bins, {}, 2 * self.width_s
            for place, part in narrow.items():
                self._add(place // 2, part)

    def _add(self, place: int, sums: Sums) -> None:
        self.bins[place] = self.bins[place].plus(sums) if place in self.bins else sums

    def in_order(self) -> Iterator[tuple[float, Sums | None]]:
        """Each bin's start. None stands for the time until the next, in which nothing was heard."""
        for place in sorted(self.bins):
            yield place * self.width_s, self.bins[place]
            if place + 1 not in self.bins:
                yield (place + 1) * self.width_s, None

    def curve(self, estimate: str) -> tuple[np.ndarray, np.ndarray]:
        """Times and means, with NaN wherever the line must break."""
        column, rows = ESTIMATES.index(estimate), list(self.in_order())[:-1]
        means = [sums.means[column] if sums else np.nan for _, sums in rows]
        return np.array([start for start, _ in rows]) + self.width_s / 2, np.array(means)

    def means(self) -> dict[str, float | None]:
        whole = Sums(np.sum([sums.totals for sums in self.bins.values()], axis=0), None, None)
        means = zip(ESTIMATES, whole.means.tolist(), strict=True)
        return {name: None if math.isnan(mean) else mean for name, mean in means}


class SoundingLog:
    """Takes a run's soundings and statuses, in the order of its log.

    Attributes:
        cells: in the order in which they were first heard, up to `MOST_CELLS`.
        strongest: of whichever cell was the strongest at each status.
    """

    def __init__(self, sample_rate: object) -> None:
        self._rate = float(sample_rate) if isinstance(sample_rate, int | float) else 0.0
        self.cells: dict[int, History] = {}
        self.strongest = History()
        self._latest: dict[int, tuple[Sounding, Sums]] = {}
        self._rows, self._status_s = array("d"), 0.0

    def _row(self, event: events.Sounded) -> list[float]:
        """As in `_COLUMNS`."""
        seconds = event.sounding.samples / self._rate if self._rate > 0 else -1
        row = [event.time_s, seconds, *numbers_of(event.sounding, _COLUMNS[2:])]
        if seconds < 0 or any(abs(number) > _LARGEST for number in row):
            raise ValueError("a number that no sounding has")
        return row

    def add(self, event: events.Sounded) -> None:
        start_s, seconds, *_ = self._row(event)
        cell, sums = event.sounding.cell, Sums.of(event.sounding)
        self._latest[cell] = event.sounding, sums
        if cell in self.cells or len(self.cells) < MOST_CELLS:
            history = self.cells.setdefault(cell, History())
            history.add(start_s, seconds, sums)

    def add_status(self, status: events.Status) -> None:
        if status.cells is None:
            return
        self._latest = {cell: self._latest[cell] for cell in status.cells if cell in self._latest}
        row = [math.nan] * (len(_OF_A_STATUS) - 1)
        if self._latest:
            sounding, sums = next(iter(self._latest.values()))
            row = [sounding.cell, *sums.means]
            self.strongest.add(self._status_s, status.time_s - self._status_s, sums)
        self._rows.extend([len(status.cells), *row])
        self._status_s = status.time_s

    def tables(self, log: Iterable[events.Event]) -> Iterator[Table]:
        """The log's soundings as they are, in at least one part. `PROFILES` hold lists."""
        soundings = (event for event in log if isinstance(event, events.Sounded))
        while True:
            some, rows = list(itertools.islice(soundings, _ROWS_AT_ONCE)), array("d")
            for event in some:
                rows.extend(self._row(event))
            yield columns_of(rows, _COLUMNS) | {
                name: np.fromiter((getattr(event.sounding, name) for event in some), object)
                for name in PROFILES
            }
            if len(some) < _ROWS_AT_ONCE:
                return

    def interval_columns(self) -> Table:
        """How many cells each status heard, and the strongest. Empty if the link sounds nothing."""
        return columns_of(self._rows, _OF_A_STATUS) if self._rows else {}
