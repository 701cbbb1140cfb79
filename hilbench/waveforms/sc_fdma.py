"""SC-FDMA frames: DFT-spread blocks, with a training block before and after every four."""

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.core.layout import BLOCKS, preamble_layout
from hilbench.core.settings.waveform import WaveformSettings
from hilbench.modulation import constellation
from hilbench.waveforms.preamble import preamble
from hilbench.waveforms.symbol_map import SymbolMap

TRAINING_PITCH = 5
ALL_BLOCKS = BLOCKS + BLOCKS // (TRAINING_PITCH - 1) + 1
TRAINING_BLOCKS = np.arange(0, ALL_BLOCKS, TRAINING_PITCH)
DATA_BLOCKS = np.delete(np.arange(ALL_BLOCKS), TRAINING_BLOCKS)
_HEADER_BITS = 192
_PREAMBLE_POWER = 0.7  # the preamble is OFDM: at full power, its peaks would be the frame's


class ScFdmaWaveform:
    users, user = 1, 0

    def __init__(self, settings: WaveformSettings) -> None:
        if settings.tx_antennas > 1:
            raise ConfigError("SC-FDMA has one transmit antenna. For more, use mobile-mimo.")
        body = ALL_BLOCKS * (settings.carriers + settings.cyclic_prefix)
        self.layout = layout = preamble_layout(settings, body)
        size = 2 * layout.edge
        # In the order of the spreading DFT. DC is used, since a hole would raise the peaks.
        self.carriers = np.fft.ifftshift(np.arange(-layout.edge, layout.edge))
        alphabet = constellation(settings.modulation)
        self.map = SymbolMap(alphabet, BLOCKS * size, np.zeros(0, int), _HEADER_BITS)
        self.header_bits, self.channel_bits = len(self.map.header), self.map.channel_bits
        # Zadoff–Chu: flat in frequency and nearly so in time. The blocks' phases, and their
        # squares, sum to zero, so that a frame seems to have neither DC nor IQ imbalance.
        phases = np.exp(2j * np.pi * np.array([0, 1, 3, 2, 4]) / len(TRAINING_BLOCKS))
        self.training = np.outer(phases, np.exp(1j * np.pi * self.carriers**2 / size))
        energy = (self.map.energy + self.training.size) / ALL_BLOCKS / layout.carriers
        power = (layout.frame_samples - _PREAMBLE_POWER * layout.preamble_samples) / body
        self.symbol_energy = power / energy

    def modulate(self, header: np.ndarray, payload: np.ndarray) -> np.ndarray:
        layout, frames = self.layout, len(header)
        symbols = self.map.symbols(header, payload[0]).reshape(frames, BLOCKS, -1)
        grid = np.zeros((frames, ALL_BLOCKS, layout.carriers), np.complex64)
        grid[:, DATA_BLOCKS[:, None], self.carriers] = np.fft.fft(symbols, norm="ortho")
        grid[:, TRAINING_BLOCKS[:, None], self.carriers] = self.training
        blocks = np.fft.ifft(grid, norm="ortho") * np.float32(np.sqrt(self.symbol_energy))
        blocks = blocks[..., np.arange(-layout.prefix, layout.carriers)]
        start = np.tile(preamble(layout) * np.float32(np.sqrt(_PREAMBLE_POWER)), (frames, 1))
        return np.hstack([start, blocks.reshape(frames, -1)]).reshape(1, -1)
