"""The window and the loading of each class of Doppler and noise, as the kernels take them."""

import functools
from typing import NamedTuple

import numpy as np

from hilbench.dsp.comb import CombLayout
from hilbench.dsp.equalizers.receive_design import windowing
from hilbench.dsp.estimators.time_model import time_model


class BandDesign(NamedTuple):
    spreads: np.ndarray  # (functions, q + 1): the spectrum of each windowed basis function
    taps: np.ndarray  # (q + 1,): the window as a convolution across carriers, from its middle
    leakage: np.ndarray  # (): the share of a carrier's energy that falls outside the band


@functools.lru_cache(maxsize=1024)
def band_design(
    layout: CombLayout, window: str, q: int, doppler: float, noise: float
) -> BandDesign:
    model = time_model(layout, doppler)
    shape, leakage = windowing(layout, window, q, doppler, noise)
    taps = shape @ np.cos(2 * np.pi * np.outer(model.times, np.arange(q + 1))) / len(shape)
    return BandDesign(
        spreads=model.spreads(shape, q).astype(np.float32),
        taps=taps.astype(np.float32),
        leakage=np.array(leakage),
    )
