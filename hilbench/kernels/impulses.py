"""Finds impulses by their level, and repairs them from the stream's own spectrum."""

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import WIDTH, larger, load_run, negative_bits, power, real, total

STRETCH = 256  # samples that share one energy
SURROUNDINGS = 72  # samples on each side of an impulse that tell the level there
_WIDEST = 8  # samples on each side of its peak that an impulse may cover
_SUSPECT = 20.0  # times the mean power of a stretch
_BEYOND_DOUBT = 32.0  # times the power round it: a Gaussian signal gets there once in 10^11 samples

MARGIN = 160  # samples beyond each end of a block that its repair needs, with up to 100 taps
_SPAN = 20  # samples on each side of a peak that are repaired together
_MOST_HITS = 12  # in one span. More make a burst
_LEAST_LOUDNESS = 3.0  # of a sample that was hit, over the local power
_LEAST_GAIN = 12.0  # in log-likelihood, for one more sample to count as hit


@helper
def _squared(x: complex) -> float:
    return x.real * x.real + x.imag * x.imag


@helper
def _mean_power(samples: np.ndarray, first: int, stop: int) -> float:
    energy = 0.0
    for i in range(first, stop):
        energy += _squared(samples[i])
    return energy / (stop - first)


@helper
def _stands_alone(samples: np.ndarray, at: int) -> bool:
    if at < SURROUNDINGS or at + SURROUNDINGS >= len(samples):
        return False
    level = max(
        _mean_power(samples, at - SURROUNDINGS, at - _WIDEST),
        _mean_power(samples, at + _WIDEST + 1, at + SURROUNDINGS + 1),
    )
    shoulder = max(
        _mean_power(samples, at - 2 * _WIDEST, at - _WIDEST),
        _mean_power(samples, at + _WIDEST + 1, at + 2 * _WIDEST + 1),
    )
    zeros = 0  # noise below a converter's step is all zeros and lone ones
    for i in range(at - SURROUNDINGS, at + SURROUNDINGS):
        zeros += samples[i] == 0
    peak = _squared(samples[at])
    return peak > _BEYOND_DOUBT * max(level, shoulder / 2) and zeros < SURROUNDINGS


