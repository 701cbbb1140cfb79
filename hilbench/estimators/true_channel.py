"""A channel that is known, in the basis that estimates use."""

import numpy as np

from hilbench.core.layout import Layout
from hilbench.estimators.bank import DOPPLERS, NOISES
from hilbench.estimators.time_model import time_model
from hilbench.estimators.wiener import modes_of


def true_weights(layout: Layout, design: int, delays: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """(blocks, modes, functions), from gains (paths, blocks, samples) at centred delays."""
    modes = modes_of(layout, from_data=True).synthesis.astype(float)
    used = np.union1d(layout.data_carriers, layout.pilot_carriers)
    table = modes[np.abs(used)] * np.sign(used)[:, None] ** np.arange(modes.shape[1])
    responses = np.exp(-2j * np.pi * np.outer(used, delays) / layout.carriers)
    functions = time_model(layout, float(DOPPLERS[design // len(NOISES)])).functions
    courses = gains @ functions.T / layout.carriers
    return np.einsum("mp,pbf->bmf", np.linalg.lstsq(table, responses)[0], courses)
