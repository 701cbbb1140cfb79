"""One batch's channel estimate: a basis expansion in delay modes and polynomials of time."""

import functools
from typing import NamedTuple

import numpy as np

from hilbench.dsp.lanes import zero_complexes
from hilbench.dsp.maths.bases import legendre_basis
from hilbench.dsp.scattered.lattice import Lattice
from hilbench.dsp.scattered.modes import Modes
from hilbench.dsp.scattered.smoother import FUNCTIONS, Smoothed
from hilbench.dsp.scattered.transforms import Transforms, plain_rows
from hilbench.kernels.lane_products import add_scaled, gain_gradient, multiply, scale


class Estimate(NamedTuple):
    """All that a `BatchChannel` begins with. It is small, and never changes."""

    modes: Modes
    lead: int
    first: Smoothed  # from the pilots alone


class BatchChannel:
    """At sample t of a window, carrier k has the gain Σ_f polynomial[t, f] gains[f, k].

    Its arrays are used again for each batch. Beliefs are given as `Cells` holds them.

    Attributes:
        weights: complex64 (functions, WIDTH, modes).
    """

    modes: Modes
    lead: int
    first: Smoothed
    weights: np.ndarray

    def __init__(self, lattice: Lattice) -> None:
        self._lattice, n = lattice, lattice.fft
        self._transforms, self._basis = Transforms(n), _basis(n)
        self._term, self._samples = zero_complexes(n), zero_complexes(n)
        self._gains, self._functions = zero_complexes(FUNCTIONS, n), FUNCTIONS
        self._fresh = FUNCTIONS  # so many of the gains are those of the weights

    def start(self, modes: Modes, lead: int, first: Smoothed, negligible: float) -> None:
        """The last polynomials are left out, if they stay below the energy `negligible`."""
        peaks = np.vecdot(first.weights, first.weights).real.max(axis=1)
        functions = 1 + int(np.flatnonzero(peaks > negligible).max(initial=0))
        first = Smoothed(first.weights[:functions], first.errors[:functions])
        self.adopt(Estimate(modes, lead, first))

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.modes, self.lead, self.first)

    def adopt(self, estimate: Estimate) -> None:
        """Become the channel that gave it, which may since have gone on to other batches."""
        self.modes, self.lead, self.first = estimate
        functions = len(self.first.weights)
        self._gains[functions : self._functions] = 0
        self._functions = functions
        self._set(self.first.weights)

    @property
    def gains(self) -> np.ndarray:
        """(functions, fft) in lanes, with the phases of `Cutter`'s spectra."""
        self._transform(self._functions)
        return self._gains

    @property
    def mean_gains(self) -> np.ndarray:
        """The first of `gains`, which spares the others' FFTs."""
        self._transform(1)
        return np.asarray(self._gains[0])

    def reset(self) -> None:
        """Forget what `refine` has added."""
        if self.weights is not self.first.weights:
            self._set(self.first.weights)

    @property
    def is_static(self) -> bool:
        """Whether it hardly moves within any symbol."""
        return self._functions == 1

    @property
    def energies(self) -> np.ndarray:
        """(functions, WIDTH): the mean square over the band."""
        return np.asarray(np.vecdot(self.weights, self.weights).real)

    def response(self, numbers: np.ndarray) -> np.ndarray:
        """(WIDTH, carriers): the mean gain of the carriers so far from DC, less the mean delay."""
        delays = self.modes.taps - self.modes.paths.mean_delay(self._lattice)
        steering = np.exp(-2j * np.pi * np.outer(delays, numbers) / self._lattice.fft)
        return np.asarray(self.weights[0] @ self.modes.synthesis.T @ steering)

    def cancel(self, spectra: np.ndarray, means: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` with the spectra, less all that these cells put on any carrier."""
        transforms, used = self._transforms, self._lattice.used
        self._samples[:] = 0
        for gains, function in zip(self.gains[: self._functions], self._basis, strict=False):
            self._clear_edges()
            multiply(gains[used], means, transforms.uncentring[used], transforms.work[used])
            transforms.to_samples(self._term)
            add_scaled(self._term, function, self._samples)
        transforms.work[:] = self._samples
        transforms.to_carriers(out)
        np.subtract(spectra, out, out=out)

    def refine(
        self, residual: np.ndarray, means: np.ndarray, variances: np.ndarray, noise: np.ndarray
    ) -> None:
        """One step of expectation maximization, in which every cell serves as a pilot.

        `residual` is what `cancel` left of the means, and `noise` (WIDTH,) disturbs each cell. With
        thousands of cells, the steps of the modes and polynomials hardly depend on each other.
        """
        lattice, transforms, used = self._lattice, self._transforms, self._lattice.used
        scale(residual, transforms.uncentring, transforms.work)
        transforms.to_samples(self._samples)
        steps = np.empty_like(self.weights)
        for step, gains, function in zip(steps, self.gains, self._basis, strict=False):
            scale(self._samples, function, transforms.work)
            transforms.to_carriers(self._term)
            self._clear_edges()
            beliefs = means, variances, gains[used]
            gain_gradient(
                self._term[used], *beliefs, transforms.uncentring[used], transforms.work[used]
            )
            transforms.to_samples(self._term)
            step[:] = plain_rows(self._term, self._rows()) @ self.modes.synthesis.conj()
        seen = self.weights + steps * (np.sqrt(lattice.fft) / lattice.energy)
        doubts = self.first.errors
        trust = doubts / (doubts + noise[:, None] / lattice.energy)
        self._set((self.first.weights + trust * (seen - self.first.weights)).astype(np.complex64))

    def _set(self, weights: np.ndarray) -> None:
        self.weights, self._fresh = weights, 0

    def _transform(self, functions: int) -> None:
        """Bring so many of the gains up to date."""
        work, size = self._transforms.work, np.float32(np.sqrt(self._lattice.fft))
        for function in range(self._fresh, functions):
            taps, rows = self.modes.synthesis @ self.weights[function].T * size, self._rows()
            work[:] = 0
            work[rows, 0], work[rows, 1] = taps.real, taps.imag
            self._transforms.to_carriers(self._gains[function])
            self._fresh = function + 1

    def _rows(self) -> np.ndarray:
        """The taps' delays, as the window sees them."""
        return (self.modes.taps + self.lead) % self._lattice.fft

    def _clear_edges(self) -> None:
        work, used = self._transforms.work, self._lattice.used
        work[: used.start] = work[used.stop :] = 0


@functools.lru_cache(maxsize=4)
def _basis(n: int) -> np.ndarray:
    return np.ascontiguousarray(legendre_basis(n, FUNCTIONS).T, np.complex64)
