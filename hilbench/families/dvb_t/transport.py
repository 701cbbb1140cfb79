"""From the soft bits of DVB-T symbols to transport packets, with counts of what went wrong."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hilbench.core.intervals import ErrorTally
from hilbench.dsp.coding.reed_solomon import ReedSolomon
from hilbench.families.dvb_t.descrambler import Descrambler
from hilbench.families.dvb_t.framing import IS_SYNC, SPREAD, WORD_BITS, Framer
from hilbench.families.dvb_t.inner_code import TRIAL_BITS, InnerDecoder, check_batch
from hilbench.families.dvb_t.transmission import CODED_PACKET_BYTES, PACKET_BYTES, Transmission

OUTER_CODE = ReedSolomon(CODED_PACKET_BYTES, PACKET_BYTES)
# The code can mend 8 bytes, but then takes 3 in a million ruined packets for good ones: one a
# minute in a deep fade. With 7, it takes 5 in ten thousand million.
_MOST_MENDED = 7
_LEAST_STEP = 96 * WORD_BITS  # gathered for the outer steps, whose cost is mostly fixed


class Packets(NamedTuple):
    """Good packets, in order."""

    data: np.ndarray  # uint8 (n, 188), as they were sent
    lost_before: np.ndarray  # int64 (n,): how many are missing just before each
    places: np.ndarray  # float64 (n,): where each begins, as a symbol's index and a fraction

    @classmethod
    def join(cls, parts: Sequence["Packets"]) -> "Packets":
        return cls(*(np.concatenate(arrays) for arrays in zip(_NO_PACKETS, *parts, strict=True)))


_NO_PACKETS = Packets(np.zeros((0, PACKET_BYTES), np.uint8), np.zeros(0, np.int64), np.zeros(0))


class PacketDecoder:
    """Takes batches as `inner_code.py` describes them. Its results do not depend on their sizes.

    Symbol indices never go back, and a multiple of 272 begins a superframe. If one is wrong by an
    even number, the sync bytes make up for it. The stream begins with the first push, and packets
    that lie only partly within it count as neither good nor lost.
    """

    def __init__(self, transmission: Transmission) -> None:
        self._descrambler = Descrambler()
        self._bits: list[np.ndarray] = []  # from the inner decoder, not yet framed
        self._symbol: int | None = None  # the next that is expected
        self._losses = ErrorTally(1)  # up to the latest good packet
        # Slots count the packets since symbol 0.
        self._next_slot = 0  # after the latest good packet, or else the stream's first
        self._due_slots = 0  # that have been judged or skipped

        self.packets_ok = 0
        self.before_viterbi = ErrorTally(TRIAL_BITS)  # of the symbols that were pushed
        self.before_reed_solomon = ErrorTally(WORD_BITS)  # of the packets that it could mend
        self.uncorrectable = 0  # the packets that it could not, whose errors are unknown
        self._configure(transmission)

    @property
    def overdue(self) -> int:
        """Packets lost since the latest good one."""
        return max(self._due_slots - self._next_slot - self._descrambler.waiting, 0)

    @property
    def packets_lost(self) -> int:
        return self._losses.errors + self.overdue

    @property
    def packet_losses(self) -> ErrorTally:
        """A trial for each packet, and an error for each lost one."""
        return self._losses.followed_by(self.overdue, 1)

    def push(self, llrs: np.ndarray, first: int, count: int) -> Packets:
        """Packets come some hundred at a time. Symbols left out before `first` are lost."""
        check_batch(self._transmission, llrs, count)
        if not count:
            return self.skip_to(first)
        if self._symbol is None:
            self._begin(first, lost=0)
        flushed = self.skip_to(first)
        self._symbol = first + count
        self._bits.append(self._inner.push(llrs, first, count))
        packets = self._decode() if sum(map(len, self._bits)) >= _LEAST_STEP else _NO_PACKETS
        return Packets.join([flushed, packets]) if len(flushed.data) else packets

    def skip_to(self, symbol: int) -> Packets:
        """Nothing came before this symbol: decode what is left, and count the rest as lost."""
        if self._symbol is None or symbol == self._symbol:
            return _NO_PACKETS
        if symbol < self._symbol:
            raise ValueError(f"Symbol {symbol} cannot follow symbol {self._symbol - 1}.")
        self._symbol = symbol
        return self.finish()

    def finish(self) -> Packets:
        """The packets that are left at the end of the stream."""
        if self._symbol is None:
            return _NO_PACKETS
        self._bits.append(self._inner.flush())
        last = [self._decode(), self._deliver(*self._descrambler.flush())]
        position = self._symbol * self._transmission.symbol_bits
        self._framer.restart(position)
        incomplete = self._framer.first_start(position - (SPREAD + 1) * WORD_BITS + 1)
        self._due_slots = max(self._due_slots, incomplete // WORD_BITS)
        return Packets.join(last)

    def restart(self, transmission: Transmission, first: int) -> Packets:
        """Go on with another signal, from any symbol. Packets that the old one began are lost."""
        flushed = self.finish()
        if self._symbol is not None:
            self._due_slots = self._first_slot(self._symbol)
        self._configure(transmission)
        self._begin(first, self.overdue)
        return flushed

    def _configure(self, transmission: Transmission) -> None:
        self._transmission = transmission
        self._inner = InnerDecoder(transmission, self.before_viterbi)
        self._framer = Framer()

    def _begin(self, symbol: int, lost: int) -> None:
        self._framer.restart(symbol * self._transmission.symbol_bits)
        self._symbol, self._due_slots = symbol, self._first_slot(symbol)
        self._next_slot = self._due_slots - lost

    def _first_slot(self, symbol: int) -> int:
        return self._framer.first_start(symbol * self._transmission.symbol_bits) // WORD_BITS

    def _decode(self) -> Packets:
        words, starts = self._framer.push(np.concatenate(self._bits))
        self._bits = []
        if not len(words):
            return _NO_PACKETS
        self._next_slot = min(self._next_slot, int(starts[0]) // WORD_BITS)
        self._due_slots = int(starts[-1]) // WORD_BITS + 1
        mended = OUTER_CODE.decode(words, _MOST_MENDED)
        # Erased symbols decode to zeros, which are a codeword too.
        good = mended.ok & IS_SYNC[mended.messages[:, 0]]
        self.before_reed_solomon.add(mended.wrong_bits[good])
        self.uncorrectable += len(good) - int(np.count_nonzero(good))
        return self._deliver(*self._descrambler.push(mended.messages[good], starts[good]))

    def _deliver(self, data: np.ndarray, starts: np.ndarray) -> Packets:
        if not len(data):
            return _NO_PACKETS
        slots = starts // WORD_BITS
        lost_before = slots - np.append(self._next_slot, slots[:-1] + 1)
        self._next_slot = int(slots[-1]) + 1
        self._losses.add_among_losses(np.zeros(len(slots), int), lost_before, 1)
        self.packets_ok += len(slots)
        return Packets(data, lost_before, starts / self._transmission.symbol_bits)
