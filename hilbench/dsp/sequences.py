"""Pseudo-random bytes that can be computed for any frame alone. Part of the frame format."""

import numpy as np

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_SCRAMBLER_KEY = 1 << 63  # above every seed
_FIXED_KEY = _SCRAMBLER_KEY + 1


def _mix(x: np.ndarray) -> np.ndarray:
    """The SplitMix64 output function, in place."""
    x ^= x >> np.uint64(30)
    x *= np.uint64(0xBF58476D1CE4E5B9)
    x ^= x >> np.uint64(27)
    x *= np.uint64(0x94D049BB133111EB)
    x ^= x >> np.uint64(31)
    return x


def keyed_bytes(key: int, numbers: np.ndarray, count: int) -> np.ndarray:
    """uint8 (frames, count): one sequence for each key and frame number."""
    states = _mix(numbers.astype(np.uint64) + _mix(np.array([key], np.uint64) + _GOLDEN))
    words = _mix(states[:, None] + np.arange(1, -(-count // 8) + 1, dtype=np.uint64) * _GOLDEN)
    return words.astype("<u8", copy=False).view(np.uint8)[:, :count]


def scrambler(numbers: np.ndarray, count: int) -> np.ndarray:
    return keyed_bytes(_SCRAMBLER_KEY, numbers, count)


def fixed_bits(purpose: int, count: int) -> np.ndarray:
    """Bits that never change, for training sequences and masks. Each purpose has its own."""
    data = keyed_bytes(_FIXED_KEY, np.array([purpose]), -(-count // 8))
    return np.unpackbits(data[0], count=count, bitorder="little")
