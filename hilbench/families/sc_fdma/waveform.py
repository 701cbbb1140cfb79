"""SC-FDMA frames: DFT-spread blocks, with a training block before and after every four."""

import functools

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.dsp.grid import Grid
from hilbench.dsp.preamble import preamble
from hilbench.dsp.symbol_plan import Precoding, SymbolPlan
from hilbench.families.framed.parameters import FrameParameters, frame_timing
from hilbench.families.framed.symbol_map import MappedWaveform, SymbolMap

BLOCKS = 16  # that hold data
TRAINING_PITCH = 5
ALL_BLOCKS = BLOCKS + BLOCKS // (TRAINING_PITCH - 1) + 1
TRAINING_BLOCKS = np.arange(0, ALL_BLOCKS, TRAINING_PITCH)
DATA_BLOCKS = np.delete(np.arange(ALL_BLOCKS), TRAINING_BLOCKS)
_HEADER_BITS = 192
PREAMBLE_POWER = 0.7  # the preamble is OFDM: at full power, its peaks would be the frame's


def spread_carriers(edge: int) -> np.ndarray:
    """In the order of the spreading DFT. DC is used, since a hole would raise the peaks."""
    return np.fft.ifftshift(np.arange(-edge, edge))


class ScFdmaWaveform(MappedWaveform):
    """On the grid, the training blocks are pilots, and the data cells hold each block's DFT."""

    blocks = BLOCKS

    def __init__(self, params: FrameParameters) -> None:
        if params.tx_antennas > 1:
            raise ConfigError("SC-FDMA has one transmit antenna. For more, use mobile-mimo.")
        super().__init__(params)
        body = ALL_BLOCKS * (params.carriers + params.cyclic_prefix)
        self.layout = layout = frame_timing(params, body)
        size = 2 * layout.edge
        self.carriers = spread_carriers(layout.edge)
        self.map = SymbolMap(self.constellation, BLOCKS * size, np.zeros(0, int), _HEADER_BITS)
        self.header_bits, self.channel_bits = len(self.map.header), self.map.channel_bits
        # Zadoff–Chu: flat in frequency and nearly so in time. The blocks' phases, and their
        # squares, sum to zero, so that a frame seems to have neither DC nor IQ imbalance.
        phases = np.exp(2j * np.pi * np.array([0, 1, 3, 2, 4]) / len(TRAINING_BLOCKS))
        self.training = np.outer(phases, np.exp(1j * np.pi * self.carriers**2 / size))
        energy = (self.map.energy + self.training.size) / ALL_BLOCKS / layout.carriers
        power = (layout.frame_samples - PREAMBLE_POWER * layout.preamble_samples) / body
        self.symbol_energy = self.cell_energy = power / energy

    def modulate(self, header: np.ndarray, payload: np.ndarray) -> np.ndarray:
        layout, frames = self.layout, len(header)
        blocks = np.fft.ifft(self._spread(header, payload), norm="ortho")
        blocks = blocks * np.float32(np.sqrt(self.symbol_energy))
        blocks = blocks[..., np.arange(-layout.prefix, layout.carriers)]
        start = np.tile(preamble(layout) * np.float32(np.sqrt(PREAMBLE_POWER)), (frames, 1))
        return np.hstack([start, blocks.reshape(frames, -1)]).reshape(1, -1)

    def cells(self, header: np.ndarray, payload: np.ndarray) -> np.ndarray:
        return np.fft.fftshift(self._spread(header, payload), axes=-1)[:, None]

    @functools.cached_property
    def plan(self) -> SymbolPlan:
        n = self.layout.carriers
        columns = self.carriers + n // 2
        data, pilots = np.zeros((ALL_BLOCKS, n), bool), np.zeros((ALL_BLOCKS, n), complex)
        data[DATA_BLOCKS[:, None], columns] = True
        pilots[TRAINING_BLOCKS[:, None], columns] = self.training
        spreading = Precoding(
            cells=DATA_BLOCKS[:, None] * n + columns,
            matrix=np.fft.fft(np.eye(len(columns), dtype=np.complex64), norm="ortho"),
            constellation=self.constellation,
        )
        return SymbolPlan(Grid(data, pilots), (spreading,), self.map.header, self.map.payload)

    def _spread(self, header: np.ndarray, payload: np.ndarray) -> np.ndarray:
        """(frames, blocks, carriers), in the FFT's order."""
        symbols = self.map.symbols(header, payload[0]).reshape(len(header), BLOCKS, -1)
        cells = np.zeros((len(header), ALL_BLOCKS, self.layout.carriers), np.complex64)
        cells[:, DATA_BLOCKS[:, None], self.carriers] = np.fft.fft(symbols, norm="ortho")
        cells[:, TRAINING_BLOCKS[:, None], self.carriers] = self.training
        return cells
