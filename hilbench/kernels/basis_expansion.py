"""A channel as weights of modes across frequency and of functions over each block's time.

Modes are real. Those of even index are even about DC, and the others odd, so tables hold only the
carriers from DC up. `designs` picks each frame's entry from the stacked tables of a bank.
"""

import functools
from collections.abc import Callable

import numpy as np

from hilbench.kernels.jit import helper, in_place, kernel
from hilbench.kernels.lanes import WIDTH, Lanes, load, load_real, pair, store, times_j
from hilbench.kernels.unrolled import Complexes, Index, Scalars, unrolled

_MOST_UNROLLED = 16  # modes. With more, a loop is as fast, and needs no code of its own


@in_place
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
        for column in range(columns):
            for row in range(0, rows, 4):  # four at once share a load, and hide the sums' latency
                late = min(row + 2, rows - 2)
                w = x = y = z = pair(0.0, 0.0)
                for part in range(len(matrix) - 1, -1, -1):
                    w, x, y, z = times_j(w), times_j(x), times_j(y), times_j(z)
                    own = matrix[part]
                    a, b, c, d = own[row], own[row + 1], own[late], own[late + 1]
                    for i in range(inputs):
                        value = load(given, i * given.shape[1] + column)
                        w, x = w + value * a[i], x + value * b[i]
                        y, z = y + value * c[i], z + value * d[i]
                store(out, row * out.shape[1] + column, w)
                store(out, (row + 1) * out.shape[1] + column, x)
                store(out, late * out.shape[1] + column, y)
                store(out, (late + 1) * out.shape[1] + column, z)


@in_place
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
                x = y = later_x = later_y = pair(0.0, 0.0)
                for view in range(views):
                    u, v = observed[frame, mode, view], observed[frame, mode + 1, view]
                    at = (group * analysis.shape[1] + view) * WIDTH
                    for lane in range(0, WIDTH, 2):
                        row, later = (
                            load_real(analysis, at + lane),
                            load_real(analysis, at + lane + 1),
                        )
                        x += pair(u[0, lane], u[1, lane]) * row
                        y += pair(v[0, lane], v[1, lane]) * row
                        later_x += pair(u[0, lane + 1], u[1, lane + 1]) * later
                        later_y += pair(v[0, lane + 1], v[1, lane + 1]) * later
                x, y = x + later_x, y + later_y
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
def _expand_carriers(
    count: int,
    modes: Scalars,
    k: Index,
    other: Index,
    mixed: Complexes,
    first: Index,
    ramp: Scalars,
    edge: Index,
    out: Complexes,
    centre: Index,
    stride: Index,
) -> None:
    """Two carriers and their mirror images, which share the loads of the weights."""
    sums = [[ramp[0].zero] * 2 for _ in (k, other)]
    for mode in range(count):
        weight = mixed[first + mode]
        for own, carrier in zip(sums, (k, other), strict=True):
            own[mode % 2] = own[mode % 2].plus(weight, modes[carrier * count + mode])
    for (even, odd), carrier in zip(sums, (k, other), strict=True):
        turn = ramp[edge + carrier]
        out[centre + carrier * stride] = (even + odd) * turn
        out[centre - carrier * stride] = (even - odd) * turn.conj()


@kernel
def _expand_two_carriers(
    modes: np.ndarray,
    k: int,
    other: int,
    mixed: np.ndarray,
    rows: int,
    ramp: np.ndarray,
    out: np.ndarray,
) -> None:
    """The same for any number of modes, and for the first `rows` sets of weights in `mixed`.

    Each set gives four entries of `out`: at k, -k, other and -other.
    """
    edge, count = len(modes) - 1, modes.shape[1]
    for row in range(rows):
        even = odd = other_even = other_odd = pair(0.0, 0.0)
        for mode in range(0, count, 2):
            x, y = load(mixed, row * count + mode), load(mixed, row * count + mode + 1)
            at, later = np.uint64(mode), np.uint64(mode + 1)
            even, other_even = even + x * modes[k, at], other_even + x * modes[other, at]
            odd, other_odd = odd + y * modes[k, later], other_odd + y * modes[other, later]
        store(out, 4 * row, (even + odd) * ramp[edge + k])
        store(out, 4 * row + 1, (even - odd) * np.conj(ramp[edge + k]))
        store(out, 4 * row + 2, (other_even + other_odd) * ramp[edge + other])
        store(out, 4 * row + 3, (other_even - other_odd) * np.conj(ramp[edge + other]))


