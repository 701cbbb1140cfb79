"""LMMSE estimates of the channel between evenly spaced training blocks."""

from typing import NamedTuple

import numpy as np

from hilbench.dsp.block_lanes import padded
from hilbench.dsp.estimators.delay_modes import delay_modes
from hilbench.kernels.training_blocks import (
    Components,
    Modes,
    measure_training,
    mode_sums,
    remove_intrusion,
    smooth_training,
)

_CLASSES = np.concatenate([[0], np.geomspace(0.002, 0.5, 24)])  # turns between training blocks
_ANGLES = np.cos(np.pi * (np.arange(16) + 0.5) / 16)
# Jakes's spectrum and a weak wider one, since one frame's likeliest Doppler is rough.
_SHIFTS, _SHARES = np.concatenate([_ANGLES, 1.8 * _ANGLES]), np.repeat([0.99, 0.01], 16) / 16
_SPARE_MODES = 9


class Trained(NamedTuple):
    """Some frames' estimates. All but the first are (frames,)."""

    weights: np.ndarray  # complex64 (frames, antennas, modes, padded wanted times)
    noise: np.ndarray  # what an equalizer should expect: with the estimate's own error
    power: np.ndarray
    residue: np.ndarray  # the power that no delay in the span explains, on a quiet carrier
    change: np.ndarray  # the mean squared step between training blocks, less the noise
    turns: np.ndarray  # the likeliest Doppler, in turns between training blocks


class TrainingEstimator:
    """Smooths across carriers in delay modes, and in time at the likeliest Doppler.

    What is `observed` is the channel plus noise, at about unit power: complex64 (frames, antennas,
    training blocks, carriers), with the carriers `padded`.

    Args:
        carriers: their numbers from DC, out of `n`. There is an even number of them.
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
        whitening = np.ones(len(carriers)) if rises is None else rises**-0.5
        whitened = table * np.sqrt(modes.powers) * whitening[:, None]
        basis, sizes, _ = np.linalg.svd(whitened, full_matrices=False)
        self._across = np.ascontiguousarray(basis / whitening[:, None], np.float32)
        self._modes = Modes(
            analysis=padded(basis * whitening[:, None]),
            shapes=padded(basis.T),
            whitening=padded(whitening),
            powers=padded(sizes**2),
            energies=padded(np.sum(self._across**2, axis=0)),
        )

        times = np.arange(trainings)
        self._among = _correlations(times[:, None] - times)
        self._to_wanted = _correlations(wanted[:, None] - times)
        self._components = self._components_for(np.ones(trainings))
        self._wanted, self._times = len(wanted), padded(wanted, float)
        # A narrow interferer misleads the tracking of the carrier offset.
        self._fits_turn = rises is not None
        self._steps = np.linspace(0, 0.6, 121)
        self._changes = 2 - 2 * np.cos(2 * np.pi * np.outer(self._steps, _ANGLES)).mean(axis=1)

    def estimate(self, observed: np.ndarray, weighs_bursts: bool = False) -> Trained:
        (frames, antennas, trainings), modes = self._sizes(observed), self._modes
        weights = np.empty((frames, antennas, trainings, len(modes.powers)), np.complex64)
        scales, turns, levels = (
            np.empty((frames, trainings)),
            np.empty(frames),
            np.empty((5, frames)),
        )
        options = weighs_bursts, self._fits_turn
        measure_training(observed, modes, *options, weights, scales, turns, levels)

        smoothed = np.empty((frames, antennas, len(modes.shapes), len(self._times)), np.complex64)
        measured, is_hit = (weights, turns, modes), scales.min(axis=1) < 1
        quiet = np.flatnonzero(~is_hit)
        smooth_training(*measured, self._components, self._times, quiet, levels, smoothed)
        for one in np.flatnonzero(is_hit)[:, None]:
            components = self._components_for(scales[one[0]])
            smooth_training(*measured, components, self._times, one, levels, smoothed)
        return Trained(smoothed, *levels)

    def response(self, trained: Trained, carriers: slice = slice(None)) -> np.ndarray:
        """(frames, antennas, wanted times, carriers)."""
        return trained.weights[..., : self._wanted].mT @ self._across[carriers].T

    def response_in_lanes(self, trained: Trained, out: np.ndarray) -> None:
        """Fill (frames, antennas, carriers), for up to sixteen wanted times."""
        if out.shape != (*trained.weights.shape[:2], len(self._across), 2, len(self._times)):
            raise ValueError(f"The weights {trained.weights.shape} do not fit {out.shape}.")
        mode_sums(trained.weights, self._across, out)

    def remove_intrusion(self, observed: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        """Take a known disturbance out of `observed`, and say how much each antenna showed.

        `shapes` is as `observed`, without the antennas.
        """
        frames, antennas, _ = self._sizes(observed)
        if shapes.shape != (frames, *observed.shape[2:]):
            raise ValueError(f"The disturbance {shapes.shape} does not fit {observed.shape}.")
        amounts = np.empty((frames, antennas), np.complex64)
        remove_intrusion(observed, shapes, self._modes, amounts)
        return amounts

    def doppler(self, change: float, power: float) -> float:
        """In turns between training blocks, from means of what `estimate` reports."""
        return float(np.interp(change / power, self._changes, self._steps))

    def _components_for(self, scales: np.ndarray) -> Components:
        """Times `scales`, every training block has the same noise."""
        strengths, directions = np.linalg.eigh(self._among * np.outer(scales, scales))
        analysis = np.ascontiguousarray(directions.mT * scales)
        synthesis = analysis @ self._to_wanted.mT
        return Components(
            turns=_CLASSES,
            strengths=np.maximum(strengths, 0),
            analysis=analysis,
            synthesis=padded(synthesis),
            reaches=np.mean(synthesis**2, axis=2),
        )

    def _sizes(self, observed: np.ndarray) -> tuple[int, ...]:
        """The frames, antennas and training blocks. The kernels check no index."""
        if observed.shape[2:] != (self._among.shape[1], len(self._modes.whitening)):
            raise ValueError(f"The training {observed.shape} does not fit the estimator.")
        return observed.shape[:3]


def _correlations(lags: np.ndarray) -> np.ndarray:
    return np.cos(2 * np.pi * np.multiply.outer(_CLASSES, lags)[..., None] * _SHIFTS) @ _SHARES
