"""Viterbi and max-log BCJR decoders for 32 stretches of a stream, one in each short lane.

`viterbi.py` takes single words of any scale, and explains states and butterflies. These decoders
are several times faster, but need their lanes filled, and soft bits (steps, outputs) that are
whole numbers within ±LARGEST. Both ends of a stretch are open.
A label is the bits that a branch sends, with the first generator's lowest.
"""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.short_lanes import (
    Shorts,
    highest,
    load_shorts,
    shorts,
    store_shorts,
    where_less,
)
from hilbench.kernels.viterbi import STATES

# Six steps lead from any state to any other, which bounds the metrics. With three outputs, a
# forward and a backward metric and a branch add up to at most 81 times this, within an int16.
LARGEST = 400
WINDOW = 8  # steps whose backward metrics are held at a time
_HALF = STATES // 2
_NEVER = -(2**15)


class Butterflies(NamedTuple):
    labels: np.ndarray  # (32,): of each one's branch from 2j to j
    by_label: np.ndarray  # (32,): their numbers, sorted by that
    firsts: np.ndarray  # (labels + 1,): where each label's begin there


class Metrics(NamedTuple):
    """Scratch, in short lanes."""

    forward: np.ndarray  # (2, STATES), for even and odd steps
    branches: np.ndarray  # (labels,): twice the log-likelihood of each
    # For BCJR alone.
    paths: np.ndarray  # (labels,): the best path through a branch with each, less that branch
    backward: np.ndarray  # (WINDOW + 1, STATES)
    checkpoints: np.ndarray  # (windows + 1, STATES): the backward metrics where each one begins


@helper
def _score_labels(soft: np.ndarray, step: int, level: Shorts, branches: np.ndarray) -> None:
    """Less `level`, one of the metrics that they are added to, which keeps those small."""
    at = step * soft.shape[1]
    first, second = load_shorts(soft, at), load_shorts(soft, at + 1)
    third = load_shorts(soft, at + 2) if soft.shape[1] == 3 else shorts(0)
    for label in range(0, len(branches), 4):
        rest = (shorts(0) - third if label else third) - level
        store_shorts(branches, label, rest + second + first)
        store_shorts(branches, label + 1, rest + second - first)
        store_shorts(branches, label + 2, rest - second + first)
        store_shorts(branches, label + 3, rest - second - first)


@helper
def _branch_pair(branches: np.ndarray, label: int) -> tuple[Shorts, Shorts]:
    return load_shorts(branches, label), load_shorts(branches, len(branches) - 1 - label)


@helper
def _select(labels: np.ndarray, metrics: Metrics, step: int, from_odd: np.ndarray) -> None:
    """One step of Viterbi's. Bit s % 16 of from_odd[step, s // 16] says who won at state s."""
    forward, old = metrics.forward, (step & 1) * STATES
    for word in range(2):
        zeros, ones, bit = shorts(0), shorts(0), shorts(1)
        for j in range(16 * word, 16 * word + 16):
            same, opposite = _branch_pair(metrics.branches, labels[j])
            even, odd = load_shorts(forward, old + 2 * j), load_shorts(forward, old + 2 * j + 1)
            store_shorts(forward, STATES - old + j, highest(even + same, odd + opposite))
            store_shorts(forward, STATES - old + j + _HALF, highest(even + opposite, odd + same))
            zeros = where_less(even + same, odd + opposite, zeros + bit, zeros)
            ones = where_less(even + opposite, odd + same, ones + bit, ones)
            bit = bit + bit
        store_shorts(from_odd, 4 * step + word, zeros)
        store_shorts(from_odd, 4 * step + word + 2, ones)


@helper
def _agreement(path: Shorts, generator: int, llrs: Shorts) -> Shorts:
    """1 where a soft bit has the sign of what the encoder sent, -1 where the other, else 0."""
    taps = path & generator
    taps = taps ^ taps >> 4
    taps = taps ^ taps >> 2
    sign = where_less(0, llrs, 1, where_less(llrs, 0, -1, 0))
    return where_less(0, (taps ^ taps >> 1) & 1, shorts(0) - sign, sign)


