"""Finds frames in a stream, and has the workers read them."""

import zlib
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hilbench.core.stream import Gap, Piece
from hilbench.core.units import to_db
from hilbench.dsp.sync import SampleBuffer
from hilbench.families.base import NotFinite
from hilbench.families.wifi import payloads, tables
from hilbench.families.wifi.frame import Outcome, WifiFrame
from hilbench.families.wifi.standard import BEFORE_LONG, FCS_BYTES, RATES
from hilbench.families.workers import Workers
from hilbench.kernels.wifi_frames import HEADER, NEEDED, TYPICAL_MARGIN, find_headers
from hilbench.kernels.wifi_search import FFT, LOOK_BACK, PREFIX
from hilbench.kernels.wifi_symbols import LEAD, SYMBOL

_HISTORY = LEAD + LOOK_BACK  # kept behind the cursor
_HEADERS_AT_ONCE = 256
_MBPS = [rate.mbps for rate in RATES.values()]
_LATER_STANDARDS: dict[int, Outcome] = {1: "802.11n", 2: "802.11ac"}  # by the rotated symbol
_SHORTEST_LATER = BEFORE_LONG + 2 * FFT + 3 * SYMBOL


class _Step(NamedTuple):
    """The frames that one more piece of the stream completed."""

    position: int
    headers: np.ndarray
    is_whole: np.ndarray  # bool, for each. The others were cut short
    result: Callable[[], payloads.Payloads] | None  # of the whole ones


class FrameFinder:
    """Finds and decodes frames at all the antennas, whatever the chunking and the workers.

    Only a frame with a valid FCS hides those that begin within it, so a false or foreign header
    hides nothing. With further workers, the results trail the stream by a few pieces.

    Attributes:
        position: the samples whose frames have been returned, lost ones included.
    """

    def __init__(self, sample_rate_hz: float = 20e6, antennas: int = 1, workers: int = 1) -> None:
        self._sample_rate_hz = sample_rate_hz
        self.buffer = SampleBuffer(antennas, _HISTORY)
        self.workers = Workers(workers, None, lambda: None)
        self._pending: deque[_Step] = deque()
        self._found = np.empty(_HEADERS_AT_ONCE, HEADER)
        self.latest: payloads.Seen | None = None
        self._restart(0)

    def process(self, piece: Piece) -> list[WifiFrame]:
        """The frames that are complete, after (antennas, n) samples or a gap."""
        if isinstance(piece, Gap):
            return self.flush(piece.lost or 0)
        if not self.buffer.append(piece):
            raise NotFinite
        end = self.buffer.end
        self._search(end - NEEDED)
        is_whole = np.logical_and.accumulate(self._waiting["end"] <= end)
        self._start(end, is_whole[is_whole], lend=self.workers.backlog > 0)
        needed = int(self._waiting["at"].min(initial=self._cursor))
        self.buffer.release(needed - _HISTORY)  # they stay where they are until more are appended
        is_due = len(self._pending) > self.workers.backlog
        return self._collect(self._pending.popleft()) if is_due else []

    def catch_up(self) -> list[WifiFrame] | None:
        """The frames of the oldest piece that is still being worked on. None if there is none."""
        return self._collect(self._pending.popleft()) if self._pending else None

    def flush(self, lost: int = 0) -> list[WifiFrame]:
        """The remaining frames, before so many lost samples or at the end of the stream."""
        end, frames = self.buffer.end, []
        while self._pending:
            frames += self._collect(self._pending.popleft())
        self.buffer.append_zeros(NEEDED)
        self._search(end - 2 * FFT - 1)
        self._start(end, self._waiting["end"] + TYPICAL_MARGIN <= end + SYMBOL, lend=False)
        frames += self._collect(self._pending.popleft())
        self._restart(end + lost)
        return frames

    def _restart(self, position: int) -> None:
        self.buffer.restart(position)
        self.position = self._cursor = self._resume = position
        self._hidden_until = position - _HISTORY  # by a frame with a valid FCS
        self._waiting = np.empty(0, HEADER)  # for their samples

    def _search(self, stop: int) -> None:
        buffer, known = self.buffer, (tables.templates(), tables.design(), tables.codes())
        while self._cursor <= stop:
            count, self._cursor, self._resume = find_headers(
                buffer.samples, buffer.origin, self._cursor, self._resume, stop, *known, self._found
            )
            if count:
                self._waiting = np.concatenate([self._waiting, self._found[:count]], dtype=HEADER)

    def _start(self, position: int, is_whole: np.ndarray, lend: bool) -> None:
        """Begin to decode the first waiting frames. With `lend`, their samples are never moved."""
        headers, self._waiting = self._waiting[: len(is_whole)], self._waiting[len(is_whole) :]
        result = None
        if is_whole.any():
            samples = self.buffer.lend() if lend else self.buffer.samples
            origin, whole = self.buffer.origin, headers[is_whole]
            result = self.workers.start(lambda _: payloads.decode(samples, origin, whole))
        self._pending.append(_Step(position, headers, is_whole, result))

    def _collect(self, step: _Step) -> list[WifiFrame]:
        self.position = step.position
        joined, evms, taken, frames = b"", iter(()), 0, []
        if step.result:
            joined, powers, self.latest = step.result()
            evms = iter(powers.tolist())
        for header, is_whole in zip(step.headers.tolist(), step.is_whole.tolist(), strict=True):
            at, end, turns, snr, rate, length, rotated = header
            data, evm_db = b"", None
            outcome: Outcome = "cut-short"
            if is_whole:
                data, evm_db = joined[taken : taken + length], to_db(next(evms))
                taken += length
                outcome = "ok" if _has_valid_fcs(data) else "bad-fcs"
            if at < self._hidden_until:
                continue
            samples = end - at + BEFORE_LONG
            if outcome == "ok":
                self._hidden_until = end - PREFIX
            elif rotated and rate == 0 and samples >= _SHORTEST_LATER:
                # Asked last, since noise can make a weak legacy frame look rotated.
                outcome, data, evm_db = _LATER_STANDARDS[rotated], b"", None
            frames.append(
                WifiFrame(
                    start=at + TYPICAL_MARGIN - BEFORE_LONG,
                    samples=samples,
                    rate_mbps=_MBPS[rate],
                    length=length,
                    outcome=outcome,
                    fcs_ok=outcome == "ok",
                    snr_db=to_db(snr),
                    cfo_hz=turns * self._sample_rate_hz,
                    evm_db=evm_db,
                    data=data,
                )
            )
        return frames


def _has_valid_fcs(data: bytes) -> bool:
    body, fcs = data[:-FCS_BYTES], data[-FCS_BYTES:]
    return bool(body) and zlib.crc32(body) == int.from_bytes(fcs, "little")
