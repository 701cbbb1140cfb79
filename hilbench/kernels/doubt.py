"""Lowers the trust in blocks and carriers whose symbols miss by more than the equalizer expects."""

import numpy as np

from hilbench.kernels.jit import kernel
from hilbench.kernels.lanes import (
    WIDTH,
    load,
    load_real,
    power,
    real,
    smaller,
    store,
    total,
    where_negative,
)
from hilbench.kernels.slicer import nearest

# Over the typical block's mean error. A carrier has only sixteen symbols, so chance gives it more.
BLOCK_EXCESS, CARRIER_EXCESS = 2.5, 4.0
WORST_MISS = 1e4  # that one symbol may count, in variances


@kernel
def doubt_outliers(
    frames: int, symbols: np.ndarray, first: int, count: int, alphabet: int, precisions: np.ndarray
) -> None:
    """Divide the precisions of `count` symbols by the excess of their block, then of their carrier.

    This catches the interference that is too weak, brief or narrow for the pilots to show.
    """
    misses, by_block = np.empty((count, WIDTH), np.float32), np.empty(WIDTH, np.float32)
    for frame in range(frames):
        heard, stated, sums = symbols[frame], precisions[frame], real(0.0)
        for s in range(count):
            x = load(heard, first + s)
            miss = power(x - nearest(x, alphabet)) * load_real(stated, first + s)
            store(misses, s, smaller(miss, WORST_MISS))
            sums += load_real(misses, s)
        store(by_block, 0, sums * (1 / count))
        usual = 1.0
        for value in by_block:  # the lower median, or the 1 that an honest variance gives
            not_below = 0
            for other in by_block:
                not_below += int(other >= value)
            if not_below > WIDTH // 2:
                usual = max(usual, float(value))
        excess = load_real(by_block, 0) * (1 / usual)
        trust = where_negative(excess - BLOCK_EXCESS, 1.0, 1.0 / excess)
        for s in range(count):
            excess_here = total(load_real(misses, s) * trust) / (WIDTH * usual)
            own = 1 / excess_here if excess_here > CARRIER_EXCESS else 1.0
            store(stated, first + s, load_real(stated, first + s) * trust * own)