@kernel
def stretch_viterbi(
    soft: np.ndarray,
    margin: int,
    labels: np.ndarray,
    generators: np.ndarray,
    metrics: Metrics,
    from_odd: np.ndarray,
    words: np.ndarray,
    agreements: np.ndarray,
) -> None:
    """Decide the steps within a margin of at least 6 at each end.

    `words` gets 16 of them each, the earliest lowest. `agreements` gets the sums of `_agreement`
    over the first `margin` of them, and over the others.
    """
    (steps, outputs), forward = soft.shape[:2], metrics.forward
    for state in range(STATES):
        store_shorts(forward, state, shorts(0))
    for step in range(steps):
        _score_labels(soft, step, load_shorts(forward, (step & 1) * STATES), metrics.branches)
        _select(labels, metrics, step, from_odd)

    path, best = shorts(0), shorts(_NEVER)  # the lowest six bits of the path are the state
    for state in range(STATES):
        metric = load_shorts(forward, (steps & 1) * STATES + state)
        path, best = where_less(best, metric, state, path), highest(best, metric)
    total = shorts(0)
    for step in range(steps - 1, margin - 1, -1):
        at, second = 4 * step, path & 16
        low = where_less(0, second, load_shorts(from_odd, at + 1), load_shorts(from_odd, at))
        high = where_less(0, second, load_shorts(from_odd, at + 3), load_shorts(from_odd, at + 2))
        path = path + path + (where_less(0, path & 32, high, low) >> (path & 15) & 1)
        oldest = step - 6 - margin  # the decision in the path's lowest bit
        if oldest & 15 == 0 and 0 <= oldest < 16 * len(words):
            store_shorts(words, oldest >> 4, path)
        for output in range(outputs if step < steps - margin else 0):
            llrs = load_shorts(soft, step * outputs + output)
            total = total + _agreement(path, generators[output], llrs)
        if step == 2 * margin:
            store_shorts(agreements, 1, total)
            total = shorts(0)
    store_shorts(agreements, 0, total)


@helper
def _copy_states(source: np.ndarray, row: int, target: np.ndarray, to: int) -> None:
    for state in range(STATES):
        store_shorts(target, to * STATES + state, load_shorts(source, row * STATES + state))


@helper
def _step_back(labels: np.ndarray, metrics: Metrics, late: int) -> None:
    backward, early = metrics.backward, late - STATES
    for j in range(_HALF):
        same, opposite = _branch_pair(metrics.branches, labels[j])
        zero, one = load_shorts(backward, late + j), load_shorts(backward, late + j + _HALF)
        store_shorts(backward, early + 2 * j, highest(zero + same, one + opposite))
        store_shorts(backward, early + 2 * j + 1, highest(zero + opposite, one + same))


@helper
def _step_forth(butterflies: Butterflies, metrics: Metrics, old: int, ahead: int) -> None:
    """Advance the forward metrics, and join them with the backward ones from `ahead` on."""
    forward, branches, paths, backward, _ = metrics
    last, new = len(branches) - 1, STATES - old
    for label in range(last + 1):
        store_shorts(paths, label, shorts(_NEVER))
    for label in range(last + 1):
        same, opposite = _branch_pair(branches, label)
        by_same, by_opposite = _branch_pair(paths, label)
        for i in range(butterflies.firsts[label], butterflies.firsts[label + 1]):
            j = butterflies.by_label[np.uint64(i)]
            even, odd = load_shorts(forward, old + 2 * j), load_shorts(forward, old + 2 * j + 1)
            zero, one = load_shorts(backward, ahead + j), load_shorts(backward, ahead + j + _HALF)
            store_shorts(forward, new + j, highest(even + same, odd + opposite))
            store_shorts(forward, new + j + _HALF, highest(even + opposite, odd + same))
            by_same = highest(by_same, highest(even + zero, odd + one))
            by_opposite = highest(by_opposite, highest(odd + zero, even + one))
        store_shorts(paths, label, by_same)
        store_shorts(paths, last - label, by_opposite)


@helper
def _twice_the_belief(metrics: Metrics, output: int) -> Shorts:
    zero, one = shorts(_NEVER), shorts(_NEVER)
    for label in range(len(metrics.paths)):
        path = load_shorts(metrics.paths, label)
        path = where_less(_NEVER, path, path + load_shorts(metrics.branches, label), path)
        if label >> output & 1:
            one = highest(one, path)
        else:
            zero = highest(zero, path)
    return zero - one


@kernel
def stretch_bcjr(soft: np.ndarray, butterflies: Butterflies, metrics: Metrics) -> None:
    """Replace each soft bit by twice its extrinsic value.

    A first pass backwards keeps only checkpoints. From those each window's backward metrics are
    found again when the forward pass needs them, and so they stay in the cache.
    """
    forward, branches, _, backward, checkpoints = metrics
    steps, outputs = soft.shape[:2]
    windows = len(checkpoints) - 1
    for state in range(STATES):
        store_shorts(checkpoints, windows * STATES + state, shorts(0))
        store_shorts(forward, state, shorts(0))

    for turn in range(2 * windows):
        window = windows - 1 - turn if turn < windows else turn - windows
        first = window * WINDOW
        length = min(WINDOW, steps - first)
        _copy_states(checkpoints, window + 1, backward, length)
        for row in range(length, 0, -1):
            _score_labels(soft, first + row - 1, load_shorts(backward, row * STATES), branches)
            _step_back(butterflies.labels, metrics, row * STATES)
        if turn < windows:
            _copy_states(backward, 0, checkpoints, window)
            continue
        for step in range(first, first + length):
            old = (step & 1) * STATES
            _score_labels(soft, step, load_shorts(forward, old), branches)
            _step_forth(butterflies, metrics, old, (step - first + 1) * STATES)
            for output in range(outputs):
                own = load_shorts(soft, step * outputs + output)
                extrinsic = _twice_the_belief(metrics, output) - own - own
                store_shorts(soft, step * outputs + output, extrinsic)
