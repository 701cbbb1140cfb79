"""Finds the Reed-Solomon words in the inner decoder's bits, and undoes the outer interleaver."""

from typing import NamedTuple

import numpy as np

from hilbench.dsp.coding.byte_interleaver import ConvolutionalInterleaver
from hilbench.families.dvb_t.transmission import CODED_PACKET_BYTES

SYNC, INVERTED_SYNC = 0x47, 0xB8
IS_SYNC = np.isin(np.arange(256), (SYNC, INVERTED_SYNC))
WORD_BITS = 8 * CODED_PACKET_BYTES
OUTER_INTERLEAVER = ConvolutionalInterleaver(branches=12, depth=17)
# A word's bytes are spread over the time of so many further words. Its sync byte is not delayed.
SPREAD = OUTER_INTERLEAVER.delay // CODED_PACKET_BYTES

_CHECK_EVERY = 32  # words
_SYNCS_TO_STAY = 4  # among those of 12 words
_SYNCS_TO_MOVE = 9  # among those of 11


class Words(NamedTuple):
    data: np.ndarray  # uint8 (n, 204)
    starts: np.ndarray  # int64 (n,): each one's first bit, counted from that of symbol 0


class Framer:
    """Words are taken to begin with the superframe, unless sync bytes show them elsewhere."""

    def __init__(self) -> None:
        self._phase = 0  # of the words' starts
        self.restart(0)

    def restart(self, position: int) -> None:
        """Drop what is left: the next bit is that one."""
        self._bits, self._position = np.zeros(0, np.uint8), position
        self._fresh = True

    def first_start(self, position: int) -> int:
        """Of the words that begin at this bit or later."""
        return position + (self._phase - position) % WORD_BITS

    def push(self, bits: np.ndarray) -> Words:
        """The words that these bits complete."""
        self._bits = np.concatenate([self._bits, bits])
        streams, starts = [np.zeros(0, np.uint8)], [np.zeros(0, np.int64)]
        while True:
            first = self.first_start(self._position)
            ahead = self._bits[first - self._position :]
            if (count := len(ahead) // WORD_BITS - SPREAD) <= 0:
                break
            sent = np.packbits(ahead[: (count + SPREAD) * WORD_BITS])
            count, following = self._aligned_words(IS_SYNC[sent[::CODED_PACKET_BYTES]], first)
            streams.append(OUTER_INTERLEAVER.deinterleave(sent)[: count * CODED_PACKET_BYTES])
            starts.append(first + WORD_BITS * np.arange(count))
            self._bits = self._bits[following - self._position :]
            self._position, self._phase, self._fresh = following, following % WORD_BITS, False
        return Words(
            np.concatenate(streams).reshape(-1, CODED_PACKET_BYTES), np.concatenate(starts)
        )

    def _aligned_words(self, syncs: np.ndarray, first: int) -> tuple[int, int]:
        """How many words from `first` on keep their places, and where the next one begins.

        The checks lie at fixed places in the stream, so they do not depend on its pieces.
        """
        count = len(syncs) - SPREAD
        checks = range(-(first // WORD_BITS) % _CHECK_EVERY, count, _CHECK_EVERY)
        for word in [0] * self._fresh + [*checks]:
            if np.count_nonzero(syncs[word : word + SPREAD + 1]) < _SYNCS_TO_STAY:
                begin = first + word * WORD_BITS if word else self._position
                if (shift := _find_syncs(self._bits[begin - self._position :])) is not None:
                    return word, begin + shift
        return count, first + count * WORD_BITS


def _find_syncs(bits: np.ndarray) -> int | None:
    """The bit at which a train of sync bytes begins, if there is one."""
    shifted = np.stack([np.packbits(bits[shift:][: SPREAD * WORD_BITS]) for shift in range(8)])
    matches = (shifted == SYNC) | (shifted == INVERTED_SYNC)
    scores = matches.reshape(8, SPREAD, CODED_PACKET_BYTES).sum(axis=1, dtype=np.uint8).T
    return int(scores.argmax()) if scores.max() >= _SYNCS_TO_MOVE else None
