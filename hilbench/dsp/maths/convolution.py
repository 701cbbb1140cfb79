"""Convolution as a matrix."""

import numpy as np


def convolution_matrix(taps: np.ndarray, inputs: int) -> np.ndarray:
    """(..., n) taps to (..., inputs + n - 1, inputs).

    >>> convolution_matrix(np.array([1, 2]), 2).tolist()
    [[1, 0], [2, 1], [0, 2]]
    """
    count = taps.shape[-1]
    padded = np.zeros((*taps.shape[:-1], count + inputs), taps.dtype)
    padded[..., :count] = taps
    return padded.take(np.arange(count + inputs - 1)[:, None] - np.arange(inputs), axis=-1)
