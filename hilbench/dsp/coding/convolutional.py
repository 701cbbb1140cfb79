"""The K = 7 code with generators 133 and 171, punctured as in IEEE 802.11 and ended by a tail."""

import numpy as np

from hilbench.core.errors import unknown_name
from hilbench.dsp.coding.trellis import MEMORY, Trellis

GENERATORS = 0o133, 0o171  # the top bit taps the newest input
TAIL_BITS = MEMORY

_PUNCTURING = {"1/2": ("1", "1"), "2/3": ("11", "10"), "3/4": ("110", "101")}
_TRELLISES = {rate: Trellis(GENERATORS, pattern) for rate, pattern in _PUNCTURING.items()}
RATES = tuple(_TRELLISES)


def coded_length(n: int, rate: str) -> int:
    """How many bits are sent for a message of n bits, the tail included.

    >>> [coded_length(30, rate) for rate in RATES]
    [72, 54, 48]
    """
    return _trellis(rate).coded_length(n)


def message_length(m: int, rate: str) -> int:
    """The longest message whose code fits in m bits. Negative if not even the tail fits."""
    return _trellis(rate).message_length(m)


def encode(bits: np.ndarray, rate: str) -> np.ndarray:
    """(frames, n) bits to (frames, coded_length(n, rate)) uint8 bits."""
    return _trellis(rate).encode(bits)


def decode(llrs: np.ndarray, rate: str) -> np.ndarray:
    """The likeliest (frames, n) uint8 messages, from (frames, coded_length(n, rate)) soft bits.

    A positive log-likelihood ratio means 0. NaN is an erasure, and sizes count up to 10,000.

    >>> decode(1.0 - 2.0 * encode(np.array([[1, 0, 1]]), "3/4"), "3/4").tolist()
    [[1, 0, 1]]
    """
    return _trellis(rate).decode(llrs)


def _trellis(rate: str) -> Trellis:
    if rate not in _TRELLISES:
        raise unknown_name("code rate", rate, RATES)
    return _TRELLISES[rate]
