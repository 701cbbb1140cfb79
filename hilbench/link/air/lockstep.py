"""The emulated radio without a clock: one thread, no loss, as fast as it goes."""

import threading
from collections.abc import Callable, Iterator

import numpy as np

from hilbench.config import Settings
from hilbench.core.stream import Piece
from hilbench.link.air.rig import Rig
from hilbench.link.air.shaping import Outbound
from hilbench.radios.base import Radio

LARGEST_PIECE = 1 << 18


class Lockstep:
    underruns = 0

    def __init__(
        self, settings: Settings, outbound: Outbound | None, stop: threading.Event
    ) -> None:
        self._rig = Rig(settings)
        self._outbound, self._stop = outbound, stop
        self._tap: Callable[[Piece], None] | None = None
        self._antennas = settings.waveform.rx_antennas
        self.report = self._rig.report
        self.sent_samples = 0
        self.burst_drained = False

    def connect(self) -> None:
        """There is nothing to wait for."""

    def start(self, tap: Callable[[Piece], None] | None) -> None:
        self._tap = tap
        if self._rig.receiver:
            self._rig.receiver.start()

    def pieces(self) -> Iterator[Piece]:
        sender = self._rig.sender
        if sender and self._outbound:
            while not self._stop.is_set() and (block := self._outbound.next_block()):
                samples, count = block
                while samples.size:
                    samples = samples[:, sender.write(samples, 0) :]
                self.sent_samples += count
                yield from self._arrivals()
            sender.end_burst()
            self.burst_drained = not self._stop.is_set()
        yield from self._arrivals()

    def retune(self, offset_hz: float) -> bool:
        return False

    def skip_drain(self) -> None:
        """Nothing is queued here."""

    def pause_reading(self, seconds: float) -> None:
        """Nothing is lost by waiting here."""

    def close(self) -> None:
        self._rig.close()

    def _arrivals(self) -> Iterator[Piece]:
        if self._rig.receiver is None:
            yield np.empty((self._antennas, 0), np.complex64)
            return
        while not self._stop.is_set() and (piece := self._read(self._rig.receiver)) is not None:
            if self._tap:
                self._tap(piece)
            yield piece

    def _read(self, receiver: Radio) -> np.ndarray | None:
        out = np.empty((self._antennas, LARGEST_PIECE), np.complex64)
        try:
            return np.ascontiguousarray(out[:, : receiver.read(out, 0).size])
        except (TimeoutError, EOFError):
            return None
