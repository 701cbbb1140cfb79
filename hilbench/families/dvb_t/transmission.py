"""How a DVB-T signal is sent, and the sizes that follow from that."""

from fractions import Fraction
from typing import Literal

import msgspec

Mode = Literal["2k", "8k"]
Guard = Literal["1/32", "1/16", "1/8", "1/4"]
Modulation = Literal["qpsk", "16qam", "64qam"]
CodeRate = Literal["1/2", "2/3", "3/4", "5/6", "7/8"]

SAMPLE_RATES = 64e6 / 7, 8e6, 48e6 / 7, 40e6 / 7  # of channels 8, 7, 6 and 5 MHz wide
FFT_SIZES: dict[Mode, int] = {"2k": 2048, "8k": 8192}
# In the order of their codes in the signalling.
GUARDS: tuple[Guard, ...] = ("1/32", "1/16", "1/8", "1/4")
MODULATIONS: tuple[Modulation, ...] = ("qpsk", "16qam", "64qam")
CODE_RATES: tuple[CodeRate, ...] = ("1/2", "2/3", "3/4", "5/6", "7/8")

FRAME_SYMBOLS = 68
SUPERFRAME_SYMBOLS = 4 * FRAME_SYMBOLS
PACKET_BYTES = 188
CODED_PACKET_BYTES = 204


def prefixes(fft: int) -> list[int]:
    """Each guard interval, in samples."""
    return [int(fft * Fraction(guard)) for guard in GUARDS]


class Transmission(msgspec.Struct, frozen=True, kw_only=True):
    """What the transmission parameter signalling (TPS) says of a signal without hierarchy."""

    mode: Mode
    guard: Guard
    modulation: Modulation
    code_rate: CodeRate

    @property
    def fft(self) -> int:
        return FFT_SIZES[self.mode]

    @property
    def prefix(self) -> int:
        """The guard interval, in samples."""
        return int(self.fft * Fraction(self.guard))

    @property
    def symbol_samples(self) -> int:
        return self.fft + self.prefix

    @property
    def data_cells(self) -> int:
        """In each symbol."""
        return 1512 * self.fft // 2048

    @property
    def cell_bits(self) -> int:
        return 2 * (MODULATIONS.index(self.modulation) + 1)

    @property
    def symbol_bits(self) -> int:
        """What one symbol carries of the inner code's input."""
        return self.data_cells * self.cell_bits * int(self.code_rate[0]) // int(self.code_rate[2])

    @property
    def superframe_packets(self) -> int:
        return SUPERFRAME_SYMBOLS * self.symbol_bits // (8 * CODED_PACKET_BYTES)
