"""A run folder, read back: whole, or as far as a crash let it get."""

from array import array
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import msgspec
import numpy as np

from hilbench.config.families import family_named
from hilbench.core import events
from hilbench.core.documents import read_document
from hilbench.core.errors import CaptureError, ConfigError
from hilbench.core.files import PathLike
from hilbench.core.summary import Summary
from hilbench.families import BUILT_IN_FAMILIES
from hilbench.reports import tables
from hilbench.reports.tables import Table
from hilbench.telemetry.fix import Fix, parse_utc
from hilbench.telemetry.log import EVENTS, RUN, RUN_VERSION, SUMMARY, read_events
from hilbench.telemetry.track import Track, read_track

if TYPE_CHECKING:
    import pandas

_LATEST_UTC = 9e9  # in 2255, shortly before pandas' times end


class About(msgspec.Struct):
    """`run.json`"""

    format: Literal["hilbench-run"]
    started: str
    settings: dict[str, Any]
    source: str | None = None
    radio: dict[str, Any] | None = None
    software: dict[str, Any] = {}

    def setting(self, section: str, key: str) -> Any:
        table = self.settings.get(section)
        return table.get(key) if isinstance(table, dict) else None


class StoredSummary(Summary, kw_only=True):
    frames_fcs_ok: int | None = None  # of a Wi-Fi replay


class StoredRun:
    """What `load_run` returns. `summary.complete` is False if the run did not reach its end."""

    def __init__(self, folder: Path, track: Track | None, started: float | None) -> None:
        self.folder = folder
        self.about = read_document(folder / RUN, "run description", About, RUN_VERSION)
        self.name = str(self.about.setting("run", "name") or folder.resolve().name)
        self.notes = str(self.about.setting("run", "notes") or "")
        self.incidents: list[events.Event] = []  # lost frames, gaps, lock and notices
        self._frames, self._intervals = array("d"), array("d")
        self._fixes: list[Fix] = []
        self._began = parse_utc(self.about.started, f"The start in {folder / RUN}")
        self._totals: Summary | None = None
        self._read_log()
        self.frame_table = tables.frame_table(self._frames)
        self.summary = self._summary()
        self.interval_table = tables.interval_table(self._intervals, self.summary.compared)
        self._place(track or (Track(self._fixes) if self._fixes else None), started)

    def intervals(self) -> "pandas.DataFrame":
        """A row for each sixth of a second: counts, estimates and position."""
        return _data_frame(self.interval_table)

    def frames(self) -> "pandas.DataFrame":
        """A row for each frame received."""
        return _data_frame(self.frame_table)

    @property
    def frame_bits(self) -> int:
        return self.summary.bits // max(self.summary.frames_received, 1)

    def _read_log(self) -> None:
        for event in read_events(self.folder / EVENTS):
            match event:
                case events.Frame():
                    self._frames.extend(tables.frame_row(event))
                case events.Status():
                    self._intervals.extend(tables.interval_row(event))
                    self._totals = event.totals
                case events.Start() if event.version > events.EVENTS_VERSION:
                    raise CaptureError(
                        f"{self.folder} is from a newer hilbench. Upgrade to read it."
                    )
                case events.Start():
                    self._began = event.utc
                case events.Position():
                    fix = Fix(event.utc, event.latitude, event.longitude, event.speed_kmh)
                    self._fixes += [fix] if fix.possible else []
                case events.End():
                    self._totals = event.summary
                case events.Lost() | events.Missing() | events.Lock() | events.Notice():
                    self.incidents.append(event)

    def _summary(self) -> StoredSummary:
        if (self.folder / SUMMARY).exists():
            return read_document(self.folder / SUMMARY, "summary", StoredSummary, RUN_VERSION)
        if self._totals:
            return StoredSummary(**msgspec.structs.asdict(self._totals))
        # It ended before its first status. In version 1, a Wi-Fi replay may have none at all.
        times, kind = self.frame_table["time_s"], str(self.about.setting("waveform", "kind"))
        listens = kind in BUILT_IN_FAMILIES and not family_named(kind).transmits
        return StoredSummary(
            receiver=kind if listens else str(self.about.setting("receiver", "name")),
            profile=str(self.about.settings.get("profile")),
            complete=False,
            frames_expected=len(times),
            frames_received=len(times),
            seconds=float(times[-1]) if len(times) else 0.0,
            frames_fcs_ok=int(np.nansum(self.frame_table["crc_ok"])) if listens else None,
        )

    def _place(self, track: Track | None, started: float | None) -> None:
        """Give each interval and frame its time of day, and the position at that time."""
        intervals = self.interval_table
        # A status is never early, so the least late of those to come says when its signal was.
        origins = np.minimum.accumulate((intervals["utc"] - intervals["time_s"])[::-1])[::-1]
        ahead_of_the_clock = not len(origins) or origins[0] < self._began - tables.QUEUE_SLACK_S
        for table in (intervals, self.frame_table):
            times = table["time_s"]
            if started is not None or ahead_of_the_clock:
                table["utc"] = times + (self._began if started is None else started)
            else:
                following = np.searchsorted(intervals["time_s"], times).clip(max=len(origins) - 1)
                table["utc"] = times + origins[following]
            if (np.abs(table["utc"]) > _LATEST_UTC).any():
                raise CaptureError(f"{self.folder} has impossible times. Check any --started.")
            middles = table["utc"] - table.get("seconds", 0) / 2
            where = track.at(middles) if track else np.full((3, len(times)), np.nan)
            table |= dict(zip(tables.PLACE, where, strict=True))


def load_run(
    folder: PathLike, *, track: PathLike | None = None, started: str | None = None
) -> StoredRun:
    """Open a run folder. Its `intervals()` and `frames()` are pandas data frames.

    Args:
        track: a GPX or NMEA file, in place of any positions from gpsd.
        started: the time of day of the first sample, in ISO 8601, where the log's own is not it:
            for a replay, or if the host's clock was wrong.
    """
    return open_run(folder, read_track(track) if track else None, started)


def open_run(folder: PathLike, track: Track | None, started: str | None) -> StoredRun:
    path = Path(folder).expanduser()
    path = path.parent if path.name in (RUN, EVENTS, SUMMARY) else path
    if not (path / RUN).is_file():
        raise ConfigError(f"{path} is not a run folder: it has no {RUN}. Name a run's --out.")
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
