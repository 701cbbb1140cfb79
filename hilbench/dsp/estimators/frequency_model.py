"""What an estimator expects across the carriers: where the paths are, and how the noise lies."""

import functools
import math
import weakref
from typing import NamedTuple

import numpy as np

from hilbench.dsp.comb import BLOCKS, CombLayout
from hilbench.dsp.estimators.bank import Bank
from hilbench.dsp.estimators.delay_modes import both_sides
from hilbench.dsp.estimators.expected_paths import evenly_spread, with_room_for_error
from hilbench.dsp.estimators.wiener import (
    MAX_COMPONENTS,
    carrier_energies,
    carrier_modes,
    mode_count,
    modes_of,
    wiener_design,
)
from hilbench.dsp.lanes import to_lanes
from hilbench.dsp.survey import DelayProfile, Survey
from hilbench.kernels.pilot_statistics import MISFIT_MODES

_WEAKEST_MODE = 1e-5  # of the channel's power
_WEAKEST_WIDE_MODE = 1e-7  # faint paths are shared among many modes there
_OTHER_GROUP = 3e-4  # of the channel's power: the level to which its links are filtered away
_SPAN_STEP = 4
_TABLE = 16  # carriers
_WIDEST_SPAN = 1.5  # prefixes


class Misfit(NamedTuple):
    """Combinations of the pilots that the expected paths hardly excite."""

    weakest: np.ndarray  # (MISFIT_MODES, pilots) in lanes
    share: float  # of the pilots' level that those paths do put there


