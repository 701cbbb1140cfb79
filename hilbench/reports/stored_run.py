"""A run folder, read back: whole, or as far as a crash let it get."""

import logging
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import msgspec
import numpy as np

from hilbench.core import events
from hilbench.core.documents import read_document
from hilbench.core.errors import CaptureError, ConfigError
from hilbench.core.files import PathLike
from hilbench.core.summary import Summary
from hilbench.reports import tables
from hilbench.reports.diagnosis import FindingHistory
from hilbench.reports.settings_table import built_in_family, only_listens, setting_of
from hilbench.reports.soundings import SoundingLog
from hilbench.reports.tables import Table
from hilbench.reports.timeline import Timeline
from hilbench.telemetry.fix import Fix, parse_utc
from hilbench.telemetry.log import EVENTS, RUN, RUN_VERSION, SUMMARY, read_events
from hilbench.telemetry.track import Track, read_track

if TYPE_CHECKING:
    import pandas

_LATEST_UTC = 9e9  # in 2255, shortly before pandas' times end
_SAME_EPOCH_S = 0.5  # within which a GPS receiver sends the sentences of one fix

log = logging.getLogger("hilbench")


class About(msgspec.Struct):
    """`run.json`"""

    format: Literal["hilbench-run"]
    started: str
    settings: dict[str, Any]
    source: str | None = None
    first_sample_utc: float | None = None  # of a replay whose recording is dated
    radio: dict[str, Any] | None = None
    software: dict[str, Any] = {}

    def setting(self, section: str, key: str) -> Any:
        return setting_of(self.settings, section, key)


class StoredSummary(Summary, kw_only=True):
    frames_fcs_ok: int | None = None  # of a Wi-Fi replay


class Tail(NamedTuple):
    """What a killed run logged after its last status."""

    frames: int = 0
    lost: int = 0
    bit_errors: int = 0


