"""The constants of the OFDM physical layer: IEEE 802.11, clause 17."""

import functools
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hilbench.dsp.coding.convolutional import TAIL_BITS
from hilbench.dsp.modulation import Constellation, constellation

FFT = 64
PREFIX = 16
SYMBOL = FFT + PREFIX
SHORT_PERIOD = 16
LONG_PREFIX = 32
BEFORE_LONG = 160 + LONG_PREFIX  # from a frame's start to its first long training symbol
SERVICE_BITS = 16
FCS_BYTES = 4

CARRIERS = np.array([k for k in range(-26, 27) if k])
IS_PILOT = np.isin(np.abs(CARRIERS), (7, 21))
DATA_CARRIERS = 48
LONG = np.array(
    [1.0 if s == "+" else -1.0 for s in "++--++-+-++++++--++-+-+++++--++-+-+-----++--+-+-++++"]
)


class Rate(NamedTuple):
    mbps: int
    modulation: str
    code: str

    @property
    def constellation(self) -> Constellation:
        return constellation(self.modulation)

    def symbols(self, length: int) -> int:
        """How many symbols carry `length` bytes.

        >>> RATES[0b1011].symbols(100)
        6
        """
        per_symbol = int(DATA_CARRIERS * self.constellation.bits * Fraction(self.code))
        return -(-(SERVICE_BITS + 8 * length + TAIL_BITS) // per_symbol)


# By the header's four rate bits, the first one sent on the left.
RATES = {
    0b1101: Rate(6, "bpsk", "1/2"),
    0b1111: Rate(9, "bpsk", "3/4"),
    0b0101: Rate(12, "qpsk", "1/2"),
    0b0111: Rate(18, "qpsk", "3/4"),
    0b1001: Rate(24, "16qam", "1/2"),
    0b1011: Rate(36, "16qam", "3/4"),
    0b0001: Rate(48, "64qam", "2/3"),
    0b0011: Rate(54, "64qam", "3/4"),
}
HEADER_RATE = RATES[0b1101]


@functools.cache
def scrambler(first_seven: tuple[int, ...]) -> np.ndarray:
    """One period of the sequence x^7 + x^4 + 1 that opens with these bits."""
    bits = list(first_seven)
    while len(bits) < 127:
        bits.append(bits[-7] ^ bits[-4])
    return np.array(bits, np.uint8)


def pilots(symbols: int) -> np.ndarray:
    """(symbols, 4) pilot values, from the header's symbol on."""
    polarity = 1.0 - 2.0 * np.resize(scrambler((0, 0, 0, 0, 1, 1, 1)), symbols)
    return polarity[:, None] * np.array([1, 1, 1, -1])


@functools.cache
def bit_places(bits: int) -> np.ndarray:
    """Where each coded bit of a symbol lies among its carriers' flattened labels.

    This is the interleaver, followed by a change of order: the standard sends all of I's bits and
    then Q's, where a `Constellation` alternates them.
    """
    count, half = DATA_CARRIERS * bits, max(bits // 2, 1)
    k = np.arange(count)
    i = count // 16 * (k % 16) + k // 16
    j = half * (i // half) + (i + count - 16 * i // count) % half
    carrier, bit = np.divmod(j, bits)
    return carrier * bits + 2 * (bit % half) + bit // half
