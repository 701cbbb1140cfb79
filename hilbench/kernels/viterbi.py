"""The soft Viterbi decoder of a 64-state code, with sixteen states in each instruction.

A state holds the last six bits, the newest on top. States 2j and 2j+1 lead to j and j+32: that is
butterfly j. Every generator taps the newest and the oldest bit, so the branches from 2j to j and
from 2j+1 to j+32 send the same bits, and the two others send the opposite.
"""

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import (
    WIDTH,
    Lanes,
    below_bits,
    imag,
    larger,
    load_real,
    real,
    store,
    unzip,
)

STATES = 64
# Beyond this a bit is certain anyway, and its weight would swamp the others' in float32.
_CERTAIN = np.float32(1e4)


@kernel
def bounded_rows(llrs: np.ndarray, rows: np.ndarray) -> None:
    """Copy (frames, m) soft bits into the start of longer rows, with 0 for NaN, and limited."""
    for frame in range(len(llrs)):
        for i in range(llrs.shape[1]):
            llr = llrs[frame, i]
            rows[frame, i] = min(max(llr, -_CERTAIN), _CERTAIN) if llr == llr else np.float32(0)


@helper
def _butterflies(old: Lanes, branch: Lanes) -> tuple[Lanes, np.uint16, Lanes, np.uint16]:
    """Add, compare and select for input 0, then for input 1: metrics, and who won."""
    even, odd = real(old), imag(old)
    zero, one = (even + branch, odd - branch), (even - branch, odd + branch)
    return (
        larger(zero[0], zero[1]),
        below_bits(zero[0], zero[1]),
        larger(one[0], one[1]),
        below_bits(one[0], one[1]),
    )


@helper
def _forwards(
    llrs: np.ndarray,
    sources: np.ndarray,
    signs: np.ndarray,
    metrics: np.ndarray,
    from_odd: np.ndarray,
) -> None:
    """Take `metrics` through the trellis, and note each state's survivor."""
    m0, m1 = load_real(metrics, 0), load_real(metrics, 1)
    m2, m3 = load_real(metrics, 2), load_real(metrics, 3)
    lows = load_real(signs, 0), load_real(signs, 2), load_real(signs, 4)
    highs = load_real(signs, 1), load_real(signs, 3), load_real(signs, 5)
    for step in range(len(sources)):
        first, second = llrs[sources[step, 0]], llrs[sources[step, 1]]
        low, high = lows[0] * first + lows[1] * second, highs[0] * first + highs[1] * second
        if sources.shape[1] == 3:
            third = llrs[sources[step, 2]]
            low, high = low + lows[2] * third, high + highs[2] * third
        lower, upper = unzip(m0, m1), unzip(m2, m3)
        m0, from_odd[step, 0], m2, from_odd[step, 2] = _butterflies(lower, low)
        m1, from_odd[step, 1], m3, from_odd[step, 3] = _butterflies(upper, high)
        if step & 15 == 15:
            store(metrics, 0, m0)
            level = metrics[0]
            m0, m1, m2, m3 = m0 - level, m1 - level, m2 - level, m3 - level
    store(metrics, 0, m0)
    store(metrics, 1, m1)
    store(metrics, 2, m2)
    store(metrics, 3, m3)


@kernel
def viterbi(
    llrs: np.ndarray,
    sources: np.ndarray,
    signs: np.ndarray,
    terminated: bool,
    lead_in: int,
    bits: np.ndarray,
) -> None:
    """Fill each row of `bits` with the likeliest input, from the step `lead_in` on.

    Args:
        llrs: (frames, m) float32, from `bounded_rows`.
        sources: (steps, 2 or 3) uint32, where in a row each generator's output lies. One that was
            not sent points to a 0.
        signs: (3, 32) float32, +1 where the branch from 2j to j sends a 0.
        terminated: the path leads from state 0 to state 0. Else from any to any.
        bits: (frames, n) uint8.
    """
    from_odd = np.empty((len(sources), STATES // WIDTH), np.uint16)
    survivors, one = from_odd.reshape(-1).view(np.uint64), np.uint64(1)
    metrics = np.empty(STATES, np.float32)
    for frame in range(len(llrs)):
        metrics[:] = -1e30 if terminated else 0.0
        metrics[0] = 0
        _forwards(llrs[frame], sources, signs, metrics, from_odd)

        best = 0
        for state in range(0 if terminated else STATES):
            best = state if metrics[state] > metrics[best] else best
        path = np.uint64(best)  # its lowest six bits are the state
        for step in range(len(sources) - 1, lead_in - 1, -1):
            if step - lead_in < bits.shape[1]:
                bits[frame, step - lead_in] = path >> np.uint64(5) & one
            path = path + path + (survivors[step] >> (path & np.uint64(STATES - 1)) & one)
