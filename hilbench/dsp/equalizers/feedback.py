"""The hard and soft decisions that the single-carrier and precoded equalizers feed back."""

import numpy as np

from hilbench.dsp.stages import SoftSymbols
from hilbench.kernels.symbol_feedback import nearest_indices, posterior_moments, subtract_decided


def nearest_index(symbols: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Which point each symbol is nearest to."""
    indices = np.empty(symbols.size, np.intp)
    nearest_indices(np.array(symbols, complex, order="C").ravel(), points.astype(complex), indices)
    return indices.reshape(symbols.shape)


def feed_back(
    forward: np.ndarray, taps: np.ndarray, past: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """z[n] = forward[n] - sum of taps[n % period, j] d[n - 1 - j], with d the point nearest z.

    Args:
        forward: (rows, n).
        taps: (rows, period, memory).
        past: (rows, memory), the decisions before the first, oldest first.

    >>> one = np.ones((1, 1, 1))
    >>> feed_back(np.array([[0.0, -2.0]]), one, one[0], np.array([1, -1])).real.tolist()
    [[-1.0, -1.0]]
    """
    if not (taps.ndim == 3 and taps.shape[1] and past.shape == (len(forward), taps.shape[2])):
        raise ValueError(f"Taps {taps.shape} and a past {past.shape} do not fit {forward.shape}.")
    values = np.array(forward, complex, order="C")
    decided = np.empty((len(values), past.shape[1] + values.shape[1]), complex)
    decided[:, : past.shape[1]] = past
    taps = np.broadcast_to(taps, (len(values), *taps.shape[1:]))
    subtract_decided(values, np.array(taps, complex, order="C"), decided, points.astype(complex))
    return values


def posterior(found: SoftSymbols, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each symbol's mean, and each block's mean variance (blocks, 1), given one noise a block."""
    values = np.array(found.means, complex, order="C")
    noises = np.array(found.variances, float).reshape(len(values))
    means, left = np.empty_like(values), np.empty(len(values))
    posterior_moments(values, noises, points.astype(complex), means, left)
    return means, left[:, None]
