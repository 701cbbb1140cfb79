"""Which of a frame's symbols are known, which carry the header, and which the payload."""

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.dsp.frame import split_off_header
from hilbench.dsp.modulation import Constellation
from hilbench.dsp.sequences import fixed_bits
from hilbench.dsp.stages import SoftSymbols
from hilbench.families.framed.waveform import Waveform

_KNOWN = 21


class SymbolMap:
    """Header bits and known symbols use two opposite points of the payload's constellation.

    Decision feedback and widely linear filters then need not tell them from the payload.
    """

    def __init__(
        self, alphabet: Constellation, count: int, known: np.ndarray, least_header: int
    ) -> None:
        self.alphabet, self.count, self.known = alphabet, count, known
        free = np.delete(np.arange(count), known)
        payload = (len(free) - least_header) // 8 * 8
        if payload < 64:
            raise ConfigError(
                f"A frame of {count} symbols leaves no room for a payload. Raise "
                "waveform.frame_blocks or waveform.block_symbols."
            )
        self.header, self.payload = split_off_header(free, payload)
        self.channel_bits = payload * alphabet.bits
        point = alphabet.points[abs(abs(alphabet.points) - 1).argmin()]
        self.header_points = _turning(point, len(self.header), alphabet)
        signs = 1 - 2 * fixed_bits(_KNOWN, len(known)).astype(np.int8)
        self.known_values = _turning(point, len(known), alphabet) * signs
        self.energy = float(payload + (count - payload) * abs(point) ** 2)  # of a frame

    def symbols(self, header: np.ndarray, payload: np.ndarray) -> np.ndarray:
        """Bits (frames, any) to complex64 (frames, count)."""
        symbols = np.empty((len(header), self.count), np.complex64)
        symbols[:, self.known] = self.known_values
        symbols[:, self.header] = np.where(header, -self.header_points, self.header_points)
        bits = payload.reshape(len(header), -1, self.alphabet.bits)
        symbols[:, self.payload] = self.alphabet.map(bits)
        return symbols


class MappedWaveform(Waveform):
    """A waveform whose symbols follow a `SymbolMap`."""

    map: SymbolMap
    blocks: int  # that hold its symbols, the same number in each

    def header_llrs(self, header: SoftSymbols) -> np.ndarray:
        return 4 * (header.means * self.map.header_points.conj()).real / header.variances


def _turning(point: complex, count: int, alphabet: Constellation) -> np.ndarray:
    """Every other one turned by a quarter: symbols on one line would read as IQ imbalance."""
    return np.resize(np.array([point, point if alphabet.is_real else 1j * point]), count)
