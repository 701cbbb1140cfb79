"""From equalized blocks to a frame's symbols. Arrays are as in `dsp.block_lanes`."""

import math

import numpy as np

from hilbench.kernels.doubt import BLOCK_EXCESS, WORST_MISS
from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import WIDTH, load, load_real, power, real, smaller, store
from hilbench.kernels.plain_symbols import limited
from hilbench.kernels.slicer import nearest

_CHANCE = 12.0  # over the root of a block's length: what chance adds to its mean error
_STRETCH, _LASTING_EXCESS = 200, 1.3  # symbols, and more than chance adds to the mean of so many


@helper
def _upper_median(values: np.ndarray) -> float:
    """Only a value between the bounds so far is ranked, which few are."""
    below, median = -math.inf, math.inf
    for value in values:
        if below < value < median:
            not_above = 0
            for i in range(len(values)):
                not_above += values[i] <= value
            below, median = (below, value) if not_above > len(values) // 2 else (value, median)
    return median


@kernel
def doubt_blocks(
    means: np.ndarray,
    variances: np.ndarray,
    alphabet: int,
    is_real: bool,
    cleaning: bool,
    excesses: np.ndarray,
) -> None:
    """Limit the means; and with `cleaning`, raise the variances of blocks that they do not fit.

    `excesses` (frames, blocks) takes the factor, which is 1 for most blocks.
    """
    (groups, size), blocks = variances.shape[1:3], excesses.shape[1]
    sums, by_block = np.empty((groups, WIDTH), np.float32), np.empty(blocks)
    most, stretch = BLOCK_EXCESS + _CHANCE / math.sqrt(size), min(-(-_STRETCH // size), blocks)
    for frame in range(len(means)):
        found, stated, excess = means[frame], variances[frame], excesses[frame]
        for group in range(groups):
            misfit = real(0.0)
            for at in range(group * size, (group + 1) * size):
                x = limited(load(found, at))
                store(found, at, x)
                miss = x - nearest(x, alphabet)
                square = real(miss) * real(miss) * 2.0 if is_real else power(miss)
                misfit += smaller(square / (load_real(stated, at) + 1e-30), WORST_MISS)
            store(sums, group, misfit)
        for block in range(blocks):
            by_block[block] = sums[block % groups, block // groups] / size if cleaning else 0.0
        usual = max(_upper_median(by_block), 1.0)
        for block in range(blocks):
            # An estimate that falls behind a moving channel raises the errors less, but for longer.
            lasting, count, stop = 0.0, 0, block + (stretch + 1) // 2
            for other in range(max(stop - stretch, 0), min(stop, blocks)):
                if by_block[other] <= most * usual:
                    lasting, count = lasting + by_block[other], count + 1
            if by_block[block] > most * usual:
                excess[block] = by_block[block] / usual
            elif lasting > _LASTING_EXCESS * usual * count:
                excess[block] = lasting / (usual * count)
            else:
                excess[block] = 1.0
                continue
            for s in range(size):
                stated[block % groups, s, block // groups] *= excess[block]


@helper
def at_place(parts: np.ndarray, place: int) -> complex:
    """Of flattened complexes, the one that would be at `place` if they were reals."""
    at = np.uint64(2 * place - (place & WIDTH - 1))
    return complex(parts[at], parts[at + np.uint64(WIDTH)])


@kernel
def pick_symbols(
    means: np.ndarray,
    variances: np.ndarray,
    places: np.ndarray,
    picked_means: np.ndarray,
    picked_variances: np.ndarray,
) -> None:
    """Plain rows of the symbols at `places` (uint32), which index a frame's flattened variances.

    `picked_variances` may have no columns.
    """
    for frame in range(len(means)):
        parts, stated = means[frame].ravel(), variances[frame].ravel()
        for i in range(len(places)):
            picked_means[frame, i] = at_place(parts, places[i])
        for i in range(picked_variances.shape[1]):
            picked_variances[frame, i] = stated[places[i]]
