"""LMMSE estimates of a frame's basis weights, from its pilots or from all its carriers."""

import functools
from typing import NamedTuple

import numpy as np

from hilbench.dsp.comb import BLOCKS, CombLayout
from hilbench.dsp.estimators.bank import shared_bank
from hilbench.dsp.estimators.delay_modes import DelayModes, delay_modes
from hilbench.dsp.estimators.time_model import MAX_FUNCTIONS, pilot_views, time_model
from hilbench.dsp.lanes import zero_complexes
from hilbench.kernels.basis_expansion import smooth

_MAX_COMPONENTS = 5 * BLOCKS
_WEAKEST_COMPONENT = 0.02  # over the noise
_TRUNCATION = 0.03  # the share of the noise that leaving out time functions may add
_SPARE_MODES = 7


class WienerDesign(NamedTuple):
    """The arguments of `smooth`, and the estimate's expected squared error."""

    sizes: np.ndarray
    analysis: np.ndarray
    shrinkage: np.ndarray
    synthesis: np.ndarray
    error: np.ndarray


def carrier_energies(layout: CombLayout) -> np.ndarray:
    """The mean energy of carriers -edge to edge, over a data symbol's."""
    energies = np.zeros(2 * layout.edge + 1)
    energies[layout.edge + layout.data_carriers] = 1
    energies[layout.edge + layout.pilot_carriers] = layout.pilot_energy / layout.data_energy
    return energies


@functools.lru_cache(maxsize=64)
def modes_of(layout: CombLayout, from_data: bool) -> DelayModes:
    if not from_data:
        pilots = layout.pilot_carriers
        return delay_modes(
            pilots, np.ones(len(pilots)), len(pilots), layout.carriers, layout.delay_span
        )
    energies = carrier_energies(layout)
    used = np.flatnonzero(energies)
    count = min(int(layout.delay_span * len(energies) / layout.carriers) + _SPARE_MODES, len(used))
    return delay_modes(
        used - layout.edge, energies[used], count // 2 * 2, layout.carriers, layout.delay_span
    )


def most_modes(layout: CombLayout) -> int:
    return max(len(modes_of(layout, from_data).powers) for from_data in (False, True))


def pilot_model(layout: CombLayout, doppler: float, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """The covariance of a pilot's views over the frame, and of their disturbance in one block."""
    model = time_model(layout, doppler)
    views = pilot_views(model.shifts, layout.reach)
    disturbance = noise * np.eye(views.shape[1]) + model.interference(layout.reach)
    # Senders share the power. Their codes cancel, but between blocks a whole period apart.
    blocks = np.arange(views.shape[1] * BLOCKS) % BLOCKS
    covariance = model.covariance(views, views) * ((blocks[:, None] - blocks) % layout.senders == 0)
    return covariance, disturbance * layout.data_energy / layout.pilot_energy


def whitened_components(
    covariance: np.ndarray, disturbance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Falling strengths, in a basis where the disturbance is white and the channel diagonal."""
    whitener = np.kron(np.linalg.inv(np.linalg.cholesky(disturbance)), np.eye(BLOCKS))
    strengths, directions = np.linalg.eigh(whitener @ covariance @ whitener.T)
    return strengths[::-1], whitener.T @ directions[:, ::-1]


@functools.lru_cache(maxsize=1024)
def wiener_design(
    layout: CombLayout, from_data: bool, doppler: float, noise: float
) -> WienerDesign:
    """`noise` is relative to a data symbol's mean received energy."""
    model, modes = time_model(layout, doppler), modes_of(layout, from_data)
    functions = model.functions_needed(_TRUNCATION * noise)
    wanted = model.weights[:, :functions]
    if from_data:
        views, covariance = wanted, model.covariance(wanted, wanted)
        disturbance = noise * np.eye(functions)
    else:
        views = pilot_views(model.shifts, layout.reach)
        covariance, disturbance = pilot_model(layout, doppler, noise)
    strengths, analysis = whitened_components(covariance, disturbance)
    count = int(np.sum(strengths * modes.powers[0] > _WEAKEST_COMPONENT))
    count = min(max(count, 1), _MAX_COMPONENTS)
    strengths, analysis = strengths[:count], analysis[:, :count]
    synthesis = model.covariance(wanted, views) @ analysis / layout.senders
    shrinkage = modes.powers[:, None] / (modes.powers[:, None] * strengths + 1)

    reach = np.mean(modes.synthesis[np.abs(layout.data_carriers)].astype(float) ** 2, axis=0)
    explained = (reach * modes.powers) @ shrinkage @ np.sum(synthesis**2, axis=0) / BLOCKS
    most_views = MAX_FUNCTIONS if from_data else views.shape[1]
    analysis = _padded(analysis, most_views * BLOCKS, _MAX_COMPONENTS)
    synthesis = _padded(synthesis, MAX_FUNCTIONS * BLOCKS, _MAX_COMPONENTS)
    return WienerDesign(
        np.array([views.shape[1], count, functions]),
        analysis.reshape(most_views, BLOCKS, -1, BLOCKS).transpose(2, 0, 1, 3),
        _padded(shrinkage, len(shrinkage), _MAX_COMPONENTS).reshape(len(shrinkage), -1, BLOCKS),
        synthesis.reshape(MAX_FUNCTIONS, BLOCKS, -1).transpose(0, 2, 1),
        np.array(max(1 - layout.senders * explained, 0.0)),
    )


def _padded(matrix: np.ndarray, rows: int, columns: int) -> np.ndarray:
    padded = np.zeros((rows, columns), np.float32)
    padded[: len(matrix), : matrix.shape[1]] = matrix
    return padded


class WienerEstimator:
    """Turns `observed` into `weights`, for up to `frames` frames at a time. Not for two threads."""

    def __init__(self, layout: CombLayout, frames: int, from_data: bool) -> None:
        self.modes = modes_of(layout, from_data)
        count = len(self.modes.powers)
        views = MAX_FUNCTIONS if from_data else 2 * layout.reach + 1
        self.observed = zero_complexes(frames, count, views)
        self.weights = zero_complexes(frames, count, MAX_FUNCTIONS)
        self._work = zero_complexes(2 * _MAX_COMPONENTS // BLOCKS)
        self._bank = shared_bank(wiener_design, layout, from_data)

    def estimate(self, designs: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """Fill `weights`, times `scales`. Returns the table of each design's sizes."""
        sizes, analyses, shrinkages, syntheses, _ = self._bank.tables(designs)
        tables = sizes, analyses, shrinkages, syntheses
        smooth(self.observed, scales, designs, *tables, self._work, self.weights)
        return sizes
