"""Finds a DVB-T signal, reads its TPS, follows it, and finds it again after an outage.

Samples are held while the TPS is awaited. The stream is then wound back over them, so that finding
a signal costs none of its packets.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hilbench.dsp.scattered.stream import Batch, SymbolStream
from hilbench.dsp.sync.buffer import SampleBuffer
from hilbench.families.dvb_t.search import SEARCH_SAMPLES, SHORTEST_FRAME, search
from hilbench.families.dvb_t.tps import Tps, TpsReader, signalling_match
from hilbench.families.dvb_t.transmission import FRAME_SYMBOLS, SUPERFRAME_SYMBOLS, Transmission
from hilbench.kernels.lanes import WIDTH

_MARGIN = 64  # samples before the oldest symbol, as a batch's windows are evenly spaced
# Of `signalling_match`. It is 0.67 at 0 dB, where nothing decodes. A timing that is wrong by a
# third of the FFT suits every pilot, and gives 0.5.
_LEAST_MATCH = 0.6
_LEAST_SYMBOLS = 3  # that match, of a batch. One or two may by chance
_PATIENCE = 4  # batches with no signal, before searching again
_TRIAL_SYMBOLS = 3 * FRAME_SYMBOLS + WIDTH  # one frame may be spoilt
_WIDEST_SWING = 1e6  # of the signal's power, from where it was found
_LONGEST_BRIDGE = 8 * SEARCH_SAMPLES  # a gap that the timing is carried across


class Heard(NamedTuple):
    """A batch with a signal. Its symbols' indices are their places in the superframe, mod 272."""

    batch: Batch
    stream: SymbolStream
    transmission: Transmission
    matching: np.ndarray  # the lanes in which the signal is there


class Outage(NamedTuple):
    """No signal came before this sample, since the last that was heard."""

    until: float


