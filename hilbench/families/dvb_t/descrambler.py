"""Undoes the energy dispersal (EN 300 744, 4.3.1).

The sequence restarts with every eighth packet, whose sync byte is inverted. No checksum would show
a packet that was descrambled in the wrong phase, so each waits until its phase is sure.
"""

import functools
from collections import deque
from typing import NamedTuple

import numpy as np

from hilbench.families.dvb_t.framing import INVERTED_SYNC, SYNC, WORD_BITS
from hilbench.families.dvb_t.transmission import PACKET_BYTES

GROUP = 8  # packets
_MOST_WAITING = 512
_UNKNOWN = -1


class _Place(NamedTuple):
    slot: int  # the packet's count in the stream
    # Goes up after GROUP failed packets in a row. A cut in the stream that nobody noticed may have
    # changed the phase, and through the outer interleaver it spoils more packets than that.
    stretch: int


@functools.cache
def dispersal() -> np.ndarray:
    """uint8 (8, 188): what is added to a group of packets, the sync byte's inversion included."""
    bits = [int(bit) for bit in reversed("100101010000000")]
    while len(bits) < 15 + 8 * (GROUP * PACKET_BYTES - 1):
        bits.append(bits[-14] ^ bits[-15])
    sequence = np.packbits([0] * 8 + bits[15:]).reshape(GROUP, PACKET_BYTES)
    sequence[:, 0] = 0
    sequence[0, 0] = SYNC ^ INVERTED_SYNC
    return sequence


class Descrambler:
    """Takes the packets that passed the outer code, and gives them back in order, or drops them."""

    def __init__(self) -> None:
        self._anchor: _Place | None = None  # of the latest inverted sync byte
        self._slot = self._stretch = 0  # of the latest packet
        self._waiting: deque[_Place] = deque()
        self._packets = np.zeros((0, PACKET_BYTES), np.uint8)  # of those
        self._starts = np.zeros(0, np.int64)

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def push(self, packets: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Packets and their first bits' places, in and out."""
        self._packets = np.concatenate([self._packets, packets])
        self._starts = np.concatenate([self._starts, starts])
        phases, anchor = [], self._anchor
        for slot, sync in zip((starts // WORD_BITS).tolist(), packets[:, 0].tolist(), strict=True):
            self._stretch += slot - self._slot > GROUP
            self._slot = slot
            if sync == INVERTED_SYNC:
                anchor = _Place(slot, self._stretch)
                phases += [*self._resolve(anchor), 0]
            elif anchor and slot - anchor.slot < GROUP:
                phases.append(slot - anchor.slot)
            else:
                self._waiting.append(_Place(slot, self._stretch))
                if len(self._waiting) > _MOST_WAITING:
                    self._waiting.popleft()
                    phases.append(_UNKNOWN)
        return self._release(phases)

    def flush(self) -> tuple[np.ndarray, np.ndarray]:
        """What can be saved of those that wait. The phase is then forgotten."""
        return self._release(self._resolve(None))

    def _resolve(self, new: _Place | None) -> list[int]:
        """The phases of the waiting packets, by the inverted sync bytes before and after them."""
        anchors, self._anchor = [anchor for anchor in (self._anchor, new) if anchor], new
        phases = []
        while self._waiting:
            slot, stretch = self._waiting.popleft()
            near = [anchor for anchor in anchors if anchor.stretch == stretch]
            trusted = near or (anchors if new else [])
            said = {(slot - anchor.slot) % GROUP for anchor in trusted}
            phases.append(said.pop() if len(said) == 1 else _UNKNOWN)
        # A plain sync byte where an inverted one belongs shows the phase to be wrong.
        return [_UNKNOWN] * len(phases) if 0 in phases else phases

    def _release(self, phases: list[int]) -> tuple[np.ndarray, np.ndarray]:
        chosen = np.array(phases, int)
        known = np.flatnonzero(chosen != _UNKNOWN)
        released = self._packets[known] ^ dispersal()[chosen[known]], self._starts[known]
        self._packets, self._starts = self._packets[len(phases) :], self._starts[len(phases) :]
        return released
