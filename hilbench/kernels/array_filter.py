"""MMSE filters for one frame between several antennas, a segment of carriers at a time.

The gaps around the pilots part the data into segments that hardly reach each other's rows. Each is
a small system r = B x + w, which is built, solved and forgotten while it is in the cache. Its rows
go by carrier and then by receive antenna, and its symbols by carrier and then by transmit antenna.
Both are padded with zeros to an even count.

Arrays along the carriers have n + 1 entries, with DC at n / 2.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hilbench.kernels.jit import in_place, in_place_helper
from hilbench.kernels.lanes import (
    conj,
    imag,
    larger,
    load,
    load_real,
    pair,
    real,
    store,
    total,
)
from hilbench.kernels.slicer import nearest
from hilbench.kernels.symbols import SMALLEST_GAIN, SMALLEST_VARIANCE
from hilbench.kernels.tile_band import COMPLEX, REAL, apply, cholesky, gram, inversion, match
from hilbench.kernels.unrolled import Complexes, Index, Reals, Scalars, Value, unrolled
from hilbench.kernels.unrolled_loops import Sum, counting

# The columns of `Segments.shapes`. A stride is the widest span, and a reach the Gram matrix's.
FIRST, CARRIERS, TOP, HEIGHT, ROW_STRIDE, ROW_REACH, SYMBOL_STRIDE, SYMBOL_REACH = range(8)

# Of the noise: what the surest symbol is taken to add to it. A symbol's gain follows from how far
# its variance falls, which single precision must resolve.
_LEAST_DOUBT = 0.005
_LARGEST_PRIOR = 1e-3  # that this may give a symbol in a fade

_factor, _invert = cholesky(COMPLEX), inversion(COMPLEX)


class Segments(NamedTuple):
    """What `dsp.equalizers.segments` lays out."""

    q: int
    shapes: np.ndarray  # (segments, 8). Its carriers are CARRIERS from FIRST, its rows' from TOP
    carriers: np.ndarray  # all that ever hold data
    row_spans: np.ndarray  # (segments, pairs of rows, 2): the symbols that reach them
    symbol_spans: np.ndarray  # (segments, pairs of symbols, 2): the rows that they reach


class Channel(NamedTuple):
    """What B is made from: a column is the sum of its time functions' responses times spreads."""

    responses: np.ndarray  # (rx, tx, functions, carriers) in lanes
    counts: np.ndarray  # (rx,): the functions in use
    spreads: np.ndarray  # (rx, functions, q + 1), as in `band_synthesis`; then zeros
    row_scales: np.ndarray  # (rx, carriers) in lanes: they multiply B's rows and r
    holds_data: np.ndarray  # (carriers,) in lanes: 1 or 0, since a comb may move
    residuals: np.ndarray  # (rx, carriers) in lanes: r, less what the symbols' means give


class Work(NamedTuple):
    """For one segment. All are flat, and in lanes."""

    band: np.ndarray
    matrix: np.ndarray
    real_matrix: np.ndarray
    rows: np.ndarray
    symbols: np.ndarray
    reals: np.ndarray
    column: np.ndarray


@unrolled
def _spread_link(
    responses: Complexes,
    at: Index,
    carriers: Index,
    second: Index,
    third: Index,
    functions: Index,
    spreads: Scalars,
    q: Index,
    offsets: Index,
    row_scales: Reals,
    holds_data: Reals,
    k: Index,
    band: Complexes,
    place: Index,
    step: Index,
) -> None:
    """One symbol's entries at one antenna.

    The first three functions stay in registers. Where there are fewer, `second` and `third` lead
    to any finite responses, and their spreads are zero.
    """
    first_three = [responses[where] * holds_data[k] for where in (at, at + second, at + third)]

    def part(parity: int, d: Index | int) -> Value:
        start = first_three[0].zero
        for p in range(parity, 3, 2):
            start = start.plus(first_three[p], spreads[offsets * p + d])
        rest = Sum(start)
        with counting(4 - parity, functions, 2) as later:
            rest.add(responses[at + later * carriers], spreads[later * offsets + d] * holds_data[k])
        return rest.value

    band[place] = part(0, 0) * row_scales[k]  # odd functions give nothing here
    with counting(1, q + 1) as d:
        even, odd = part(0, d), part(1, d).times_j()
        band[place + d * step] = (even - odd) * row_scales[k + d]
        band[place - d * step] = (even + odd) * row_scales[k - d]


