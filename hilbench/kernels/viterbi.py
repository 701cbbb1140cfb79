"""The soft Viterbi decoder of a 64-state code, with sixteen states in each instruction."""

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import (
    WIDTH,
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


@kernel
def viterbi(llrs: np.ndarray, sent: np.ndarray, signs: np.ndarray, bits: np.ndarray) -> None:
    """Fill `bits` with the likeliest input of each row, for a path from state 0 to state 0.

    A state holds the last six bits, the newest on top. States 2j and 2j+1 lead to j and j+32.

    Args:
        llrs: (frames, m) float32.
        sent: (steps, 2) bool, with m true entries: the outputs that were not punctured.
        signs: (2, 32) float32, +1 where the branch from 2j to j sends a 0. The butterfly's other
            branches follow, as both generators tap the newest and the oldest bit.
        bits: (frames, n) uint8, n <= steps.
    """
    steps = sent.shape[0]
    soft = np.empty((steps, 2), np.float32)
    from_odd = np.empty((steps, STATES // WIDTH), np.uint16)
    survivors = from_odd.reshape(-1).view(np.uint64)
    metrics = np.empty(STATES, np.float32)
    neighbours = metrics.view(np.complex64)  # loading these parts even states from odd
    for frame in range(llrs.shape[0]):
        taken = 0
        for step in range(steps):
            for output in range(2):
                soft[step, output] = _bounded(llrs[frame, taken]) if sent[step, output] else 0
                taken += sent[step, output]

        metrics[:] = -1e30
        metrics[0] = 0
        for step in range(steps):
            old = load_run(neighbours, 0), load_run(neighbours, WIDTH)
            for half in range(2):
                first = half * WIDTH
                branch = load_real_run(signs, first) * soft[step, 0]
                branch += load_real_run(signs, STATES // 2 + first) * soft[step, 1]
                even, odd = real(old[half]), imag(old[half])
                stay, cross = even + branch, odd - branch
                store_real_run(metrics, first, larger(stay, cross))
                from_odd[step, half] = negative_bits(stay - cross)
                stay, cross = even - branch, odd + branch
                store_real_run(metrics, STATES // 2 + first, larger(stay, cross))
                from_odd[step, 2 + half] = negative_bits(stay - cross)
            if step % 16 == 15:
                level = metrics[0]
                for first in range(0, STATES, WIDTH):
                    store_real_run(metrics, first, load_real_run(metrics, first) - level)

        state, one = np.uint64(0), np.uint64(1)
        for step in range(steps - 1, -1, -1):
            if step < bits.shape[1]:
                bits[frame, step] = state >> np.uint64(5)
            state = (state << one) & np.uint64(STATES - 1) | (survivors[step] >> state) & one
