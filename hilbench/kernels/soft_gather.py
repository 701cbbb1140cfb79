"""Moves soft bits between float32 lanes and the int16 of `stretches.py`, and reorders them.

Value i of the result is value sources[i, order] of what is given. `orders` is float32 (WIDTH,):
0 or 1 for each lane, or -1 for one that is to be all 0.
"""

import numpy as np

from hilbench.kernels.jacobian import decay
from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import (
    Lanes,
    absolute,
    floor,
    larger,
    load_real,
    real,
    smaller,
    store,
    where_negative,
)
from hilbench.kernels.short_lanes import load_half, store_half
from hilbench.kernels.stretches import LARGEST

STEP = 0.125  # of a log-likelihood ratio, as a whole number


@helper
def _bounded(llrs: Lanes) -> Lanes:
    """With 0 for NaN."""
    limit = LARGEST * STEP
    return smaller(larger(llrs, 0.0), limit) + larger(smaller(llrs, 0.0), -limit)


@helper
def _chosen(orders: Lanes, first: Lanes, second: Lanes) -> Lanes:
    return where_negative(orders, real(0.0), where_negative(orders - 0.5, first, second))


@kernel
def gather_soft_bits(
    llrs: np.ndarray, sources: np.ndarray, orders: np.ndarray, soft: np.ndarray
) -> None:
    """From float32 to int16. Where the source is negative, `soft` gets 0."""
    order = load_real(orders, 0)
    for i in range(len(sources)):
        chosen = real(0.0)
        if sources[i, 0] >= 0:
            chosen = _chosen(order, load_real(llrs, sources[i, 0]), load_real(llrs, sources[i, 1]))
        store_half(soft, i, floor(_bounded(chosen) * (1 / STEP) + 0.5))


@kernel
def gather_extrinsic(
    doubled: np.ndarray,
    sources: np.ndarray,
    orders: np.ndarray,
    llrs: np.ndarray,
    out: np.ndarray,
    doubts: np.ndarray,
) -> None:
    """Back again. `doubts` gets the expected number of wrong bits, given `llrs` as well."""
    order, doubt = load_real(orders, 0), real(0.0)
    for i in range(len(sources)):
        first, second = load_half(doubled, sources[i, 0]), load_half(doubled, sources[i, 1])
        extrinsic = _chosen(order, first, second) * (STEP / 2)
        odds = decay(absolute(extrinsic + _bounded(load_real(llrs, i))))
        doubt += odds / (odds + 1.0)
        store(out, i, extrinsic)
    store(doubts, 0, where_negative(order, real(0.0), doubt))