@in_place
def build_segment(
    segments: Segments, s: int, channel: Channel, row_step: int, symbol_step: int, work: Work
) -> None:
    """Fill `work.rows` with r, and `work.band` with B[i, j] at i × row_step + j × symbol_step."""
    responses, spreads, scales = channel.responses, channel.spreads, channel.row_scales
    rx, tx, most, n = responses.shape[:4]
    shapes, band, offsets = segments.shapes, work.band, spreads.shape[2]
    first, count = shapes[s, FIRST], shapes[s, CARRIERS]
    top, height = shapes[s, TOP], shapes[s, HEIGHT]
    if (rx | tx) & 1:  # some tiles are not full
        for at in range(height * rx * row_step + count * tx * symbol_step + row_step + symbol_step):
            store(band, at, pair(0.0, 0.0))
    store(work.rows, height * rx, pair(0.0, 0.0))
    for r in range(rx):
        for i in range(height):
            at = r * n + top + i
            store(work.rows, i * rx + r, load(channel.residuals, at) * load_real(scales, at))
        functions, own_spreads, own_scales = channel.counts[r], spreads[r], scales[r]
        second, third = n * min(1, functions - 1), n * min(2, functions - 1)
        for t in range(tx):
            for i in range(count):
                k = segments.carriers[np.uint64(first + i)]
                place = ((k - top) * rx + r) * row_step + (i * tx + t) * symbol_step
                _spread_link(
                    responses, (r * tx + t) * most * n + k, n, second, third, functions,
                    own_spreads, segments.q, offsets, own_scales, channel.holds_data, k,
                    band, place, rx * row_step,
                )  # fmt: skip


@in_place_helper
def _even(count: int) -> int:
    return count + (count & 1)


@in_place
def filter_coloured(
    segments: Segments,
    channel: Channel,
    noises: np.ndarray,
    work: Work,
    outputs: np.ndarray,
    gains: np.ndarray,
) -> None:
    """For unknown symbols of unit energy: b^H A^-1 r and b^H A^-1 b, where A = B B^H + C.

    noises[rx] in lanes is the first row of that antenna's real Toeplitz covariance. The results
    are (tx, carriers) in lanes.
    """
    rx, tx, _, n = channel.responses.shape[:4]
    shapes, matrix, lags = segments.shapes, work.matrix, noises.shape[1]
    one = min(rx, 1)  # a literal would compile the callee a second time
    for s in range(len(shapes)):
        stride, reach, height = shapes[s, ROW_STRIDE], shapes[s, ROW_REACH], shapes[s, HEIGHT]
        size, count = _even(height * rx), shapes[s, CARRIERS]
        build_segment(segments, s, channel, stride, one, work)
        gram(work.band, stride, segments.row_spans[s], size, reach, matrix)
        if height * rx & 1:
            store(matrix, height * rx * (reach + 3), pair(1.0, 0.0))
        for i in range(height):
            for r in range(rx):
                diagonal = (i * rx + r) * (reach + 3)
                for lag in range(min(i, 2 * segments.q) + 1):
                    at = 2 * (diagonal - lag * rx)  # the real plane
                    store(matrix, at, load_real(matrix, at) + load_real(noises, r * lags + lag))
        _factor(matrix, size, reach, work.rows)
        _invert(matrix, size, reach, work.rows, work.column)
        spans, found = segments.symbol_spans[s], (work.symbols, work.reals)
        match(work.band, stride, spans, _even(count * tx), matrix, reach, work.rows, *found)
        for i in range(count):
            for t in range(tx):
                at = t * n + segments.carriers[shapes[s, FIRST] + i]
                store(outputs, at, load(work.symbols, i * tx + t))
                store(gains, at, load_real(work.reals, i * tx + t))


