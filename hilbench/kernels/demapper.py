"""From unbiased symbols to soft bits; and from those symbols and a decoder's hints to beliefs.

`parts` is (parts, points): a constellation as a sum of independent parts, such as I and Q. Bit b of
a point's index in part p is bit p + b × parts of the symbol. `hints` holds a log-likelihood ratio
for each bit, as (symbols, bits) in lanes, or is empty.
"""

import numpy as np

from hilbench.kernels.jacobian import decay, log_sum
from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import (
    WIDTH,
    Lanes,
    inner,
    larger,
    load,
    load_real,
    pair,
    power,
    real,
    smaller,
    store,
)

MOST_POINTS = 16  # of a part
_SUREST_HINT = 30.0


@helper
def _score_points(x: Lanes, precision: Lanes, points: np.ndarray, scores: np.ndarray) -> None:
    """Each one's log-likelihood, up to a constant."""
    for i in range(len(points)):
        point = pair(points[i].real, points[i].imag)
        store(scores, i, inner(x + x - point, point) * precision)


@kernel
def soft_bits(
    symbols: np.ndarray, precisions: np.ndarray, first: int, parts: np.ndarray, llrs: np.ndarray
) -> None:
    """Fill llrs (frames, symbols, bits) in lanes, from each frame's symbol `first` on."""
    scores, (count, bits) = np.empty((MOST_POINTS, WIDTH), np.float32), llrs.shape[1:3]
    step, size = parts.shape
    for frame in range(len(llrs)):
        for s in range(count):
            at, out = frame * symbols.shape[1] + first + s, (frame * count + s) * bits
            x = load(symbols, at)
            precision = load_real(precisions, frame * precisions.shape[1] + first + s)
            for part in range(step):
                _score_points(x, precision, parts[part], scores)
                for bit in range(bits // step):
                    zeros, ones = load_real(scores, 0), load_real(scores, 1 << bit)
                    for i in range(1, size):
                        if not i >> bit & 1:
                            zeros = log_sum(zeros, load_real(scores, i))
                            ones = log_sum(ones, load_real(scores, i + (1 << bit)))
                    store(llrs, out + part + bit * step, zeros - ones)


@helper
def _add_hint(hint: Lanes, bit: int, count: int, scores: np.ndarray) -> None:
    hint = smaller(larger(hint, -_SUREST_HINT), _SUREST_HINT)
    for i in range(count):
        if i >> bit & 1:
            store(scores, i, load_real(scores, i) - hint)


@kernel
def soft_symbols(
    symbols: np.ndarray,
    precisions: np.ndarray,
    first: int,
    stop: int,
    parts: np.ndarray,
    hints: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
) -> None:
    """The mean and variance of one frame's symbols from `first` to `stop`, where `hints` begin."""
    scores, (step, size) = np.empty((MOST_POINTS, WIDTH), np.float32), parts.shape
    bits = hints.shape[1]
    for s in range(first, stop):
        x, precision = load(symbols, s), load_real(precisions, s)
        mean, variance = pair(0.0, 0.0), real(0.0)
        for part in range(step):
            points = parts[part]
            _score_points(x, precision, points, scores)
            for bit in range(bits // step if len(hints) else 0):
                hint = load_real(hints, (s - first) * bits + part + bit * step)
                _add_hint(hint, bit, size, scores)
            best = load_real(scores, 0)
            for i in range(1, size):
                best = larger(load_real(scores, i), best)
            whole, moment = real(0.0), pair(0.0, 0.0)
            for i in range(size):
                chance = decay(best - load_real(scores, i))
                store(scores, i, chance)
                whole, moment = whole + chance, moment + chance * points[i]
            centre, spread = moment / whole, real(0.0)
            for i in range(size):
                spread += power(centre - points[i]) * load_real(scores, i)
            mean, variance = mean + centre, variance + spread / whole
        store(means, s, mean)
        store(variances, s, variance)
