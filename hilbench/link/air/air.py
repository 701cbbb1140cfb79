"""The link's one view of its radios."""

import contextlib
import math
import threading
from collections.abc import Callable, Iterator
from typing import Any, Self

import msgspec
import numpy as np

from hilbench.config import Settings
from hilbench.core.power import PowerScale
from hilbench.core.stream import Piece
from hilbench.link.air.instruments import InUse, instruments_set
from hilbench.link.air.live import Live
from hilbench.link.air.lockstep import Lockstep
from hilbench.link.air.rig import is_virtual
from hilbench.link.air.shaping import Outbound
from hilbench.link.air.streams import Supply


class Air:
    """Sends `transmit` through the radios that `settings` name, and yields what they receive.

    Leaving the `with` block silences and closes them. So does interpreter exit, and so do SIGINT,
    SIGTERM and SIGHUP when the block was entered on the main thread. Declared instruments are set
    before the radios open, watched meanwhile, and made safe once the transmitter is silent.

    Args:
        transmit: complex64 arrays of shape (tx_antennas, n); None to receive only. With
            `radio.cyclic` it holds one cycle, which is repeated until stopped.
        tap: sees every received piece in order, and must not change it. In real time it has its
            own thread and a deeper queue than the consumer.
        stop: ends `pieces` and silences the transmitter.
        as_found: do not mute a transmitter that this does not use, so as to hear what it does.
    """

    def __init__(
        self,
        settings: Settings,
        transmit: Iterator[np.ndarray] | None,
        tap: Callable[[Piece], None] | None = None,
        stop: threading.Event | None = None,
        as_found: bool = False,
    ) -> None:
        self.virtual, self.tap = is_virtual(settings), tap
        if transmit is None and not settings.radio.rx_only:
            raise ValueError("Air needs samples to transmit, unless radio.rx_only is set.")
        self._supply, self._outbound = Supply(iter(() if transmit is None else transmit)), None
        if not settings.radio.rx_only:
            self._outbound = Outbound(settings, iter(self._supply))
        self._settings = settings
        self._instruments: InUse | None = None
        self._open: contextlib.ExitStack | None = None
        stop = stop or threading.Event()
        self._engine: Lockstep | Live
        if self.virtual and not settings.run.realtime:
            self._engine = Lockstep(settings, self._outbound, stop)
        else:
            self._engine = Live(settings, self._supply, self._outbound, stop, as_found)

    @contextlib.contextmanager
    def connected(self) -> Iterator[Self]:
        """Open and tune the radios ahead of `with air`. Until then nothing streams."""
        with self._connect():
            yield self

    def __enter__(self) -> Self:
        opened = self._connect()
        try:
            self._engine.start(self.tap)
        except BaseException:
            with opened:
                raise
        return self

    def __exit__(self, *exception: Any) -> None:
        assert self._open
        self._open.__exit__(*(exception or (None, None, None)))

    def _connect(self) -> contextlib.ExitStack:
        """The instruments, then the radios. What it returns closes them in the reverse order."""
        if self._open is None:
            with contextlib.ExitStack() as steps:
                try:
                    self._instruments = steps.enter_context(instruments_set(self._settings))
                finally:
                    steps.callback(self._engine.close)
                self._engine.connect()
                self._open = steps.pop_all()
        return self._open

    def pieces(self) -> Iterator[Piece]:
        """Received samples, which the caller may keep, and the gaps between them.

        It ends a little after a finite transmission does. With `radio.tx_only` it yields empty
        arrays, about ten a second. An error in any thread is raised here.
        """
        for piece in self._engine.pieces():
            if self._instruments and self._instruments.rack.fault:
                self.skip_drain()
                raise self._instruments.rack.fault
            yield piece

    def retune(self, offset_hz: float) -> bool:
        """Move a real receiver up by `offset_hz`; a "retune" gap marks the spot.

        False if it cannot move, or while an earlier retuning's gap has yet to be yielded.
        """
        return self._engine.retune(offset_hz)

    def skip_drain(self) -> None:
        """On closing, mute the transmitter at once, and not when its queue has emptied."""
        self._engine.skip_drain()

    def pause_reading(self, seconds: float) -> None:
        """Leave a real receiver unread for so long, to see how it reports an overflow."""
        self._engine.pause_reading(seconds)

    @property
    def whole_burst_samples(self) -> int | None:
        """How many were taken from `transmit`, once the last has left the radio. Else None."""
        return self._supply.samples if self._engine.burst_drained else None

    @property
    def report(self) -> dict[str, Any]:
        """What the radios really set, under "tx" and "rx", the calibration and the instruments."""
        if self._instruments:
            self._engine.report["instruments"] = self._instruments.readings
        return self._engine.report

    @property
    def power_scale(self) -> PowerScale | None:
        """None without a reference level."""
        return msgspec.convert(self.report.get("power_scale"), PowerScale | None)

    @property
    def instruments_verified_at(self) -> float:
        """By `time.monotonic`: what was received before this time saw them as they were set."""
        return self._instruments.rack.verified_at if self._instruments else math.inf

    @property
    def sent_samples(self) -> int:
        return self._engine.sent_samples

    @property
    def clipped_samples(self) -> int:
        return self._outbound.clipped_samples if self._outbound else 0

    @property
    def underruns(self) -> int:
        return self._engine.underruns

    def transmitter_troubles(self) -> dict[str, int]:
        """The running counts, under the names that the diagnosis knows."""
        return {"underrun": self.underruns, "tx-clipped": self.clipped_samples}
