"""The link's one view of its radios."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Any, Self

import msgspec
import numpy as np

from hilbench.config import Settings
from hilbench.core.power import PowerScale
from hilbench.core.stream import Piece
from hilbench.link.air.live import Live
from hilbench.link.air.lockstep import Lockstep
from hilbench.link.air.rig import is_virtual
from hilbench.link.air.shaping import Outbound
from hilbench.link.air.streams import Supply


class Air:
    """Sends `transmit` through the radios that `settings` name, and yields what they receive.

    Leaving the `with` block silences and closes them. So does interpreter exit, and so do SIGINT,
    SIGTERM and SIGHUP when the block was entered on the main thread.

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
        stop = stop or threading.Event()
        self._engine: Lockstep | Live
        if self.virtual and not settings.run.realtime:
            self._engine = Lockstep(settings, self._outbound, stop)
        else:
            self._engine = Live(settings, self._supply, self._outbound, stop, as_found)

    @contextlib.contextmanager
    def connected(self) -> Iterator[Self]:
        """Open and tune the radios ahead of `with air`. Until then nothing streams."""
        with contextlib.closing(self._engine):
            self._engine.connect()
            yield self

    def __enter__(self) -> Self:
        try:
            self._engine.connect()
            self._engine.start(self.tap)
        except BaseException:
            self._engine.close()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self._engine.close()

    def pieces(self) -> Iterator[Piece]:
        """Received samples, which the caller may keep, and the gaps between them.

        It ends a little after a finite transmission does. With `radio.tx_only` it yields empty
        arrays, about ten a second. An error in any thread is raised here.
        """
        return self._engine.pieces()

    def retune(self, offset_hz: float) -> bool:
        """Move a real receiver up by `offset_hz`; a "retune" gap marks the spot.

        False if it cannot move, or while an earlier retuning's gap has yet to be yielded.
        """
        return self._engine.retune(offset_hz)

    def pause_reading(self, seconds: float) -> None:
        """Leave a real receiver unread for so long, to see how it reports an overflow."""
        self._engine.pause_reading(seconds)

    @property
    def whole_burst_samples(self) -> int | None:
        """How many were taken from `transmit`, once the last has left the radio. Else None."""
        return self._supply.samples if self._engine.burst_drained else None

    @property
    def report(self) -> dict[str, Any]:
        """What the radios really set, under "tx" and "rx", and the calibration in use."""
        return self._engine.report

    @property
    def power_scale(self) -> PowerScale | None:
        """None without a reference level."""
        return msgspec.convert(self.report.get("power_scale"), PowerScale | None)

    @property
    def sent_samples(self) -> int:
        return self._engine.sent_samples

    @property
    def clipped_samples(self) -> int:
        return self._outbound.clipped_samples if self._outbound else 0

    @property
    def underruns(self) -> int:
        return self._engine.underruns