@helper
def _spread_functions(
    weights: np.ndarray, first: int, step: int, functions: int, spread: np.ndarray, d: int
) -> tuple[Lanes, Lanes]:
    """What the time functions put d carriers above and below. Their weights lie `step` apart."""
    even = odd = pair(0.0, 0.0)
    for function in range(0, functions, 2):
        even += load(weights, first + function * step) * spread[np.uint64(function), d]
    for function in range(1, functions, 2):
        odd += load(weights, first + function * step) * spread[np.uint64(function), d]
    return even - times_j(odd), even + times_j(odd)


def band_synthesis(usual: int) -> Callable[..., None]:
    """The kernel that is fastest with the `usual` number of modes."""
    return _band_synthesis(unrolled_modes(usual))


def response_synthesis(usual: int) -> Callable[..., None]:
    """The kernel that is fastest with the `usual` number of modes."""
    return _response_synthesis(unrolled_modes(usual))


def unrolled_modes(usual: int) -> int:
    """Layouts for which this is the same share their machine code."""
    return usual if usual <= _MOST_UNROLLED else 2


@functools.cache
def _band_synthesis(usual: int) -> Callable[..., None]:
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
        Summing the modes is most of the work. It is done for each diagonal, or for each time
        function if those are fewer and the modes are many.
        """
        q, edge, middle = bands.shape[2] // 2, len(modes) - 1, bands.shape[1] // 2
        width, count, one = 2 * q + 1, modes.shape[1], min(len(modes), 1)
        expanded = np.empty((4 * width, 2, WIDTH), np.float32)
        for frame in range(len(designs)):
            spread, functions = spreads[designs[frame]], sizes[designs[frame], 2]
            by_function = count != usual and functions < width
            for mode in range(count):
                at = (frame * count + mode) * weights.shape[2]
                for function in range(functions if by_function else 0):
                    store(mixed, function * count + mode, load(weights, at + function))
                for d in range(0 if by_function else q + 1):
                    lower, upper = _spread_functions(weights, at, one, functions, spread, d)
                    store(mixed, (q + d) * count + mode, lower)
                    store(mixed, (q - d) * count + mode, upper)
            band, ramp = bands[frame], ramps[frame]
            # Of carrier 0, the diagonal entry. Those d rows below it lie 2q d farther on.
            centre, rows = middle * width + q, functions if by_function else width
            for first in range(0, len(carriers), 2):
                k, other = carriers[first], carriers[min(first + 1, len(carriers) - 1)]
                if count == usual:
                    for i in range(width):
                        at = centre + 2 * q * (i - q)
                        _expand_carriers(
                            usual, modes, k, other, mixed, i * usual, ramp, edge, band, at, width
                        )
                    continue
                _expand_two_carriers(modes, k, other, mixed, rows, ramp, expanded)
                for j in range(4):
                    at = centre + (other if j & 2 else k) * (-width if j & 1 else width)
                    for d in range(q + 1):
                        if by_function:
                            lower, upper = _spread_functions(expanded, j, 4 * one, rows, spread, d)
                        else:
                            lower = load(expanded, 4 * (q + d) + j)
                            upper = load(expanded, 4 * (q - d) + j)
                        store(band, at + 2 * q * d, lower)
                        store(band, at - 2 * q * d, upper)

    return synthesize


@functools.cache
def _response_synthesis(usual: int) -> Callable[..., None]:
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
        edge, count, one = len(modes) - 1, modes.shape[1], min(len(modes), 1)
        expanded = np.empty((4, 2, WIDTH), np.float32)
        for frame in range(len(responses)):
            ramp = ramps[frame]
            for function in range(functions):
                for mode in range(count):
                    at = (frame * count + mode) * weights.shape[2] + function
                    store(mixed, mode, load(weights, at))
                out = responses[frame, function]
                for k in range(0, edge + 1, 2):
                    other = min(k + 1, edge)
                    if count == usual:
                        _expand_carriers(usual, modes, k, other, mixed, 0, ramp, edge, out, edge, 1)
                        continue
                    _expand_two_carriers(modes, k, other, mixed, one, ramp, expanded)
                    for j in range(4):
                        at = edge + (other if j & 2 else k) * (-1 if j & 1 else 1)
                        store(out, at, load(expanded, j))

    return synthesize
