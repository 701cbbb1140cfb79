"""LMMSE estimates of the channel between evenly spaced training blocks."""

from typing import NamedTuple

import numpy as np

from hilbench.dsp.estimators.delay_modes import delay_modes

_CLASSES = np.concatenate([[0], np.geomspace(0.002, 0.5, 24)])  # turns between training blocks
_ANGLES = np.cos(np.pi * (np.arange(16) + 0.5) / 16)
# Jakes's spectrum and a weak wider one, since one frame's likeliest Doppler is rough.
_SHIFTS, _SHARES = np.concatenate([_ANGLES, 1.8 * _ANGLES]), np.repeat([0.99, 0.01], 16) / 16
_SPARE_MODES = 9
_BURST_RISE = 3.0  # of one training block's noise over the typical one's
_LEAST_NOISE = 1e-9  # of the channel's power


class Trained(NamedTuple):
    response: np.ndarray  # (antennas, wanted blocks, carriers)
    noise: float  # what an equalizer should expect: with the estimate's own error
    power: float
    residue: float  # the training's power that no delay in the span explains, on a quiet carrier
    change: float  # the mean squared step between training blocks, less the noise
    turns: float  # the likeliest Doppler, in turns between training blocks


class TrainingEstimator:
    """Smooths across carriers in delay modes, and in time at the likeliest Doppler.

    Args:
        carriers: their numbers from DC, out of `n`.
        wanted: times in units of the training's pitch, where training block i is at time i.
        rises: the noise on each of the carriers over its floor, unless it is white.
    """

    def __init__(
        self,
        carriers: np.ndarray,
        n: int,
        span: float,
        trainings: int,
        wanted: np.ndarray,
        rises: np.ndarray | None = None,
    ) -> None:
        edge = int(abs(carriers).max())
        both = np.delete(np.arange(-edge, edge + 1), edge)
        count = min(int(span * len(carriers) / n) + _SPARE_MODES, edge) // 2 * 2
        modes = delay_modes(both, np.ones(len(both)), count, n, span)
        signs = np.where(carriers < 0, -1, 1)[:, None] ** np.arange(count)
        table = modes.synthesis[np.abs(carriers)] * signs
        self._whitening = np.ones(len(carriers)) if rises is None else rises**-0.5
        whitened = table * np.sqrt(modes.powers) * self._whitening[:, None]
        basis, sizes, _ = np.linalg.svd(whitened, full_matrices=False)
        self._basis, self._powers = basis.astype(complex), sizes**2
        self._across = self._basis.T / self._whitening
        self._energies = np.sum(abs(self._across) ** 2, axis=1)

        times = np.arange(trainings)
        self._among = _correlations(times[:, None] - times)
        self._components = np.linalg.eigh(self._among)
        self._wanted, self._fits_turn = wanted, rises is not None
        self._to_wanted = _correlations(wanted[:, None] - times)
        self._steps = np.linspace(0, 0.6, 121)
        self._changes = 2 - 2 * np.cos(2 * np.pi * np.outer(self._steps, _ANGLES)).mean(axis=1)

    def estimate(self, observed: np.ndarray, weighs_bursts: bool = False) -> Trained:
        """From (antennas, training blocks, carriers) of the channel plus noise."""
        carriers, count = self._basis.shape
        observed, kept = observed * self._whitening, float(np.mean(self._whitening**2))
        weights = observed @ self._basis
        wholes = np.mean(abs(observed) ** 2, axis=(0, 2)) + 1e-30
        strays = np.mean(abs(observed - weights @ self._basis.T) ** 2, axis=(0, 2))
        residues = np.maximum(strays / (1 - count / carriers), _LEAST_NOISE * wholes.mean())
        spared = residues <= (_BURST_RISE * np.sort(residues)[1] if weighs_bursts else np.inf)
        whole, noise = float(wholes[spared].mean()), float(residues[spared].mean())
        power = max(whole - noise, 0.01 * whole) / kept

        turn = 0.0
        if self._fits_turn:  # a narrow interferer misleads the tracking of the carrier offset
            turn = float(np.angle(np.vdot(weights[:, :-1], weights[:, 1:])))
            weights = weights * np.exp(-1j * turn * np.arange(len(spared)))[:, None]
        # Times these, the blocks that a burst hit have the same noise as the others.
        scales = np.where(spared, 1.0, np.sqrt(noise / residues))
        strengths, directions = self._components
        if not spared.all():
            strengths, directions = np.linalg.eigh(self._among * np.outer(scales, scales))
        powers, parts = power * self._powers, directions.mT[:, None] @ (weights * scales[:, None])
        variances = np.maximum(strengths, 0)[..., None] * powers + noise
        costs = (np.mean(abs(parts) ** 2, axis=1) / variances + np.log(variances)).sum(axis=(1, 2))
        best = int(costs.argmin())
        shrinkage = powers / variances[best]
        synthesis = self._to_wanted[best] * scales @ directions[best]
        response = synthesis @ (parts[best] * shrinkage) @ self._across
        if turn:
            response = response * np.exp(1j * turn * self._wanted)[:, None]
        explained = np.mean(synthesis**2, axis=0) @ shrinkage
        error = max((1 - explained) @ (powers * self._energies), 0) / carriers
        steps = np.diff(weights, axis=1)[:, spared[1:] & spared[:-1]]
        change = (np.mean(abs(steps) ** 2) - 2 * noise) * count / carriers if steps.size else 0.0
        return Trained(
            response, noise + float(error), power, noise, float(change / kept), _CLASSES[best]
        )

    def intrusion(self, observed: np.ndarray, shape: np.ndarray) -> np.ndarray:
        """How much of a known disturbance, (training blocks, carriers), each antenna shows."""
        whitened = shape * self._whitening
        distinct = whitened - whitened @ self._basis @ self._basis.T
        energy = np.vdot(distinct, distinct).real + 1e-3
        by_antenna = (observed * self._whitening).reshape(len(observed), -1)
        return by_antenna @ distinct.conj().ravel() / energy

    def doppler(self, change: float, power: float) -> float:
        """In turns between training blocks, from means of what `estimate` reports."""
        return float(np.interp(change / power, self._changes, self._steps))


def _correlations(lags: np.ndarray) -> np.ndarray:
    return np.cos(2 * np.pi * np.multiply.outer(_CLASSES, lags)[..., None] * _SHIFTS) @ _SHARES
