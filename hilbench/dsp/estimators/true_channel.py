"""A channel that is known, in the basis that estimates use."""

import numpy as np

from hilbench.dsp.comb import CombLayout
from hilbench.dsp.estimators.bank import classes_of
from hilbench.dsp.estimators.time_model import time_model
from hilbench.dsp.estimators.wiener import modes_of


def true_weights(
    layout: CombLayout, design: int, delays: np.ndarray, gains: np.ndarray
) -> np.ndarray:
    """(blocks, modes, functions), from gains (paths, blocks, samples) at centred delays."""
    modes = modes_of(layout, from_data=True).synthesis.astype(float)
    used = np.unique(layout.posed(np.union1d(layout.data_carriers, layout.pilot_carriers)))
    table = modes[np.abs(used)] * np.sign(used)[:, None] ** np.arange(modes.shape[1])
    responses = np.exp(-2j * np.pi * np.outer(used, delays) / layout.carriers)
    functions = time_model(layout, classes_of(design)[0]).functions
    path_weights = gains @ functions.T / layout.carriers
    return np.einsum("mp,pbf->bmf", np.linalg.lstsq(table, responses)[0], path_weights)
