"""LMMSE estimates of a frame's basis weights, from pilots that stay on their carriers."""

import functools
from typing import NamedTuple

import numpy as np

from hilbench.dsp.comb import BLOCKS, CombLayout
from hilbench.dsp.estimators.bank import classes_of, shared_bank
from hilbench.dsp.estimators.frequency_model import FrequencyModel
from hilbench.dsp.estimators.likelihood import FAST_DESIGNS, likeliest_design
from hilbench.dsp.estimators.time_model import MAX_FUNCTIONS
from hilbench.dsp.estimators.wiener import MAX_COMPONENTS, pilot_components, wiener_design
from hilbench.dsp.lanes import to_lanes, zero_complexes
from hilbench.kernels.basis_expansion import mix, smooth
from hilbench.kernels.block_turns import turn_blocks


class PilotViews(NamedTuple):
    """What `measure_pilots` and `classify` made of some frames."""

    views: np.ndarray  # (capacity, pilots, views) in lanes
    bursts: np.ndarray  # (frames, BLOCKS): the energy that a burst adds to one of them
    has_bursts: bool  # whether any frame has
    designs: np.ndarray  # (frames,). An estimator may improve on them
    scales: np.ndarray  # (frames,): bring the channel to unit power


class Expansion(NamedTuple):
    """An estimator's result, which lasts until its next call."""

    weights: np.ndarray  # (senders, capacity, modes, functions) in lanes, in the model's basis
    sizes: np.ndarray  # by design: the counts of views, components and time functions
    errors: np.ndarray  # (frames,): the mean squared error, for a channel of unit power


class CombEstimator:
    """Separable: each mode across the pilots is filtered over the frame. Not for two threads."""

    from_data = False  # which `FrequencyModel` it takes

    def __init__(self, layout: CombLayout, capacity: int) -> None:
        self._layout, count = layout, len(layout.pilot_carriers)
        self._observed = zero_complexes(capacity, count, 2 * layout.reach + 1)
        self._in_modes = zero_complexes(capacity, count, MAX_FUNCTIONS)
        self._work = zero_complexes(2 * MAX_COMPONENTS // BLOCKS)
        self._bank = shared_bank(time_tables, layout)
        self._weights = functools.lru_cache(2)(
            lambda modes: zero_complexes(layout.senders, capacity, modes, MAX_FUNCTIONS)
        )
        # Antenna t of a group turns its pilots by t / rotating of a circle from block to block.
        self._turn_back = to_lanes(np.exp(-2j * np.pi * np.arange(BLOCKS) / layout.rotating))
        self._signs = layout.group_signs[-1]

    def estimate(self, model: FrequencyModel, pilots: PilotViews) -> Expansion:
        observed, designs, scales = self._observed, pilots.designs, pilots.scales
        self._observe(model, model.to_modes, pilots)
        if max(designs.tolist()) >= FAST_DESIGNS:
            for frame in np.flatnonzero(designs >= FAST_DESIGNS).tolist():
                seen = model.powers, observed[frame, : len(model.powers)], scales[frame]
                designs[frame] = likeliest_design(self._layout, *seen, designs[frame])

        sizes, analyses, syntheses = self._bank.tables(designs)
        shrinkages, errors = model.bank.tables(designs)
        filters = scales, designs, sizes, analyses, shrinkages, syntheses, self._work
        weights, groups = self._weights(model.basis.shape[1]), self._layout.groups
        for group in range(groups):
            if group:
                self._observe(model, model.to_modes * self._signs, pilots)
            for turn, own in enumerate(weights[group::groups]):
                if turn:  # turned back by one step, the next link's pilots look as the first's did
                    turn_blocks(self._turn_back, observed[: len(designs)])
                smooth(observed, *filters, self._in_modes if model.to_basis.size else own)
                if model.to_basis.size:
                    functions = int(sizes[designs, 2].max())
                    mix(model.to_basis, self._in_modes, len(designs), functions, own)
        return Expansion(weights, sizes, errors[designs])

    def _observe(self, model: FrequencyModel, to_modes: np.ndarray, pilots: PilotViews) -> None:
        """Fill `_observed` with the modes of one group's links."""
        observed = self._observed
        mix(to_modes, pilots.views, len(pilots.designs), observed.shape[2], observed)
        if pilots.has_bursts:
            for frame in np.flatnonzero(pilots.bursts.any(axis=1)).tolist():
                bursts = pilots.bursts[frame] * pilots.scales[frame] ** 2
                modes = observed[frame, : len(model.powers)]
                _discount_bursts(model, modes, bursts, pilots.designs[frame])


def time_tables(layout: CombLayout, doppler: float, noise: float) -> tuple[np.ndarray, ...]:
    """The part of `wiener_design` that a `Bank` stacks for the pilots."""
    return wiener_design(layout, False, doppler, noise)[:3]


def _discount_bursts(
    model: FrequencyModel, observed: np.ndarray, bursts: np.ndarray, design: int
) -> None:
    """Take the likeliest burst out of the blocks that it hit, in one frame's modes.

    The usual filter then gives exactly the LMMSE estimate for the raised noise (Woodbury).
    """
    strengths, analysis = pilot_components(model.layout, *classes_of(design))
    modes, views = observed.shape[:2]
    blocks = np.flatnonzero(bursts)
    rows = analysis.reshape(views, BLOCKS, -1)[:, blocks].reshape(-1, len(strengths))
    # In the components, the observations' inverse covariance is diagonal.
    weighed = rows / (model.powers[:, None, None] * strengths + 1)
    components = analysis.T @ observed.transpose(0, 1, 3, 2).reshape(modes, -1, 2)
    system = weighed @ rows.T + np.diag(np.tile(1 / bursts[blocks], views))
    burst = np.linalg.solve(system, weighed @ components)
    observed[..., blocks] -= burst.reshape(modes, views, -1, 2).transpose(0, 1, 3, 2)
