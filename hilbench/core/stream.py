"""What flows from a radio or a recording to the receiver."""

from typing import NamedTuple

import numpy as np


class Gap(NamedTuple):
    """Samples are missing here."""

    lost: int | None  # None: nobody knows how many
    cause: str  # "overflow", "underrun", "overload", "stale", "reconnect", "recorded", "non-finite"


# Samples are complex64 of shape (channels, count), with a full scale of 1.
Piece = np.ndarray | Gap
