"""What is known of each run that a monitor has heard. Its memory is bounded."""

import threading
from collections import Counter
from typing import Literal, NamedTuple

import msgspec

from hilbench.core import events

STALE_S = 2.0
MAX_RUNS = 16
MAX_POINTS = 360
_MAX_TEXT = 2000

State = Literal["locked", "searching", "stale", "finished", "ended early"]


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


class Watched(msgspec.Struct, kw_only=True):
    run: str
    endpoint: str
    name: str = ""
    notes: str = ""
    state: State = "searching"
    age_s: float = 0.0  # since its last message
    joined_late: bool = False
    missed: int = 0  # messages, since it was first heard
    status: events.Status | None = None
    view: events.View | None = None
    position: events.Position | None = None
    history: list[Point] = []


class Snapshot(msgspec.Struct):
    runs: list[Watched]  # by endpoint, then the newest first
    silent: list[str]  # endpoints from which no run has been heard
    unreadable: dict[str, int]  # messages that were not events


class _Follower:
    def __init__(self, endpoint: str, first: events.Event) -> None:
        self.seen = Watched(run=first.run, endpoint=endpoint, joined_late=first.time_s > 0.5)
        self.heard_at, self._due = 0.0, first.seq
        self._statuses_per_point, self._room_in_point = 1, 0

    def take(self, event: events.Event, now: float) -> None:
        seen = self.seen
        seen.missed += max(event.seq - self._due, 0)
        self.heard_at, self._due = now, event.seq + 1
        match event:
            case events.Start():
                run = event.settings.get("run")
                seen.name = event.name[:_MAX_TEXT]
                seen.notes = str(run.get("notes", "") if isinstance(run, dict) else "")[:_MAX_TEXT]
            case events.Status():
                seen.name, seen.status = event.name[:_MAX_TEXT], event
                seen.state = "locked" if event.locked else "searching"
                self._remember(event)
            case events.Lock():
                seen.state = "locked" if event.locked else "searching"
            case events.View():
                seen.view = event
            case events.Position():
                seen.position = event
            case events.End():
                seen.state = "finished" if event.summary.complete else "ended early"
                if seen.status:  # in case the last status was missed
                    totals = msgspec.structs.replace(event.summary, gaps=[])
                    seen.status = msgspec.structs.replace(seen.status, totals=totals)

    def _remember(self, status: events.Status) -> None:
        """The history always spans the whole run: when it is full, its points merge in pairs."""
        totals, recent, history = status.totals, status.interval, self.seen.history
        counts = status.time_s, recent.bits, recent.bit_errors, totals.ber, totals.ber_interval
        levels = recent.snr_db, recent.evm_db, recent.evm_known_db
        point = Point(*counts, [other.ber for other in totals.compared], *levels)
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
        stale = age_s > STALE_S and seen.state in ("locked", "searching")
        state = "stale" if stale else seen.state
        return msgspec.structs.replace(seen, state=state, age_s=age_s, history=list(seen.history))


def _merged(first: Point, second: Point) -> Point:
    return second._replace(
        bits=first.bits + second.bits, bit_errors=first.bit_errors + second.bit_errors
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
        runs.sort(key=lambda run: self._endpoints.index(run.endpoint))
        heard = {run.endpoint for run in runs}
        return Snapshot(runs, [e for e in self._endpoints if e not in heard], unreadable)
