"""Pilot-patterned OFDM and MC-CDMA frames."""

import numpy as np

from hilbench.core.layout import BLOCKS, frame_layout
from hilbench.core.settings.waveform import WaveformSettings
from hilbench.modulation import Constellation, constellation
from hilbench.waveforms.preamble import preamble
from hilbench.waveforms.spreading import spreading


def map_planes(bits: np.ndarray, alphabet: Constellation) -> np.ndarray:
    """(..., n) bits, ordered by symbol, bit and block, to (..., BLOCKS, symbols)."""
    planes = bits.reshape(*bits.shape[:-1], -1, alphabet.bits, BLOCKS)
    return alphabet.map(planes.swapaxes(-1, -2)).swapaxes(-1, -2)


class OfdmWaveform:
    def __init__(self, settings: WaveformSettings) -> None:
        self.layout = layout = frame_layout(settings)
        self.spreading = spreading(settings, layout)
        self.constellation = constellation(settings.modulation)
        self.users, self.user = len(self.spreading.codes), self.spreading.user
        self.header_bits = 2 * BLOCKS * len(layout.header_carriers)
        self.channel_bits = self.constellation.bits * BLOCKS * len(self.spreading.carriers)
        self.symbol_energy = layout.data_energy * np.sum(self.spreading.codes[self.user] ** 2)

    def modulate(self, header: np.ndarray, payload: np.ndarray) -> np.ndarray:
        return self.assemble(header, payload, self.layout.pilots, preamble(self.layout))

    def assemble(
        self, header: np.ndarray, payload: np.ndarray, pilots: np.ndarray, training: np.ndarray
    ) -> np.ndarray:
        """One antenna's samples, with these pilots and this preamble."""
        layout, spread, frames = self.layout, self.spreading, len(header)
        symbols = map_planes(payload, self.constellation)
        grid = np.zeros((frames, BLOCKS, layout.carriers), np.complex64)
        if spread.codes.size == 1 and spread.signs.min() > 0:
            grid[..., spread.carriers[:, 0]] = symbols[0]
        else:
            chips = np.tensordot(symbols, spread.codes.astype(np.complex64), (0, 0))
            grid[..., spread.carriers] = chips * spread.signs.astype(np.float32)
        grid[..., layout.header_carriers] = map_planes(header, constellation("qpsk"))
        grid *= np.float32(np.sqrt(layout.data_energy))
        grid[..., layout.pilot_carriers] = pilots.T

        blocks = np.fft.ifft(grid, norm="ortho")
        blocks = np.concatenate([blocks[..., layout.carriers - layout.prefix :], blocks], axis=-1)
        samples = np.empty((frames, layout.frame_samples), np.complex64)
        samples[:, : layout.preamble_samples] = training
        samples[:, layout.preamble_samples :] = blocks.reshape(frames, -1)
        return samples.reshape(1, -1)
