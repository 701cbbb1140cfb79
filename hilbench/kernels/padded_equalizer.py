"""Equalizes zero-padded blocks, y = H F s + n, each with its own taps. See `dsp.block_lanes`.

With G = Fᴴ Hᴴ H F + load × I, the linear equalizer solves G s = Fᴴ Hᴴ y. The DFE puts decisions
into the back substitution. Hᴴ H is Toeplitz, since the padding holds the whole of each echo.
"""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lane_ldl import LOADING, factor, invert_band, step_back, substitute_forward
from hilbench.kernels.lanes import (
    WIDTH,
    conj,
    imag,
    larger,
    load,
    load_real,
    negative_bits,
    pair,
    power,
    real,
    store,
)
from hilbench.kernels.slicer import nearest

_LEAST_VARIANCE, _LEAST_GAIN, _LEAST_LOAD = 1e-12, 1e-6, 1e-18
_STALE = 3e-4  # of the noise: what a block may suffer from using the factors of an earlier one


class Precoder(NamedTuple):
    """The arrays are complex64, and have no rows for the identity."""

    matrix: np.ndarray  # F, without the padding
    adjoint: np.ndarray
    # For each place in G's band, what it takes of the real and imaginary parts of the taps'
    # correlation, at each lag in turn.
    terms: np.ndarray
    band: int


@kernel
def apply_matrix(matrix: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` from as many of the first `values`. A matrix without rows is the identity."""
    size, is_identity = len(out), not len(matrix)
    for i in range(size):
        x = load(values, i) if is_identity else pair(0.0, 0.0)
        for j in range(len(matrix)):
            x += load(values, j) * matrix[i, j]
        store(out, i, x)


@helper
def _fill_gram(lags: np.ndarray, size: int, precoder: Precoder, gram: np.ndarray) -> None:
    band, terms = precoder.band, precoder.terms
    for i in range(size):
        for j in range(max(i - band, 0), i + 1):
            at = (i + 1) * band + j
            if len(terms):
                x = pair(0.0, 0.0)
                for lag in range(len(lags)):
                    own = load(lags, lag)
                    x += real(own) * terms[at, 2 * lag] + imag(own) * terms[at, 2 * lag + 1]
            else:
                x = load(lags, i - j)
            store(gram, at, x)


@kernel
def equalize_padded(
    received: np.ndarray,
    taps: np.ndarray,
    noises: np.ndarray,
    chosen: np.ndarray,
    mmse: bool,
    feedback: bool,
    alphabet: int,
    precoder: Precoder,
    work: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
) -> None:
    """Of the frames that the booleans `chosen` mark, which are at about unit power.

    `received` and `taps` are (frames, antennas, groups, any), and the taps may have one group for
    all. `noises` is (frames, antennas). `work` is (6, enough for G's band and for a block).
    """
    antennas, groups, count = received.shape[1], received.shape[2], taps.shape[3]
    size, band = means.shape[2], precoder.band
    lower, inverse, lags, designed = work[0], work[1], work[2][:count], work[3]
    matched, values = work[4], work[5][:size]
    reals = np.empty((3, size, WIDTH), np.float32)
    inverses, gains, errors = reals[0], reals[1], reals[2]
    for frame in range(len(received)):
        if not chosen[frame]:
            continue
        noise = noises[frame, 0]
        for antenna in range(antennas):
            noise = min(noise, noises[frame, antenna])
        for group in range(groups):
            for antenna in range(antennas):
                # Times this, each antenna has the same noise.
                trust, heard = noise / noises[frame, antenna], received[frame, antenna, group]
                own = taps[frame, antenna, min(group, taps.shape[2] - 1)]
                for lag in range(count):
                    x = pair(0.0, 0.0)
                    for tap in range(count - lag):
                        x += conj(load(own, tap)) * load(own, tap + lag)
                    store(lags, lag, load(lags, lag) + x * trust if antenna else x * trust)
                for i in range(size):
                    x = pair(0.0, 0.0)
                    for tap in range(count):
                        x += conj(load(own, tap)) * load(heard, i + tap)
                    store(matched, i, load(matched, i) + x * trust if antenna else x * trust)

            energy, change = real(load(lags, 0)), real(0.0)
            for lag in range(count):
                change += power(load(lags, lag) - load(designed, lag)) * (2.0 if lag else 1.0)
            if not group or negative_bits(energy * (_STALE * noise) - change):
                for lag in range(count):
                    store(designed, lag, load(lags, lag))
                _fill_gram(lags, size, precoder, lower)
                loading = larger(energy * LOADING + _LEAST_LOAD, noise if mmse else 0.0)
                for at in range(band, size * (band + 1), band + 1):
                    store(lower, at, load(lower, at) + loading)
                factor(lower, band, inverses, values)
                if not feedback:
                    invert_band(lower, band, inverses, inverse)
                for i in range(size):
                    at = (i + 1) * band + i
                    error = (
                        load_real(inverses, i) if feedback else real(load(inverse, at))
                    ) * noise
                    unbias = 1.0 / larger(1.0 - error, _LEAST_GAIN) if mmse else real(1.0)
                    store(gains, i, unbias)
                    store(errors, i, larger(error * unbias, _LEAST_VARIANCE))

            apply_matrix(precoder.adjoint, matched, values)
            substitute_forward(lower, band, values)
            first = (frame * groups + group) * size
            for i in range(size - 1, -1, -1):
                x = step_back(lower, band, inverses, values, i)
                symbol = x * load_real(gains, i)
                store(values, i, nearest(symbol, alphabet) if feedback else x)
                store(means, first + i, symbol)
                store(variances, first + i, load_real(errors, i))