class StoredRun:
    """What `load_run` returns. `summary.complete` is False if the run did not reach its end.

    Attributes:
        tail: is in neither the summary nor the tables.
        logged_s: the signal time that the tables cover.
        expects_positions: whether it was given a track, or followed gpsd.
        own_summary: with what its family adds, if it reached its end and the family says what.
    """

    def __init__(self, folder: Path, track: Track | None, started: float | None) -> None:
        self.folder = folder
        self.about = read_document(folder / RUN, "run description", About, RUN_VERSION)
        self.name = str(self.about.setting("run", "name") or folder.resolve().name)
        self.notes = str(self.about.setting("run", "notes") or "")
        self.incidents: list[events.Event] = []  # lost frames, gaps, lock and notices
        self._frames, self._intervals = array("d"), array("d")
        self._fixes: list[Fix] = []
        self._without_fix: list[float] = []
        self._findings, self._ended = FindingHistory(), False
        self._counted, self.tail = (0, 0), Tail()  # frames and incidents that the totals include
        self._began = parse_utc(self.about.started, f"The start in {folder / RUN}")
        self._totals: Summary | None = None
        self.soundings_log = SoundingLog(self.about.setting("radio", "sample_rate"))
        self._read_log()
        self.frame_table = tables.frame_table(self._frames)
        self.summary = self._summary()
        self.interval_table = tables.interval_table(self._intervals, self.summary)
        self.own_summary = self._own_summary()
        for name, column in self.soundings_log.interval_columns().items():
            self.interval_table[name] = column.reshape(self.interval_table["time_s"].shape)
        times = (
            table["time_s"].max(initial=0) for table in (self.interval_table, self.frame_table)
        )
        self.logged_s = float(max(times))
        self.started_given = started is not None
        self.expects_positions = bool(track or self._fixes or self._without_fix)
        self.timeline = Timeline(
            self.interval_table,
            self._began,
            first_sample_utc=self.about.first_sample_utc if started is None else started,
            track=track,
            logged=Track(self._fixes, self._without_fix) if self._fixes else None,
        )
        self._place()

    def intervals(self) -> "pandas.DataFrame":
        """A row for each sixth of a second: counts, estimates and position."""
        return _data_frame(self.interval_table)

    def frames(self) -> "pandas.DataFrame":
        """A row for each frame received."""
        return _data_frame(self.frame_table)

    def soundings(self) -> "pandas.DataFrame":
        """A row for each sounding, of any cell. It reads the log again."""
        parts = list(self.sounding_tables())
        return _data_frame({name: np.hstack([part[name] for part in parts]) for name in parts[0]})

    def sounding_tables(self) -> Iterator[Table]:
        """Those rows a few at a time, so that a long drive need not fit the memory."""
        for table in self.soundings_log.tables(read_events(self.folder / EVENTS)):
            table["utc"] = self.timeline.utc(table["time_s"])
            places = self.timeline.places(table["time_s"] + table["seconds"] / 2)
            yield table | dict(zip(tables.PLACE, places, strict=True))

    @property
    def sounds(self) -> bool:
        return "cells_heard" in self.interval_table

    @property
    def only_sounds(self) -> bool:
        """Whether it has no error rate and no loss rate."""
        return self.sounds and not self.summary.scheduled_frames

    @property
    def logs_frames(self) -> bool:
        """Whether its frames' own events tell where it failed. Else its intervals do."""
        return not (self.sounds or self.summary.scheduled_frames)

    @property
    def frame_bits(self) -> int:
        scores = self.summary, *self.summary.compared
        return max(score.bits // max(score.frames_received, 1) for score in scores)

    @property
    def is_dated(self) -> bool:
        """Whether its times of day are the signal's, and not merely those of a replay."""
        about = self.about
        return self.started_given or about.first_sample_utc is not None or not about.source

    @property
    def dated_by(self) -> str:
        if self.started_given:
            return "the time that was given"
        if self.about.first_sample_utc is not None:
            return "its recording's date"
        return "the host's clock during the replay" if self.about.source else "the host's clock"

    @property
    def rollover(self) -> str:
        """A sentence, if the track's dates had to be corrected."""
        if not (count := self.timeline.rollovers):
            return ""
        times = "" if abs(count) == 1 else f"{abs(count)} times "
        return (
            f"The track's dates are {times}1,024 weeks {'behind' if count > 0 else 'ahead of'} "
            "the run's, as after a GPS week rollover. That offset was taken out."
        )

    def _read_log(self) -> None:
        frames = 0
        for event in read_events(self.folder / EVENTS):
            match event:
                case events.Frame():
                    self._frames.extend(tables.frame_row(event))
                    frames += 1
                case events.Status():
                    self._take_status(event)
                    self._counted = frames, len(self.incidents)
                case events.Start() if event.version > events.EVENTS_VERSION:
                    raise CaptureError(
                        f"{self.folder} is from a newer hilbench. Upgrade to read it."
                    )
                case events.Start():
                    self._began = event.utc
                case events.Sounded():
                    self.soundings_log.add(event)
                case events.Position():
                    self._take_fix(Fix(event.utc, event.latitude, event.longitude, event.speed_kmh))
                case events.End():
                    self._totals, self._ended = event.summary, True
                    self._counted = frames, len(self.incidents)
                case events.Lost() | events.Missing() | events.Lock() | events.Notice():
                    self.incidents.append(event)

    def _take_fix(self, fix: Fix) -> None:
        if not fix.possible:
            return
        # gpsd may report a fix before it has heard its speed, with none or with a guess.
        for before in self._fixes[-1:]:
            in_place = (before.latitude, before.longitude) == (fix.latitude, fix.longitude)
            if in_place and fix.utc - before.utc < _SAME_EPOCH_S and fix.speed_kmh is not None:
                self._fixes[-1] = before._replace(speed_kmh=fix.speed_kmh)
        self._fixes.append(fix)

    def _take_status(self, status: events.Status) -> None:
        self._intervals.extend(tables.interval_row(status))
        self.soundings_log.add_status(status)
        self._totals, self._ended = status.totals, status.totals.complete
        self._findings.add(status.totals.findings, status.time_s)
        if status.has_fix is False:
            self._without_fix.append(status.utc)

    def _summary(self) -> StoredSummary:
        if (self.folder / SUMMARY).exists():
            return read_document(self.folder / SUMMARY, "summary", StoredSummary, RUN_VERSION)
        listens = only_listens(self.about.settings)
        if self._totals:
            summary = StoredSummary(**msgspec.structs.asdict(self._totals))
            self._drop_what_no_status_counted()
            if not self._ended and (gathered := self._findings.findings()):
                summary.set_findings(gathered)
        else:
            summary = self._summary_of_frames(listens)
        if listens:
            summary.frames_fcs_ok = int(np.nansum(self.frame_table["crc_ok"]))
        return summary

    def _own_summary(self) -> Summary | None:
        family, path = built_in_family(self.about.settings), self.folder / SUMMARY
        if family is None or family.summary_type is Summary or not path.exists():
            return None
        return read_document(path, "summary", family.summary_type, RUN_VERSION)

    def _drop_what_no_status_counted(self) -> None:
        """Only statuses have every receiver's counts, so all tables end at the last of them."""
        frames, incidents = self._counted
        errors = self.frame_table["bit_errors"][frames:]
        self.tail = Tail(len(errors), _lost(self.incidents[incidents:]), int(np.nansum(errors)))
        self.frame_table = {name: column[:frames] for name, column in self.frame_table.items()}
        del self.incidents[incidents:]

    def _summary_of_frames(self, listens: bool) -> StoredSummary:
        """It ended before its first status. In version 1, a Wi-Fi replay may have none at all."""
        table, lost = self.frame_table, _lost(self.incidents)
        times, name = table["time_s"], ("waveform", "kind") if listens else ("receiver", "name")
        return StoredSummary(
            receiver=str(self.about.setting(*name)),
            profile=str(self.about.settings.get("profile")),
            complete=False,
            frames_expected=len(times) + lost,
            frames_received=len(times),
            frames_lost=lost,
            bit_errors=int(np.nansum(table["bit_errors"])),
            frame_errors=int(np.sum((table["bit_errors"] > 0) | (table["crc_ok"] == 0))),
            seconds=float(times[-1]) if len(times) else 0.0,
        )

    def _place(self) -> None:
        """Give each interval and frame its time of day, and the position at that time."""
        for table in (self.interval_table, self.frame_table):
            table["utc"] = self.timeline.utc(table["time_s"])
            if (np.abs(table["utc"]) > _LATEST_UTC).any():
                raise CaptureError(
                    f"{self.folder} has impossible times by {self.dated_by}. Check their year."
                )
            middles = table["time_s"] - table.get("seconds", 0) / 2
            table |= dict(zip(tables.PLACE, self.timeline.places(middles), strict=True))


def _lost(incidents: list[events.Event]) -> int:
    return sum(event.frames for event in incidents if isinstance(event, events.Lost))


def load_run(
    folder: PathLike, *, track: PathLike | None = None, started: str | None = None
) -> StoredRun:
    """Open a run folder. Its `intervals()` and `frames()` are pandas data frames.

    Args:
        track: a GPX or NMEA file, in place of any positions from gpsd.
        started: the time of day of the first sample, in ISO 8601, where the run's own is not it:
            for a replay of a recording without a date, or if the host's clock was wrong.
    """
    run = open_run(folder, read_track(track) if track else None, started)
    if run.rollover:
        log.warning("%s", run.rollover)
    return run


def open_run(folder: PathLike, track: Track | None, started: str | None) -> StoredRun:
    path = Path(folder).expanduser()
    path = path.parent if path.name in (RUN, EVENTS, SUMMARY) else path
    if not (path / RUN).is_file():
        raise ConfigError(
            f"{path} is not a run folder: it has no {RUN}. Name a run's --out. "
            "A report also takes a sweep's, or suites' results."
        )
    try:
        with np.errstate(all="ignore"):
            return StoredRun(path, track, parse_utc(started, "--started") if started else None)
    except (OverflowError, ValueError):
        raise CaptureError(f"{path} holds impossible or mismatched records. Restore it.") from None


def _data_frame(table: Table) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError:
        raise ConfigError("This needs pandas. Run: pip install pandas") from None
    frame = pandas.DataFrame(table)
    frame["utc"] = pandas.to_datetime(frame["utc"], unit="s", utc=True).dt.round("us")
    return frame.astype({name: kind for name in table if (kind := tables.column_type(name))})
