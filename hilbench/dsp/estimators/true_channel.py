"""A channel that is known, in the basis that estimates use."""

import functools

import numpy as np

from hilbench.dsp.comb import CombLayout
from hilbench.dsp.estimators.bank import classes_of
from hilbench.dsp.estimators.delay_modes import both_sides
from hilbench.dsp.estimators.time_model import time_model
from hilbench.dsp.survey import AS_DESIGNED, DelayProfile, Survey


@functools.lru_cache(maxsize=8)
def true_survey(layout: CombLayout, delays: tuple[float, ...]) -> Survey:
    """One whose basis spans paths at these centred delays."""
    if max(map(abs, delays)) <= layout.delay_span / 2:
        return AS_DESIGNED
    return Survey(profile=DelayProfile(np.sort(delays), np.full(len(delays), 1 / len(delays))))


def true_weights(
    layout: CombLayout, modes: np.ndarray, design: int, delays: np.ndarray, gains: np.ndarray
) -> np.ndarray:
    """(blocks, modes, functions), from gains (paths, blocks, samples) at centred delays."""
    used = np.unique(layout.posed(np.union1d(layout.data_carriers, layout.pilot_carriers)))
    table = both_sides(modes.astype(float))[used + layout.edge]
    responses = np.exp(-2j * np.pi * np.outer(used, delays) / layout.carriers)
    functions = time_model(layout, classes_of(design)[0]).functions
    path_weights = gains @ functions.T / layout.carriers
    return np.einsum("mp,pbf->bmf", np.linalg.lstsq(table, responses)[0], path_weights)
