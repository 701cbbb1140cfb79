"""Corrects a detector's variances for what its model leaves out. See `dsp.variances`."""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.demapper import soft_symbols
from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import (
    WIDTH,
    Lanes,
    absolute,
    larger,
    load,
    load_real,
    power,
    real,
    smaller,
    store,
    total,
)

LEAST, MOST = 1e-12, 1e12  # variances
_PASSES = 8
_SETTLED = 0.04  # the variances' mean relative change in the last pass
_IN_DOUBT = 0.05  # of the noise that beliefs follow
_WORST_MISS = 12.0  # in variances, that one symbol may count in a pass
# Feedback is doubted in full where the linear receiver's variance is over 0.57 of the squared
# distance to a boundary, and not at all below 0.19, where it errs in 1 symbol of 1,000.
_RISK_AT_ZERO, _RISK_SLOPE = 1.5, 1 / 3.5
# Wrong decisions breed more. So their doubt grows with the variance that feedback leaves.
_BURSTS_SLOPE, _FEW_BURSTS, _MANY_BURSTS = 0.85, 0.7, 1.7


class Alphabet(NamedTuple):
    parts: np.ndarray  # as in `kernels.demapper`
    is_real: bool
    margin: float  # the squared distance from a point to the nearest boundary


class Feedback(NamedTuple):
    """How far to doubt a receiver that feeds its own decisions back."""

    by_distance: float  # the share of its squared distance from the linear receiver's symbol
    by_gain: float  # the share of the variance that it claims to have removed
    pull: float  # how far its symbol moves back towards that one
    is_soft: bool


@helper
def _variance(precisions: np.ndarray, at: int) -> Lanes:
    return larger(1.0 / larger(load_real(precisions, at), 1 / MOST), LEAST)


@helper
def _line(uu: float, ut: float, tt: float, uy: float, ty: float) -> tuple[float, float]:
    """The a and b, neither negative, with which a u + b t fits y best, from sums of products."""
    spread = uu * tt - ut * ut
    if spread <= 1e-4 * uu * tt:  # one variance for all
        return uy / uu, 0.0
    a, b = (uy * tt - ty * ut) / spread, (ty * uu - uy * ut) / spread
    if a <= 0:
        return 0.0, ty / tt
    return (a, b) if b >= 0 else (uy / uu, 0.0)


@kernel
def fit_variances(
    symbols: np.ndarray,
    stated: np.ndarray,
    alphabet: Alphabet,
    no_hints: np.ndarray,
    least_share: float,
    precisions: np.ndarray,
) -> float:
    """Of a × variance + b, with the likeliest a and b ≥ 0, by expectation maximization.

    Wrong decisions pass for less noise. So where decisions are in doubt, `least_share` of each
    `stated` variance stays. The arrays are one frame's. Returns the share of the noise that the
    beliefs follow.
    """
    count = stated.shape[1]
    means = np.empty((1, count, 2, WIDTH), np.float32)
    doubts = np.empty((1, count, WIDTH), np.float32)
    sums = real(0.0)
    for s in range(count):
        store(precisions, s, 1.0 / _variance(stated, s))
        sums += load_real(precisions, s)
    unit, followed = count * WIDTH / total(sums), real(0.0)  # keeps b's sums near a's in size
    for _ in range(_PASSES):
        soft_symbols(
            symbols, precisions, count - count, count, alphabet.parts, no_hints, means, doubts
        )
        uu = ut = tt = uy = ty = followed = real(0.0)
        for s in range(count):
            miss, doubt = load(symbols, s) - load(means, s), load_real(doubts, s)
            # Only a real error harms a real constellation, as a complex one of twice its power.
            error = (
                (real(miss) * real(miss) + doubt) * 2.0 if alphabet.is_real else power(miss) + doubt
            )
            precision, counts = load_real(precisions, s), smaller(load_real(stated, s) * 1e3, 1.0)
            u, t = _variance(stated, s) * precision * counts, precision * unit * counts
            y = smaller(error * precision, _WORST_MISS) * counts
            uu, ut, tt, uy, ty = uu + u * u, ut + u * t, tt + t * t, uy + u * y, ty + t * y
            followed += smaller(doubt * precision, 1.0)
        if not total(uu) > 0:  # nothing was heard
            break
        a, b = _line(total(uu), total(ut), total(tt), total(uy), total(ty))
        change = real(0.0)
        for s in range(count):
            variance = larger(_variance(stated, s) * a + b * unit, LEAST)
            # What was erased stays so, even where the fit has no slope.
            variance = larger(variance, _variance(stated, s) - 1e3)
            change += smaller(absolute(variance * load_real(precisions, s) - 1.0), 1.0)
            store(precisions, s, 1.0 / variance)
        if total(change) < _SETTLED * count * WIDTH:
            break
    share = total(followed) / (count * WIDTH)
    kept = least_share * min(share / _IN_DOUBT, 1.0)
    for s in range(count):
        store(precisions, s, 1.0 / larger(_variance(precisions, s), _variance(stated, s) * kept))
    return share


@kernel
def doubt_feedback(
    linear_symbols: np.ndarray,
    linear_precisions: np.ndarray,
    margin: float,
    feedback: Feedback,
    followed: float,
    symbols: np.ndarray,
    precisions: np.ndarray,
) -> None:
    """Change one frame's fitted `precisions`, and with a pull its `symbols`."""
    # Soft feedback that is still in doubt has counted that doubt itself.
    weight = max(1 - 1.5 * followed, 0.0) if feedback.is_soft else 1.0
    for s in range(precisions.shape[1]):
        variance = _variance(precisions, s)
        before, x = _variance(linear_precisions, s), load(symbols, s)
        risk = smaller(larger(_RISK_AT_ZERO - margin * _RISK_SLOPE / before, 0.0), 1.0) * weight
        back = load(linear_symbols, s) - x
        gain = before - variance
        doubt = power(back) * feedback.by_distance + larger(gain, 0.0) * feedback.by_gain
        if not feedback.is_soft:
            doubt *= smaller(larger(variance * (_BURSTS_SLOPE / margin), _FEW_BURSTS), _MANY_BURSTS)
        doubt += smaller(gain, 0.0) * feedback.pull  # zero forcing may lose; the pull mends that
        store(precisions, s, 1.0 / smaller(variance + doubt * risk, MOST))
        store(symbols, s, x + back * (risk * feedback.pull))


@kernel
def calibrate_frames(
    symbols: np.ndarray,
    precisions: np.ndarray,
    linear_symbols: np.ndarray,
    linear_precisions: np.ndarray,
    first: int,
    count: int,
    alphabet: Alphabet,
    no_hints: np.ndarray,
    least_share: float,
    feedback: Feedback,
) -> None:
    """`fit_variances` in place, on `count` symbols of each frame from the `first` on.

    `doubt_feedback` follows, unless the linear arrays have no frames.
    """
    stated, own = np.empty((1, count, WIDTH), np.float32), slice(first, first + count)
    for frame in range(len(symbols)):
        found, fitted = symbols[frame][own][None], precisions[frame][own][None]
        for s in range(count):
            store(stated, s, load_real(fitted, s))
        followed = fit_variances(found, stated, alphabet, no_hints, least_share, fitted)
        if len(linear_symbols):
            linear = linear_symbols[frame][own][None], linear_precisions[frame][own][None]
            doubt_feedback(*linear, alphabet.margin, feedback, followed, found, fitted)
