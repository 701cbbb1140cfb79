"""A run's track, coloured by its error rate, or by what it sounded."""

from collections.abc import Iterator, Mapping

import numpy as np

from hilbench.plots.drive import Route, rate_track_svg, sounded_track_svg
from hilbench.reports.analysis import counts_with_losses, group_means
from hilbench.reports.coverage import left_out
from hilbench.reports.diagnosis import Span
from hilbench.reports.entries import Entry, Picture
from hilbench.reports.failures import lettered
from hilbench.telemetry.track import EARTH_RADIUS_M

_MOST_PLACES = 1500


class Map:
    """The intervals that have a position, in groups of which each is one dot."""

    def __init__(self, entry: Entry) -> None:
        self._entry, table = entry, entry.run.interval_table
        self._placed = np.flatnonzero(np.isfinite(table["latitude"]) & (table["seconds"] > 0))
        # No dot stands for intervals on both sides of a break.
        self._resumes = np.diff(self._placed, prepend=-2) > 1
        step = max(-(-len(self._placed) // _MOST_PLACES), 1)
        self._begins = self._resumes | (np.arange(len(self._placed)) % step == 0)
        self._groups = np.cumsum(self._begins) - 1

    def of_rates(self, whose: str) -> Iterator[Picture]:
        """`whose` names the main receiver, and among several runs this one."""
        run = self._entry.run
        if not len(self._placed):
            return
        errors, trials = (
            np.bincount(self._groups, counts[self._placed]) for counts in counts_with_losses(run)
        )
        rates, called = np.where(trials > 0, errors / trials, np.nan), run.summary.scheduled_frames
        yield self._picture(
            f"Track of {whose}" if self._entry.label else f"Track ({whose})",
            rate_track_svg(self._route(), rates, called),
        )

    def of_soundings(self, columns: Mapping[str, tuple[str, str]]) -> Iterator[Picture]:
        """For some columns of the intervals, each with its name and its unit."""
        run, label = self._entry.run, self._entry.label
        track = f"Track of {label}" if label else "Track"
        for column, (name, unit) in columns.items():
            values = run.interval_table[column][self._placed]
            if np.isfinite(values).any():
                # An identity has no unit, and no mean.
                dots = group_means(values, self._groups) if unit else values[self._begins]
                svg = sounded_track_svg(self._route(), dots, unit and f"{name} ({unit})")
                yield self._picture(f"{track}: {name}", svg)

    def _picture(self, name: str, svg: bytes) -> Picture:
        part = left_out(self._entry.run, "latitude")
        return Picture(
            "{}, from {:.5f}°, {:.5f}°".format(name, *self._origin),
            svg,
            omissions=[f"There is no position for {part}."] if part else [],
        )

    @property
    def _origin(self) -> tuple[float, float]:
        table, first = self._entry.run.interval_table, self._placed[0]
        return table["latitude"][first], table["longitude"][first]

    def _kilometres(self, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        origin = self._origin
        east = ((longitude - origin[1] + 180) % 360 - 180) * np.cos(np.radians(origin[0]))
        return np.radians([east, latitude - origin[0]]) * EARTH_RADIUS_M / 1e3

    def _along(self, span: Span, count: int) -> np.ndarray:
        places = self._kilometres(*self._entry.run.timeline.places(np.linspace(*span, count))[:2])
        return places[:, np.isfinite(places[0])]

    def _route(self) -> Route:
        entry, table = self._entry, self._entry.run.interval_table
        places = self._kilometres(table["latitude"][self._placed], table["longitude"][self._placed])
        crosses = [
            self._along(span, 2 + int(60 * np.ptp(span) / entry.run.logged_s))
            for span in entry.drawn_outages
        ]
        named = {letter: self._along(span, 50) for letter, span in lettered(entry.outages).items()}
        return Route(
            places=np.array([group_means(row, self._groups) for row in places]),
            follows=~self._resumes[self._begins],
            outages=np.hstack([np.empty((2, 0)), *crosses]),
            marks={letter: known[:, 0] for letter, known in named.items() if known.size},
        )
