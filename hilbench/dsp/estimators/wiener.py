"""The Wiener filter over a frame's time, for its pilots or for all its carriers."""

import functools
import math
from typing import NamedTuple

import numpy as np

from hilbench.dsp.comb import BLOCKS, CombLayout
from hilbench.dsp.estimators.delay_modes import DelayModes, delay_modes
from hilbench.dsp.estimators.time_model import MAX_FUNCTIONS, pilot_views, time_model

MAX_COMPONENTS = MAX_FUNCTIONS * BLOCKS
_COMPONENTS_PER_BLOCK = 5  # the most that are worth their cost, up to a Doppler of 1.25
_WEAKEST_COMPONENT = 0.02  # over the noise
_TRUNCATION = 0.03  # the share of the noise that leaving out time functions may add
_SPARE_MODES = 7
_EMPTY_MODE = 1e-8  # of the channel's power


class WienerDesign(NamedTuple):
    """What does not depend on the delays. The first three are arguments of `smooth`."""

    sizes: np.ndarray
    analysis: np.ndarray
    synthesis: np.ndarray
    strengths: np.ndarray  # (components,): over the disturbance, in a mode of unit power
    yields: np.ndarray  # (components,): the energy that one unit of each gives a block


def carrier_energies(layout: CombLayout) -> np.ndarray:
    """The mean energy of carriers -edge to edge, over a data symbol's."""
    energies = np.zeros((len(layout.shifts), 2 * layout.edge + 1))
    poses, boost = np.arange(len(energies))[:, None], layout.pilot_energy / layout.data_energy
    energies[poses, layout.edge + layout.posed(layout.data_carriers)] = 1
    energies[poses, layout.edge + layout.posed(layout.pilot_carriers)] = boost
    return np.asarray(energies.mean(axis=0))


@functools.lru_cache(maxsize=64)
def modes_of(layout: CombLayout, from_data: bool) -> DelayModes:
    """For delays within the layout's span."""
    if from_data:
        return carrier_modes(layout, layout.delay_span)
    pilots = layout.pilot_carriers
    modes = delay_modes(
        pilots, np.ones(len(pilots)), len(pilots), layout.carriers, layout.delay_span
    )
    # Dense pilots have more modes than the span fills.
    pairs = modes.powers.reshape(-1, 2).max(axis=1)
    count = 2 * np.count_nonzero(pairs > _EMPTY_MODE * modes.powers.sum())
    return DelayModes(
        modes.analysis[:count], modes.synthesis[:, :count].copy(), modes.powers[:count]
    )


def usual_modes(layout: CombLayout) -> int:
    """In the basis of the pilots' estimate, until a profile is learnt."""
    return len(modes_of(layout, layout.moves or layout.groups > 1).powers)


@functools.lru_cache(maxsize=64)
def carrier_modes(layout: CombLayout, span: float) -> DelayModes:
    """Observed on all carriers, for delays within half of `span` on each side."""
    energies = carrier_energies(layout)
    used = np.flatnonzero(energies)
    count = mode_count(layout, span)
    return delay_modes(used - layout.edge, energies[used], count, layout.carriers, span)


def mode_count(layout: CombLayout, span: float) -> int:
    """Of `carrier_modes`."""
    energies = carrier_energies(layout)
    count = int(span * len(energies) / layout.carriers) + _SPARE_MODES
    return min(count, int(np.count_nonzero(energies))) // 2 * 2


def pilot_model(layout: CombLayout, doppler: float, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """The covariance of a pilot's views over the frame, and of their disturbance in one block."""
    model = time_model(layout, doppler)
    views = pilot_views(model.shifts, layout.reach)
    disturbance = noise * np.eye(views.shape[1]) + model.interference(layout.reach)
    # Senders share the power. Their codes cancel, but between blocks a whole period apart.
    blocks = np.arange(views.shape[1] * BLOCKS) % BLOCKS
    in_step = (blocks[:, None] - blocks) % layout.rotating == 0
    covariance = model.covariance(views, views) * in_step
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
        strengths, analysis = whitened_components(covariance, noise * np.eye(functions))
    else:
        views = pilot_views(model.shifts, layout.reach)
        strengths, analysis = pilot_components(layout, doppler, noise)
    count = int(np.sum(strengths * modes.powers[0] > _WEAKEST_COMPONENT))
    most = BLOCKS * max(_COMPONENTS_PER_BLOCK, math.ceil(4 * doppler))
    count = min(max(count, 1), most, MAX_COMPONENTS)
    strengths, analysis = strengths[:count], analysis[:, :count]
    synthesis = model.covariance(wanted, views) @ analysis / layout.rotating
    yields = np.sum(synthesis**2, axis=0) * layout.rotating / BLOCKS
    most_views = MAX_FUNCTIONS if from_data else views.shape[1]
    analysis = _padded(analysis, most_views * BLOCKS, MAX_COMPONENTS)
    synthesis = _padded(synthesis, MAX_FUNCTIONS * BLOCKS, MAX_COMPONENTS)
    return WienerDesign(
        sizes=np.array([views.shape[1], count, functions]),
        analysis=analysis.reshape(most_views, BLOCKS, -1, BLOCKS).transpose(2, 0, 1, 3),
        synthesis=synthesis.reshape(MAX_FUNCTIONS, BLOCKS, -1).transpose(0, 2, 1),
        strengths=strengths,
        yields=yields,
    )


@functools.lru_cache(maxsize=256)
def pilot_components(
    layout: CombLayout, doppler: float, noise: float
) -> tuple[np.ndarray, np.ndarray]:
    """All of a pilot's `whitened_components`, however weak."""
    strengths, analysis = whitened_components(*pilot_model(layout, doppler, noise))
    return np.maximum(strengths, 0), np.ascontiguousarray(analysis)


def _padded(matrix: np.ndarray, rows: int, columns: int) -> np.ndarray:
    padded = np.zeros((rows, columns), np.float32)
    padded[: len(matrix), : matrix.shape[1]] = matrix
    return padded
