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
    analysis: np.ndarray  # (components, symbols)
    powers: np.ndarray  # (components,)
    synthesis: np.ndarray  # (functions × WIDTH, components)
    explained: np.ndarray  # its squared sizes


class Smoother:
    """For one Doppler spectrum, which all modes share."""

    def __init__(self, lattice: Lattice, spectrum: np.ndarray) -> None:
        self._cycle, views = lattice.cycle, _views(lattice)
        self._correlations = np.fft.ifft(views * spectrum, norm="forward")
        self._energies = abs(views) ** 2 @ spectrum
        self._filters: dict[tuple[int, bytes], _Filter] = {}

    def __call__(
        self, observed: np.ndarray, present: np.ndarray, modes: Modes, noise: float
    ) -> Smoothed:
        """From (symbols, modes) around a batch, of which only the `present` symbols are used.

        `noise` is the variance of each observation.
        """
        count = len(modes.powers)
        weights = np.zeros((FUNCTIONS * WIDTH, count), np.complex64)
        errors = np.outer(self._energies.repeat(WIDTH), modes.powers)
        # Weak aliases count as noise. Strong ones are filtered out, where the Doppler leaves room.
        is_weak = modes.aliased < max(noise, _WEAK_ALIAS * modes.powers.sum())
        classes = np.searchsorted(_ALIAS_CLASSES[:-1], modes.aliased / modes.powers) * ~is_weak
        noises = (noise + modes.aliased * is_weak) / modes.powers
        observed = observed[present]
        for alias_class in set(classes.tolist()) if len(observed) else ():
            own, chosen = self._filter(alias_class, present), classes == alias_class
            shrinkage = 1 / (own.powers[:, None] + noises[chosen])
            components = own.analysis @ observed[:, chosen]
            weights[:, chosen] = own.synthesis @ (components * shrinkage)
            errors[:, chosen] -= own.explained @ shrinkage * modes.powers[chosen]
        shape = FUNCTIONS, WIDTH, count
        return Smoothed(weights.reshape(shape), np.maximum(errors, 0).reshape(shape))

    def _filter(self, alias_class: int, present: np.ndarray) -> _Filter:
        if (key := (alias_class, present.tobytes())) in self._filters:
            return self._filters[key]
        lags = _LAGS[present][:, present]
        # The aliases have the same spectrum, moved by each multiple of 1 / cycle turns a symbol.
        aliases = (self._cycle * (lags % self._cycle == 0) - 1) * _ALIAS_CLASSES[alias_class]
        powers, vectors = np.linalg.eigh(self._correlations[0, lags] * (1 + aliases))
        crossed = self._correlations[:, _LAGS[CONTEXT:-CONTEXT, present]]
        synthesis = crossed.reshape(FUNCTIONS * WIDTH, -1) @ vectors
        self._filters[key] = _Filter(
            analysis=vectors.conj().T,
            powers=np.maximum(powers, 0),
            synthesis=synthesis,
            explained=abs(synthesis) ** 2,
        )
        return self._filters[key]


@functools.lru_cache(maxsize=8)
def _views(lattice: Lattice) -> np.ndarray:
    """(functions, SHIFTS): each polynomial's weight in a tone, over the mean that pilots see."""
    times = ((np.arange(64) + 0.5) / 64 - 0.5) * lattice.fft / lattice.period
    weights = legendre_basis(64, FUNCTIONS).T @ np.exp(2j * np.pi * np.outer(times, SHIFTS))
    return np.asarray(weights / weights[0])
