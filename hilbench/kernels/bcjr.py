"""The max-log BCJR decoder of a 64-state code, with a stretch of soft bits in each lane.

States and butterflies are as in `viterbi.py`. A label is the bits that a branch sends, with the
first generator's lowest.
"""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.jacobian import decay
from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import WIDTH, absolute, larger, load_real, real, store
from hilbench.kernels.viterbi import STATES

WINDOW = 32  # steps whose backward metrics are held at a time
_HALF = STATES // 2
_NEVER = -1e30


class Butterflies(NamedTuple):
    """Sorted by the label of their branch from 2j to j."""

    numbers: np.ndarray  # (32,)
    firsts: np.ndarray  # (labels + 1,): where each label's begin


class Workspace(NamedTuple):
    """All float32, in lanes."""

    checkpoints: np.ndarray  # (windows + 1, STATES): the backward metrics where each one begins
    backward: np.ndarray  # (WINDOW + 1, STATES)
    forward: np.ndarray  # (2, STATES)
    branches: np.ndarray  # (labels,): the log-likelihood of each
    paths: np.ndarray  # (labels,): the best path through a branch with each, less that branch


@helper
def _score_labels(soft: np.ndarray, step: int, branches: np.ndarray) -> None:
    outputs = soft.shape[1]
    for label in range(len(branches)):
        score = real(0.0)
        for output in range(outputs):
            score += load_real(soft, step * outputs + output) * (0.5 - (label >> output & 1))
        store(branches, label, score)


@helper
def _copy_metrics(source: np.ndarray, row: int, target: np.ndarray, to: int) -> None:
    """Less the first state's, so that they stay small."""
    level = load_real(source, row * STATES)
    for state in range(STATES):
        store(target, to * STATES + state, load_real(source, row * STATES + state) - level)


@helper
def _step_back(
    butterflies: Butterflies, branches: np.ndarray, metrics: np.ndarray, late: int, early: int
) -> None:
    for label in range(len(branches)):
        branch = load_real(branches, label)
        for i in range(butterflies.firsts[label], butterflies.firsts[label + 1]):
            j = butterflies.numbers[i]
            zero, one = load_real(metrics, late + j), load_real(metrics, late + j + _HALF)
            store(metrics, early + 2 * j, larger(zero + branch, one - branch))
            store(metrics, early + 2 * j + 1, larger(zero - branch, one + branch))


@helper
def _step_forth(butterflies: Butterflies, work: Workspace, old: int, ahead: int) -> None:
    """Advance the forward metrics, and join them with the backward ones from `ahead` on."""
    _, backward, forward, branches, paths = work
    labels, new = len(branches), STATES - old
    for label in range(labels):
        store(paths, label, real(_NEVER))
    for label in range(labels):
        branch = load_real(branches, label)
        same, opposite = load_real(paths, label), load_real(paths, labels - 1 - label)
        for i in range(butterflies.firsts[label], butterflies.firsts[label + 1]):
            j = butterflies.numbers[i]
            even, odd = load_real(forward, old + 2 * j), load_real(forward, old + 2 * j + 1)
            zero, one = load_real(backward, ahead + j), load_real(backward, ahead + j + _HALF)
            store(forward, new + j, larger(even + branch, odd - branch))
            store(forward, new + j + _HALF, larger(even - branch, odd + branch))
            same = larger(same, larger(even + zero, odd + one))
            opposite = larger(opposite, larger(odd + zero, even + one))
        store(paths, label, same)
        store(paths, labels - 1 - label, opposite)


@kernel
def bcjr(
    soft: np.ndarray, margin: int, butterflies: Butterflies, work: Workspace, doubts: np.ndarray
) -> None:
    """Replace soft bits (steps, outputs) in lanes by their extrinsic values. Both ends are open.

    `doubts` gets the expected number of wrong coded bits, `margin` steps at each end left out.
    A first pass backwards keeps only checkpoints. From those each window's backward metrics are
    found again when the forward pass needs them, and so they stay in the cache.
    """
    checkpoints, backward, forward, branches, paths = work
    steps, outputs = soft.shape[:2]
    windows = -(-steps // WINDOW)
    for state in range(STATES):
        store(checkpoints, windows * STATES + state, real(0.0))
        store(forward, state, real(0.0))

    doubt = real(0.0)
    for turn in range(2 * windows):
        returning = turn >= windows
        window = turn - windows if returning else windows - 1 - turn
        first = window * WINDOW
        length = min(WINDOW, steps - first)
        rows = -1 if returning else 1  # a mask: the first pass needs only two rows
        _copy_metrics(checkpoints, window + 1, backward, length & rows)
        for i in range(length - 1, -1, -1):
            _score_labels(soft, first + i, branches)
            _step_back(
                butterflies, branches, backward, (i + 1 & rows) * STATES, (i & rows) * STATES
            )
        if not returning:
            _copy_metrics(backward, 0, checkpoints, window)
            continue

        _copy_metrics(forward, 0, forward, 0)
        for step in range(first, first + length):
            _score_labels(soft, step, branches)
            _step_forth(butterflies, work, (step & 1) * STATES, (step - first + 1) * STATES)
            for output in range(outputs):
                zero, one = real(_NEVER), real(_NEVER)
                for label in range(len(branches)):
                    path = load_real(paths, label) + load_real(branches, label)
                    if label >> output & 1:
                        one = larger(one, path)
                    else:
                        zero = larger(zero, path)
                at = step * outputs + output
                store(soft, at, zero - one - load_real(soft, at))
                if margin <= step < steps - margin:
                    odds = decay(absolute(zero - one))
                    doubt += odds / (odds + 1.0)
    store(doubts, 0, doubt)


def aligned_lanes(*shape: int) -> np.ndarray:
    """float32 zeros (*shape, WIDTH), whose values each fill one cache line."""
    size = int(np.prod(shape)) * WIDTH
    memory = np.zeros(size + WIDTH, np.float32)
    first = -memory.ctypes.data // 4 % WIDTH
    return memory[first : first + size].reshape(*shape, WIDTH)
