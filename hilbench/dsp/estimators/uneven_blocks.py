"""The Wiener filter over a frame whose blocks are observed with unequal noise.

Where antennas share the pilots, a frame's first and last blocks are estimated far worse than the
others. Their decisions are then often wrong, and would confirm the estimate that they came from.
So each block counts only as far as it is trusted, and the sure ones predict the rest. The filter
itself is `kernels.uneven_smoother`.
"""

import functools

import numpy as np

from hilbench.dsp.comb import CombLayout
from hilbench.dsp.estimators.bank import classes_of
from hilbench.dsp.estimators.frequency_model import FrequencyModel
from hilbench.dsp.estimators.time_model import time_model
from hilbench.dsp.estimators.wiener import modes_of, wiener_design

_WEAKEST_COMPONENT = 0.02  # over the noise


@functools.lru_cache(maxsize=256)
def frame_components(layout: CombLayout, design: int, doppler: float) -> np.ndarray:
    """(functions × BLOCKS, components): one link's weights, from independent ones of unit power.

    The time functions are the design's. `doppler` may lie between the classes.
    """
    classes, moving = classes_of(design), time_model(layout, doppler)
    functions = time_model(layout, classes[0]).functions
    functions = functions[: wiener_design(layout, True, *classes).sizes[2]]
    wanted = moving.weights @ (moving.functions @ functions.T / layout.carriers)
    powers, directions = np.linalg.eigh(moving.covariance(wanted, wanted) / layout.senders)
    weakest = _WEAKEST_COMPONENT * classes[1] / modes_of(layout, True).powers[0]
    kept = powers >= min(weakest, powers[-1])
    return np.asarray(directions[:, kept] * np.sqrt(powers[kept]))


@functools.lru_cache(maxsize=64)
def pilot_errors(model: FrequencyModel, design: int) -> np.ndarray:
    """(BLOCKS,): the mean squared error of `CombEstimator` in each block."""
    layout, powers = model.layout, model.powers[:, None]
    wiener = wiener_design(layout, False, *classes_of(design))
    yields = np.sum(wiener.synthesis[:, : len(wiener.strengths)].astype(float) ** 2, axis=0)
    known = model.shares @ (powers / (powers * wiener.strengths + 1)) @ yields * layout.rotating
    return np.asarray(np.maximum(1 - known, 0), np.float32)
