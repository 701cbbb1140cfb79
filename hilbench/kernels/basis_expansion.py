"""A channel as weights of modes across frequency and of functions over each block's time.

Modes are real. Those of even index are even about DC, and the others odd, so tables hold only the
carriers from DC up. `designs` picks each frame's entry from the stacked tables of a bank.
"""

import functools
from collections.abc import Callable

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import WIDTH, load, load_real, pair, store, times_j
from hilbench.kernels.unrolled import Complexes, Index, Scalars, unrolled


@kernel
def mix(
    matrix: np.ndarray, source: np.ndarray, frames: int, columns: int, target: np.ndarray
) -> None:
    """target[frame, :, column] = matrix @ source[frame, :, column], for the first of each.

    `matrix` is (parts, rows, inputs): its real part, and then its imaginary part if it has one.
    The number of rows is even.
    """
    rows, inputs = matrix.shape[1:]
    for frame in range(frames):
        given, out = source[frame], target[frame]
        for row in range(0, rows, 2):  # two at once hide the latency of the sums
            for column in range(columns):
                x = y = pair(0.0, 0.0)
                for part in range(len(matrix) - 1, -1, -1):
                    x, y = times_j(x), times_j(y)
                    upper, lower = matrix[part, row], matrix[part, row + 1]
                    for i in range(inputs):
                        value = load(given, i * given.shape[1] + column)
                        x, y = x + value * upper[i], y + value * lower[i]
                store(out, row * out.shape[1] + column, x)
                store(out, (row + 1) * out.shape[1] + column, y)


