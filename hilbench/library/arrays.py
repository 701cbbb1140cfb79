"""Samples as callers have them."""

import numpy as np


def as_samples(samples: np.typing.ArrayLike, antennas: int | None) -> np.ndarray:
    """complex64 (antennas, n). One antenna's may also be (n,). None takes any number."""
    array = np.asarray(samples)
    if array.dtype.kind not in "cfiu" or array.ndim not in (1, 2):
        raise ValueError(
            f"Expected complex samples of shape (antennas, n), not {array.dtype} of shape "
            f"{array.shape}."
        )
    with np.errstate(over="ignore"):  # what overflows counts as not finite
        array = np.atleast_2d(array).astype(np.complex64, copy=False)
    if antennas not in (None, len(array)):
        raise ValueError(
            f"Expected samples of shape ({antennas}, n), with the antennas first, not "
            f"{np.shape(samples)}."
        )
    return array
