"""Radios that run by the clock. One supervisor thread opens, watches, silences and reopens them."""

import atexit
import contextlib
import logging
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hilbench.config import Settings
from hilbench.core.errors import BenchFault
from hilbench.core.stream import Gap, Piece
from hilbench.link.air import locks
from hilbench.link.air.gap_timer import GapTimer
from hilbench.link.air.queue import PieceQueue
from hilbench.link.air.rig import Rig, ends_of
from hilbench.link.air.shaping import Outbound, rates_differ
from hilbench.link.air.signals import silence_on_signals
from hilbench.link.air.streams import POLL_S, Streams, Supply, Tally, Worker

log = logging.getLogger("hilbench")

OPEN_S = 60.0  # a USRP loads its FPGA image on first use
CLOSE_S = 8.0
CLOSE_AFTER_FAULT_S = 4.0
SILENCE_S = 15.0  # more, while a transmitter may be on: a driver that has died is started afresh
GRACE_S = 0.5  # after a fault, for stream calls to return before their driver is abandoned
RETRY_S = 0.5
CATCH_UP_SAMPLES = 1 << 17
TAP_DEPTH = 4  # the recorder's queue, in decoder's queues
MAX_QUEUED_SAMPLES = 1 << 26  # 512 MiB in the decoder's queue


