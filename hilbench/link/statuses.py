"""A link's start, its statuses at fixed places in the stream, and its end, as events."""

import time
from collections import deque
from typing import Any, NamedTuple

import msgspec

from hilbench.config import Settings
from hilbench.core import events
from hilbench.core.soundings import Sounding
from hilbench.core.summary import Summary
from hilbench.core.units import to_db
from hilbench.families.base import StreamReceiver
from hilbench.link.heard_cells import HeardCells
from hilbench.link.pictures import pictures
from hilbench.link.reporter import Reporter
from hilbench.link.totals import Totals
from hilbench.telemetry.fix import Fix

STATUSES_PER_S = 6  # of signal


def samples_per_status(rate: float) -> int:
    return max(int(rate / STATUSES_PER_S), 1)


class _Waiting(NamedTuple):
    """A status whose frames other cores may still be working on."""

    position: int
    level_dbfs: float | None
    power_so_far: float | None
    pictures: dict[str, Any] | None


class Statuses:
    """
    Args:
        sounds: whether the receiver gives soundings.

    Attributes:
        due: the position of the next status.
        busy_s: the time spent on samples since the last, which the link adds to.
        fixes: positions from any thread, which are logged with the next status. None says that
            there is no fix from then on.
    """

    def __init__(
        self,
        settings: Settings,
        reporter: Reporter,
        totals: Totals,
        receiver: StreamReceiver,
        sounds: bool,
    ) -> None:
        self._settings, self._rate = settings, settings.radio.sample_rate
        self._reporter, self._totals, self._receiver = reporter, totals, receiver
        self._step = self.due = samples_per_status(self._rate)
        self.busy_s = 0.0
        self.fixes: deque[Fix | None] = deque(maxlen=256)
        self._waiting: deque[_Waiting] = deque()
        self._start: events.Event | None = None
        self._has_fix: bool | None = None
        self._cells = HeardCells(self._rate) if sounds else None

    @property
    def _is_reviewed(self) -> bool:
        return self._reporter.has_listeners or self._totals.is_diagnosed

    def start(self) -> None:
        """Announce the run, unless that has been done."""
        if self._start is None:
            self._start = self._reporter.add(
                events.Start,
                0,
                version=events.EVENTS_VERSION if self._cells else events.FIRST_VERSION,
                utc=time.time(),
                name=self._settings.run.name,
                settings=self._settings.as_table(),
            )

    def sample_if_due(self, position: int) -> None:
        """What a status needs of the samples is taken now, while they are still there."""
        if position < self.due:
            return
        self.due = (position // self._step + 1) * self._step
        monitor = self._totals.monitor
        monitor.begin()
        draw = self._reporter.has_listeners and bool(self._settings.run.publish)
        view = self._receiver.spot_check(draw)
        view = view if self._receiver.status.locked else None  # an old frame must not look live
        drawn = pictures(monitor.latest_spectrum, view, self._rate) if draw else None
        self._waiting.append(_Waiting(position, self._level_dbfs(), monitor.power, drawn))

    def announce_if_due(self) -> None:
        """Send the statuses that the receiver's results have now reached."""
        while self._waiting and self._waiting[0].position <= self._receiver.status.position:
            position, level_dbfs, power_so_far, drawn = self._waiting.popleft()
            findings = self._totals.review() if self._is_reviewed else []
            if not self._reporter.has_listeners:
                self._take_soundings()  # for the summary's means
                continue
            summary = self._totals.summary_at(power_so_far)
            summary.set_findings(findings)
            self._announce(summary, level_dbfs)
            if drawn:
                self._reporter.add(events.View, position, **drawn, start=self._start)
            self._reporter.send()

    def end(self, summary: Summary) -> None:
        """Announce the final summary, and the frames that were lost after the last one."""
        status = self._receiver.status
        if (overdue := self._totals.counts[0].overdue) and not summary.scheduled_frames:
            self._reporter.add(events.Lost, status.position, frames=overdue)
        self._announce(summary, self._level_dbfs())
        self._reporter.add(events.End, status.position, utc=time.time(), summary=summary)
        self._reporter.send()

    def _level_dbfs(self) -> float | None:
        return to_db(self._totals.monitor.latest_power or 0)

    def _announce(self, summary: Summary, level_dbfs: float | None) -> None:
        status = self._receiver.status
        while self.fixes:
            fix = self.fixes.popleft()
            self._has_fix = fix is not None
            if fix:
                self._reporter.add(events.Position, status.position, *fix)
        interval = msgspec.structs.replace(self._totals.interval(summary), level_dbfs=level_dbfs)
        for sounding in self._take_soundings():
            self._reporter.add(events.Sounded, max(sounding.start, 0), sounding)
        if self._cells:
            self._cells.fill_in(interval, summary)
        # Without the lists, and without what a family adds at the end.
        totals = Summary(**{name: getattr(summary, name) for name in Summary.__struct_fields__})
        self._reporter.add(
            events.Status,
            status.position,
            utc=time.time(),
            name=self._settings.run.name,
            locked=status.locked,
            headroom=round(1 - self.busy_s * self._rate / self._step, 3) if self.busy_s else None,
            interval=interval,
            totals=msgspec.structs.replace(totals, gaps=[]),
            has_fix=self._has_fix,
            cells=[each.cell for each in self._cells.latest] if self._cells else None,
        )
        self.busy_s = 0.0

    def _take_soundings(self) -> list[Sounding]:
        soundings, position = self._receiver.take_soundings(), self._receiver.status.position
        return self._cells.add(soundings, position) if self._cells else []
