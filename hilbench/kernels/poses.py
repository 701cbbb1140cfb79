"""Between the carriers of a comb at rest and those that a moving comb uses in each block."""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.jit import kernel
from hilbench.kernels.lanes import WIDTH, load_real, real, store


class Poses(NamedTuple):
    """With one pose nothing moves, and the arrays at rest are the moved ones themselves."""

    masks: np.ndarray  # (poses,) in lanes: 1 in the blocks that have the pose
    from_moved: np.ndarray  # (poses, rows): for each row at rest, the one that it is sent on
    from_rest: np.ndarray  # and the reverse
    # One frame's arrays at rest, as in `BandSystem`.
    outputs: np.ndarray
    gains: np.ndarray
    priors: np.ndarray


@kernel
def rearrange(
    source: np.ndarray, places: np.ndarray, masks: np.ndarray, target: np.ndarray
) -> None:
    """In each block, target[row] = source[places[pose, row]]. Both are real, or both complex."""
    if len(places) == 1:
        return
    rows = places.shape[1]
    parts = source.size // (rows * WIDTH)
    for row in range(rows):
        for part in range(parts):
            x = real(0.0)
            for pose in range(len(places)):
                x += load_real(source, places[pose, row] * parts + part) * load_real(masks, pose)
            store(target, row * parts + part, x)
