"""What is known of each run that a monitor has heard. Its memory is bounded."""

import threading
from collections import Counter
from typing import Literal, NamedTuple

import msgspec

from hilbench.core import events
from hilbench.core.soundings import Sounding
from hilbench.core.summary import Summary
from hilbench.reports.monitor.main_settings import main_settings
from hilbench.reports.settings_table import setting_of
from hilbench.telemetry.fix import FIX_LIFETIME_S

STALE_S = 2.0
MAX_RUNS = 16
MAX_POINTS = 360
MAX_CELLS = 32  # of one run at one time
_MAX_TEXT = 2000

State = Literal["locked", "searching", "stale", "finished", "interrupted", "ended early"]


class Point(NamedTuple):
    """A stretch of a run: its own counts, and the running totals at its end."""

    time_s: float
    bits: int
    bit_errors: int
    ber: float | None
    ber_interval: tuple[float, float] | None
    compared_bers: list[float | None]
    snr_db: float | None
    evm_db: float | None
    evm_known_db: float | None
    level_dbfs: float | None
    frames_received: int
    frames_lost: int
    bers_with_losses: list[float | None]  # of every receiver, the main one first
    loss_rates: list[float | None]  # likewise, of frames that come on a schedule. Else empty
    loss_interval: tuple[float, float] | None
    doppler_hz: float | None

    @property
    def is_outage(self) -> bool:
        return self.frames_lost > max(self.frames_received, 0)

    @property
    def own_ber(self) -> float | None:
        """Of this stretch alone, with half of each lost frame's bits wrong."""
        received, lost = max(self.frames_received, 0), max(self.frames_lost, 0)
        if received and 0 <= self.bit_errors <= self.bits > 0:
            return (received * self.bit_errors / self.bits + lost / 2) / (received + lost)
        return 0.5 if lost and not received and self.bers_with_losses[0] else None

    @property
    def own_loss_rate(self) -> float | None:
        received, lost = max(self.frames_received, 0), max(self.frames_lost, 0)
        return lost / (received + lost) if self.loss_rates and received + lost else None


class Watched(msgspec.Struct, kw_only=True):
    run: str
    endpoint: str
    name: str = ""
    notes: str = ""
    folder: str = ""  # its --out
    started_utc: float | None = None
    settings: list[str] = []  # the main ones, in words
    state: State = "searching"
    folded: bool = False  # it is over, and a live run or a successor needs the room
    age_s: float = 0.0  # since its last message
    joined_late: bool = False
    missed: int = 0  # messages, since it was first heard
    status: events.Status | None = None
    view: events.View | None = None
    position: events.Position | None = None  # None once the fix is lost
    has_gps: bool = False
    history: list[Point] = []
    cells: list[Sounding] = []  # the latest of each that is heard, the strongest first

    @property
    def is_live(self) -> bool:
        return self.state in ("locked", "searching")

    @property
    def measure(self) -> Literal["BER", "loss", ""]:
        """What its receivers are judged by. Nothing, where they only sound the channel."""
        if self.status and self.status.totals.scheduled_frames:
            return "loss"
        return "" if self.status and self.status.cells is not None else "BER"

    @property
    def has_ended(self) -> bool:
        return not self.is_live and self.state != "stale"


class Snapshot(msgspec.Struct):
    runs: list[Watched]  # the open ones by endpoint, then the folded, the last heard first
    silent: list[str]  # endpoints from which no run has been heard
    unreadable: dict[str, int]  # messages that were not events


