"""Repairs impulses, from what the stream's spectrum says of the samples under them."""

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
    pair,
    power,
    real,
    smaller,
    store_real_run,
    total,
)
from hilbench.kernels.scalars import squared

MARGIN = 160  # samples beyond each end of a block that its repair needs
_SPAN = 20  # samples on each side of a peak that are repaired together
_MOST_HITS = 12  # in one span. More make a burst
_LEAST_LOUDNESS = 3.0  # of a sample that was hit, over the local power
_LEAST_GAIN = 12.0  # in log-likelihood, for one more sample to count as hit
# Powers of two below 2^18 all differ modulo 19.
_LOWEST_BIT = np.zeros(19, np.intp)
_LOWEST_BIT[2 ** np.arange(WIDTH) % 19] = np.arange(WIDTH)


@helper
def _side_levels(energies: np.ndarray, first: int) -> Lanes:
    """The power in four groups of WIDTH samples, without the loudest, which may be hit too."""
    a, b = load_real_run(energies, first), load_real_run(energies, first + 1)
    c, d = load_real_run(energies, first + 2), load_real_run(energies, first + 3)
    low, high = smaller(a, b) + smaller(c, d), smaller(larger(a, b), larger(c, d))
    return (low + high) * (1.12 / (3 * WIDTH))


@helper
def _entry(taps: np.ndarray, lag: int) -> complex:
    if abs(lag) >= len(taps):
        return 0j
    return complex(taps[lag]) if lag >= 0 else np.conj(complex(taps[-lag]))


@kernel
def _explain(
    left: np.ndarray,
    loudness: np.ndarray,
    taps: np.ndarray,
    lowest: float,
    scale: float,
    hits: np.ndarray,
    heights: np.ndarray,
    columns: np.ndarray,
) -> int:
    """Forward selection of the samples that were hit, by a growing Cholesky factor.

    `left` holds the matched sums, and is destroyed.
    `loudness` is each sample's power over the local power. It settles between neighbours, which the
    empty band hardly tells apart. Fills in their places and heights, and returns how many there
    are: 0 for a burst.
    """
    size, count = len(left), 0
    precisions = np.full(size, np.float64(taps[0].real))
    least = 1e-4 * taps[0].real
    while True:
        best, most = -1, 0.0
        for i in range(size):
            if loudness[i] > _LEAST_LOUDNESS and precisions[i] > least:
                gain = squared(left[i]) / precisions[i]
                score = gain * loudness[i] / (loudness[i] + 10)
                if score > most and gain > max(_LEAST_GAIN * scale, lowest * precisions[i]):
                    best, most = i, score
        if best < 0:
            break
        if count == _MOST_HITS:
            return 0
        norm = 1 / np.sqrt(precisions[best])
        hits[count], heights[count] = best, left[best] * norm
        for i in range(size):
            if loudness[i] <= _LEAST_LOUDNESS:
                continue
            entry = _entry(taps, i - best)
            for earlier in range(count):
                entry -= columns[earlier, i] * np.conj(columns[earlier, best])
            columns[count, i] = entry = entry * norm
            left[i] -= entry * heights[count]
            precisions[i] -= squared(entry)
        count += 1
    for hit in range(count - 1, -1, -1):
        for later in range(hit + 1, count):
            heights[hit] -= np.conj(columns[hit, hits[later]]) * heights[later]
        heights[hit] *= 1 / columns[hit, hits[hit]].real
    return count


@helper
def _matched_at(samples: np.ndarray, at: int, matched: np.ndarray) -> complex:
    first, sums = at - len(matched) // 2, pair(0, 0)
    for i in range(0, len(matched), WIDTH):
        sums += load_run(samples, first + i) * load_run(matched, i)
    return complex(total(real(sums)), total(imag(sums)))


@helper
def _find_local_powers(energies: np.ndarray, first: int, stop: int, levels: np.ndarray) -> None:
    """Of these groups and up to WIDTH more: the power on their louder side."""
    for group in range(first, stop, WIDTH):
        louder = larger(_side_levels(energies, group - 4), _side_levels(energies, group + 1))
        store_real_run(levels, group, louder + 1e-30)


