"""Wiener-filters each mode's weight over the symbols, onto polynomials within each symbol."""

import functools
from typing import NamedTuple

import numpy as np

from hilbench.dsp.maths.bases import legendre_basis
from hilbench.dsp.scattered.lattice import Lattice
from hilbench.dsp.scattered.modes import Modes
from hilbench.dsp.scattered.survey import SHIFTS
from hilbench.kernels.lanes import WIDTH

FUNCTIONS = 3  # at a quarter of a spacing of Doppler, the next would hold -45 dB
CONTEXT = WIDTH // 2  # symbols on each side of a batch
_SPAN = WIDTH + 2 * CONTEXT
_LAGS = np.arange(_SPAN)[:, None] - np.arange(_SPAN)
_ALIAS_CLASSES = np.array([0, 0.01, 1, 100])  # over a mode's own power
_WEAK_ALIAS = 1e-3  # of the channel's power. The band's edges alone make up to a tenth of this


class Smoothed(NamedTuple):
    weights: np.ndarray  # complex64 (functions, WIDTH, modes)
    errors: np.ndarray  # their variances, which grow beside symbols that are absent


class _Filter(NamedTuple):
    """For some of the modes."""

    chosen: np.ndarray  # their indices
    analysis: np.ndarray  # complex64 (components, symbols)
    shrinkage: np.ndarray  # float32 (components, chosen)
    synthesis: np.ndarray  # complex64 (functions × WIDTH, components)


class Smoother:
    """For a Doppler spectrum that all modes share, and the `noise` of each observed weight."""

    def __init__(self, lattice: Lattice, spectrum: np.ndarray, modes: Modes, noise: float) -> None:
        self._cycle, self._powers, views = lattice.cycle, modes.powers, _views(lattice)
        self._correlations = np.fft.ifft(views * spectrum, norm="forward")
        self._energies = abs(views) ** 2 @ spectrum
        # Weak aliases count as noise. Strong ones are filtered out, where the Doppler leaves room.
        is_weak = modes.aliased < max(noise, _WEAK_ALIAS * modes.powers.sum())
        classes = np.searchsorted(_ALIAS_CLASSES[:-1], modes.aliased / modes.powers)
        self._aliases = _ALIAS_CLASSES[classes] * ~is_weak
        self._noises = (noise + modes.aliased * is_weak) / modes.powers
        self._present = b""  # that the filters are for

    def __call__(self, observed: np.ndarray, present: np.ndarray) -> Smoothed:
        """From (symbols, modes) around a batch, of which only the `present` symbols are used."""
        if present.tobytes() != self._present:
            self._design(present)
        weights, observed = np.zeros(self._errors.shape, np.complex64), observed[present]
        for chosen, analysis, shrinkage, synthesis in self._filters:
            weights[:, chosen] = synthesis @ (analysis @ observed[:, chosen] * shrinkage)
        shape = FUNCTIONS, WIDTH, len(self._powers)
        return Smoothed(weights.reshape(shape), self._errors.reshape(shape))

    def _design(self, present: np.ndarray) -> None:
        lags = _LAGS[present][:, present]
        crossed = np.concatenate(self._correlations[:, _LAGS[CONTEXT:-CONTEXT, present]])
        # The aliases have the same spectrum, moved by each multiple of 1 / cycle turns a symbol.
        moved = self._cycle * (lags % self._cycle == 0) - 1
        unexplained = np.outer(self._energies.repeat(WIDTH), np.ones(len(self._powers)))
        self._present, self._filters = present.tobytes(), []
        for aliases in set(self._aliases.tolist()) if present.any() else ():
            chosen = np.flatnonzero(self._aliases == aliases)
            powers, vectors = np.linalg.eigh(self._correlations[0, lags] * (1 + aliases * moved))
            shrinkage = 1 / (np.maximum(powers, 0)[:, None] + self._noises[chosen])
            synthesis = crossed @ vectors
            unexplained[:, chosen] -= abs(synthesis) ** 2 @ shrinkage
            self._filters.append(
                _Filter(
                    chosen=chosen,
                    analysis=vectors.conj().T.astype(np.complex64),
                    shrinkage=shrinkage.astype(np.float32),
                    synthesis=synthesis.astype(np.complex64),
                )
            )
        self._errors = np.maximum(unexplained, 0) * self._powers


@functools.lru_cache(maxsize=8)
def _views(lattice: Lattice) -> np.ndarray:
    """(functions, SHIFTS): each polynomial's weight in a tone, over the mean that pilots see."""
    times = ((np.arange(64) + 0.5) / 64 - 0.5) * lattice.fft / lattice.period
    weights = legendre_basis(64, FUNCTIONS).T @ np.exp(2j * np.pi * np.outer(times, SHIFTS))
    return np.asarray(weights / weights[0])