class Follower:
    """Append to `buffer`, and take all that `advance` yields.

    Attributes:
        signs: counts of what the searches met, for the advice.
        tps: the latest frame's.
        cell_id: once both its bytes have been read.
    """

    def __init__(self) -> None:
        self.buffer = SampleBuffer(1, _MARGIN)
        self.signs: Counter[str] = Counter()
        self.tps: Tps | None = None
        self.cell_id: int | None = None
        self._stream: SymbolStream | None = None
        self._transmission: Transmission | None = None  # None until the stream's TPS is read
        self._reader = TpsReader()
        self._settled = 0.0  # all before this sample has been heard or given up
        self._search_at = 0
        self._patient_until = 0.0  # a signal is known to come by this sample
        self._trial_end = 0  # and its TPS should by this one
        self._silent_batches = 0
        self._last: Heard | None = None

    def advance(self, is_end: bool = False) -> Iterator[Heard | Outage]:
        """Each item must be used before the next is taken. `is_end`: a gap or the end follows."""
        while True:
            if self._stream is None:
                enough = SHORTEST_FRAME if is_end else SEARCH_SAMPLES
                if self.buffer.end - self._search_at < enough:
                    break
                yield from self._search()
            elif (batch := self._stream.step(self.buffer, is_end)) is None:
                break
            elif heard := self._take(self._stream, batch):
                yield heard
            self.buffer.release(int(min(self._settled, self._search_at)) - _MARGIN)
        if is_end:
            self.signs["no-tps"] += self._stream is not None and self._transmission is None
            yield Outage(self.buffer.end)

    def skip(self, lost: int, keeps_timing: bool) -> None:
        """Go on after a gap, once `advance` has ended."""
        position = self.buffer.end + lost
        self.buffer.restart(position)
        self._settled = self._search_at = position
        if self._stream and self._transmission and keeps_timing and lost < _LONGEST_BRIDGE:
            self._go_to_settled(self._stream)
        else:
            self._stream = None

    def _search(self) -> Iterator[Outage]:
        first = self._search_at
        if first - SEARCH_SAMPLES > self._settled:  # a signal may have begun in the stretch before
            self._settled = first - SEARCH_SAMPLES
            yield Outage(self._settled)
        self._search_at += SEARCH_SAMPLES
        found = search(self.buffer.between(first, min(self._search_at, self.buffer.end))[0], first)
        self.signs["other-ofdm"] += found.has_guard and not found.stream
        if found.stream:
            self._stream, self._transmission, self._reader = found.stream, None, TpsReader()
            # The signal may begin as late as the end of the stretch.
            self._patient_until = self._search_at
            self._trial_end = self._search_at + _TRIAL_SYMBOLS * found.stream.lattice.period
            self._silent_batches = 0

    def _take(self, stream: SymbolStream, batch: Batch) -> Heard | None:
        first, matches = batch.timing.symbol, signalling_match(stream.lattice, batch)
        # A new stream has a new gain, which keeps single precision in its range.
        matches *= 1 / _WIDEST_SWING < batch.power < _WIDEST_SWING
        matching = np.flatnonzero(abs(matches) > _LEAST_MATCH)
        has_signal = len(matching) >= min(_LEAST_SYMBOLS, batch.count)
        self._silent_batches = 0 if has_signal else self._silent_batches + 1
        is_gone = self._silent_batches > _PATIENCE and batch.timing.start > self._patient_until
        tps = self._reader.read(matches[: batch.count], first)
        if tps and not self._agrees(stream, tps):
            self._configure(stream, tps)
        elif self._transmission is None:
            if has_signal and self._last and (by := _renumbering(self._last, stream)) is not None:
                self._lock(stream, self._last.transmission, by)
            elif is_gone or batch.timing.start > self._trial_end:
                self.signs["no-tps"] += 1
                self._give_up(batch.timing.start - SEARCH_SAMPLES)
        elif not has_signal:
            if is_gone:
                self._give_up(self._settled)
        elif self._last is None and matching[0]:
            # Counting begins with the signal. The first symbol that matches may be only a part.
            stream.move_to(batch.timing.later(int(matching[0]) + 1, stream.lattice))
            self._reader = TpsReader()
        else:
            self.signs["batches"] += 1
            following = batch.timing.later(batch.count, stream.lattice)
            self._settled = following.start - following.lead - stream.lattice.fft / 2
            self._search_at = max(self._search_at, int(self._settled))
            self._last = Heard(batch, stream, self._transmission, matching)
            return self._last
        return None

    def _agrees(self, stream: SymbolStream, tps: Tps) -> bool:
        before, self.tps = self.tps, tps
        if before and before.cell_id_byte is not None and tps.cell_id_byte is not None:
            if tps.frame % 2 and tps.first - before.first == FRAME_SYMBOLS:
                self.cell_id = before.cell_id_byte << 8 | tps.cell_id_byte
        else:
            self.cell_id = None
        is_in_step = (tps.first - tps.frame * FRAME_SYMBOLS) % SUPERFRAME_SYMBOLS == 0
        return (
            is_in_step and self._transmission is not None and tps.transmission == self._transmission
        )

    def _configure(self, stream: SymbolStream, tps: Tps) -> None:
        sent, lattice = tps.transmission, stream.lattice
        self.signs.update([tps.refusal] if tps.refusal else [])
        by = (tps.frame * FRAME_SYMBOLS - tps.first) % SUPERFRAME_SYMBOLS
        if sent and (sent.fft, sent.prefix, 0) == (lattice.fft, lattice.prefix, by % lattice.cycle):
            self._lock(stream, sent, by)
        else:
            self._give_up(stream.timing.start - SEARCH_SAMPLES)

    def _lock(self, stream: SymbolStream, sent: Transmission, by: int) -> None:
        """Add `by` to the symbols' indices, and wind back."""
        stream.timing = stream.timing.renumbered(by)
        self._transmission, self._patient_until = sent, stream.timing.start
        self._go_to_settled(stream)

    def _go_to_settled(self, stream: SymbolStream) -> None:
        symbols = math.ceil(stream.timing.symbols_until(self._settled, stream.lattice))
        stream.move_to(stream.timing.later(symbols, stream.lattice))
        self._reader, self._silent_batches = TpsReader(), 0

    def _give_up(self, search_from: float) -> None:
        self._stream, self._search_at = None, max(self._search_at, int(search_from))


def _renumbering(last: Heard, stream: SymbolStream) -> int | None:
    """If a new stream keeps the old one's time, as after a tunnel, its TPS need not be awaited."""
    old, new, lattice = last.batch.timing, stream.timing, stream.lattice
    passed = old.symbols_until(new.start - old.lead, lattice)
    by = (old.symbol + round(passed) - new.symbol) % SUPERFRAME_SYMBOLS
    is_in_time = abs(passed - round(passed)) * lattice.period < lattice.prefix / 2
    return by if lattice is last.stream.lattice and is_in_time and by % lattice.cycle == 0 else None
