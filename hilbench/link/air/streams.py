"""The reader and writer threads of one connection to the radios, and their watchdog."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from hilbench.config import Settings
from hilbench.core.errors import BenchFault
from hilbench.core.stream import Gap, Piece
from hilbench.link.air.rig import Rig
from hilbench.link.air.shaping import Inbound, Outbound
from hilbench.radios.base import Chain, Radio

POLL_S = 0.1
TICK_S = 0.02
ECHO_S = 0.4  # allowed for the path, beyond the receiver's own queue
DRAIN_S = 1.0  # from a stop until the transmitter is muted, beyond the time of its queue
LONGEST_DRAIN_S = 5.0  # however deep that is
SETTLE_S = 0.01  # after retuning, for the oscillator and for the filters' old contents
QUIET_S = 1.0  # after the burst, a receiver that is silent for this long has finished


@dataclass
class Tally:
    """What the threads share with the consumer, across reconnections."""

    sent_samples: int = 0
    received_samples: int = 0
    underruns: int = 0
    burst_drained: bool = False  # all that was sent has left the transmitter
    skip_drain: bool = False  # mute the transmitter without waiting for that
    pause_s: float = 0.0  # for the reader to take, once
    rx_offset_hz: float = 0.0
    retunes: deque[float] = field(default_factory=deque)


class Supply:
    """The blocks to transmit. Once `ended` is set it yields no more, as if they had run out."""

    def __init__(self, blocks: Iterator[np.ndarray]) -> None:
        self._blocks = blocks
        self.ended = False
        self.samples = 0  # that have been taken

    def __iter__(self) -> Iterator[np.ndarray]:
        while not self.ended and (block := next(self._blocks, None)) is not None:
            self.samples += block.shape[1]
            yield block


class Worker(threading.Thread):
    """A thread that a hung driver cannot keep alive, and that says when it waits on a radio."""

    def __init__(self, name: str, work: Callable[[], None]) -> None:
        super().__init__(name=f"hilbench {name}", daemon=True)
        self._work = work
        self.error: BaseException | None = None
        self.waited_s: float | None = None  # None: not waiting on a radio

    def run(self) -> None:
        try:
            self._work()
        except BaseException as error:
            self.error = error


class Streams:
    def __init__(
        self,
        settings: Settings,
        rig: Rig,
        supply: Supply,
        outbound: Outbound | None,
        deliver: Callable[[Piece], None],
        tally: Tally,
    ) -> None:
        self._settings, self._rig, self._outbound = settings, rig, outbound
        self._supply, self._deliver, self._tally = supply, deliver, tally
        self._halt = threading.Event()
        self._draining = threading.Event()
        self._listening = threading.Event()
        self._burst_ended = threading.Event()
        self._drain_s = 0.0  # what the transmitter has said that its queue may take
        self._reader = Worker("reader", self._read)
        self._writer = Worker("writer", self._write)
        rate = settings.radio.device_rate or settings.radio.sample_rate
        self._queued_s = rig.tuning.buffers * rig.tuning.buffer_samples / rate

    def run(self, stopped: Callable[[], bool]) -> None:
        """Stream until the burst has been heard or `stopped()`. Raises what a thread raised."""
        self._reader.start()
        self._writer.start()
        last = time.monotonic()
        while not stopped():
            time.sleep(TICK_S)
            # While this whole process was suspended, the radio was not at fault.
            step, last = min(time.monotonic() - last, 10 * TICK_S), time.monotonic()
            busy = self._reader.is_alive() or self._writer.is_alive()
            self._watch(self._reader, step, self._rig.receiver, f"{self._rig.rx_uri} has delivered")
            self._watch(self._writer, step, self._rig.sender, f"{self._rig.tx_uri} has accepted")
            if not busy:
                return
        if self._rig.receiver is None:
            # Muted in the radio's queue, the last frames would reach the other host as bit errors.
            self._drain()

    def _drain(self) -> None:
        began = time.monotonic()
        self._supply.ended = True
        self._draining.set()
        while self._writer.is_alive() and not self._tally.skip_drain:
            limit_s = min(DRAIN_S + self._queued_s + self._drain_s, LONGEST_DRAIN_S)
            if time.monotonic() > began + limit_s:
                return
            self._writer.join(TICK_S)

    def halt(self) -> None:
        self._halt.set()

    def join(self, timeout_s: float) -> bool:
        """Whether both threads have left the driver."""
        deadline = time.monotonic() + timeout_s
        for worker in (self._reader, self._writer):
            if worker.is_alive():
                worker.join(max(0.0, deadline - time.monotonic()))
        return not (self._reader.is_alive() or self._writer.is_alive())

    def _watch(self, worker: Worker, step_s: float, radio: Radio | None, what: str) -> None:
        if worker.error:
            raise worker.error
        if (waited := worker.waited_s) is None or not worker.is_alive():
            return
        worker.waited_s = waited + step_s
        if waited > (limit := self._settings.radio.stall_seconds):
            raise BenchFault(
                f"The radio stalled: {what} no samples for {limit:g} s. "
                f"{(radio or Radio).if_stalled} Set radio.reconnect = true to ride out such faults."
            )

    def _read(self) -> None:
        radio, chain = self._rig.receiver, self._rig.tuning.rx
        if radio and chain:
            inbound = Inbound(chain, self._settings, self._rig.rx_faults)  # which may import slowly
            self._reader.waited_s = 0.0
            radio.start()
        self._listening.set()
        if radio and chain:
            self._receive(radio, chain, inbound)

    def _receive(self, radio: Radio, chain: Chain, inbound: Inbound) -> None:
        tail = (self._queued_s + ECHO_S) * chain.sample_rate
        frequency, underruns, quiet_s = chain.frequency or 0.0, self._tally.underruns, 0.0
        unsettled = 0  # samples that still belong to a retuning's gap
        while not self._halt.is_set() and tail > 0 and quiet_s < QUIET_S:
            pieces: list[Piece] = []
            if self._tally.retunes:
                offset = self._tally.retunes.popleft()
                frequency = self._rig.report["rx"]["frequency"] = (
                    radio.retune(frequency + offset) or 0
                )
                self._tally.rx_offset_hz += offset
                pieces.append(Gap(None, "retune"))
                unsettled = round(SETTLE_S * chain.sample_rate)
            if pause_s := self._tally.pause_s:
                self._tally.pause_s, self._reader.waited_s = 0.0, None
                self._halt.wait(pause_s)
                self._reader.waited_s = 0.0
            if underruns != self._tally.underruns:
                underruns = self._tally.underruns
                pieces.append(Gap(0, "underrun"))  # the signal paused; no received sample is lost
            out = np.empty((chain.channels, self._rig.tuning.buffer_samples), np.complex64)
            try:
                read = radio.read(out, POLL_S)
            except TimeoutError:
                if self._burst_ended.is_set() and not radio.device.has_rf:
                    quiet_s, self._reader.waited_s = quiet_s + POLL_S, 0.0
            except EOFError:
                return
            else:
                quiet_s = self._reader.waited_s = 0.0
                self._tally.received_samples += read.size
                if read.cause:
                    pieces.append(Gap(read.lost, read.cause))
                kept = out[:, unsettled : read.size]
                unsettled = max(unsettled - read.size, 0)
                if kept.size:  # a short view would keep its whole buffer alive in the queues
                    pieces.append(out if kept.size == out.size else kept.copy())
                tail -= read.size * self._burst_ended.is_set()
            if self._halt.is_set():  # the transmitter may have been muted within these samples
                return
            for piece in pieces:
                for ready in inbound.process(piece):
                    self._deliver(ready)

    def _write(self) -> None:
        radio, chain, outbound = self._rig.sender, self._rig.tuning.tx, self._outbound
        if not (radio and chain and outbound):
            return
        outbound.aim(chain.sample_rate, chain.channels, self._rig.tx_faults)
        cycle = outbound.device_cycle()
        while not self._listening.wait(POLL_S):
            if self._halt.is_set():
                return
        if radio is not self._rig.receiver:
            radio.start()
        self._writer.waited_s = 0.0
        if cycle is not None and radio.repeat(cycle):
            self._rig.report["tx"]["cyclic_in_device"] = True
            self._mind_cycle(radio)
        else:
            self._stream(radio, outbound)

    def _mind_cycle(self, radio: Radio) -> None:
        began, before = time.monotonic(), self._tally.sent_samples
        while not (self._draining.wait(POLL_S) or self._halt.is_set()):
            self._tally.underruns += radio.poll_underruns()  # also finds an unplugged radio
            self._writer.waited_s = 0.0
            elapsed = time.monotonic() - began
            self._tally.sent_samples = before + round(elapsed * self._settings.radio.sample_rate)

    def _stream(self, radio: Radio, outbound: Outbound) -> None:
        while not self._halt.is_set():
            self._writer.waited_s = None
            cycle_ends = self._settings.radio.cyclic and self._draining.is_set()
            block = None if cycle_ends else outbound.next_block()
            self._writer.waited_s = 0.0
            if block is None:
                self._end_burst(radio)
                return
            samples, count = block
            while samples.size and not self._halt.is_set():
                if accepted := radio.write(samples, POLL_S):
                    samples, self._writer.waited_s = samples[:, accepted:], 0.0
                    if underruns := radio.poll_underruns():
                        self._tally.underruns += underruns
                        self._writer.waited_s = -radio.drain_seconds()  # it may begin a new burst
            if not samples.size:
                self._tally.sent_samples += count
            self._note_burst_start(radio)

    def _end_burst(self, radio: Radio) -> None:
        self._drain_s = radio.drain_seconds()
        self._writer.waited_s = -self._queued_s - self._drain_s
        radio.end_burst()
        self._tally.burst_drained = not self._halt.is_set()
        self._note_burst_start(radio)  # a short burst is queued before the first read
        self._writer.waited_s = None
        self._burst_ended.set()

    def _note_burst_start(self, radio: Radio) -> None:
        report = self._rig.report["tx"]
        # Only until it is known, since each question is a call into the driver's process.
        if "burst_start" not in report and (start := radio.burst_start()) is not None:
            report["burst_start"] = start
