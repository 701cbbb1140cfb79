"""The soft Viterbi decoder of a 64-state code, with sixteen states in each instruction."""

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import (
    WIDTH,
    Lanes,
    imag,
    larger,
    load_real_run,
    load_run,
    negative_bits,
    real,
    store_real_run,
)

STATES = 64
# Beyond this a bit is certain anyway, and its weight would swamp the others' in float32.
_CERTAIN = np.float32(1e4)


@helper
def _bounded(llr: np.float32) -> np.float32:
    return min(max(llr, -_CERTAIN), _CERTAIN) if llr == llr else np.float32(0)


@helper
def _butterflies(old: Lanes, branch: Lanes) -> tuple[Lanes, np.uint16, Lanes, np.uint16]:
    """Add, compare and select for input 0, then for input 1: metrics, and who won."""
    even, odd = real(old), imag(old)
    zero, one = (even + branch, odd - branch), (even - branch, odd + branch)
    return (
        larger(zero[0], zero[1]),
        negative_bits(zero[0] - zero[1]),
        larger(one[0], one[1]),
        negative_bits(one[0] - one[1]),
    )


@kernel
def viterbi(llrs: np.ndarray, places: np.ndarray, signs: np.ndarray, bits: np.ndarray) -> None:
    """Fill `bits` with the likeliest input of each row, for a path from state 0 to state 0.

    A state holds the last six bits, the newest on top. States 2j and 2j+1 lead to j and j+32.

    Args:
        llrs: (frames, m) float32.
        places: (m,) uint32, where each lay before puncturing.
        signs: (2, 32) float32, +1 where the branch from 2j to j sends a 0. The butterfly's other
            branches follow, as both generators tap the newest and the oldest bit.
        bits: (frames, n) uint8, without the tail.
    """
    steps = bits.shape[1] + 6
    soft = np.zeros((steps, 2), np.float32)  # punctured bits stay 0
    flat = soft.reshape(-1)
    from_odd = np.empty((steps, STATES // WIDTH), np.uint16)
    survivors = from_odd.reshape(-1).view(np.uint64)
    metrics = np.empty(STATES, np.float32)
    neighbours = metrics.view(np.complex64)  # loading these parts even states from odd
    low_signs = load_real_run(signs, 0), load_real_run(signs, 2 * WIDTH)
    high_signs = load_real_run(signs, WIDTH), load_real_run(signs, 3 * WIDTH)
    for frame in range(llrs.shape[0]):
        for i in range(places.size):
            flat[places[i]] = _bounded(llrs[frame, i])

        metrics[:] = -1e30
        metrics[0] = 0
        for step in range(steps):
            first, second = soft[step, 0], soft[step, 1]
            low, high = load_run(neighbours, 0), load_run(neighbours, WIDTH)
            m0, d0, m2, d2 = _butterflies(low, low_signs[0] * first + low_signs[1] * second)
            m1, d1, m3, d3 = _butterflies(high, high_signs[0] * first + high_signs[1] * second)
            store_real_run(metrics, 0, m0)
            store_real_run(metrics, WIDTH, m1)
            store_real_run(metrics, 2 * WIDTH, m2)
            store_real_run(metrics, 3 * WIDTH, m3)
            from_odd[step, 0], from_odd[step, 1] = d0, d1
            from_odd[step, 2], from_odd[step, 3] = d2, d3
            if step % 16 == 15:
                level = metrics[0]
                for at in range(0, STATES, WIDTH):
                    store_real_run(metrics, at, load_real_run(metrics, at) - level)

        state, one = np.uint64(0), np.uint64(1)
        for step in range(steps - 1, -1, -1):
            if step < bits.shape[1]:
                bits[frame, step] = state >> np.uint64(5)
            state = (state << one) & np.uint64(STATES - 1) | (survivors[step] >> state) & one
