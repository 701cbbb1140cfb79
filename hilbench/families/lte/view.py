"""One frame of a cell, for the monitor."""

import numpy as np

from hilbench.dsp.sounding.wiener import path_weights
from hilbench.families.frames import View
from hilbench.families.lte.estimator import ALL_PATHS
from hilbench.families.lte.standard import FFT, SLOT
from hilbench.families.lte.tracker import Passage


def view_of(passage: Passage) -> View:
    """The broadcast channel's symbols, and the first port's channel once a slot."""
    frame, port = int(np.flatnonzero(passage.heard)[-1]), passage.pilots.ports[0]
    before, after = passage.broadcast.constellations(
        passage.looks.broadcast[frame], passage.estimate.broadcast[frame], passage.first.ports
    )
    weights = path_weights(
        port.paths[port.combs[0]], passage.estimate.profile.powers, passage.levels.noise
    )
    response = passage.looks.gains[0][frame, ::2] @ weights @ ALL_PATHS
    return View(before=before, after=after, response=response, carriers=FFT, prefix=SLOT - FFT)
