"""Symbol-by-symbol decisions, hard and soft, for single-carrier and precoded blocks."""

import numpy as np

from hilbench.kernels.jit import helper, kernel

_NEGLIGIBLE = 25.0  # in the exponent of a point's chance


@helper
def _nearest(value: complex, points: np.ndarray) -> int:
    best, least = 0, np.inf
    for i in range(len(points)):
        distance = (value.real - points[i].real) ** 2 + (value.imag - points[i].imag) ** 2
        best, least = (i if distance < least else best), min(distance, least)
    return best


@kernel
def nearest_indices(values: np.ndarray, points: np.ndarray, indices: np.ndarray) -> None:
    for n in range(len(values)):
        indices[n] = _nearest(values[n], points)


@kernel
def subtract_decided(
    values: np.ndarray, taps: np.ndarray, decided: np.ndarray, points: np.ndarray
) -> None:
    """See `equalizers.feedback.feed_back`. Each row of `decided` starts with its past."""
    period, memory = taps.shape[1], taps.shape[2]
    for row in range(values.shape[0]):
        for n in range(values.shape[1]):
            value, own = values[row, n], taps[row, n % period]
            for lag in range(memory):
                value -= own[lag] * decided[row, memory + n - 1 - lag]
            values[row, n], decided[row, memory + n] = value, points[_nearest(value, points)]


@kernel
def posterior_moments(
    values: np.ndarray, noises: np.ndarray, points: np.ndarray, means: np.ndarray, left: np.ndarray
) -> None:
    """Fill each symbol's mean, and the mean variance that is `left` in each row."""
    costs = np.empty(len(points))
    for row in range(values.shape[0]):
        precision, spread = 1 / noises[row], 0.0
        for n in range(values.shape[1]):
            least = np.inf
            for i in range(len(points)):
                offset = values[row, n] - points[i]
                costs[i] = (offset.real**2 + offset.imag**2) * precision
                least = min(least, costs[i])
            total, mean, energy = 0.0, 0j, 0.0
            for i in range(len(points)):
                if costs[i] - least < _NEGLIGIBLE:
                    chance = np.exp(least - costs[i])
                    total, mean = total + chance, mean + chance * points[i]
                    energy += chance * (points[i].real ** 2 + points[i].imag ** 2)
            mean *= 1 / total
            means[row, n] = mean
            spread += energy / total - mean.real**2 - mean.imag**2
        left[row] = max(spread / values.shape[1], 0.0)
