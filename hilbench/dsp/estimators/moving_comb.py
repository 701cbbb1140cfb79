"""LMMSE estimates of a frame's basis weights, from pilots that move from block to block.

Frequency and time no longer separate, so one system is solved for every pair of a mode across the
carriers and a component over the frame.
"""

import functools
from typing import NamedTuple

import numpy as np

from hilbench.dsp.comb import BLOCKS, CombLayout
from hilbench.dsp.estimators.bank import classes_of, shared_bank
from hilbench.dsp.estimators.comb_estimator import Expansion, PilotViews, time_tables
from hilbench.dsp.estimators.frequency_model import FrequencyModel
from hilbench.dsp.estimators.likelihood import FAST_DESIGNS, likeliest_design
from hilbench.dsp.estimators.time_model import MAX_FUNCTIONS
from hilbench.dsp.estimators.wiener import pilot_components, pilot_model, wiener_design
from hilbench.dsp.lanes import to_lanes, zero_complexes

_WEAKEST_PAIR = 0.05  # over the noise
_INTERPOLATION_NOISE = 3e-3


class _Timing(NamedTuple):
    """The frame's components in time, each of unit power."""

    seen: np.ndarray  # (BLOCKS, views, components): in a pilot's views
    wanted: np.ndarray  # (components, functions × BLOCKS): in the time functions' weights
    disturbance: np.ndarray  # (views, views): in one block
    strengths: np.ndarray


class _System:
    """For one model and one design. The unknowns are independent, and of unit power."""

    def __init__(self, model: FrequencyModel, design: int) -> None:
        layout, self._timing = model.layout, _timing(model.layout, design)
        places = layout.by_block(layout.pilot_carriers) + layout.edge
        weights = model.pilot_weights()[layout.poses, :, None]
        heard = model.responses[places] * np.sqrt(model.powers) * weights
        self._matched = (heard * weights).conj().mT  # (BLOCKS, modes, pilots)
        self._across = heard.conj().mT @ heard
        levels = self._across.diagonal(axis1=1, axis2=2).real.mean(axis=0)
        self._modes, self._components = np.nonzero(
            np.outer(levels, self._timing.strengths)
            >= min(_WEAKEST_PAIR, levels.max() * self._timing.strengths[0])
        )
        to_basis = np.eye(len(levels))
        if model.to_basis.size:
            to_basis = model.to_basis[0] + 1j * model.to_basis[1]
        self._to_basis = to_basis * np.sqrt(model.powers)

        self._usual_weighing = self._weighing(np.zeros(BLOCKS))
        self._covariance = np.linalg.inv(self._gram(self._usual_weighing))
        yields = np.sum(self._timing.wanted**2, axis=1) / BLOCKS
        known = 1 - self._covariance.diagonal().real
        self.error = max(1 - known @ (model.shares[self._modes] * yields[self._components]), 0.0)

    def weights(self, views: np.ndarray, bursts: np.ndarray) -> np.ndarray:
        """(basis, functions, BLOCKS), from one frame's (BLOCKS, pilots, views) at unit power."""
        weighing = self._weighing(bursts) if bursts.any() else self._usual_weighing
        matched = np.tensordot(self._matched @ views, weighing, ((0, 2), (0, 1)))
        pairs = self._modes, self._components
        found = np.zeros_like(matched)
        if bursts.any():
            found[pairs] = np.linalg.solve(self._gram(weighing), matched[pairs])
        else:
            found[pairs] = self._covariance @ matched[pairs]
        weights: np.ndarray = self._to_basis @ (found @ self._timing.wanted)
        return weights.reshape(len(weights), -1, BLOCKS)

    def _weighing(self, bursts: np.ndarray) -> np.ndarray:
        usual = self._timing.disturbance
        disturbances = usual + bursts[:, None, None] * np.eye(len(usual))
        return np.linalg.solve(disturbances, self._timing.seen)

    def _gram(self, weighing: np.ndarray) -> np.ndarray:
        along = self._timing.seen.mT @ weighing
        modes, components = self._modes, self._components
        whole = np.tensordot(self._across, along, (0, 0))
        pairs = whole[modes[:, None], modes, components[:, None], components]
        return np.asarray(pairs + np.eye(len(modes)))


class MovingCombEstimator:
    """As `CombEstimator`, for one transmit antenna. Not for two threads."""

    from_data = True  # the pilots visit carriers all over the band

    def __init__(self, layout: CombLayout, capacity: int) -> None:
        self._bank = shared_bank(time_tables, layout)
        self._weights = functools.lru_cache(2)(
            lambda modes: zero_complexes(1, capacity, modes, MAX_FUNCTIONS)
        )

    def estimate(self, model: FrequencyModel, pilots: PilotViews) -> Expansion:
        weights, errors = self._weights(model.basis.shape[1]), np.empty(len(pilots.designs))
        for frame, design in enumerate(pilots.designs.tolist()):
            scale, parts = pilots.scales[frame], pilots.views[frame]
            views = (parts[:, :, 0] + 1j * parts[:, :, 1]).transpose(2, 0, 1) * scale
            if design >= FAST_DESIGNS and not pilots.bursts[frame].any():
                powers, to_modes = _modes_at_rest(model)
                observed = to_lanes(to_modes @ views)[0]
                design = likeliest_design(model.layout, powers, observed, 1.0, design)
            system, pilots.designs[frame] = _system(model, design), design
            found = system.weights(views, pilots.bursts[frame] * scale**2)
            own = weights[0, frame, :, : found.shape[1]]
            own[:, :, 0], own[:, :, 1], errors[frame] = found.real, found.imag, system.error
        return Expansion(weights, self._bank.tables(pilots.designs)[0], errors)


@functools.lru_cache(maxsize=32)
def _system(model: FrequencyModel, design: int) -> _System:
    return _System(model, design)


@functools.lru_cache(maxsize=8)
def _modes_at_rest(model: FrequencyModel) -> tuple[np.ndarray, np.ndarray]:
    """The powers of the modes that pilots at rest would see, and each block's way to them.

    That is too rough for the estimate, but it shows how fast the channel moves.
    """
    layout, heard = model.layout, model.responses * np.sqrt(model.powers)
    at_rest = heard[layout.pilot_carriers + layout.edge]
    moved = heard[layout.by_block(layout.pilot_carriers) + layout.edge]
    among = moved @ moved.conj().mT + _INTERPOLATION_NOISE * np.eye(len(at_rest))
    powers, directions = np.linalg.eigh(at_rest @ at_rest.conj().T)
    to_modes = directions.conj().T @ at_rest @ moved.conj().mT @ np.linalg.inv(among)
    strong = powers > 30 * _INTERPOLATION_NOISE
    return powers[strong], to_modes[:, strong]


@functools.lru_cache(maxsize=256)
def _timing(layout: CombLayout, design: int) -> _Timing:
    classes = classes_of(design)
    wiener, disturbance = wiener_design(layout, False, *classes), pilot_model(layout, *classes)[1]
    views, count, functions = wiener.sizes
    analysis = pilot_components(layout, *classes)[1][:, :count].reshape(views, BLOCKS, count)
    sizes = np.sqrt(wiener.strengths)
    wanted = wiener.synthesis[:functions, :count].transpose(1, 0, 2).reshape(count, -1)
    return _Timing(
        seen=disturbance @ analysis.transpose(1, 0, 2) * sizes,
        wanted=wanted / sizes[:, None],
        disturbance=disturbance,
        strengths=wiener.strengths,
    )