class _Follower:
    def __init__(self, endpoint: str, first: events.Event) -> None:
        self.seen = Watched(run=first.run, endpoint=endpoint, joined_late=first.time_s > 0.5)
        self.heard_at, self._due = 0.0, first.seq
        self._statuses_per_point, self._room_in_point = 1, 0
        self._soundings: dict[int, Sounding] = {}

    def take(self, event: events.Event, now: float) -> None:
        seen = self.seen
        seen.missed += max(event.seq - self._due, 0)
        self.heard_at, self._due = now, event.seq + 1
        match event:
            case events.Start():
                self._introduce(event)
            case events.Status():
                seen.name, seen.status = event.name[:_MAX_TEXT], event
                seen.state = "locked" if event.locked else "searching"
                self._remember(event)
                self._check_fix(event)
                self._list_cells(event)
            case events.Sounded() if len(self._soundings) < 2 * MAX_CELLS:
                self._soundings[event.sounding.cell] = event.sounding
            case events.Lock():
                seen.state = "locked" if event.locked else "searching"
            case events.View():
                if event.start:
                    self._introduce(event.start)
                seen.view = msgspec.structs.replace(event, start=None)
            case events.Position():
                seen.position, seen.has_gps = event, True
            case events.End():
                seen.state = _last_state(event.summary)
                if seen.status:  # in case the last status was missed
                    totals = msgspec.structs.replace(event.summary, gaps=[])
                    seen.status = msgspec.structs.replace(seen.status, totals=totals)

    def _introduce(self, start: events.Start) -> None:
        seen = self.seen
        seen.name, seen.started_utc = start.name[:_MAX_TEXT], start.utc
        seen.notes = str(setting_of(start.settings, "run", "notes") or "")[:_MAX_TEXT]
        seen.folder = str(setting_of(start.settings, "run", "out") or "")[:_MAX_TEXT]
        seen.settings = [words[:_MAX_TEXT] for words in main_settings(start.settings)]

    def _list_cells(self, status: events.Status) -> None:
        known = [cell for cell in status.cells or () if cell in self._soundings][:MAX_CELLS]
        self._soundings = {cell: self._soundings[cell] for cell in known}
        self.seen.cells = list(self._soundings.values())

    def _check_fix(self, status: events.Status) -> None:
        seen, has_fix = self.seen, status.has_fix
        if has_fix is not None:
            seen.has_gps = True
        elif seen.position:  # from a release whose statuses do not say
            has_fix = status.time_s - seen.position.time_s <= FIX_LIFETIME_S
        if not has_fix:
            seen.position = None

    def _remember(self, status: events.Status) -> None:
        """The history always spans the whole run: when it is full, its points merge in pairs."""
        totals, recent, history = status.totals, status.interval, self.seen.history
        scores = totals, *totals.compared
        point = Point(
            time_s=status.time_s,
            bits=recent.bits,
            bit_errors=recent.bit_errors,
            ber=totals.ber,
            ber_interval=totals.ber_interval,
            compared_bers=[other.ber for other in totals.compared],
            snr_db=recent.snr_db,
            evm_db=recent.evm_db,
            evm_known_db=recent.evm_known_db,
            level_dbfs=recent.level_dbfs,
            frames_received=recent.frames_received,
            frames_lost=recent.frames_lost,
            bers_with_losses=[score.ber_with_losses for score in scores],
            loss_rates=[score.fer for score in scores] if totals.scheduled_frames else [],
            loss_interval=totals.fer_interval if totals.scheduled_frames else None,
            doppler_hz=recent.doppler_hz,
        )
        if self._room_in_point:
            history[-1] = _merged(history[-1], point)
        else:
            if len(history) == MAX_POINTS:
                history[:] = map(_merged, history[::2], history[1::2])
                self._statuses_per_point *= 2
            history.append(point)
            self._room_in_point = self._statuses_per_point
        self._room_in_point -= 1

    def snapshot(self, now: float) -> Watched:
        seen, age_s = self.seen, now - self.heard_at
        state = "stale" if seen.is_live and age_s > STALE_S else seen.state
        return msgspec.structs.replace(seen, state=state, age_s=age_s, history=list(seen.history))


def _last_state(summary: Summary) -> State:
    if not summary.complete:
        return "ended early"
    return "interrupted" if summary.interrupted else "finished"


def _merged(first: Point, second: Point) -> Point:
    return second._replace(
        bits=first.bits + second.bits,
        bit_errors=first.bit_errors + second.bit_errors,
        frames_received=first.frames_received + second.frames_received,
        frames_lost=first.frames_lost + second.frames_lost,
    )


class Board:
    """One thread may `take` while others ask for a `snapshot`."""

    def __init__(self, endpoints: list[str]) -> None:
        self._endpoints, self._lock = endpoints, threading.Lock()
        self._followers: dict[tuple[str, str], _Follower] = {}
        self._unreadable: Counter[str] = Counter()

    def take(self, endpoint: str, event: events.Event | None, now: float) -> None:
        with self._lock:
            if event is None:
                self._unreadable[endpoint] += 1
                return
            followers, key = self._followers, (endpoint, event.run)
            if key not in followers:
                if len(followers) >= max(MAX_RUNS, 2 * len(self._endpoints)):
                    del followers[min(followers, key=lambda old: followers[old].heard_at)]
                followers[key] = _Follower(endpoint, event)
            followers[key].take(event, now)

    def snapshot(self, now: float) -> Snapshot:
        with self._lock:
            runs = [follower.snapshot(now) for follower in reversed(self._followers.values())]
            unreadable = dict(self._unreadable)
        any_live, heard = any(run.is_live for run in runs), set()
        for run in sorted(runs, key=lambda run: run.age_s):
            run.folded = not run.is_live and (any_live or run.endpoint in heard)
            heard.add(run.endpoint)
        runs.sort(key=self._place_on_screen)
        return Snapshot(runs, [e for e in self._endpoints if e not in heard], unreadable)

    def _place_on_screen(self, run: Watched) -> tuple[bool, float]:
        return run.folded, run.age_s if run.folded else self._endpoints.index(run.endpoint)