@kernel
def scan_levels(
    samples: np.ndarray, first: int, stop: int, energies: np.ndarray, places: np.ndarray
) -> int:
    """Fill in each whole stretch's energy, and the places of sure impulses. Returns how many."""
    found = 0
    for stretch in range((stop - first) // STRETCH):
        start = first + stretch * STRETCH
        sums, peaks = real(0), real(0)
        for at in range(start, start + STRETCH, 2 * WIDTH):
            one, two = power(load_run(samples, at)), power(load_run(samples, at + WIDTH))
            sums, peaks = sums + (one + two), larger(peaks, larger(one, two))
        energy = energies[stretch] = total(sums)
        if negative_bits(energy * (_SUSPECT / STRETCH) - peaks) and found < len(places):
            peak = start
            for at in range(start, start + STRETCH):
                if _squared(samples[at]) > _squared(samples[peak]):
                    peak = at
            if _stands_alone(samples, peak):
                places[found] = peak
                found += 1
    return found


@kernel
def loudest_run(energies: np.ndarray, count: int, length: int) -> int:
    """Where `length` stretches in a row, among the first `count`, are far louder than the last.

    If none are, where the last begin.
    """
    best = count - length
    running = energies[best:count].sum()
    most = 4 * running
    for first in range(count - length - 1, -1, -1):
        running += energies[first] - energies[first + length]
        if running > most:
            best, most = first, running
    return best


@helper
def _side_level(energies: np.ndarray, first: int) -> float:
    """The power in four groups of WIDTH samples, without the loudest, which may be hit too."""
    a, b, c, d = energies[first], energies[first + 1], energies[first + 2], energies[first + 3]
    low, high = min(a, b) + min(c, d), min(max(a, b), max(c, d))
    return (low + high) * (1.12 / (3 * WIDTH))


@helper
def _entry(taps: np.ndarray, lag: int) -> complex:
    if abs(lag) >= len(taps):
        return 0j
    return complex(taps[lag]) if lag >= 0 else np.conj(complex(taps[-lag]))


@kernel
def _explain(
    whitened: np.ndarray,
    loudness: np.ndarray,
    taps: np.ndarray,
    lowest: float,
    scale: float,
    hits: np.ndarray,
    heights: np.ndarray,
    columns: np.ndarray,
) -> int:
    """Forward selection of the samples that were hit, by a growing Cholesky factor.

    `loudness` is each sample's power over the local power. It settles between neighbours, which the
    empty band hardly tells apart. Fills in their places and heights, and returns how many there
    are: 0 for a burst.
    """
    size, count = len(whitened), 0
    left = whitened.astype(np.complex128)
    precisions = np.full(size, np.float64(taps[0].real))
    least = 1e-4 * taps[0].real
    while True:
        best, most = -1, 0.0
        for i in range(size):
            if loudness[i] > _LEAST_LOUDNESS and precisions[i] > least:
                gain = _squared(left[i]) / precisions[i]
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
            entry = _entry(taps, i - best)
            for earlier in range(count):
                entry -= columns[earlier, i] * np.conj(columns[earlier, best])
            columns[count, i] = entry = entry * norm
            left[i] -= entry * heights[count]
            precisions[i] -= _squared(entry)
        count += 1
    for hit in range(count - 1, -1, -1):
        for later in range(hit + 1, count):
            heights[hit] -= np.conj(columns[hit, hits[later]]) * heights[later]
        heights[hit] *= 1 / columns[hit, hits[hit]].real
    return count


@kernel
def repair_impulses(
    samples: np.ndarray,
    whitened: np.ndarray,
    shape: np.ndarray,
    taps: np.ndarray,
    usual: float,
    least_height: float,
) -> tuple[int, float]:
    """Subtract impulses, the strongest first. Returns their samples and energy inside the margins.

    `whitened` is the samples through the filter that is matched to an impulse in a stream of the
    power `usual`. An impulse of height 1 is `shape` in the samples, and `taps` in `whitened`; both
    are given from their middle on. Impulses below `least_height` times the local power are left.
    """
    groups, reach = len(samples) // WIDTH, len(taps) - 1
    energies, peaks = np.empty(groups, np.float32), np.empty(groups, np.float32)
    hits, heights = np.empty(_MOST_HITS, np.intp), np.empty(_MOST_HITS, np.complex128)
    columns = np.empty((_MOST_HITS, 2 * _SPAN + 1), np.complex128)
    loudness = np.empty(2 * _SPAN + 1)
    precision, repaired, energy = taps[0].real, 0, 0.0
    for _ in range(3):  # strong impulses hide those beside them
        for group in range(groups):
            energies[group] = total(power(load_run(samples, group * WIDTH)))
        peaks[:] = 0
        for group in range(MARGIN // WIDTH - 2, groups - MARGIN // WIDTH + 2):
            level = max(_side_level(energies, group - 4), _side_level(energies, group + 1))
            scale = max(level / usual, 0.7)
            bar = max(_LEAST_GAIN * scale * precision, least_height * level * precision**2)
            powers = power(load_run(whitened, group * WIDTH))
            if negative_bits(bar - powers):
                peaks[group] = total(powers)
        suspects, changed = np.flatnonzero(peaks), False
        for _ in range(len(suspects)):
            group = int(suspects[0])
            for other in suspects:
                if peaks[other] > peaks[group]:
                    group = int(other)
            peaks[group] = 0
            level = max(_side_level(energies, group - 4), _side_level(energies, group + 1))
            peak = group * WIDTH
            for at in range(peak, peak + WIDTH):
                if _squared(whitened[at]) > _squared(whitened[peak]):
                    peak = at
            first, loudest, loud = peak - _SPAN, 0.0, 0
            for i in range(len(loudness)):
                loudness[i] = _squared(samples[first + i]) / (level + 1e-30)
                loudest = max(loudest, loudness[i])
            for i in range(len(loudness)):
                loud += loudness[i] > max(6, loudest / 30)
            if loud > _MOST_HITS:
                continue
            span, scale = whitened[first : peak + _SPAN + 1], max(level / usual, 0.7)
            lowest = least_height * level
            count = _explain(span, loudness, taps, lowest, scale, hits, heights, columns)
            lost = 0.0
            for hit in range(count):
                sample = samples[first + hits[hit]]
                lost += _squared(sample) - _squared(sample - heights[hit] * shape[0])
            for hit in range(count if lost > 0 else 0):
                at, height, changed = first + hits[hit], heights[hit], True
                for lag in range(1 - len(shape), len(shape)):
                    samples[at + lag] -= height * _entry(shape, lag)
                for lag in range(-reach, reach + 1):
                    whitened[at + lag] -= height * _entry(taps, lag)
                if MARGIN <= at < len(samples) - MARGIN:
                    repaired, energy = repaired + 1, energy + _squared(height)
        if not changed:
            break
    return repaired, energy
