"""Shortened, systematic Reed-Solomon codes over bytes."""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.reed_solomon import LOG_OF_ZERO, MOST_PARITY, ORDER, Tables, correct, divide


class Corrected(NamedTuple):
    messages: np.ndarray  # uint8 (words, k); as they came, where not `ok`
    ok: np.ndarray  # bool (words,)
    wrong_bytes: np.ndarray  # (words,): that were mended, parity included; 0 where not `ok`
    wrong_bits: np.ndarray  # the same


class ReedSolomon:
    """Words of n bytes, of which the first k are the message.

    The generator's roots are 2⁰, 2¹ and so on, in the field of the primitive `polynomial`.

    >>> code = ReedSolomon(204, 188)
    >>> words = code.encode(np.full((1, 188), 7))
    >>> words[0, 10:18] = 0
    >>> mended = code.decode(words)
    >>> int(mended.messages.min()), mended.wrong_bytes.tolist(), mended.wrong_bits.tolist()
    (7, [8], [24])
    """

    def __init__(self, n: int, k: int, polynomial: int = 0x11D) -> None:
        if not (0 < k < n <= ORDER and n - k <= MOST_PARITY):
            raise ValueError(
                f"A word has up to {ORDER} bytes, of which 1 to {MOST_PARITY} are parity."
            )
        self.n, self.k = n, k
        powers, logs = _field(polynomial)
        generator = np.ones(1, np.uint8)
        for root in range(n - k):
            generator = np.append(generator, 0) ^ np.append(0, powers[logs[generator] + root])
        multiples = np.zeros((256, MOST_PARITY), np.uint8)
        multiples[:, : n - k] = powers[logs[:, None] + logs[generator[1:]]]
        self._tables = Tables(powers, logs, multiples.view(">u8").astype(np.uint64))

    def encode(self, messages: np.ndarray) -> np.ndarray:
        """(words, k) bytes to uint8 (words, n)."""
        messages = _copied(messages, self.k)
        return np.concatenate([messages, self._parity(messages)], axis=1)

    def decode(self, words: np.ndarray, most: int | None = None) -> Corrected:
        """Mend up to `most` wrong bytes in each of the (words, n); by default (n - k) // 2.

        A word with more is now and then taken for another codeword. Each byte by which `most` is
        lowered makes that thousands of times rarer.
        """
        limit = (self.n - self.k) // 2
        if most is not None and not 0 <= most <= limit:
            raise ValueError(f"This code corrects 0 to {limit} bytes, not {most}.")
        words = _copied(words, self.n)
        remainders = (self._parity(words) ^ words[:, self.k :])[:, ::-1].copy()
        in_bytes, in_bits = np.empty((2, len(words)), np.int64)
        correct(words, remainders, self._tables, limit if most is None else most, in_bytes, in_bits)
        return Corrected(words[:, : self.k], in_bytes >= 0, np.maximum(in_bytes, 0), in_bits)

    def _parity(self, rows: np.ndarray) -> np.ndarray:
        parity = np.empty((len(rows), self.n - self.k), np.uint8)
        divide(rows, self.k, self._tables.multiples, parity)
        return parity


def _copied(rows: np.ndarray, length: int) -> np.ndarray:
    if rows.ndim != 2 or rows.shape[1] != length:
        raise ValueError(f"Expected bytes of shape (words, {length}), not {rows.shape}.")
    return np.array(rows, np.uint8, order="C")


def _field(polynomial: int) -> tuple[np.ndarray, np.ndarray]:
    """The powers of 2, and the logarithms."""
    cycle = [1]
    while len(cycle) < ORDER:
        cycle.append(cycle[-1] << 1 ^ (polynomial if cycle[-1] & 0x80 else 0))
    if sorted(cycle) != list(range(1, 256)):
        raise ValueError(f"{polynomial:#x} is not a primitive polynomial of degree 8.")
    logs = np.full(256, LOG_OF_ZERO, np.uint16)
    logs[cycle] = np.arange(ORDER)
    return np.array(2 * cycle + [0] * (LOG_OF_ZERO + 1), np.uint8), logs
