"""The links from every transmit antenna into one receive antenna, for one frame.

A link is `weights` (modes, functions) as in `basis_expansion`, or `responses` (functions,
carriers): each time function's weight on each carrier. Arrays along the carriers have DC at n / 2.
"""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.jit import in_place
from hilbench.kernels.lane_fft import transform
from hilbench.kernels.lanes import load, load_real, pair, power, real, store, times_j
from hilbench.kernels.unrolled import Complexes, Index, Reals, Scalars, unrolled
from hilbench.kernels.unrolled_loops import Sum, counting

GROUP = 4  # outputs that are summed at once, which hides the latency


class Basis(NamedTuple):
    """Modes on the carriers above DC that are ever used. Rows of zeros fill up each `GROUP`."""

    carriers: np.ndarray
    synthesis: np.ndarray  # (carriers, modes)
    analysis: np.ndarray  # (2, modes / 2, carriers): the even modes, then the odd ones


class Transforms(NamedTuple):
    """Between a block's samples and its carriers: the fields of two `FftPlan`s."""

    forward: tuple[np.ndarray, ...]
    inverse: tuple[np.ndarray, ...]
    uncentring: np.ndarray
    used: np.ndarray  # the carriers that ever hold data or a pilot, in rising order
    width: int  # from the first of them to the last


@unrolled
def combine_group(
    matrix: Scalars,
    first: Index,
    columns: Index,
    source: Complexes,
    source_at: Index,
    source_step: Index,
    target: Complexes,
    target_at: Index,
    target_step: Index,
) -> None:
    """`GROUP` entries of target = M source. M is real, and its rows begin at the entry `first`."""
    sums = [Sum.from_zero(matrix[first]) for _ in range(GROUP)]
    with counting(0, columns) as j:
        value = source[source_at + j * source_step]
        for i, part in enumerate(sums):
            part.add(value, matrix[first + columns * i + j])
    for i, part in enumerate(sums):
        target[target_at + target_step * i] = part.value


@unrolled
def _sum_modes(
    synthesis: Scalars,
    first: Index,
    modes: Index,
    weights: Complexes,
    p: Index,
    functions: Index,
    halves: Complexes,
) -> None:
    """The even modes' sum and the odd ones', on `GROUP` carriers."""
    sums = [[Sum.from_zero(synthesis[0]) for _ in range(2)] for _ in range(GROUP)]
    with counting(0, modes, 2) as mode:
        for parity in range(2):
            weight = weights[(mode + parity) * functions + p]
            for i in range(GROUP):
                sums[i][parity].add(weight, synthesis[(first + i) * modes + mode + parity])
    for i, parity in np.ndindex(GROUP, 2):
        halves[2 * i + parity] = sums[i][parity].value


@unrolled
def _unfold(
    is_tracked: int,
    halves: Complexes,
    i: Index,
    ramp: Scalars,
    edge: Index,
    k: Index,
    middle: Index,
    response: Complexes,
    means: Complexes,
    spectrum: Complexes,
) -> None:
    even, odd, turn = halves[i * 2], halves[i * 2 + 1], ramp[edge + k]
    for at, found in ((middle + k, (even + odd) * turn), (middle - k, (even - odd) * turn.conj())):
        if is_tracked:
            spectrum[at] = spectrum[at].plus(response[at] - found, means[at])
        response[at] = found


@in_place
def expand(
    weights: np.ndarray,
    p: int,
    basis: Basis,
    ramp: np.ndarray,
    halves: np.ndarray,
    response: np.ndarray,
    means: np.ndarray,
    spectrum: np.ndarray,
) -> None:
    """Fill the response of the time function p. `halves` is scratch.

    Unless `spectrum` is empty, the response's change times `means` is taken out of it. What that
    change leaks into other carriers is left there.
    """
    carriers, synthesis, functions = basis.carriers, basis.synthesis, weights.shape[1]
    middle, edge = len(response) // 2, len(ramp) // 2
    for first in range(0, len(carriers), GROUP):
        _sum_modes(synthesis, first, synthesis.shape[1], weights, p, functions, halves)
        for i in range(min(GROUP, len(carriers) - first)):
            k = carriers[np.uint64(first + i)]
            if len(spectrum):
                _unfold(1, halves, i, ramp, edge, k, middle, response, means, spectrum)
            else:
                _unfold(0, halves, i, ramp, edge, k, middle, response, means, spectrum)


@unrolled
def _fold(
    spectrum: Complexes,
    response: Complexes,
    means: Complexes,
    priors: Reals,
    trusts: Reals,
    energies: Scalars,
    share: Reals,
    middle: Index,
    k: Index,
    ramp: Scalars,
    edge: Index,
    halves: Complexes,
    i: Index,
) -> None:
    sides, turn = [], ramp[edge + k]
    for at, back in ((middle + k, turn.conj()), (middle - k, turn)):
        trust = trusts[at]
        known = response[at] * energies[at].plus(-priors[at], trust * share[0])
        sides.append(known.plus(spectrum[at], means[at].conj() * trust) * back)
    halves[i * 2], halves[i * 2 + 1] = sides[0] + sides[1], sides[0] - sides[1]


