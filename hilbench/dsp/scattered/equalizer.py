"""The band equalizer on a batch of long symbols, a stretch of carriers at a time."""

import functools
import math
from typing import NamedTuple

import numpy as np

from hilbench.dsp.equalizers.band_system import BandSystem
from hilbench.dsp.equalizers.receive_design import LEAST_LOADING, windowing
from hilbench.dsp.estimators.bank import nearest_classes
from hilbench.dsp.frame import FrameTiming
from hilbench.dsp.lanes import zero_complexes, zero_reals
from hilbench.dsp.maths.bases import legendre_basis
from hilbench.dsp.scattered.lattice import Cells, Lattice
from hilbench.dsp.scattered.smoother import FUNCTIONS
from hilbench.dsp.scattered.stream import Batch
from hilbench.kernels.band_segments import segment_equalizer

_STRETCH = 427  # carriers: so many keep a system in the cache
_OVERLAP = 16  # for each carrier of the band's half-width: rows that a stretch hears on each side
_SAMPLED = 7  # every so many carriers show how much is in doubt
# A window's few cosines do not depend on the block's length, so a short block stands for all.
_SHORT_BLOCK = FrameTiming(carriers=256, prefix=0, edge=104, frame_samples=256, delay_span=1.0)


class _Design(NamedTuple):
    spreads: np.ndarray  # as `fill_segment` takes them
    noise: np.ndarray  # (2q + 1,): the first row of the covariance of windowed white noise
    leakages: np.ndarray  # (functions,): what each polynomial of unit energy puts outside the band


class Equalizer:
    """Banded MMSE filtering after a receive window. With q = 0 it is the one-tap equalizer.

    Attributes:
        symbols, precisions: (carriers,) in lanes: unbiased, and the inverses of their variances.
    """

    def __init__(self, lattice: Lattice, q: int, window: str) -> None:
        self._lattice, self._q, self._window = lattice, q, window
        stretches = math.ceil(lattice.carriers / _STRETCH)
        self._length = math.ceil(lattice.carriers / stretches)
        beyond = stretches * self._length - lattice.carriers + q  # rows past the band's top
        self._overlap = min(_OVERLAP * q, lattice.fft - lattice.used.stop - beyond)
        self._system = system = BandSystem(1, self._length + 2 * self._overlap, q)
        inside = system.pad + self._overlap
        system.wanted[inside : inside + self._length] = True
        self.symbols = zero_complexes(lattice.carriers)
        self.precisions = zero_reals(lattice.carriers)

    def __call__(
        self,
        batch: Batch,
        noise: np.ndarray,
        beliefs: Cells,
        residual: np.ndarray | None = None,
    ) -> np.ndarray:
        """Equalize. Returns (WIDTH,): the pilots' squared errors, over those that were claimed.

        Args:
            noise: (WIDTH,): in one cell, with the estimate's error and without any leakage.
            residual: the spectra, if the beliefs' means have already been cancelled in them.
        """
        lattice, system = self._lattice, self._system
        design = _design(
            self._window, self._q, *nearest_classes(batch.doppler, batch.noise / batch.power)
        )
        unknown = 1.0 if residual is None else beliefs.variances[::_SAMPLED].mean(axis=0)
        energies = batch.channel.energies
        leakage = design.leakages[: len(energies)] @ energies * unknown
        system.noise[0, :, 0] = noise * design.noise[:, None]
        system.noise[0, 0, 0] += leakage + LEAST_LOADING * batch.power

        misfit = zero_reals()
        segment_equalizer(self._q)(
            self._length,
            self._overlap,
            lattice.used.start,
            (batch.spectra if residual is None else residual, batch.channel.gains),
            (beliefs.means, beliefs.variances, beliefs.is_pilot),
            design.spreads,
            residual is None,
            system.arrays,
            (self.symbols, self.precisions, misfit),
        )
        return misfit / lattice.block_pilots


@functools.lru_cache(maxsize=256)
def _design(name: str, q: int, doppler: float, noise: float) -> _Design:
    window, n = windowing(_SHORT_BLOCK, name, q, doppler, noise).window, _SHORT_BLOCK.carriers
    times = (np.arange(n) - (n - 1) / 2) / n
    shapes = legendre_basis(n, FUNCTIONS).T * window
    spectra = shapes @ np.exp(-2j * np.pi * np.outer(times, np.arange(-q, q + 1))) / n
    return _Design(
        spreads=(spectra.real + spectra.imag).astype(np.float32),
        noise=window**2 @ np.cos(2 * np.pi * np.outer(times, np.arange(2 * q + 1))) / n,
        leakages=np.maximum(np.mean(shapes**2, axis=1) - np.sum(abs(spectra) ** 2, axis=1), 0),
    )
