"""One frame of a cell, for the monitor."""

import numpy as np

from hilbench.dsp.grid import carrier_numbers
from hilbench.dsp.sounding.delays import path_responses
from hilbench.dsp.sounding.wiener import path_weights
from hilbench.families.frames import View
from hilbench.families.lte.passage import Passage
from hilbench.families.lte.pilots import DELAYS
from hilbench.families.lte.standard import FFT, SLOT, USED_CARRIERS

# The monitor takes a slot for one block, whose prefix is the span of the delays that it draws.
_SPAN = 40
_SIZE = SLOT - _SPAN
_PATHS = path_responses(carrier_numbers(_SIZE * USED_CARRIERS // FFT), DELAYS, _SIZE).T


def view_of(passage: Passage) -> View:
    """The broadcast channel's symbols, and the first port's channel once a slot."""
    frame, port = int(np.flatnonzero(passage.heard)[-1]), passage.pilots.ports[0]
    before, after = passage.broadcast.constellations(
        passage.looks.broadcast[frame], passage.estimate.broadcast[frame], passage.first.ports
    )
    weights = path_weights(
        port.paths[port.combs[0]], passage.estimate.profile.powers, passage.levels.noise
    )
    response = passage.looks.gains[0][frame, ::2] @ weights @ _PATHS
    return View(before=before, after=after, response=response, carriers=_SIZE, prefix=_SPAN)
