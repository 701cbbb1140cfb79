"""Convolutional codes of constraint length 7: the encoder, and the decoder of whole words."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from hilbench.core.errors import unknown_name
from hilbench.kernels.viterbi import STATES, bounded_rows, viterbi

MEMORY = 6  # bits in a state, and so in a tail

# "terminated": from state 0, and back to it by a tail. "tail-biting": from the state in which the
# message ends. "open": a stretch of a stream, which `encode` begins in state 0.
Ends = Literal["terminated", "tail-biting", "open"]
_ENDS = "terminated", "tail-biting", "open"
_WRAP = 64  # steps by which a tail-biting word is continued on each side


class Trellis:
    """A code of rate 1/2 or 1/3, which may be punctured.

    Args:
        generators: bit 6 of each taps the newest input, as standards write them in octal.
        puncturing: for each generator, which outputs of a period are sent, such as "101".

    >>> code = Trellis((0o133, 0o171, 0o165))
    >>> word = code.encode(np.array([[1, 0, 1, 1, 0, 0, 0, 1]]), "tail-biting")
    >>> code.decode(1.0 - 2.0 * word, "tail-biting").tolist()
    [[1, 0, 1, 1, 0, 0, 0, 1]]
    """

    def __init__(self, generators: Sequence[int], puncturing: Sequence[str] = ()) -> None:
        if len(generators) not in (2, 3) or any(g >> MEMORY != 1 or not g & 1 for g in generators):
            raise ValueError("Give two or three generators of 7 bits that begin and end with a 1.")
        rows = puncturing or ["1"] * len(generators)
        if len(rows) != len(generators) or {*"".join(rows)} - {*"01"} or len({*map(len, rows)}) > 1:
            raise ValueError("Give each generator a puncturing pattern of 0 and 1, of one length.")
        self._pattern = np.array([[mark == "1" for mark in row] for row in rows]).T
        if not self._pattern.size or not self._pattern.any(axis=1).all():
            raise ValueError("The puncturing must leave at least one output of every input bit.")
        self.generators = np.array(generators, np.uint8)
        self._sent_before = np.concatenate([[0], np.cumsum(self._pattern.sum(axis=1))])

        sent = np.bitwise_count(self.generators[:, None] & np.arange(0, STATES, 2)) & 1
        self._signs = np.zeros((3, STATES // 2), np.float32)
        self._signs[: len(sent)] = 1.0 - 2.0 * sent
        # What each butterfly's first branch sends, with the first generator's bit lowest.
        self.labels = ((1 << np.arange(len(sent))) @ sent).astype(np.uint8)

    @property
    def outputs(self) -> int:
        return len(self.generators)

    def coded_length(self, n: int, ends: Ends = "terminated") -> int:
        """How many bits are sent for a message of n bits."""
        periods, rest = divmod(n + _tail(ends), len(self._pattern))
        return int(periods * self._sent_before[-1] + self._sent_before[rest])

    def message_length(self, m: int, ends: Ends = "terminated") -> int:
        """The longest message whose code fits in m bits. Negative if not even the tail fits."""
        periods, rest = divmod(m, int(self._sent_before[-1]))
        steps = int(np.count_nonzero(self._sent_before[1:] <= rest))
        return periods * len(self._pattern) + steps - _tail(ends)

    def places(self, steps: int) -> np.ndarray:
        """(steps, outputs): each output's place among the bits that are sent, or else -1."""
        sent = self._sent(steps)
        return np.where(sent, np.cumsum(sent).reshape(sent.shape) - 1, -1)

    def encode(self, bits: np.ndarray, ends: Ends = "terminated") -> np.ndarray:
        """(frames, n) bits to uint8 (frames, coded_length(n)), step by step."""
        if bits.ndim != 2:
            raise ValueError(f"Expected bits of shape (frames, n), not {bits.shape}.")
        frames, n = bits.shape
        steps = n + _tail(ends)
        padded = np.zeros((frames, MEMORY + steps), np.uint8)
        padded[:, MEMORY : MEMORY + n] = bits
        if ends == "tail-biting" and n:
            padded[:, :MEMORY] = bits[:, np.arange(-MEMORY, 0) % n]
        outputs = np.zeros((self.outputs, frames, steps), np.uint8)
        for output, generator in zip(outputs, self.generators.tolist(), strict=True):
            for tap in range(MEMORY + 1):
                if generator >> tap & 1:
                    output ^= padded[:, tap : tap + steps]
        whole = np.stack(list(outputs), axis=-1).reshape(frames, self.outputs * steps)
        return whole if self._pattern.all() else whole.compress(self._sent(steps).ravel(), axis=1)

    def decode(self, llrs: np.ndarray, ends: Ends = "terminated") -> np.ndarray:
        """The likeliest uint8 (frames, n) messages, from (frames, coded_length(n)) soft bits.

        A positive log-likelihood ratio means 0. NaN is an erasure, and sizes count up to 10,000.
        A tail-biting word is decoded as an endless repetition of itself, which is nearly as good
        as trying each state.
        """
        m = llrs.shape[-1]
        n = self.message_length(m, ends)
        if llrs.ndim != 2 or n < 0 or self.coded_length(n, ends) != m:
            raise ValueError(f"Soft bits of shape {llrs.shape} are not whole codewords.")
        rows = np.empty((len(llrs), 1 + m), np.float32)
        rows[:, m] = 0
        bounded_rows(np.require(llrs, np.float32, ["C", "W", "A"]), rows)

        sent = self._sent(n + _tail(ends))
        sources = np.full(sent.shape, m, np.uint32)
        sources[sent] = np.arange(m, dtype=np.uint32)
        wrap = _WRAP if ends == "tail-biting" and n else 0
        if wrap:
            sources = sources[np.arange(-wrap, n + wrap) % n]
        bits = np.empty((len(rows), n), np.uint8)
        viterbi(rows, sources, self._signs, ends == "terminated", wrap, bits)
        return bits

    def _sent(self, steps: int) -> np.ndarray:
        return np.tile(self._pattern, (-(-steps // len(self._pattern)), 1))[:steps]


def _tail(ends: Ends) -> int:
    if ends not in _ENDS:
        raise unknown_name("kind of ends", ends, _ENDS)
    return MEMORY if ends == "terminated" else 0
