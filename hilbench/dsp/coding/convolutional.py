"""The K = 7 code with generators 133 and 171, punctured as in IEEE 802.11 and ended by a tail."""

import numpy as np

from hilbench.core.errors import unknown_name
from hilbench.kernels.viterbi import viterbi

GENERATORS = 0o133, 0o171  # the top bit taps the newest input
TAIL_BITS = 6

# For each input bit of a period: whether each generator's output is sent.
_PATTERNS = {
    "1/2": np.array([[1, 1]], bool),
    "2/3": np.array([[1, 1], [1, 0]], bool),
    "3/4": np.array([[1, 1], [1, 0], [0, 1]], bool),
}
RATES = tuple(_PATTERNS)

_SIGNS = np.array(
    [[(-1) ** (2 * j & generator).bit_count() for j in range(32)] for generator in GENERATORS],
    np.float32,
)


def coded_length(n: int, rate: str) -> int:
    """How many bits are sent for a message of n bits, the tail included.

    >>> [coded_length(30, rate) for rate in RATES]
    [72, 54, 48]
    """
    pattern = _pattern(rate)
    periods, rest = divmod(n + TAIL_BITS, len(pattern))
    return periods * int(pattern.sum()) + int(pattern[:rest].sum())


def message_length(m: int, rate: str) -> int:
    """The longest message whose code fits in m bits. Negative if not even the tail fits."""
    pattern = _pattern(rate)
    periods, rest = divmod(m, int(pattern.sum()))
    return periods * len(pattern) + max(rest - 1, 0) - TAIL_BITS  # only a period's first sends two


def encode(bits: np.ndarray, rate: str) -> np.ndarray:
    """(frames, n) bits to (frames, coded_length(n, rate)) uint8 bits."""
    if bits.ndim != 2:
        raise ValueError(f"Expected bits of shape (frames, n), not {bits.shape}.")
    frames, steps = len(bits), bits.shape[1] + TAIL_BITS
    padded = np.zeros((frames, steps + TAIL_BITS), np.uint8)
    padded[:, TAIL_BITS:steps] = bits
    outputs = []
    for generator in GENERATORS:
        output = np.zeros((frames, steps), np.uint8)
        for tap in range(TAIL_BITS + 1):
            if generator >> tap & 1:
                output ^= padded[:, tap : tap + steps]
        outputs.append(output)
    both = np.stack(outputs, axis=-1).reshape(frames, 2 * steps)
    return both if rate == "1/2" else both.compress(_sent(steps, rate).ravel(), axis=1)


def decode(llrs: np.ndarray, rate: str) -> np.ndarray:
    """The likeliest (frames, n) uint8 messages, from (frames, coded_length(n, rate)) soft bits.

    A positive log-likelihood ratio means 0. NaN is an erasure, and sizes count up to 10,000.

    >>> decode(1.0 - 2.0 * encode(np.array([[1, 0, 1]]), "3/4"), "3/4").tolist()
    [[1, 0, 1]]
    """
    n = message_length(llrs.shape[-1], rate)
    if llrs.ndim != 2 or n < 0 or coded_length(n, rate) != llrs.shape[1]:
        raise ValueError(f"Soft bits of shape {llrs.shape} are not whole rate-{rate} codewords.")
    bits = np.empty((len(llrs), n), np.uint8)
    places = np.flatnonzero(_sent(n + TAIL_BITS, rate)).astype(np.uint32)
    viterbi(np.require(llrs, np.float32, ["C", "W", "A"]), places, _SIGNS, bits)
    return bits


def _pattern(rate: str) -> np.ndarray:
    if rate not in _PATTERNS:
        raise unknown_name("code rate", rate, RATES)
    return _PATTERNS[rate]


def _sent(steps: int, rate: str) -> np.ndarray:
    pattern = _pattern(rate)
    return np.tile(pattern, (-(-steps // len(pattern)), 1))[:steps]
