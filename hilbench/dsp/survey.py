"""What earlier preambles have shown of the channel, for demodulators, which keep no state."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class DelayProfile:
    """The channel's mean power by delay."""

    delays: np.ndarray  # in samples from the frames' marks, in rising order
    powers: np.ndarray  # positive, with a sum of 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Survey:
    """It never changes, so designs that were made for one can be kept under its identity."""

    # None: the paths lie within the layout's `delay_span`.
    profile: DelayProfile | None = None
    # (antennas, carriers), from the lowest frequency up: the noise on each carrier over that on
    # most, and never below 1. None: the noise is white where the signal is.
    noise_shape: np.ndarray | None = None


AS_DESIGNED = Survey()


def no_surveys(frames: int) -> np.ndarray:
    """For frames whose channel is taken to be as the layout expects."""
    return np.full(frames, AS_DESIGNED, object)
