"""From a batch and its channel to soft bits, in one pass or with the decoder in a turbo loop."""

from typing import Protocol

import numpy as np

from hilbench.dsp.lanes import zero_complexes, zero_reals
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.scattered.equalizer import Equalizer
from hilbench.dsp.scattered.lattice import Cells, Lattice
from hilbench.dsp.scattered.stream import Batch
from hilbench.kernels.demapper import soft_bits, soft_symbols
from hilbench.kernels.poses import rearrange

_LEAST_MISFIT = 0.25
_SETTLED = 1e-4  # the share of bits in doubt, below which an outer code mends the rest


class SoftDecoder(Protocol):
    def extrinsic(self, llrs: np.ndarray, first: int, count: int, out: np.ndarray) -> np.ndarray:
        """What the code adds to each soft bit. Returns (WIDTH,): the share of bits in doubt."""


class Detector:
    """A receiver of `dsp.receivers`, for a lattice.

    The first pass is linear. Each further one cancels what is believed of every cell through the
    whole channel matrix, estimates the channel again with all cells as pilots, and filters what
    doubt is left.

    Args:
        parts: the constellation, as `kernels.demapper` takes it.
        decoder: for an iterative receiver, which makes up to `iterations` further passes.
    """

    def __init__(
        self,
        lattice: Lattice,
        spec: ReceiverSpec,
        parts: np.ndarray,
        decoder: SoftDecoder | None,
        *,
        q: int,
        window: str,
        iterations: int,
    ) -> None:
        self._lattice, self._parts, self._decoder = lattice, parts, decoder
        self._passes = iterations if decoder else 0
        self._one_tap = self._banded = Equalizer(lattice, 0, "none")
        if spec.banded:
            self._banded = Equalizer(lattice, q, window if spec.windowed else "none")
        carriers, bits = lattice.carriers, len(parts) * (parts.shape[1].bit_length() - 1)
        # With the payload's cells first.
        self.symbols, self._precisions = zero_complexes(1, carriers), zero_reals(1, carriers)
        self._llrs = zero_reals(1, lattice.payload_cells, bits)
        if self._passes:
            self._hints = zero_reals(lattice.payload_cells, bits)
            self._ordered = zero_complexes(carriers), zero_reals(carriers)
            self._beliefs = zero_complexes(carriers), zero_reals(carriers)
            self._residual = zero_complexes(lattice.fft)

    def __call__(self, batch: Batch) -> np.ndarray:
        """(payload cells, bits) in lanes: log-likelihood ratios, which hold until the next call."""
        cells, llrs = self._lattice.cells(batch.timing.symbol), self._llrs[0]
        channel = batch.channel
        noise = batch.noise + channel.first.errors.sum(axis=(0, 2))
        misfit = self._pass(batch, noise, cells)
        for _ in range(self._passes):
            assert self._decoder is not None
            doubt = self._decoder.extrinsic(llrs, batch.timing.symbol, batch.count, self._hints)
            if not (doubt[batch.present] > _SETTLED).any():
                break
            beliefs = self._believe(cells)
            channel.cancel(batch.spectra, beliefs.means, self._residual)
            channel.refine(self._residual, beliefs.means, beliefs.variances, noise * misfit)
            channel.cancel(batch.spectra, beliefs.means, self._residual)
            noise = batch.noise + (noise - batch.noise) / 2  # about what such a step gains
            misfit = self._pass(batch, noise, beliefs, self._residual)
        channel.reset()  # for the next receiver
        return llrs

    def _pass(
        self, batch: Batch, noise: np.ndarray, cells: Cells, residual: np.ndarray | None = None
    ) -> np.ndarray:
        """Equalize and demap. Returns the pilots' misfit, as `Equalizer` does."""
        equalizer = self._one_tap if batch.channel.is_static else self._banded
        order = self._lattice.order
        misfit = np.maximum(equalizer(batch, noise, cells, residual), _LEAST_MISFIT)
        rearrange(equalizer.symbols, order, cells.masks, self.symbols[0])
        # The misfit corrects each symbol's variances, as after an impulse of noise.
        trust = (cells.masks * batch.present / misfit).astype(np.float32)
        rearrange(equalizer.precisions, order, trust, self._precisions[0])
        soft_bits(self.symbols, self._precisions, 0, self._parts, self._llrs)
        return misfit

    def _believe(self, cells: Cells) -> Cells:
        lattice = self._lattice
        for known, ordered in zip(cells[:2], self._ordered, strict=True):
            rearrange(known, lattice.order, cells.masks, ordered)
        found = self.symbols, self._precisions, 0, lattice.payload_cells
        soft_symbols(*found, self._parts, self._hints, *self._ordered)
        for ordered, belief in zip(self._ordered, self._beliefs, strict=True):
            rearrange(ordered, lattice.places, cells.masks, belief)
        return cells._replace(means=self._beliefs[0], variances=self._beliefs[1])
