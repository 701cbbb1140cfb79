"""`SpreadDetector` and `SpreadPlan`'s way there and back, in kernels, for a batch of frames."""

import functools

import numpy as np

from hilbench.dsp.equalizers.band_system import BandSystem
from hilbench.dsp.equalizers.spread_band import BandDesigner
from hilbench.dsp.estimators.bank import nearest_noises
from hilbench.dsp.estimators.spread import ModalChannel, SpreadEstimator
from hilbench.dsp.grouping import grouped
from hilbench.dsp.lane_spectra import LaneSpectra
from hilbench.dsp.lanes import zero_complexes
from hilbench.dsp.spread_plan import SpreadPlan
from hilbench.kernels.spread_pass import (
    CHANCE,
    LEAST_LOADING,
    BandFit,
    Channel,
    Scratch,
    spread_pass,
)
from hilbench.kernels.spread_symbols import Beliefs, Found, Maps


class LaneDetector:
    """For the built-in estimator's channels. Not for two threads."""

    def __init__(
        self,
        plan: SpreadPlan,
        maps: Maps,
        designer: BandDesigner,
        estimator: SpreadEstimator,
        antennas: int,
        weighs_bursts: bool,
    ) -> None:
        self._maps, self._designer, self._estimator = maps, designer, estimator
        self._chance = CHANCE if weighs_bursts else np.inf
        q, (n, functions) = designer.q, estimator.basis.shape
        system = BandSystem(1, plan.size + 2 * q, q)
        system.wanted[system.pad + q : system.pad + q + plan.size] = True
        self._scratch = Scratch(
            weights=zero_complexes(antennas, functions * plan.size),
            residuals=zero_complexes(antennas, n),
            work=zero_complexes(3, n),
            factors=np.empty((antennas, n), np.float32),
            system=system.arrays,
        )
        self._white = np.ones((antennas, n))
        self._fit = functools.cache(self._new_fit)

    def __call__(
        self,
        spectra: LaneSpectra,
        dopplers: np.ndarray,
        channel: ModalChannel,
        beliefs: Beliefs,
        frames: np.ndarray,
        found: Found,
    ) -> None:
        """Fill these frames of `found`. Beliefs about a single frame hold for all."""
        received, shape = spectra.at_unit_power(), spectra.survey.noise_shape
        known = Channel(
            modes=channel.modes,
            errors=channel.errors,
            across=channel.model.across_single,
            rises=self._white if shape is None else np.ascontiguousarray(shape, float),
            chance=self._chance,
        )
        unknown = np.maximum(beliefs.variances.mean(axis=1), LEAST_LOADING)
        noises = nearest_noises(received.noises.min(axis=1) / unknown)[frames]
        fits = list(map(self._fit, dopplers[frames].tolist(), noises.tolist()))
        fixed = self._estimator.transforms, self._maps, self._scratch
        for own in grouped(map(id, fits)).values():  # many classes share a window
            detect = spread_pass(self._designer.q)
            detect(frames[own], received, known, beliefs, fits[own[0]], *fixed, found)

    def _new_fit(self, doppler: float, noise: float) -> BandFit:
        return self._designer.fit(self._estimator.basis, self._designer.window(doppler, noise))
