"""Numbers a run's events, and hands them to whoever listens."""

import math
import secrets
from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import UNSET

from hilbench.core.events import Event, Frame, Lock, Lost, Notice, Sink
from hilbench.families.frames import Frames, Incident

_SERIES_S = 1.0  # pauses that follow each other within this time are announced once


def _in_db(powers: np.ndarray) -> list[float]:
    """In double precision, where a tenth of a decibel takes few digits."""
    levels: list[float] = (10 * np.log10(powers.astype(float) + 1e-15)).round(1).tolist()
    return levels


class Reporter:
    def __init__(self, sinks: Sequence[Sink], rate: float) -> None:
        self._sinks, self._rate = sinks, rate
        self._run, self._count = secrets.token_hex(4), 0
        self._waiting: list[Event] = []
        self._last_pause = -math.inf

    def add(self, kind: type[Event], sample: float, /, *values: Any, **named: Any) -> Event:
        """An event at this place in the stream. It waits for `send`."""
        event = kind(self._run, self._count, round(sample / self._rate, 9), *values, **named)
        self._waiting.append(event)
        self._count += 1
        return event

    @property
    def has_listeners(self) -> bool:
        return bool(self._sinks)

    def add_frames(self, frames: Frames, errors: np.ndarray | None, known_evm: np.ndarray) -> None:
        """A frame that was found but not decoded, and so has no EVM, gets no event of its own."""
        unknown = [None] * len(frames)
        evms_db = _in_db(frames.evm)
        columns = (
            frames.lost_before.tolist(),
            (np.maximum(frames.starts, 0).round() / self._rate).round(9).tolist(),
            frames.numbers.tolist(),
            unknown if errors is None else errors.tolist(),
            evms_db,
            evms_db if errors is None or known_evm is frames.evm else _in_db(known_evm),
            unknown if frames.crc_ok is None else frames.crc_ok.tolist(),
        )
        run, count, add = self._run, self._count, self._waiting.append
        for lost, time_s, number, wrong, evm_db, known_db, crc_ok in zip(*columns, strict=True):
            if lost:
                add(Lost(run, count, time_s, lost))
                count += 1
            if not math.isnan(evm_db):
                known = UNSET if known_db == evm_db else None if math.isnan(known_db) else known_db
                add(Frame(run, count, time_s, number, wrong, evm_db, crc_ok, known))
                count += 1
        self._count = count

    def add_incident(self, incident: Incident) -> None:
        if incident.kind in ("locked", "unlocked"):
            self.add(Lock, incident.sample, locked=incident.kind == "locked")
        elif incident.kind == "pause":
            if incident.sample - self._last_pause > _SERIES_S * self._rate:
                self.add(Notice, incident.sample, kind="pause")
            self._last_pause = incident.sample
        else:
            self.add(Notice, incident.sample, kind=incident.kind)

    def send(self) -> None:
        events, self._waiting = self._waiting, []
        for sink in self._sinks if events else ():
            sink(events)
