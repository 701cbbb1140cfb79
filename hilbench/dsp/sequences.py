"""Pseudo-random bytes that can be computed for any frame alone. Part of the frame format."""

import numpy as np

from hilbench.kernels.splitmix import keyed_words

_SCRAMBLER_KEY = 1 << 63  # above every seed
_FIXED_KEY = _SCRAMBLER_KEY + 1


def keyed_bytes(key: int, numbers: np.ndarray, count: int) -> np.ndarray:
    """uint8 (frames, count): one sequence for each key and frame number."""
    words = np.empty((len(numbers), -(-count // 8)), np.uint64)
    keyed_words(np.uint64(key), numbers.astype(np.uint64), words)
    return words.astype("<u8", copy=False).view(np.uint8)[:, :count]


def scrambler(numbers: np.ndarray, count: int) -> np.ndarray:
    return keyed_bytes(_SCRAMBLER_KEY, numbers, count)


def fixed_bits(purpose: int, count: int) -> np.ndarray:
    """Bits that never change, for training sequences and masks. Each purpose has its own."""
    data = keyed_bytes(_FIXED_KEY, np.array([purpose]), -(-count // 8))
    return np.unpackbits(data[0], count=count, bitorder="little")
