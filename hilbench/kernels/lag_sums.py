"""Weighted sums over the entries of a covariance matrix that share a lag."""

import numpy as np

from hilbench.kernels.jit import kernel


@kernel
def lag_sums(products: np.ndarray, lags: np.ndarray, weights: np.ndarray, sums: np.ndarray) -> None:
    """Add each product, times its row of weights, to the sums of its lag.

    Args:
        products: complex64 (pairs,).
        lags: (pairs,), which index `sums`.
        weights: float32 (pairs, models).
        sums: float32 (2, lags, models): the real parts, then the imaginary ones.
    """
    for pair in range(len(products)):
        real, imag, lag = products[pair].real, products[pair].imag, lags[pair]
        for model in range(weights.shape[1]):
            sums[0, lag, model] += real * weights[pair, model]
        for model in range(weights.shape[1]):
            sums[1, lag, model] += imag * weights[pair, model]