@kernel
def repair_impulses(
    samples: np.ndarray,
    shape: np.ndarray,
    matched: np.ndarray,
    taps: np.ndarray,
    usual: float,
    least_height: float,
) -> tuple[int, float]:
    """Subtract impulses, the strongest first. Returns their samples and energy inside the margins.

    Args:
        shape: of an impulse of height 1, from its middle on.
        matched: weights for the samples round a place, whose sum shows an impulse there best. Their
            number is a multiple of WIDTH, and the place is that at half of it.
        taps: that sum at and after an impulse of height 1.
        usual: the stream's power, for which the weights were made.
        least_height: over the local power. Lower impulses are left.
    """
    groups, size = len(samples) // WIDTH, 2 * _SPAN + 1
    energies, levels = np.zeros(groups + WIDTH, np.float32), np.empty(groups + WIDTH, np.float32)
    floats, inner = samples.view(np.float32), MARGIN // WIDTH - 2
    peaks, strengths = np.empty(groups, np.intp), np.empty(groups)
    hits, heights = np.empty(_MOST_HITS, np.intp), np.empty(_MOST_HITS, np.complex128)
    columns = np.empty((_MOST_HITS, size), np.complex128)
    loudness, sums = np.empty(size), np.empty(size, np.complex128)
    precision, repaired, energy = taps[0].real, 0, 0.0
    pending = np.ones(groups, np.bool_)
    for _ in range(3):  # strong impulses hide those beside them
        for group in range(groups):
            if pending[group]:
                low = load_real_run(floats, 2 * WIDTH * group)
                high = load_real_run(floats, 2 * WIDTH * group + WIDTH)
                energies[np.uint64(group)] = total(low * low + high * high)
        _find_local_powers(energies, inner, groups - inner, levels)
        suspects = 0
        for group in range(inner, groups - inner):
            if not pending[np.uint64(group)]:
                continue
            level, first = np.float64(levels[np.uint64(group)]), group * WIDTH
            loud = np.int64(negative_bits(least_height * level - power(load_run(samples, first))))
            if not loud:
                continue
            scale = max(level / usual, 0.7)
            bar = most = max(_LEAST_GAIN * scale, least_height * level * precision) * precision
            while loud:
                at, loud = first + _LOWEST_BIT[(loud & -loud) % 19], loud & (loud - 1)
                strength = squared(_matched_at(samples, at, matched))
                if strength > most:
                    most, peaks[suspects], strengths[suspects] = strength, at, strength
            suspects += most > bar
        if not suspects:
            break
        pending[:] = False
        for _ in range(suspects):
            strongest = 0
            for other in range(suspects):
                if strengths[other] > strengths[strongest]:
                    strongest = other
            strengths[strongest], group = 0, peaks[strongest] // WIDTH
            level, first = np.float64(levels[group]), peaks[strongest] - _SPAN
            if _is_a_burst(samples, first, level, loudness):
                continue
            for i in range(size):
                if loudness[i] > _LEAST_LOUDNESS:
                    sums[i] = _matched_at(samples, first + i, matched)
            lowest, scale = least_height * level, max(level / usual, 0.7)
            count, lost = _explain(sums, loudness, taps, lowest, scale, hits, heights, columns), 0.0
            for hit in range(count):
                sample = samples[first + hits[hit]]
                lost += squared(sample) - squared(sample - heights[hit] * shape[0])
            for hit in range(count if lost > 0 else 0):
                at, height = first + hits[hit], heights[hit]
                for lag in range(1 - len(shape), len(shape)):
                    samples[at + lag] -= height * _entry(shape, lag)
                for near in range(group - 5, group + 6):
                    pending[near] = True
                if MARGIN <= at < len(samples) - MARGIN:
                    repaired, energy = repaired + 1, energy + squared(height)
    return repaired, energy


@helper
def _is_a_burst(samples: np.ndarray, first: int, level: float, loudness: np.ndarray) -> bool:
    """Fills in `loudness` too."""
    loudest, loud = 0.0, 0
    for i in range(len(loudness)):
        loudness[i] = squared(samples[first + i]) / level
        loudest = max(loudest, loudness[i])
    for i in range(len(loudness)):
        loud += loudness[i] > max(6, loudest / 30)
    return loud > _MOST_HITS
