"""The window and the loading that suit each class of Doppler and noise."""

import functools
from typing import NamedTuple

import numpy as np

from hilbench.core.layout import Layout
from hilbench.estimators.time_model import time_model
from hilbench.estimators.wiener import wiener_design
from hilbench.maths.windows import cosine_window, receive_window

_HARMLESS_LEAKAGE = 0.05  # over the noise: below this, a window costs more than it saves
_LEAST_LOADING = 2e-6  # a window's ends are nearly zero, so its noise alone is nearly singular


class BandDesign(NamedTuple):
    spreads: np.ndarray
    taps: np.ndarray
    loadings: np.ndarray  # the estimator's error, and the leakage


@functools.lru_cache(maxsize=1024)
def band_design(
    layout: Layout, from_data: bool, window: str, q: int, doppler: float, noise: float
) -> BandDesign:
    model = time_model(layout, doppler)
    shape = np.ones(layout.carriers)
    if window != "designed" or model.leakage(shape, q) > _HARMLESS_LEAKAGE * noise:
        shape = _banded_window(window, layout.carriers, q, doppler)
    taps = shape @ np.cos(2 * np.pi * np.outer(model.times, np.arange(q + 1))) / len(shape)
    error = float(wiener_design(layout, from_data, doppler, noise).error)
    loadings = np.array([error, model.leakage(shape, q) + _LEAST_LOADING])
    return BandDesign(model.spreads(shape, q).astype(np.float32), taps.astype(np.float32), loadings)


@functools.lru_cache(maxsize=512)
def _banded_window(name: str, n: int, q: int, doppler: float) -> np.ndarray:
    """The window's first q + 1 cosines, which keep the noise inside the equalizer's band."""
    coarse = min(n, 256)  # the cosines' amplitudes hardly depend on the block's length
    angles = np.outer(np.arange(coarse) - (coarse - 1) / 2, np.arange(q + 1)) * 2 * np.pi / coarse
    window = receive_window(name, coarse, q, doppler)
    return cosine_window(n, np.linalg.lstsq(np.cos(angles), window)[0].tolist())