class FrequencyModel:
    """The channel as independent modes, each of which a Wiener filter then follows in time.

    The kernels build a channel from `basis`: real functions, even and odd in turn. For paths spread
    evenly over the layout's span, those are the modes. A learnt profile has fewer modes, which are
    complex mixtures of a wider basis.

    Args:
        rises: the noise on each carrier over its floor, as in `Survey.noise_shape`.
        from_data: whether all carriers are observed, in `basis`, or the pilots at rest.

    Attributes:
        basis: (edge + 1, count), from DC up.
        powers: of each mode's weight, for a channel of unit power.
        to_modes, to_basis: matrices for `mix`, from the observations and back; empty for none.
        responses: (2 edge + 1, modes): what each mode is on each carrier.
        shares: each mode's part of the channel's power on the data carriers.
        pilot_shares: (pilots,) in lanes: their weights in a mean, so that noisy ones count less.
        mean_rise: the noise in such a mean, over the floor.
        bank: by design, the `shrinkages` of `smooth` and the estimate's mean squared error.
    """

    def __init__(
        self,
        layout: CombLayout,
        profile: DelayProfile | None,
        rises: np.ndarray | None,
        from_data: bool,
    ) -> None:
        self.layout, self._from_data = layout, from_data
        if profile is None:
            count = 2 * int(layout.delay_span) + len(layout.pilot_carriers) + 8
            self._paths = evenly_spread(layout.delay_span, count)
        else:
            self._paths = with_room_for_error(profile, _WIDEST_SPAN * layout.prefix / 2)
        self.rises = np.zeros(0, np.float32) if rises is None else rises.astype(np.float32)
        self.to_modes = self.to_basis = _parts(np.zeros((0, 0)))
        if profile is None and (from_data or (rises is None and layout.groups == 1)):
            modes = modes_of(layout, from_data)
            self.basis, self.powers = modes.synthesis, modes.powers
            self.responses = both_sides(self.basis.astype(float))
            if not from_data:
                self.to_modes = _parts(modes.analysis)
        else:
            self._learn()
        data = layout.posed(layout.data_carriers).ravel() + layout.edge
        self.shares = self.powers * np.mean(abs(self.responses[data]) ** 2, axis=0)
        self.shares *= 1 if from_data else layout.groups
        trust = self.pilot_weights()[layout.poses] ** 2
        self.pilot_shares = to_lanes(trust / trust.sum(axis=1, keepdims=True))[0]
        self.mean_rise = float(1 / trust.mean())
        # Without a cycle of references, the tables go as soon as a newer survey replaces them.
        self.bank = Bank(functools.partial(FrequencyModel._design, weakref.proxy(self)))

    def pilot_weights(self) -> np.ndarray:
        """(poses, pilots): times these, every pilot's noise is at the floor."""
        bins = self.layout.posed(self.layout.pilot_carriers) + self.layout.carriers // 2
        return self.rises[bins].astype(float) ** -0.5 if self.rises.size else np.ones(bins.shape)

    @functools.cached_property
    def misfit(self) -> Misfit:
        layout, weights = self.layout, self.pilot_weights()
        seen = self._heard(layout.posed(layout.pilot_carriers)) * weights[..., None]
        alike = layout.group_signs.T @ layout.group_signs / layout.groups
        powers, directions = np.linalg.eigh(seen @ seen.conj().mT * alike)
        weakest = directions[..., :MISFIT_MODES].conj().mT * weights[:, None]
        share = max(float(powers[:, :MISFIT_MODES].mean()), 0.0)
        return Misfit(to_lanes(weakest[layout.poses])[0], share)

    def _heard(self, carriers: np.ndarray) -> np.ndarray:
        """(..., paths): each path's response at its mean amplitude."""
        # A product of two short tables, since a complex exponential takes ten times as long.
        angles = -2j * np.pi / self.layout.carriers * self._paths.delays
        coarse, fine = np.divmod(carriers - (lowest := carriers.min()), _TABLE)
        steps = np.exp(np.outer(lowest + _TABLE * np.arange(coarse.max() + 1), angles))
        within = np.exp(np.outer(np.arange(_TABLE), angles)) * np.sqrt(self._paths.powers)
        return np.asarray(steps[coarse] * within[fine])

    def _learn(self) -> None:
        layout, reach = self.layout, abs(self._paths.delays).max()
        wide = carrier_modes(layout, _SPAN_STEP * math.ceil(2 * reach / _SPAN_STEP))
        energies = carrier_energies(layout)
        used = np.flatnonzero(energies)
        in_basis = (wide.analysis * np.sqrt(energies[used])) @ self._heard(used - layout.edge)
        if self._from_data:
            powers, directions = _principal(in_basis)
            weakest = _WEAKEST_WIDE_MODE if layout.is_wide and not layout.moves else _WEAKEST_MODE
            count = np.count_nonzero(powers > weakest * powers.sum())
            count += count % 2  # `smooth` takes two at a time
            self.powers, to_basis = powers[:count], directions[:, :count]
            to_modes = to_basis.conj().T
        else:
            share = layout.groups**-0.5  # of the amplitude
            heard, whitener = self._heard(layout.pilot_carriers), np.diag(self.pilot_weights()[0])
            if layout.groups > 1:
                others = whitener @ heard * layout.group_signs[1, :, None] * share
                levels, directions = np.linalg.eigh(others @ others.conj().T / _OTHER_GROUP)
                whitener = (directions / np.sqrt(1 + levels)).conj().T @ whitener
            seen = whitener @ heard * share
            self.powers, directions = _principal(seen)
            to_basis = share * in_basis @ (seen.conj().T @ directions) / self.powers
            to_modes = directions.conj().T @ whitener
        self.basis, self.responses = wide.synthesis, both_sides(wide.synthesis) @ to_basis
        self.to_modes, self.to_basis = _parts(to_modes), _parts(to_basis)

    def _design(self, doppler: float, noise: float) -> tuple[np.ndarray, np.ndarray]:
        design = wiener_design(self.layout, self._from_data, doppler, noise)
        powers = self.powers[:, None]
        shrinkage = powers / (powers * design.strengths + 1)
        padded = np.zeros((len(powers), MAX_COMPONENTS), np.float32)
        padded[:, : shrinkage.shape[1]] = shrinkage
        error = max(1 - self.shares @ shrinkage @ design.yields, 0.0)
        return padded.reshape(len(powers), -1, BLOCKS), np.array(error)


@functools.lru_cache(maxsize=16)
def frequency_model(
    layout: CombLayout, survey: Survey, rx: int, from_data: bool, /
) -> FrequencyModel:
    """At the antenna `rx`. Workers and receivers share it."""
    if survey.noise_shape is None and rx:
        return frequency_model(layout, survey, 0, from_data)
    rises = None if survey.noise_shape is None else survey.noise_shape[rx]
    return FrequencyModel(layout, survey.profile, rises, from_data)


def most_modes(layout: CombLayout) -> int:
    """In the basis of any model."""
    widest = _WIDEST_SPAN * layout.prefix + 2 * _SPAN_STEP
    return max(mode_count(layout, widest), len(layout.pilot_carriers))


def _principal(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The falling powers of the columns' sum, and the direction of each."""
    powers, directions = np.linalg.eigh(columns @ columns.conj().T)
    return np.maximum(powers[::-1], 1e-10 * powers[-1]), directions[:, ::-1]


def _parts(matrix: np.ndarray) -> np.ndarray:
    parts = [matrix.real, matrix.imag] if np.iscomplexobj(matrix) else [matrix]
    return np.array(parts, np.float32, order="C")
