"""The constants of the OFDM physical layer: IEEE 802.11, clause 17."""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.wifi_symbols import DATA

BEFORE_LONG = 160 + 32  # from a frame's start to its first long training symbol
FCS_BYTES = 4
LONGEST_FRAME = 4095  # bytes

CARRIERS = np.array([k for k in range(-26, 27) if k])
IS_PILOT = np.isin(np.abs(CARRIERS), (7, 21))
LONG = np.array(
    [1.0 if s == "+" else -1.0 for s in "++--++-+-++++++--++-+-+++++--++-+-+-----++--+-+-++++"]
)
PUNCTURING = {"1/2": ("1", "1"), "2/3": ("11", "10"), "3/4": ("110", "101")}


class Rate(NamedTuple):
    mbps: int
    bits: int  # on each carrier
    code: str


# By the header's four rate bits, the first one sent on the left. The header's own rate is first.
RATES = {
    0b1101: Rate(6, 1, "1/2"),
    0b1111: Rate(9, 1, "3/4"),
    0b0101: Rate(12, 2, "1/2"),
    0b0111: Rate(18, 2, "3/4"),
    0b1001: Rate(24, 4, "1/2"),
    0b1011: Rate(36, 4, "3/4"),
    0b0001: Rate(48, 6, "2/3"),
    0b0011: Rate(54, 6, "3/4"),
}


def pilots() -> np.ndarray:
    """(127, 4) pilot values, from the header's symbol on. They repeat after that."""
    bits = [0, 0, 0, 0, 1, 1, 1]  # of the scrambler, x^7 + x^4 + 1
    while len(bits) < 127:
        bits.append(bits[-7] ^ bits[-4])
    return np.outer(1.0 - 2.0 * np.array(bits), [1, 1, 1, -1])


def bit_places(bits: int) -> np.ndarray:
    """Where each coded bit of a symbol lies among its carriers' flattened labels.

    This is the interleaver, followed by a change of order: the standard sends all of I's bits and
    then Q's, where the labels alternate them.
    """
    count, half = DATA * bits, max(bits // 2, 1)
    k = np.arange(count)
    i = count // 16 * (k % 16) + k // 16
    j = half * (i // half) + (i + count - 16 * i // count) % half
    carrier, bit = np.divmod(j, bits)
    return carrier * bits + 2 * (bit % half) + bit // half
