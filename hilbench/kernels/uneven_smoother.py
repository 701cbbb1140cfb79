"""The Wiener filter of `dsp.estimators.uneven_blocks`, designed anew for each frame's noise.

A mode's weights over the frame are C c, where the components c are independent and have the mode's
power P. From weights that are observed in noise N, the estimate is C (I / P + Cᵀ N⁻¹ C)⁻¹ Cᵀ N⁻¹.
The modes differ in P alone, so their matrices are inverted side by side, a mode in each lane.
"""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.array_links import GROUP, combine_group
from hilbench.kernels.jit import in_place, in_place_helper
from hilbench.kernels.lanes import WIDTH, imag, load, load_real, pair, real, store, total, unzip
from hilbench.kernels.tile_band import REAL, cholesky, inversion

_factor, _invert = cholesky(REAL), inversion(REAL)


class Smoother(NamedTuple):
    """Room for the filter of one antenna."""

    powers: np.ndarray  # (groups,) in lanes: the modes', with ones in the spare lanes
    shares: np.ndarray  # each mode's share of the channel over its power, with zeros there
    analysis: np.ndarray  # (components, views) in lanes: Cᵀ N⁻¹
    covariances: np.ndarray  # (groups, components²) in lanes: the inverses
    work: np.ndarray  # (3, any) in lanes


@in_place
def design_smoother(
    components: np.ndarray, views: int, noises: np.ndarray, smoother: Smoother, errors: np.ndarray
) -> None:
    """`components` (components, functions) in lanes is Cᵀ, with a multiple of 4 for its length.

    Only the first `views` functions are observed, with `noises` in each block. `errors` takes one
    link's mean squared error in each block.
    """
    (count, functions), analysis = components.shape[:2], smoother.analysis
    trust, error, pitch = 1.0 / load_real(noises, 0), real(0.0), count + 2
    for i in range(count):
        for p in range(views):
            store(analysis, i * views + p, load_real(components, i * functions + p) * trust)
    for group in range(len(smoother.powers)):
        matrix, vector = smoother.covariances[group], smoother.work[0]
        for i in range(count):
            for j in range(i + 1):
                overlap = real(0.0)
                for p in range(views):
                    other = load_real(components, j * functions + p)
                    overlap += load_real(analysis, i * views + p) * other
                store(matrix, i * pitch + j, real(total(overlap)))
            at = i * pitch + i
            store(matrix, at, load_real(matrix, at) + 1.0 / load_real(smoother.powers, group))
            store(vector, i, real(0.0))
        _factor(matrix, count, count, vector)
        _invert(matrix, count, count, vector, smoother.work[1])
        shares = load_real(smoother.shares, group)
        for i in range(count):
            for j in range(i + 1):
                entry, overlap = load_real(matrix, i * pitch + j), real(0.0)
                store(matrix, j * pitch + i, entry)
                for p in range(functions):
                    other = load_real(components, j * functions + p)
                    overlap += load_real(components, i * functions + p) * other
                error += overlap * (total(entry * shares) * np.float32(1 + (j < i)))
    store(errors, 0, error)


@in_place_helper
def _transpose(values: np.ndarray, spare: np.ndarray) -> None:
    """Exchange the lanes of 16 complex values with their order, in place."""
    half = WIDTH // 2
    for turn in range(4):  # each moves one bit of the lane's number into the value's
        old, new = (spare, values) if turn & 1 else (values, spare)
        for i in range(half):
            x, y = load(old, 2 * i), load(old, 2 * i + 1)
            reals, imaginaries = unzip(real(x), real(y)), unzip(imag(x), imag(y))
            store(new, i, pair(real(reals), real(imaginaries)))
            store(new, i + half, pair(imag(reals), imag(imaginaries)))


@in_place
def smooth_link(
    components: np.ndarray,
    views: int,
    functions: int,
    modes: int,
    smoother: Smoother,
    weights: np.ndarray,
) -> None:
    """From the first `views` functions of `weights` to the first `functions`, in place.

    `components` holds Cᵀ as `design_smoother` took it, and then C itself in the same shape.
    """
    count, most, synthesis = components.shape[1], weights.shape[1], components[1]
    blocks, matched, found = smoother.work[0], smoother.work[1], smoother.work[2]
    observed, pitch = views * WIDTH, count + 2
    for group in range(len(smoother.powers)):
        own, matrix = weights[group * WIDTH : modes], smoother.covariances[group]
        for p in range(views):
            for i in range(WIDTH):
                weight = load(own, i * most + p) if i < len(own) else pair(0.0, 0.0)
                store(blocks, p * WIDTH + i, weight)
            _transpose(blocks[p * WIDTH :], found)
        for i in range(0, count, GROUP):
            combine_group(smoother.analysis, i * observed, observed, blocks, 0, 1, matched, i, 1)
        for i in range(0, count, 2):  # two at once hide the latency of the sums
            x = y = pair(0.0, 0.0)
            for j in range(count):
                x += load(matched, j) * load_real(matrix, i * pitch + j)
                y += load(matched, j) * load_real(matrix, (i + 1) * pitch + j)
            store(found, i, x)
            store(found, i + 1, y)
        for p in range(functions):
            for i in range(0, WIDTH, GROUP):
                combine_group(synthesis, (p * WIDTH + i) * count, count, found, 0, 1, blocks, i, 1)
            _transpose(blocks, matched)
            for i in range(min(len(own), WIDTH)):
                store(own, i * most + p, load(blocks, i))
