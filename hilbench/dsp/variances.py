"""Holds a detector's variances against the errors that its own symbols show.

An equalizer's variances follow from its model. They miss what the model leaves out, such as wrong
feedback, and single precision cannot resolve the smallest of them.
"""

import numpy as np

from hilbench.dsp.modulation import Constellation
from hilbench.dsp.stages import SoftSymbols

_PASSES = 8
_MOST_SYMBOLS = 2400  # of a frame that are looked at
_LEAST, _MOST = 1e-12, 1e12


def calibrated(found: SoftSymbols, alphabet: Constellation) -> np.ndarray:
    """float32 (frames, symbols): a × variance + b, with the likeliest a and b ≥ 0 for each frame.

    It knows the constellation, but not what was sent. With a real constellation only the real
    error matters, and counts double, as a complex one of the same harm would.
    """
    stated = np.clip(found.variances, _LEAST, _MOST).astype(float)
    result = np.empty(stated.shape, np.float32)
    some = slice(None, None, -(-stated.shape[1] // _MOST_SYMBOLS) | 1)
    for frame, (means, variances) in enumerate(zip(found.means, stated, strict=True)):
        scale, floor = _fit(means[some], variances[some], alphabet)
        result[frame] = np.clip(scale * variances + floor, _LEAST, _MOST)
    return result


def _fit(means: np.ndarray, stated: np.ndarray, alphabet: Constellation) -> tuple[float, float]:
    """Expectation maximization, for circular Gaussian errors."""
    offsets = means - alphabet.points[:, None]
    distances = 2 * offsets.real**2 if alphabet.is_real else offsets.real**2 + offsets.imag**2
    beyond_nearest = distances - distances.min(axis=0)
    # Starting from a small floor keeps a few far too small variances from ruling the first pass.
    scale, floor = 1.0, 0.1 * float(np.median(stated))
    for _ in range(_PASSES):
        variances = scale * stated + floor + _LEAST
        sharpness = (0.5 if alphabet.is_real else 1.0) / variances
        chances = np.exp(-beyond_nearest * sharpness.astype(np.float32))
        errors = np.sum(chances * distances, axis=0) / chances.sum(axis=0)
        scale, floor = _line(stated, errors, 1 / variances**2)
    return scale, floor


def _line(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """The slope and the intercept, neither negative, that fit best by weighted least squares."""
    weights = weights / weights.sum()
    mean_x, mean_y = float(weights @ x), float(weights @ y)
    spread = float(weights @ (x - mean_x) ** 2)
    slope = float(weights @ ((x - mean_x) * y)) / spread if spread > 1e-6 * mean_x**2 else 0.0
    if slope <= 0:
        return 0.0, mean_y
    if slope * mean_x >= mean_y:
        return float(weights @ (x * y)) / float(weights @ x**2), 0.0
    return slope, mean_y - slope * mean_x