class Live:
    def __init__(
        self,
        settings: Settings,
        supply: Supply,
        outbound: Outbound | None,
        stop: threading.Event,
        as_found: bool,
    ) -> None:
        self._supply, self._as_found = supply, as_found
        self._settings, self._outbound, self._stop = settings, outbound, stop
        self._tap: Callable[[Piece], None] | None = None
        radio = settings.radio
        most = MAX_QUEUED_SAMPLES // settings.waveform.rx_antennas
        depth = min(most, round(radio.queue_seconds * radio.sample_rate))
        self._for_consumer, self._for_tap = PieceQueue(depth), PieceQueue(TAP_DEPTH * depth)
        self._timer = GapTimer(radio.sample_rate, self._for_consumer.put) if radio.cyclic else None
        self._tally = Tally()
        self._supervisor = Worker("supervisor", self._supervise)
        self._recorder = Worker("recorder", self._record)
        self._opened, self._started = threading.Event(), threading.Event()
        self._hooks = contextlib.ExitStack()
        self._fault: BaseException | None = None
        self._deadline: float | None = None  # by when the supervisor must be streaming again
        self._reconnect_by = 0.0
        self._samples_at_fault = -1  # moved up to the latest fault; any more renew `_reconnect_by`
        self._leaving = self._retuning = self._can_retune = self._may_radiate = False
        self._tap_error_raised, self._closed_by = False, 0.0
        self.report: dict[str, Any] = {}

    @property
    def sent_samples(self) -> int:
        return self._tally.sent_samples

    @property
    def underruns(self) -> int:
        return self._tally.underruns

    @property
    def burst_drained(self) -> bool:
        return self._tally.burst_drained

    def connect(self) -> None:
        if self._opened.is_set():
            return
        self._hooks.enter_context(locks.reserved(ends_of(self._settings)))
        atexit.register(self._shut_down)
        self._hooks.enter_context(silence_on_signals(self._shut_down))
        self._supervisor.start()
        if not self._opened.wait(OPEN_S):
            self._fault = BenchFault(
                f"The radio's driver did not answer within {OPEN_S:g} s. Power-cycle the radio."
            )
        if self._fault and not self.report:
            raise self._fault

    def start(self, tap: Callable[[Piece], None] | None) -> None:
        self._tap = tap
        if tap:
            self._recorder.start()
        self._started.set()

    def pieces(self) -> Iterator[Piece]:
        nothing = np.empty((self._settings.waveform.rx_antennas, 0), np.complex64)
        while not self._stopped():
            self._raise_tap_error()
            try:
                piece = self._for_consumer.get(POLL_S)
            except EOFError:
                break
            if piece is None:
                if self._deadline and time.monotonic() > self._deadline:
                    self._fault = BenchFault("The radio's driver hangs. Power-cycle the radio.")
                    break
                if self._settings.radio.tx_only:
                    yield nothing
                continue
            if isinstance(piece, Gap):
                self._retuning &= piece.cause != "retune"
            else:
                # Long pieces cost far less a sample, so a consumer that lags can catch up.
                piece = self._for_consumer.with_backlog(piece, CATCH_UP_SAMPLES)
                if self._for_tap.half_full:  # leave the processor to the recorder
                    time.sleep(piece.shape[1] / self._settings.radio.sample_rate / 2)
            yield piece
        self._raise_tap_error()
        if self._fault:
            raise self._fault

    def retune(self, offset_hz: float) -> bool:
        # Until the gap arrives, the consumer still sees the old offset.
        if self._retuning or not self._can_retune:
            return False
        self._retuning = True
        total_hz = self._settings.radio.rx_offset_hz + self._tally.rx_offset_hz + offset_hz
        log.info(
            "Retuning onto the signal; the frames that pass meanwhile count as lost. To start "
            "there next time, pass --set rx_offset_hz=%.0f.",
            total_hz,
        )
        self._tally.retunes.append(offset_hz)
        return True

    def skip_drain(self) -> None:
        self._tally.skip_drain = True

    def pause_reading(self, seconds: float) -> None:
        self._tally.pause_s = seconds

    def close(self) -> None:
        try:
            self._shut_down()
            atexit.unregister(self._shut_down)
        finally:
            self._hooks.close()
            self._for_tap.close()
        if self._recorder.is_alive():
            self._recorder.join()
        self._raise_tap_error()

    def _stopped(self) -> bool:
        return self._leaving or self._stop.is_set()

    def _shut_down(self) -> None:
        """Have the supervisor silence the radios. Starts no thread, so it works at exit too."""
        if self._leaving:  # a second signal: it waits no longer than the first
            self._tally.skip_drain = True
        else:
            self._closed_by = time.monotonic() + (CLOSE_AFTER_FAULT_S if self._fault else CLOSE_S)
            self._leaving = True
        while self._supervisor.is_alive():
            if time.monotonic() > self._closed_by + SILENCE_S * self._may_radiate:
                break
            time.sleep(0.005)  # not join(): a signal handler may re-enter this
        if self._may_radiate:
            self._may_radiate = False
            log.warning("The radio did not confirm that it is silent. Cut its power to be sure.")

    def _raise_tap_error(self) -> None:
        if self._recorder.error and not self._tap_error_raised:
            self._tap_error_raised = True
            raise self._recorder.error

    def _record(self) -> None:
        while self._tap:
            try:
                piece = self._for_tap.get(None)
            except EOFError:
                return
            if isinstance(piece, Gap) and piece.cause == "overload":
                lost = self.report.get("unrecorded_samples", 0)
                self.report["unrecorded_samples"] = lost + (piece.lost or 0)
                if not lost:
                    log.warning("The disk cannot keep up: the recording has gaps, which it marks.")
            if piece is not None:
                self._tap(piece)

    def _deliver(self, piece: Piece) -> None:
        if self._tap:
            self._for_tap.put(piece)
        (self._timer or self._for_consumer).put(piece)

    def _supervise(self) -> None:
        try:
            rig: Rig | None = Rig(self._settings, as_found=self._as_found)
            assert rig
            self._announce(rig)
            while not (self._started.wait(POLL_S) or self._leaving):
                pass
            if not self._started.is_set():
                rig.close()
                rig = None
            while rig:
                rig = self._reopen(rig) if self._stream(rig) else None
        except BaseException as error:
            self._finish(error)
        else:
            self._finish(None)

    def _announce(self, rig: Rig) -> None:
        rate = self._settings.radio.sample_rate
        for name, chain in (("tx", rig.tuning.tx), ("rx", rig.tuning.rx)):
            if chain:
                rig.report[name]["resampled"] = rates_differ(chain.sample_rate, rate)
                if rates_differ(chain.sample_rate, self._settings.radio.device_rate or rate):
                    message = "The radio's %s runs at %.0f S/s, not %.0f: hilbench resamples."
                    log.warning(message, name.upper(), chain.sample_rate, rate)
        for end in (rig.report["tx"], rig.report["rx"]):
            if end and end["shared"] and end["driver"] == "pluto" and not self._as_found:
                log.warning(
                    "Another job uses %s, so its rate and its FIR are left as they are. Unless "
                    "that job is hilbench, the FIR may cut the outer carriers.",
                    end["uri"],
                )
        self._can_retune = bool(rig.receiver and rig.receiver.device.has_rf)
        self.report = rig.report
        self._opened.set()

    def _finish(self, error: BaseException | None) -> None:
        self._fault = self._fault or error
        if self._timer:
            self._timer.flush()
        self._for_consumer.close()
        self._for_tap.close()
        self._opened.set()

    def _stream(self, rig: Rig) -> bool:
        """Stream, then silence and release the radios. True if they should be reopened."""
        streams = Streams(
            self._settings, rig, self._supply, self._outbound, self._deliver, self._tally
        )
        self._may_radiate = bool(rig.sender and rig.sender.device.has_rf)
        failed = again = False
        try:
            streams.run(lambda: self._stopped() or self._recorder.error is not None)
        except BaseException as error:
            failed, again = True, isinstance(error, BenchFault) and self._settings.radio.reconnect
            if again:
                log.warning("%s Reconnecting.", error)
                limit_s = self._settings.radio.reconnect_seconds + SILENCE_S + CLOSE_S
                self._deadline = time.monotonic() + limit_s
            else:
                self._finish(error)  # first, since the driver may hang below
        streams.halt()
        if rig.receiver:
            self.report["rx"]["timestamps"] = rig.receiver.device.timestamps
        with contextlib.suppress(BenchFault):
            if rig.sender:
                rig.sender.silence()
            self._may_radiate = False
        patience_s = self._settings.radio.stall_seconds + 1
        if not streams.join(GRACE_S if failed else min(patience_s, CLOSE_S / 2)):
            for radio in rig.radios:
                radio.abandon()
        # Freeing a device under a call that hangs in it would crash the process.
        if streams.join(patience_s):
            with contextlib.suppress(BenchFault):
                rig.close()
        rig.release()
        return again

    def _reopen(self, earlier: Rig) -> Rig | None:
        limit = self._settings.radio.reconnect_seconds
        moved = self._tally.received_samples if earlier.receiver else self._tally.sent_samples
        if moved != self._samples_at_fault:
            self._reconnect_by, self._samples_at_fault = time.monotonic() + limit, moved
        elif time.monotonic() > self._reconnect_by:
            raise BenchFault(
                f"The radio did not return in {limit:g} s: it opens, but moves no samples. "
                "Power-cycle it, or check that the program at the other end runs."
            )
        while not self._stopped():
            try:
                rig = Rig(self._settings, self._tally.rx_offset_hz, earlier)
            except BenchFault as fault:
                if time.monotonic() > self._reconnect_by:
                    raise BenchFault(f"The radio did not return in {limit:g} s. {fault}") from None
                time.sleep(RETRY_S)
                continue
            self._deadline = None
            self.report["reconnections"] = self.report.get("reconnections", 0) + 1
            if rig.receiver:
                self._deliver(Gap(None, "reconnect"))
            return rig
        return None