class Teaching(NamedTuple):
    """How far the believed cells count as pilots at one antenna. See `weigh_beliefs`."""

    energies: np.ndarray  # (carriers,): their mean ones
    trusts: np.ndarray  # (carriers,) in lanes: less than 1 under a burst or raised noise
    share: np.ndarray  # in lanes: the noise's, of all that disturbs a block


@in_place
def observe(
    spectrum: np.ndarray,
    response: np.ndarray,
    means: np.ndarray,
    priors: np.ndarray,
    teaching: Teaching,
    basis: Basis,
    ramp: np.ndarray,
    halves: np.ndarray,
    weights: np.ndarray,
    p: int,
) -> None:
    """The time function p's weights, by the gradient step of `observe_all_carriers`.

    `spectrum` is that of the remainder times the function.
    """
    (energies, trusts, share), (_, rows, count) = teaching, basis.analysis.shape
    functions, middle, edge = weights.shape[1], len(response) // 2, len(ramp) // 2
    for i, k in enumerate(basis.carriers):
        _fold(
            spectrum, response, means, priors, trusts, energies, share,
            middle, k, ramp, edge, halves, i,
        )  # fmt: skip
    for parity in range(2):
        for row in range(0, rows, GROUP):
            first, at = (parity * rows + row) * count, (2 * row + parity) * functions + p
            combine_group(
                basis.analysis, first, count, halves, parity, 2, weights, at, 2 * functions
            )


@in_place
def cancel_links(
    received: np.ndarray,
    responses: np.ndarray,
    functions: np.ndarray,
    means: np.ndarray,
    priors: np.ndarray,
    transforms: Transforms,
    work: np.ndarray,
    remainder: np.ndarray,
    unknown: np.ndarray,
) -> None:
    """remainder = received - what `means` give through the links, in the time domain.

    `unknown` takes the power per carrier that their variances, `priors`, leave in each block.
    """
    n, (tx, most, carriers) = functions.shape[1], responses.shape[:3]
    spectrum, signal, energy = work[0], work[1], real(0.0)
    roots, places, twists = transforms.inverse
    for p in range(len(functions)):
        filled = 0
        for k in transforms.used:
            x, left = pair(0.0, 0.0), real(0.0)
            for gap in range(filled, k):
                store(spectrum, gap, x)
            for t in range(tx):
                response = load(responses, (t * most + p) * carriers + k)
                x += response * load(means, t * carriers + k)
                left += power(response) * load_real(priors, t * carriers + k)
            store(spectrum, k, x * transforms.uncentring[np.uint64(k)])
            filled, energy = k + 1, energy + left
        for gap in range(filled, n):
            store(spectrum, gap, pair(0.0, 0.0))
        transform(spectrum, roots, places, twists, signal)
        source, function = remainder if p else received, functions[p]
        for i in range(n):
            store(remainder, i, load(source, i) - load(signal, i) * function[i])
    store(unknown, 0, energy * (1 / transforms.width))


@in_place
def shaped_spectrum(
    signal: np.ndarray,
    function: np.ndarray,
    transforms: Transforms,
    work: np.ndarray,
    spectrum: np.ndarray,
) -> None:
    """Of `signal` times a time function."""
    for i in range(len(function)):
        store(work, i, load(signal, i) * function[i])
    roots, places, twists = transforms.forward
    transform(work, roots, places, twists, spectrum)


@in_place
def window_without_pilots(
    spectrum: np.ndarray,
    scale: float,
    taps: np.ndarray,
    responses: np.ndarray,
    functions: int,
    spreads: np.ndarray,
    pilot_carriers: np.ndarray,
    pilots: np.ndarray,
    residual: np.ndarray,
) -> None:
    """As `window_and_cancel_pilots`. `pilots` are (tx, carriers), and `spreads` are windowed."""
    q, (tx, most, carriers) = len(taps) - 1, responses.shape[:3]
    for k in range(q, len(spectrum) - q):
        x = load(spectrum, k) * taps[0]
        for d in range(1, q + 1):
            x += (load(spectrum, k - d) + load(spectrum, k + d)) * taps[np.uint64(d)]
        store(residual, k, x * scale)
    for k in pilot_carriers:
        for p in range(functions):
            above = pair(0.0, 0.0)
            for t in range(tx):
                response = load(responses, (t * most + p) * carriers + k)
                above += response * load(pilots, t * carriers + k)
            below = above
            if p & 1:
                above, below = -times_j(above), times_j(above)
            store(residual, k, load(residual, k) - above * spreads[p, 0])
            for d in range(1, spreads.shape[1]):
                store(residual, k + d, load(residual, k + d) - above * spreads[p, d])
                store(residual, k - d, load(residual, k - d) - below * spreads[p, d])
