"""The noise between the lines of the short training."""

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import WIDTH, load, load_run, pair, power, store_real_run, store_run

# A third difference of unit energy. It cancels whatever repeats, or changes as a parabola.
DIFFERENCE = tuple(np.array([1.0, -3.0, 3.0, -1.0]) / np.sqrt(20))
OUTLIER = 14.0  # over the median bin. Leaving out what white noise puts above this costs 0.02 dB


@helper
def _floor(energies: np.ndarray) -> float:
    """The mean of the bins that no tone or narrow interferer raises."""
    highest, total, near_highest = energies.max(), 0.0, 0
    for energy in energies:
        total += energy
        near_highest += OUTLIER * energy >= highest
    if 2 * near_highest > len(energies):  # so is the median: the usual case needs no ranking
        return total / len(energies)
    median = np.float32(np.inf)
    for energy in energies:
        not_above = np.int32(0)
        for i in range(len(energies)):
            not_above += np.int32(energies[i] <= energy)
        median = min(median, energy if not_above > len(energies) // 2 else median)
    total, count = 0.0, 0
    for energy in energies:
        ordinary = energy <= OUTLIER * median
        total, count = total + energy * ordinary, count + ordinary
    return total / max(count, 1)


@kernel
def between_lines(
    samples: np.ndarray,
    starts: np.ndarray,
    offsets: np.ndarray,
    dcs: np.ndarray,
    transform: np.ndarray,
    weights: np.ndarray,
    energies: np.ndarray,
    floors: np.ndarray,
) -> None:
    """Fill energies[frame, antenna, bin] and floors[frame, antenna], from four periods.

    Half a period on each side of those is left for the delays. `transform` is (groups, period) in
    lanes: a windowed DFT of one period. weights[antenna, bin] apply to the floors alone.
    """
    (groups, period), bins = transform.shape[:2], energies.shape[2]
    left, powers = np.empty(period, np.complex64), np.empty(groups * WIDTH, np.float32)
    latest = samples.shape[1] - len(DIFFERENCE) * period
    for frame in range(len(starts)):
        first = min(max(int(starts[frame] + (period + 1) / 2), 0), latest)
        step = np.exp(-2j * np.pi * offsets[frame])
        turn = np.exp(-2j * np.pi * offsets[frame] * period)
        for antenna in range(len(samples)):
            stream, dc = samples[antenna], dcs[frame, antenna]
            for i in range(0, period, WIDTH):
                x, phase = pair(0.0, 0.0), 1.0 + 0j
                for repeat in range(len(DIFFERENCE)):
                    heard = load_run(stream, first + repeat * period + i) - dc
                    x += heard * (phase * DIFFERENCE[repeat])
                    phase *= turn
                store_run(left, i, x)
            phase = 1.0 + 0j
            for i in range(period):
                left[i] *= phase
                phase *= step
            for group in range(groups):
                x = y = pair(0.0, 0.0)  # two sums hide their latency
                for i in range(0, period, 2):
                    x += load(transform, group * period + i) * left[np.uint64(i)]
                    y += load(transform, group * period + i + 1) * left[np.uint64(i + 1)]
                store_real_run(powers, group * WIDTH, power(x + y))
            for i in range(bins):
                energies[frame, antenna, i] = powers[i]
                powers[i] *= weights[antenna, i]
            floors[frame, antenna] = _floor(powers[:bins])
