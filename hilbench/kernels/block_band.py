"""MMSE filtering of a band whose entries are small blocks: a system in each lane.

A shape is (q, height, breadth): each carrier has `height` rows and `breadth` columns, and there
are 2q empty carriers at each end. Arrays are flat, and of any kind in `either_lanes`.
With depth = (2q + 1) height and A = B V B^H + C = L D L^H:

    band[row, entry]             B[row, (the row's carrier - q) breadth + entry]
    noise[row % height, back]    C[row, row - back], for back < depth
    lower[row, back]             L[row, row - back], and 1 / D[row] where back is 0
    inverse[row % ring, ahead]   A^-1[row + ahead, row], where ring is a power of two >= depth

Shapes are not compiled in, so one compilation serves every antenna count and half-width.
"""

import numpy as np

from hilbench.kernels.either_lanes import (
    at_least,
    dot,
    fetch,
    fetch_real,
    fitting,
    put,
    soften,
    times_conj,
)
from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import larger, load, load_real, pair, real, store
from hilbench.kernels.slicer import UNUSED, nearest

Shape = tuple[int, int, int]

SMALLEST_PIVOT = 1e-18
SMALLEST_GAIN = 1e-12
SMALLEST_VARIANCE = 1e-5


@kernel
def factor(
    shape: Shape,
    band: np.ndarray,
    prior: np.ndarray,
    noise: np.ndarray,
    lower: np.ndarray,
    work: np.ndarray,
) -> None:
    """Fill `lower`. `work` holds (2q + 1) (height + breadth) values."""
    q, height, breadth = shape
    depth, span = (2 * q + 1) * height, (2 * q + 1) * breadth
    for carrier in range(2 * q, len(prior) // breadth - 2 * q):
        for r in range(height):
            row = carrier * height + r
            pivot, farthest = fetch_real(noise, r * depth), 2 * q * height + r
            for e in range(span):
                entry = fetch(band, row * span + e)
                weighted = entry * fetch(prior, (carrier - q) * breadth + e)
                put(work, (depth + e, weighted))
                pivot += dot(weighted, entry)
            for back in range(farthest, 0, -1):
                above, shift = row - back, (2 * q - (farthest - back) // height) * breadth
                entry = fetch(noise, r * depth + back)
                for e in range(span - shift):
                    shared = fetch(band, above * span + shift + e)
                    entry += times_conj(fetch(work, depth + e), shared)
                for d in range(farthest - back, 0, -1):
                    entry -= times_conj(fetch(work, back + d), fetch(lower, above * depth + d))
                scaled = entry * fetch_real(lower, above * depth)
                put(work, (back, entry))
                put(lower, (row * depth + back, scaled))
                pivot -= dot(entry, scaled)
            put(lower, (row * depth, fitting(lower, 1.0 / at_least(pivot, SMALLEST_PIVOT))))


@helper
def _cancel_and_substitute(
    shape: Shape,
    band: np.ndarray,
    received: np.ndarray,
    means: np.ndarray,
    lower: np.ndarray,
    solved: np.ndarray,
) -> None:
    """solved = L^-1 (received - B means)."""
    q, height, breadth = shape
    depth, span = (2 * q + 1) * height, (2 * q + 1) * breadth
    for row in range(2 * q * height, len(received) - 2 * q * height):
        x, first = fetch(received, row), (row // height - q) * breadth
        for e in range(span):
            x -= fetch(band, row * span + e) * fetch(means, first + e)
        for back in range(2 * q * height + row % height, 0, -1):
            x -= fetch(lower, row * depth + back) * fetch(solved, row - back)
        put(solved, (row, x))


@helper
def _invert_row(
    row: int, reach: int, depth: int, lower: np.ndarray, solved: np.ndarray, inverse: np.ndarray
) -> None:
    """Back substitution, and Takahashi's recurrence for the band of the inverse."""
    ring, diagonal = len(inverse) // depth - 1, fetch_real(lower, row * depth)
    x, column = fetch(solved, row) * diagonal, row * depth
    for a in range(1, reach + 1):
        entry, slot = fitting(inverse, 0.0), ((row + a) & ring) * depth - a
        for b in range(1, a):
            known = fetch(inverse, ((row + b) & ring) * depth + a - b)
            entry -= fetch(lower, column + b * (depth + 1)) * known
        for b in range(a, reach + 1):
            entry -= times_conj(fetch(lower, column + b * (depth + 1)), fetch(inverse, slot + b))
        put(inverse, ((row & ring) * depth + a, entry))
        below = fetch(lower, column + a * (depth + 1))
        diagonal -= dot(entry, below)
        x -= times_conj(fetch(solved, row + a), below)
    put(inverse, ((row & ring) * depth, fitting(inverse, diagonal)))
    put(solved, (row, x))


@kernel
def turbo_pass(
    shape: Shape,
    alphabets: np.ndarray,
    band: np.ndarray,
    received: np.ndarray,
    lower: np.ndarray,
    beliefs: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """Equalize once, and fold the unbiased estimates into (symbols, precisions, means, prior).

    `lower` is the factor for this prior. Weighting the passes' estimates by their precisions adds
    their log-likelihoods. Carriers whose alphabet is UNUSED keep their means and priors.
    """
    q, height, breadth = shape
    depth, span = (2 * q + 1) * height, (2 * q + 1) * breadth
    symbols, precisions, means, prior = beliefs
    solved, inverse, work = scratch
    ring = len(inverse) // depth - 1
    _cancel_and_substitute(shape, band, received, means, lower, solved)
    for i in range(len(inverse)):
        put(inverse, (i, fitting(inverse, 0.0)))
    for carrier in range(len(alphabets) - 2 * q - 1, q - 1, -1):
        top, alphabet = carrier * height, alphabets[carrier + q]
        for r in range(height - 1, -1, -1):
            _invert_row(top + r, depth - 1 - r, depth, lower, solved, inverse)
        if alphabet == UNUSED:
            continue
        for t in range(breadth):  # the columns whose first entry is in the row `top`
            output, gain = fitting(band, 0.0), fitting(prior, 0.0)
            for a in range(depth - 1, -1, -1):
                entry = fetch(band, (top + a) * span + (2 * q - a // height) * breadth + t)
                put(work, (a, entry))
                output += times_conj(fetch(solved, top + a), entry)
                slot, cross = ((top + a) & ring) * depth - a, fitting(band, 0.0)
                for b in range(a + 1, depth):
                    cross += times_conj(fetch(work, b), fetch(inverse, slot + b))
                gain += dot(cross * 2.0 + entry * fetch_real(inverse, slot + a), entry)

            at, gain = (carrier + q) * breadth + t, at_least(gain, SMALLEST_GAIN)
            added = gain / at_least(1.0 - gain * fetch(prior, at), gain * SMALLEST_VARIANCE)
            precision, old = fetch(precisions, at) + added, fetch(symbols, at)
            x = old + (fetch(means, at) + output * (1.0 / gain) - old) * (added / precision)
            mean, variance = soften(x, (precision, alphabet))
            put(symbols, (at, x))
            put(precisions, (at, precision))
            put(means, (at, mean))
            put(prior, (at, variance))


@kernel
def feed_back(
    q: int,
    alphabets: np.ndarray,
    lower: np.ndarray,
    symbols: np.ndarray,
    precisions: np.ndarray,
    errors: np.ndarray,
) -> None:
    """Turn unbiased linear estimates into the DFE's. `lower` factors I + B^H C^-1 B."""
    breadth = len(symbols) // len(alphabets)
    depth = (2 * q + 1) * breadth
    for at in range(len(symbols) - 1, -1, -1):
        alphabet = alphabets[at // breadth]
        if alphabet == UNUSED:
            store(errors, at, pair(0.0, 0.0))
            continue
        precision = load_real(precisions, at)
        linear = x = load(symbols, at) * (precision / (precision + 1.0))
        for a in range(1, depth - at % breadth):
            x += times_conj(load(errors, at + a), load(lower, (at + a) * depth + a))
        variance = real(load(lower, at * depth))
        kept = larger(1.0 - variance, SMALLEST_GAIN)
        store(errors, at, linear - nearest(x / kept, alphabet))
        store(symbols, at, x / kept)
        store(precisions, at, kept / larger(variance, SMALLEST_VARIANCE))