@in_place
def normal_equations(segments: Segments, s: int, channel: Channel, reach: int, work: Work) -> None:
    """Leave the conjugates of B^H B in `work.matrix`, and of B^H r in `work.symbols`."""
    rx, tx = channel.responses.shape[:2]
    stride, spans = segments.shapes[s, SYMBOL_STRIDE], segments.symbol_spans[s]
    count = segments.shapes[s, CARRIERS] * tx
    build_segment(segments, s, channel, min(rx, 1), stride, work)
    for i in range(segments.shapes[s, HEIGHT] * rx):
        store(work.rows, i, conj(load(work.rows, i)))
    gram(work.band, stride, spans, _even(count), reach, work.matrix)
    apply(work.band, stride, spans, _even(count), work.rows, work.symbols)
    if count & 1:
        store(work.matrix, count * (reach + 3), pair(1.0, 0.0))


@in_place_helper
def _add_prior(
    matrix: np.ndarray, at: int, prior: np.ndarray, cell: int, kept: np.ndarray, i: int
) -> None:
    """Add the prior's precision to this real on the diagonal, and keep it."""
    energy = load_real(matrix, at)
    least = _LEAST_DOUBT / (energy + _LEAST_DOUBT / _LARGEST_PRIOR)
    precision = 1.0 / (load_real(prior, cell) + least)
    store(matrix, at, energy + precision)
    store(kept, i, precision)


@in_place
def filter_white(
    segments: Segments,
    channel: Channel,
    priors: np.ndarray,
    settled: float,
    work: Work,
    outputs: np.ndarray,
    gains: np.ndarray,
) -> None:
    """As `filter_coloured` with A = B V B^H + I, from the inverse of V^-1 + B^H B.

    That has no rows for the gaps, nor for spare antennas. `priors` (tx, carriers) are V. Where a
    segment's sum to less than `settled`, its symbols hardly disturb each other, and are uncoupled.
    """
    tx, _, n = channel.responses.shape[1:4]
    shapes, matrix = segments.shapes, work.matrix
    for s in range(len(shapes)):
        first, count, doubt = shapes[s, FIRST], shapes[s, CARRIERS], real(0.0)
        for i in range(count):
            for t in range(tx):
                doubt += load_real(priors, t * n + segments.carriers[first + i])
        reach = 0 if total(doubt) < settled else shapes[s, SYMBOL_REACH]
        normal_equations(segments, s, channel, reach, work)
        for i in range(count):
            for t in range(tx):
                j, cell = i * tx + t, t * n + segments.carriers[first + i]
                _add_prior(matrix, 2 * j * (reach + 3), priors, cell, work.reals, j)
        _factor(matrix, _even(count * tx), reach, work.symbols)
        _invert(matrix, _even(count * tx), reach, work.symbols, work.column)
        for i in range(count):
            for t in range(tx):
                j, cell = i * tx + t, t * n + segments.carriers[first + i]
                before, variance = load_real(work.reals, j), real(load(matrix, j * (reach + 3)))
                store(outputs, cell, conj(load(work.symbols, j)) * before)
                store(gains, cell, larger((1.0 - variance * before) * before, 0.0))


