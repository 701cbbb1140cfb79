"""Correlates a stream with sixteen templates at once, and adds up the power period by period."""

import numpy as np

from hilbench.kernels.jit import kernel
from hilbench.kernels.lane_fft import transform
from hilbench.kernels.lanes import larger, load, load_real, power, real, store


@kernel
def fold_matches(
    spectra: np.ndarray,
    bins: np.ndarray,
    hop: int,
    templates: np.ndarray,
    weights: np.ndarray,
    roots: np.ndarray,
    places: np.ndarray,
    twists: np.ndarray,
    work: np.ndarray,
    folds: np.ndarray,
) -> None:
    """Fill `folds` (folds, period, 16) with the weighted power at each start, two periods in each.

    Args:
        spectra: complex64 (blocks, any), the conjugated DFTs of blocks `hop` starts apart.
        bins: (n,) neighbours among those. With half of all, a start is every second sample.
        templates: (n, 2, 16), their DFTs in those bins.
        weights: float32, one for each start.
        roots, places, twists: a `centred_plan`, which puts start i of a block at i + n/2.
        work: (2, n, 2, 16).
    """
    n, period = len(bins), folds.shape[1]
    products, matches = work[0], work[1]
    for at in range(len(folds) * period):
        store(folds, at, real(0.0))
    row = place = count = 0
    for block in range(len(spectra)):
        for k in range(n):
            store(products, k, load(templates, k) * spectra[block, bins[k]])
        transform(products, roots, places, twists, matches)
        for i in range(min(hop, len(weights) - block * hop)):
            match = power(load(matches, (i + n // 2) & (n - 1))) * weights[block * hop + i]
            store(folds, row + place, load_real(folds, row + place) + match)
            place += 1
            if place == period:
                place, count = 0, count + 1
                row = count // 2 * period


@kernel
def best_alignment(
    folds: np.ndarray, shifts: np.ndarray, best: np.ndarray, means: np.ndarray
) -> None:
    """Fill `best` (period, 16) with the largest sum of the folds, and `means` (16,) with the usual.

    Each row of `shifts` (drifts, folds) is tried. They lie from 0 up to the period, and wrap.
    """
    period = folds.shape[1]
    everything = real(0.0)
    for place in range(period):
        largest = sums = real(0.0)
        for drift in range(len(shifts)):
            sums = real(0.0)
            for fold in range(len(folds)):
                at = place + shifts[drift, fold]
                sums += load_real(folds, fold * period + (at if at < period else at - period))
            largest = larger(sums, largest)
        store(best, place, largest)
        everything += sums
    store(means, 0, everything / period)
