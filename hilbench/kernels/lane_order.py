"""Reorders soft bits that lie in lanes: within each lane, and from lanes to rows."""

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import (
    WIDTH,
    Lanes,
    imag,
    larger,
    load_real,
    real,
    smaller,
    store,
    store_real_run,
    unzip,
    where_negative,
)
from hilbench.kernels.viterbi import CERTAIN


@helper
def _bounded(llrs: Lanes) -> Lanes:
    """With 0 for NaN."""
    return smaller(larger(llrs, 0.0), CERTAIN) + larger(smaller(llrs, 0.0), -CERTAIN)


@kernel
def permute_lanes(
    llrs: np.ndarray, sources: np.ndarray, orders: np.ndarray, out: np.ndarray
) -> None:
    """Value i of `out` is value sources[i, order] of `llrs`, bounded, or 0 for a negative source.

    `orders` is float32 (WIDTH,): 0 or 1 for each lane, or -1 for one that is to be all 0.
    """
    order = load_real(orders, 0)
    for i in range(len(sources)):
        chosen = real(0.0)
        if sources[i, 0] >= 0:
            first, second = load_real(llrs, sources[i, 0]), load_real(llrs, sources[i, 1])
            chosen = where_negative(order, chosen, where_negative(order - 0.5, first, second))
        store(out, i, _bounded(chosen))


@kernel
def lanes_to_rows(llrs: np.ndarray, rows: np.ndarray) -> None:
    """Transpose (n, WIDTH), bounded, into the start of WIDTH rows. n is a multiple of WIDTH."""
    square = np.empty((2 * WIDTH, WIDTH), np.float32)
    for first in range(0, len(llrs), WIDTH):
        for i in range(WIDTH):
            store(square, i, _bounded(load_real(llrs, first + i)))
        for turn in range(4):  # each moves the lowest bit of an element's index to the top
            old = (turn & 1) * WIDTH
            for i in range(WIDTH // 2):
                both = unzip(load_real(square, old + 2 * i), load_real(square, old + 2 * i + 1))
                store(square, WIDTH - old + i, real(both))
                store(square, WIDTH - old + i + WIDTH // 2, imag(both))
        for lane in range(WIDTH):
            store_real_run(rows, lane * rows.shape[1] + first, load_real(square, lane))
