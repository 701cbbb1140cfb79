"""The level of a stream, stretch by stretch, and the samples that stand far above it."""

import numpy as np

from hilbench.kernels.jit import helper, in_place, kernel
from hilbench.kernels.lanes import WIDTH, larger, load_real_run, negative_bits, real, total
from hilbench.kernels.scalars import squared

STRETCH = 256  # samples that share one energy
SURROUNDINGS = 72  # samples on each side of an impulse that tell the level there
_WIDEST = 8  # samples on each side of its peak that an impulse may cover
_SUSPECT = 12.0  # I² or Q² over the mean power of a stretch
_BEYOND_DOUBT = 32.0  # times the power round it: a Gaussian signal gets there once in 10^11 samples

_PART = 8 * STRETCH
_RISE, _BURST = 1.5, 3.0  # in power: of a block over those before it, and of a part over its block


@helper
def _mean_power(samples: np.ndarray, first: int, stop: int) -> float:
    energy = 0.0
    for i in range(first, stop):
        energy += squared(samples[i])
    return energy / (stop - first)


@helper
def _peak(samples: np.ndarray, first: int, stop: int) -> int:
    peak = first
    for at in range(first, stop):
        if squared(samples[at]) > squared(samples[peak]):
            peak = at
    return peak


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
    peak = squared(samples[at])
    return peak > _BEYOND_DOUBT * max(level, shoulder / 2) and zeros < SURROUNDINGS


@in_place
def scan_levels(
    samples: np.ndarray, first: int, stop: int, energies: np.ndarray, places: np.ndarray
) -> int:
    """Fill in each whole stretch's energy, and the places of sure impulses. Returns how many."""
    floats, found = samples.view(np.float32), 0
    for stretch in range((stop - first) // STRETCH):
        start = first + stretch * STRETCH
        sums, peaks = real(0), real(0)
        for at in range(2 * start, 2 * (start + STRETCH), 2 * WIDTH):
            one, two = load_real_run(floats, at), load_real_run(floats, at + WIDTH)
            one, two = one * one, two * two
            sums, peaks = sums + (one + two), larger(peaks, larger(one, two))
        energy = energies[stretch] = total(sums)
        if negative_bits(energy * (_SUSPECT / STRETCH) - peaks) and found < len(places):
            peak = _peak(samples, start, start + STRETCH)
            if _stands_alone(samples, peak):
                places[found] = peak
                found += 1
    return found


@in_place
def power_sums(samples: np.ndarray) -> tuple[float, float]:
    """The sums of the whole stretches' mean powers, and of their squares."""
    floats, powers, squares = samples.view(np.float32), 0.0, 0.0
    for first in range(0, len(floats) - 2 * STRETCH + 1, 2 * STRETCH):
        sums = real(0)
        for at in range(first, first + 2 * STRETCH, WIDTH):
            sums += load_real_run(floats, at) * load_real_run(floats, at)
        mean = total(sums) / STRETCH
        powers, squares = powers + mean, squares + mean * mean
    return powers, squares


@in_place
def least_power(samples: np.ndarray, size: int) -> float:
    """The lowest mean power among the parts of this size, a multiple of WIDTH, that fill them."""
    floats, least = samples.view(np.float32), np.inf
    for first in range(0, len(floats), 2 * size):
        sums = real(0)
        for at in range(first, first + 2 * size, WIDTH):
            sums += load_real_run(floats, at) * load_real_run(floats, at)
        least = min(least, total(sums) / size)
    return least


@helper
def loudest_run(energies: np.ndarray, count: int, length: int) -> int:
    """Where `length` stretches in a row, among the first `count`, are far louder than the last.

    If none are, where the last begin.
    """
    best = count - length
    running = np.float32(0)
    for i in range(best, count):
        running += energies[i]
    most = 4 * running
    for first in range(count - length - 1, -1, -1):
        running += energies[first] - energies[first + length]
        if running > most:
            best, most = first, running
    return best


@kernel
def uneventful_blocks(
    samples: np.ndarray, first: int, count: int, size: int, turn: int, before: np.ndarray
) -> int:
    """How many blocks in a row show neither an impulse, nor a burst, nor a rise in level.

    One quarter of each stretch is read, and which one changes from block to block, starting with
    `turn`. `before` holds the energies of the last two blocks.
    """
    floats, quarter = samples.view(np.float32), STRETCH // 4
    for block in range(count):
        origin, impulse = first + block * size + (turn + block) % 4 * quarter, False
        whole = loudest = 0.0
        for part in range(origin, origin + size, _PART):
            sums, peaks = real(0), real(0)
            for start in range(part, part + _PART, STRETCH):
                for at in range(2 * start, 2 * (start + quarter), WIDTH):
                    x = load_real_run(floats, at)
                    sums, peaks = sums + x * x, larger(peaks, x * x)
            energy = total(sums)
            whole, loudest = whole + energy, max(loudest, energy)
            if negative_bits(energy * (_SUSPECT * 4 / _PART) - peaks):
                for start in range(part, part + _PART, STRETCH):
                    impulse |= _stands_alone(samples, _peak(samples, start, start + quarter))
        usual = min(before[0], before[1])
        before[0], before[1] = before[1], whole
        if impulse or whole > _RISE * usual or loudest * size > _BURST * _PART * whole:
            return block
    return count
