"""Which `Design` explains each frame's training best.

A *view* is one frame at one antenna, as in `kernels.spread_estimate`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hilbench.dsp.estimators.spread_design import Design, TrainingModel, design
from hilbench.dsp.grouping import grouped
from hilbench.kernels.spread_estimate import Scratch, weigh_evidence

_OFFSET_STEP, _MOST_STEPS = 0.25, 3  # of the fastest class


class Heard(NamedTuple):
    """The training of a batch's views."""

    slots: np.ndarray  # (views, known slots) in lanes
    scales: np.ndarray  # (views,): to unit power
    noises: np.ndarray  # (views,): their classes
    model: TrainingModel


class Choice:
    """For one batch. `dopplers` are the rising classes. `scratch` takes a `Design.shape`."""

    def __init__(
        self,
        heard: Heard,
        dopplers: list[float],
        period: float,
        scratch: Callable[[int, int], Scratch],
    ) -> None:
        self._heard, self._dopplers, self._period, self._scratch = heard, dopplers, period, scratch
        self._best = np.empty(len(heard.slots))  # each view's greatest log-likelihood so far

    def likeliest_dopplers(self, views: np.ndarray) -> np.ndarray:
        """The evidence has a single peak, so it is climbed from the middle class."""
        dopplers, middle = self._dopplers, len(self._dopplers) // 2
        chosen = np.full(len(self._best), dopplers[middle])
        self._best[views] = self._evidence(views, dopplers[middle], 0.0)
        for side in (dopplers[middle + 1 :], dopplers[:middle][::-1]):
            rising = views[chosen[views] == dopplers[middle]]
            for doppler in side:
                if not len(rising := self._improved(rising, doppler, 0.0)):
                    break
                chosen[rising] = doppler
        return np.asarray(chosen[views])

    def designs(self, dopplers: np.ndarray) -> np.ndarray:
        """(views,) of objects, for the class of each.

        A link's first frames have a rough carrier offset, which passes for more Doppler. So views
        in the fastest class get a shifted design, if that is likelier.
        """
        designs = np.empty(len(dopplers), object)
        classes = zip(dopplers.tolist(), self._heard.noises.tolist(), strict=True)
        for (doppler, noise), own in grouped(classes).items():
            designs[own] = self._design(doppler, noise, 0.0)
        slower, fastest = self._dopplers[-2:]
        if not len(views := np.flatnonzero(dopplers == fastest)):
            return designs
        self._best[views], between = self._evidence(views, fastest, 0.0), (slower + fastest) / 2
        for step in (side * _OFFSET_STEP * fastest for side in (1, -1)):
            rising = views
            for centre in (steps * step for steps in range(1, _MOST_STEPS + 1)):
                rising = self._improved(rising, between, centre)
                for view in rising:
                    designs[view] = self._design(between, self._heard.noises[view], centre)
        return designs

    def _improved(self, views: np.ndarray, doppler: float, centre: float) -> np.ndarray:
        """Those for which this is the likeliest design so far."""
        found = self._evidence(views, doppler, centre)
        is_better = found > self._best[views]
        self._best[views[is_better]] = found[is_better]
        return np.asarray(views[is_better])

    def _evidence(self, views: np.ndarray, doppler: float, centre: float) -> np.ndarray:
        heard, evidence = self._heard, np.empty(len(views))
        for noise, own in grouped(heard.noises[views].tolist()).items():
            tried, found = self._design(doppler, noise, centre), np.empty(len(own))
            scratch = self._scratch(*tried.shape)
            weigh_evidence(views[own], heard.slots, heard.scales, tried.tables, scratch, found)
            evidence[own] = found - tried.penalty
        return evidence

    def _design(self, doppler: float, noise: float, centre: float) -> Design:
        return design(self._heard.model, self._period, doppler, noise, centre)