@kernel
def smooth(
    observed: np.ndarray,
    scales: np.ndarray,
    designs: np.ndarray,
    sizes: np.ndarray,
    analyses: np.ndarray,
    shrinkages: np.ndarray,
    syntheses: np.ndarray,
    work: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Wiener-filter each mode over the frame: analyse, shrink each component, synthesize.

    sizes[design] holds the counts of views, components and time functions in use.
    """
    for frame in range(len(designs)):
        design = designs[frame]
        views, components, functions = sizes[design, 0], sizes[design, 1], sizes[design, 2]
        analysis, synthesis = analyses[design], syntheses[design]
        for mode in range(0, weights.shape[1], 2):  # two at once hide the latency of the sums
            for group in range(-(-components // WIDTH)):
                x = y = pair(0.0, 0.0)
                for view in range(views):
                    u, v = observed[frame, mode, view], observed[frame, mode + 1, view]
                    for lane in range(WIDTH):
                        row = load_real(analysis, (group * analysis.shape[1] + view) * WIDTH + lane)
                        x += pair(u[0, lane], u[1, lane]) * row
                        y += pair(v[0, lane], v[1, lane]) * row
                at = (design * shrinkages.shape[1] + mode) * shrinkages.shape[2] + group
                store(work, 2 * group, x * (load_real(shrinkages, at) * scales[frame]))
                at += shrinkages.shape[2]
                store(work, 2 * group + 1, y * (load_real(shrinkages, at) * scales[frame]))
            for function in range(functions):
                x = y = pair(0.0, 0.0)
                for i in range(components):
                    row = load_real(synthesis, function * synthesis.shape[1] + i)
                    group, lane = 2 * (i >> 4), i & 15
                    x += pair(work[group, 0, lane], work[group, 1, lane]) * row
                    y += pair(work[group + 1, 0, lane], work[group + 1, 1, lane]) * row
                at = (frame * weights.shape[1] + mode) * weights.shape[2] + function
                store(weights, at, x)
                store(weights, at + weights.shape[2], y)


@unrolled
def _expand_carrier(
    count: int,
    modes: Scalars,
    k: Index,
    mixed: Complexes,
    first: Index,
    ramp: Scalars,
    edge: Index,
    out: Complexes,
    above: Index,
    below: Index,
) -> None:
    sums = [ramp[0].zero] * 2
    for mode in range(count):
        sums[mode % 2] = sums[mode % 2].plus(mixed[first + mode], modes[k * count + mode])
    turn = ramp[edge + k]
    out[above], out[below] = (sums[0] + sums[1]) * turn, (sums[0] - sums[1]) * turn.conj()


@helper
def _expand_carrier_in_a_loop(
    modes: np.ndarray,
    k: int,
    mixed: np.ndarray,
    first: int,
    ramp: np.ndarray,
    out: np.ndarray,
    above: int,
    below: int,
) -> None:
    """The same for any number of modes, so that a learnt profile needs no new machine code."""
    edge, row = len(modes) - 1, modes[k]
    even = odd = pair(0.0, 0.0)
    for mode in range(0, len(row), 2):
        even += load(mixed, first + mode) * row[mode]
        odd += load(mixed, first + mode + 1) * row[np.uint64(mode + 1)]
    store(out, above, (even + odd) * ramp[edge + k])
    store(out, below, (even - odd) * np.conj(ramp[edge + k]))


@functools.cache
def band_synthesis(usual: int) -> Callable[..., None]:
    """The kernel that is fastest with the `usual` number of modes."""

    @kernel
    def synthesize(
        weights: np.ndarray,
        designs: np.ndarray,
        sizes: np.ndarray,
        spreads: np.ndarray,
        modes: np.ndarray,
        ramps: np.ndarray,
        carriers: np.ndarray,
        mixed: np.ndarray,
        bands: np.ndarray,
    ) -> None:
        """Fill the columns of `carriers` and of their mirror images.

        spreads[design, function, d] is the function's spectrum at offset d, times j if odd.
        """
        q, edge, middle = bands.shape[2] // 2, len(modes) - 1, bands.shape[1] // 2
        width, count = 2 * q + 1, modes.shape[1]
        for frame in range(len(designs)):
            spread, functions = spreads[designs[frame]], sizes[designs[frame], 2]
            for mode in range(count):
                at = (frame * count + mode) * weights.shape[2]
                for d in range(q + 1):
                    even = odd = pair(0.0, 0.0)
                    for function in range(0, functions, 2):
                        even += load(weights, at + function) * spread[function, d]
                    for function in range(1, functions, 2):
                        odd += load(weights, at + function) * spread[function, d]
                    store(mixed, (q + d) * count + mode, even - times_j(odd))
                    store(mixed, (q - d) * count + mode, even + times_j(odd))
            band, ramp = bands[frame], ramps[frame]
            for k in carriers:
                for i in range(width):  # the entry i - q rows below the diagonal
                    at = (middle + i - q) * width + 2 * q - i
                    above, below = at + k * width, at - k * width
                    if count == usual:
                        _expand_carrier(
                            usual, modes, k, mixed, i * usual, ramp, edge, band, above, below
                        )
                    else:
                        _expand_carrier_in_a_loop(
                            modes, k, mixed, i * count, ramp, band, above, below
                        )

    return synthesize


@functools.cache
def response_synthesis(usual: int) -> Callable[..., None]:
    """The kernel that is fastest with the `usual` number of modes."""

    @kernel
    def synthesize(
        weights: np.ndarray,
        functions: int,
        modes: np.ndarray,
        ramps: np.ndarray,
        mixed: np.ndarray,
        responses: np.ndarray,
    ) -> None:
        """responses[frame, function, edge + k]: each time function's weight on each carrier."""
        edge, count = len(modes) - 1, modes.shape[1]
        for frame in range(len(responses)):
            ramp = ramps[frame]
            for function in range(functions):
                for mode in range(count):
                    at = (frame * count + mode) * weights.shape[2] + function
                    store(mixed, mode, load(weights, at))
                out = responses[frame, function]
                for k in range(edge + 1):
                    above, below = edge + k, edge - k
                    if count == usual:
                        _expand_carrier(usual, modes, k, mixed, 0, ramp, edge, out, above, below)
                    else:
                        _expand_carrier_in_a_loop(modes, k, mixed, 0, ramp, out, above, below)

    return synthesize
