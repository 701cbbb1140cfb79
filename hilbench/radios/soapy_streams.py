"""SoapySDR's streams: short transfers, error codes and timestamps, turned into blocks and gaps."""

import time
from typing import NamedTuple

import numpy as np

from hilbench.core.stream import Gap
from hilbench.radios import soapy_api as api
from hilbench.radios.base import Backlog, Chain, Read, Tuning

LEAD_NS = 250_000_000  # how far ahead a timed start is set


def _start_time(handle: api.Handle, timed: bool) -> int | None:
    if timed and handle("hasHardwareTime", ""):
        return int(handle("getHardwareTime", "")) + LEAD_NS
    return None


class Transfer(NamedTuple):
    gap: Gap | None  # before the samples
    samples: np.ndarray


class RxStream:
    def __init__(self, handle: api.Handle, chain: Chain, tuning: Tuning) -> None:
        self._handle, self._chain, self._block = handle, chain, tuning.buffer_samples
        self._depth = tuning.buffers * tuning.buffer_samples
        self._stream = handle.setup_stream(api.RX, chain.channels)
        self._backlog = Backlog()
        self._carried: Transfer | None = None
        self._due_ns: int | None = None  # the time of the next sample
        self._cause: str | None = None
        self.began_ns: int | None = None

    def start(self) -> None:
        # Channels line up only if they start at a set time.
        at_ns = _start_time(self._handle, self._chain.channels > 1)
        flags = 0 if at_ns is None else api.HAS_TIME
        if code := self._handle("activateStream", self._stream, flags, at_ns or 0, 0):
            raise self._handle.fault(f"activateStream gave {code}")

    def restart(self) -> None:
        """Drop all that was received so far."""
        self._handle("deactivateStream", self._stream, 0, 0)
        waste = np.empty((self._chain.channels, self._block), np.complex64)
        while self._handle.read(self._stream, waste, 0.05)[0] > 0:
            pass
        self._backlog.clear()
        self._carried = self._due_ns = self._cause = None
        self.start()

    def read(self, out: np.ndarray, timeout_s: float) -> Read:
        if not self._backlog:
            self._backlog.hold(self._gather(timeout_s))
        return self._backlog.take(out)

    def close(self) -> None:
        try:
            self._handle("deactivateStream", self._stream, 0, 0)
        finally:
            self._handle("closeStream", self._stream)

    def _gather(self, timeout_s: float) -> np.ndarray:
        """Join transfers into one block, up to the next gap."""
        parts: list[np.ndarray] = []
        room = self._block
        while room > 0 and (transfer := self._carried or self._transfer(room, timeout_s)):
            if transfer.gap and parts:
                self._carried = transfer
                break
            self._carried = None
            if transfer.gap:
                self._backlog.note_gap(*transfer.gap)
            parts.append(transfer.samples)
            room -= transfer.samples.shape[1]
        if not parts:
            raise TimeoutError
        return np.concatenate(parts, axis=1)

    def _transfer(self, most: int, timeout_s: float) -> Transfer | None:
        out = np.empty((self._chain.channels, most), np.complex64)
        deadline = time.monotonic() + timeout_s
        while True:
            code, at_ns = self._handle.read(self._stream, out, timeout_s)
            if code in (api.OVERFLOW, api.CORRUPTION):
                self._cause = "overflow"
            elif code < api.TIMEOUT:
                raise self._handle.fault(f"readStream gave {code}")
            elif code > 0 and (transfer := self._place(out[:, :code], at_ns)):
                return transfer
            if code == api.TIMEOUT or time.monotonic() > deadline:
                return None

    def _place(self, samples: np.ndarray, at_ns: int | None) -> Transfer | None:
        """Compare the samples' time with the time that was due. None if all are old."""
        per_ns = self._chain.sample_rate / 1e9
        lost = None
        if at_ns is not None and self._due_ns is not None:
            lost = round((at_ns - self._due_ns) * per_ns)
            if lost < -self._depth:  # the device's clock was set back
                lost, self._cause = None, "overflow"
            elif lost < -1:
                self._cause = "stale"
                if -lost >= samples.shape[1]:
                    return None
                samples, at_ns, lost = samples[:, -lost:], self._due_ns, 0
            elif lost > 1:
                self._cause = "overflow"
        if self.began_ns is None:
            self.began_ns = at_ns
        self._due_ns = None if at_ns is None else at_ns + round(samples.shape[1] / per_ns)
        cause, self._cause = self._cause, None
        return Transfer(Gap(lost and max(lost, 0), cause) if cause else None, samples)


class TxStream:
    def __init__(self, handle: api.Handle, chain: Chain, tuning: Tuning, timed: bool) -> None:
        self._handle, self._channels = handle, chain.channels
        self._timed = timed or chain.channels > 1
        self._drain_s = tuning.buffers * tuning.buffer_samples / chain.sample_rate + LEAD_NS / 1e9
        self._stream = handle.setup_stream(api.TX, chain.channels)
        self._active = self._in_burst = False
        self.began_ns: int | None = None

    def write(self, samples: np.ndarray, timeout_s: float, flags: int = 0) -> int:
        if not self._active:
            if code := self._handle("activateStream", self._stream, 0, 0, 0):
                raise self._handle.fault(f"activateStream gave {code}")
            self._active = True
        at_ns = _start_time(self._handle, self._timed and not self._in_burst)
        flags |= 0 if at_ns is None else api.HAS_TIME
        if samples.dtype != np.complex64 or samples.strides[1] != samples.itemsize:
            samples = np.ascontiguousarray(samples, np.complex64)
        if len(samples) != self._channels:
            raise ValueError(f"Expected {self._channels} channels, not {len(samples)}.")
        code = self._handle.write(self._stream, samples, flags, at_ns or 0, timeout_s)
        if code < api.TIMEOUT and code != api.UNDERFLOW:
            raise self._handle.fault(f"writeStream gave {code}")
        if code > 0 and not self._in_burst:
            self._in_burst, self.began_ns = True, at_ns
        return max(code, 0)

    def end_burst(self, wait: bool) -> None:
        if not self._in_burst:
            return
        deadline = time.monotonic() + (2 * self._drain_s if wait else 0)
        last = np.zeros((self._channels, 1), np.complex64)
        while not self.write(last, 0.1, api.END_BURST) and time.monotonic() < deadline:
            pass
        self._in_burst = False
        while time.monotonic() < deadline:
            code, flags = self._handle.status(self._stream, 0.1)
            if code == 0 and flags & api.END_BURST:
                return
            if code == api.NOT_SUPPORTED:
                time.sleep(self._drain_s)
                return

    def poll_underruns(self) -> int:
        count = 0
        while (code := self._handle.status(self._stream, 0)[0]) in (api.UNDERFLOW, api.CORRUPTION):
            count += 1
        if code == api.TIME_ERROR:
            raise self._handle.fault("the host missed the transmission's start time")
        return count

    def close(self) -> None:
        try:
            self.end_burst(wait=False)
            if self._active:
                self._handle("deactivateStream", self._stream, 0, 0)
        finally:
            self._handle("closeStream", self._stream)