@functools.cache
def rail_filter(is_used: bool) -> Callable[..., None]:
    """Receivers that never call the kernel need not compile it."""
    factor, invert = cholesky(REAL), inversion(REAL)

    def filter_rails(
        segments: Segments,
        channel: Channel,
        priors: np.ndarray,
        work: Work,
        symbols: np.ndarray,
        precisions: np.ndarray,
    ) -> None:
        """As `filter_white`, with I and Q as neighbouring unknowns of a real system.

        `priors` and `precisions` hold I's as their real parts, and Q's as their imaginary parts.
        `symbols` are unbiased, about the means.
        """
        if not is_used:
            return
        tx, _, n = channel.responses.shape[1:4]
        shapes, matrix = segments.shapes, work.real_matrix
        for s in range(len(shapes)):
            first, size, reach = shapes[s, FIRST], shapes[s, CARRIERS] * tx, shapes[s, SYMBOL_REACH]
            normal_equations(segments, s, channel, reach, work)
            pitch = 2 * reach + 4
            for i in range(size):  # each rail has half of the noise
                store(work.symbols, i, load(work.symbols, i) * 2.0)
                for j in range(max(i - reach - 1, 0), i + 1):
                    entry, at = pair(0.0, 0.0), 2 * (i * pitch + j)
                    if j >= (i & -2) - reach:
                        entry = load(work.matrix, i * (reach + 2) + j) * 2.0
                    turned = imag(entry) if j < i else real(0.0)
                    store(matrix, at, real(entry))
                    store(matrix, at + 1, -turned)
                    store(matrix, at + pitch, turned)
                    store(matrix, at + pitch + 1, real(entry))
                cell = i % tx * n + segments.carriers[first + i // tx]
                for j in range(2 * i, 2 * i + 2):
                    _add_prior(matrix, j * (pitch + 1), priors, 2 * cell + (j & 1), work.reals, j)
            factor(matrix, 2 * size, pitch - 2, work.symbols)
            invert(matrix, 2 * size, pitch - 2, work.symbols, work.column)
            for j in range(2 * size):
                cell = 2 * (j // 2 % tx * n + segments.carriers[first + j // 2 // tx]) + (j & 1)
                before, variance = load_real(work.reals, j), load_real(matrix, j * (pitch + 1))
                kept = larger(1.0 - variance * before, SMALLEST_GAIN)
                store(symbols, cell, load_real(work.symbols, j) * (1 - 2 * (j & 1)) / kept)
                store(precisions, cell, kept / larger(variance, kept * SMALLEST_VARIANCE))

    return in_place(filter_rails)


@in_place
def feed_back(
    segments: Segments,
    channel: Channel,
    alphabets: np.ndarray,
    work: Work,
    outputs: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Turn linear results into the DFE's, deciding from the last symbol to the first.

    The channel is the unwindowed one, scaled to unit noise. The feedback filter is the Cholesky
    factor of I + B^H B.
    """
    tx, _, n = channel.responses.shape[1:4]
    shapes, matrix, errors = segments.shapes, work.matrix, work.symbols
    for s in range(len(shapes)):
        count, reach = shapes[s, CARRIERS] * tx, shapes[s, SYMBOL_REACH]
        size, pitch = _even(count), reach + 2
        normal_equations(segments, s, channel, reach, work)
        for j in range(count):
            store(matrix, j * (pitch + 1), load(matrix, j * (pitch + 1)) + 1.0)
        _factor(matrix, size, reach, work.symbols)
        store(errors, count, pair(0.0, 0.0))
        for j in range(count - 1, -1, -1):
            carrier = segments.carriers[shapes[s, FIRST] + j // tx]
            cell, deviation = j % tx * n + carrier, real(load(matrix, j * (pitch + 1)))
            fed = pair(0.0, 0.0)
            for i in range((j | 1) + 1, min((j | 1) + 1 + reach, size)):
                fed += load(matrix, i * pitch + j) * load(errors, i)
            fed *= deviation
            if not j & 1:  # the tile on the diagonal is stored inverted
                below = (j + 1) * pitch + j
                fed -= load(matrix, below) * load(errors, j + 1) / real(load(matrix, below + 1))
            linear, kept = load(outputs, cell), larger(1.0 - deviation * deviation, SMALLEST_GAIN)
            store(errors, j, linear - nearest((linear + fed) / kept, alphabets[carrier]))
            store(outputs, cell, linear + fed)
            store(gains, cell, kept)
