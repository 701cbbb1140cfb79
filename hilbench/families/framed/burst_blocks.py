"""Names the blocks that interference hit, in families whose equalizers return whole blocks."""

from typing import NamedTuple

import numpy as np

BURST_ERROR, _BURST_POWER = 8.0, 2.5  # over the typical block's. Both together name a burst


class Bursts(NamedTuple):
    """One frame's tallies."""

    jammed: float  # the share of the blocks that a burst hit
    jamming: float  # its power over the signal's, as a mean over all blocks


def tally_bursts(excess: np.ndarray, received: np.ndarray) -> Bursts:
    """From by how much each block's errors exceed its variances, (blocks, 1).

    `received` holds the blocks before equalization.
    """
    if excess.max() < BURST_ERROR:
        return Bursts(0.0, 0.0)
    powers = np.mean(abs(received) ** 2, axis=1)
    rises = powers / (np.median(powers) + 1e-30)
    hit = (excess[:, 0] > BURST_ERROR) & (rises > _BURST_POWER)
    return Bursts(float(hit.mean()), float(np.mean((rises - 1) * hit)))
