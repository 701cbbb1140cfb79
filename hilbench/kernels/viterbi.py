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
CERTAIN = np.float32(1e4)


@kernel
def bounded_rows(llrs: np.ndarray, rows: np.ndarray) -> None:
    """Copy (frames, m) soft bits into the start of longer rows, with 0 for NaN, and limited."""
    for frame in range(len(llrs)):
        for i in range(llrs.shape[1]):
            llr = llrs[frame, i]
            rows[frame, i] = min(max(llr, -CERTAIN), CERTAIN) if llr == llr else np.float32(0)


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
    heard: np.ndarray,
    from_odd: np.ndarray,
) -> None:
    """Take `metrics` through the trellis, and note the soft bits and each state's survivor."""
    m0, m1 = load_real(metrics, 0), load_real(metrics, 1)
    m2, m3 = load_real(metrics, 2), load_real(metrics, 3)
    lows = load_real(signs, 0), load_real(signs, 2), load_real(signs, 4)
    highs = load_real(signs, 1), load_real(signs, 3), load_real(signs, 5)
    for step in range(sources.shape[1]):
        first, second = llrs[sources[0, step]], llrs[sources[1, step]]
        heard[0, step], heard[1, step] = first, second
        low, high = lows[0] * first + lows[1] * second, highs[0] * first + highs[1] * second
        if len(sources) == 3:
            third = heard[2, step] = llrs[sources[2, step]]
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


@helper
def _agreement(registers: np.ndarray, generator: np.uint8, heard: np.ndarray) -> int:
    """How many soft bits have the sign of what the encoder sent, less those with the other."""
    total = np.int32(0)
    for step in range(len(registers)):
        taps = np.uint8(registers[step] & generator)
        taps = np.uint8(taps ^ taps >> 4)
        taps = np.uint8(taps ^ taps >> 2)
        sign = np.int32(heard[step] > 0) - np.int32(heard[step] < 0)
        total = np.int32(total - sign if (taps ^ taps >> 1) & 1 else total + sign)
    return int(total)


@kernel
def viterbi(
    llrs: np.ndarray,
    starts: np.ndarray,
    sources: np.ndarray,
    signs: np.ndarray,
    generators: np.ndarray,
    terminated: bool,
    lead_in: int,
    bits: np.ndarray,
    agreements: np.ndarray,
) -> None:
    """Fill each row of `bits` with the likeliest input, from the step `lead_in` on.

    Args:
        llrs: flat float32, finite and within ±CERTAIN.
        starts: (rows,), from where in `llrs` each row's sources count.
        sources: (2 or 3, steps) uint32, where each generator's output lies. So they also undo
            puncturing and interleaving. A bit that was not sent points to a 0.
        signs: (3, 32) float32, +1 where the branch from 2j to j sends a 0.
        generators: uint8, whose bit 6 taps the newest input.
        terminated: the path leads from state 0 to state 0. Else from any to any.
        bits: (rows, n) uint8.
        agreements: (rows,) or empty; see `_agreement`.
    """
    steps, kept = sources.shape[1], bits.shape[1]
    heard, metrics = np.empty(sources.shape, np.float32), np.empty(STATES, np.float32)
    from_odd, registers = np.empty((steps, STATES // WIDTH), np.uint16), np.empty(steps, np.uint8)
    survivors, one = from_odd.reshape(-1).view(np.uint64), np.uint64(1)
    for row in range(len(starts)):
        metrics[:] = -1e30 if terminated else 0.0
        metrics[0] = 0
        _forwards(llrs[starts[row] :], sources, signs, metrics, heard, from_odd)

        best = 0
        for state in range(0 if terminated else STATES):
            best = state if metrics[state] > metrics[best] else best
        path = np.uint64(best)  # its lowest six bits are the state
        for step in range(steps - 1, -1, -1):
            at = np.uint64(step)
            path = path + path + (survivors[at] >> (path & np.uint64(STATES - 1)) & one)
            registers[at] = path

        decided = registers[lead_in : lead_in + kept]
        for step in range(kept):
            bits[row, step] = decided[step] >> 6 & 1
        if len(agreements):
            agreements[row] = 0
            for output in range(len(sources)):
                agreements[row] += _agreement(decided, generators[output], heard[output, lead_in:])
