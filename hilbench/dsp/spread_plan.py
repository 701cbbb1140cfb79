"""The way between a spread waveform's symbols and its cells, for the turbo loop."""

import functools
from dataclasses import dataclass

import numpy as np

from hilbench.dsp.demapper import beliefs
from hilbench.dsp.modulation import Constellation
from hilbench.dsp.spreading import Spreading, Training, cells_to_slots, slots_to_cells
from hilbench.dsp.stages import SoftSymbols
from hilbench.dsp.symbol_plan import SymbolPlan
from hilbench.kernels.spread_symbols import MOST_KEPT
from hilbench.kernels.symbols import SMALLEST_GAIN, SMALLEST_VARIANCE


@dataclass(frozen=True, eq=False)
class SpreadPlan(SymbolPlan):
    """Every cell in use counts as data, and has a share of the training as its prior mean.

    Symbols are numbered along (blocks, data slots). All that share some cells share a variance.
    """

    spreading: Spreading
    training: Training
    constellation: Constellation

    is_extrinsic = True

    @functools.cached_property
    def used(self) -> slice:
        """The carriers."""
        return self.grid.occupied()

    @property
    def size(self) -> int:
        """The slots in a block."""
        return int(self.used.stop - self.used.start)

    @functools.cached_property
    def data_slots(self) -> np.ndarray:
        return np.delete(np.arange(self.size), self.training.places)

    @functools.cached_property
    def phases(self) -> np.ndarray:
        """(blocks,): of the training. Part of the frame format.

        They and their squares sum to zero, so that a frame seems to have no DC or IQ imbalance.
        """
        block = np.arange(self.grid.blocks)
        return np.exp(1j * np.pi * block * (block + 1) / len(block)).astype(np.complex64)

    def cells(self, symbols: np.ndarray) -> np.ndarray:
        """(frames, count) symbols to complex64 (frames, 1, blocks, carriers), with the training."""
        frames, blocks = len(symbols), self.grid.blocks
        slots = np.empty((frames, blocks, self.size), np.complex64)
        slots[..., self.training.places] = self.phases[:, None] * self.training.values
        slots[..., self.data_slots] = self.spreading.to_blocks(symbols.reshape(frames, blocks, -1))
        cells = np.zeros((frames, *self.grid.pilots.shape), np.complex64)
        cells[:, 0, :, self.used] = slots_to_cells(self.spreading, slots)
        return cells

    def first_prior(self, frames: int) -> SoftSymbols:
        shape = (frames, *self.grid.pilots.shape)
        return SoftSymbols(*(np.broadcast_to(x, shape) for x in self._first_prior))

    @functools.cached_property
    def _first_prior(self) -> SoftSymbols:
        nothing = np.zeros((1, self.grid.blocks * len(self.data_slots)), np.complex64)
        return SoftSymbols(self.cells(nothing), self.grid.data.astype(np.float32))

    def despread(self, cells: SoftSymbols, prior: SoftSymbols) -> SoftSymbols:
        """Each cell is shrunk as an MMSE filter would, and the bias is removed afterwards."""
        means, variances, before, spread = (x[:, 0, :, self.used] for x in (*cells, *prior))
        weights = 1 / (variances + spread).astype(np.float32)
        gains = self._shared(weights) + np.float32(SMALLEST_GAIN)
        combined = before + (means - before) * (weights / gains)
        slots = cells_to_slots(self.spreading, combined.astype(np.complex64, copy=False))
        symbols = self.spreading.from_blocks(slots.take(self.data_slots, axis=-1))
        errors = np.maximum(1 / gains - self._shared(spread), np.float32(SMALLEST_VARIANCE))
        errors = np.broadcast_to(errors, symbols.shape)
        return SoftSymbols(symbols.reshape(len(symbols), -1), errors.reshape(len(symbols), -1))

    def respread(self, symbols: SoftSymbols, hints: np.ndarray | None = None) -> SoftSymbols:
        frames, every = len(symbols.means), None
        if hints is not None:
            every = np.zeros((*symbols.means.shape, hints.shape[-1]), np.float32)
            every[:, self.payload] = hints
        believed = beliefs(symbols, self.constellation, every)
        shape = frames, self.grid.blocks, -1
        found, believed = (
            SoftSymbols(x.means.reshape(shape), self._shared(x.variances.reshape(shape)))
            for x in (symbols, believed)
        )
        means, variances = extrinsic(believed, found)
        return SoftSymbols(self.cells(means), (variances * self.grid.data)[:, None])

    def _shared(self, values: np.ndarray) -> np.ndarray:
        """The mean of (frames, blocks, any) over all that a symbol is spread across."""
        axes = (1, 2) if self.spreading.joins_blocks else 2
        return np.asarray(values.mean(axis=axes, keepdims=True))


def extrinsic(believed: SoftSymbols, found: SoftSymbols) -> SoftSymbols:
    """What the constellation and the code add to a detector's symbols: expectation propagation.

    A belief holds part of the detector's own error, which the next pass would only confirm. The
    share that is taken out is bounded, since the variances are not exact.
    """
    kept = np.minimum(believed.variances / found.variances, np.float32(MOST_KEPT))
    means = (believed.means - kept * found.means) / (1 - kept)
    return SoftSymbols(means, np.minimum(believed.variances / (1 - kept), 1))
