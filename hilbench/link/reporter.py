"""Numbers a run's events, and hands them to whoever listens."""

import secrets
from collections.abc import Sequence
from typing import Any

import numpy as np

from hilbench.core.events import Event, Frame, Lost, Sink
from hilbench.rx.receiver import Received


class Reporter:
    def __init__(self, sinks: Sequence[Sink], rate: float) -> None:
        self._sinks, self._rate = sinks, rate
        self._run, self._count = secrets.token_hex(4), 0
        self._waiting: list[Event] = []

    def add(self, kind: type[Event], sample: float, *values: Any, **named: Any) -> None:
        self._waiting.append(
            kind(self._run, self._count, round(sample / self._rate, 9), *values, **named)
        )
        self._count += 1

    def add_frames(self, received: Received, errors: np.ndarray | None) -> None:
        unknown = [None] * len(received.numbers)
        columns = (
            received.lost_before.tolist(),
            (np.maximum(received.starts, 0).round() / self._rate).round(9).tolist(),
            received.numbers.tolist(),
            unknown if errors is None else errors.tolist(),
            (10 * np.log10(received.evm + 1e-15)).round(1).tolist(),
            unknown if received.crc_ok is None else received.crc_ok.tolist(),
        )
        run, count, add = self._run, self._count, self._waiting.append
        for lost, time_s, number, wrong, evm_db, crc_ok in zip(*columns, strict=True):
            if lost:
                add(Lost(run, count, time_s, lost))
                count += 1
            add(Frame(run, count, time_s, number, wrong, evm_db, crc_ok))
            count += 1
        self._count = count

    def send(self) -> None:
        events, self._waiting = self._waiting, []
        for sink in self._sinks if events else ():
            sink(events)
