"""The window and the loading that suit a live frame's Doppler and noise."""

import functools
from typing import NamedTuple

import numpy as np

from hilbench.dsp.equalizers.band_detector import FilterDesign
from hilbench.dsp.estimators.bank import nearest_classes
from hilbench.dsp.estimators.time_model import time_model
from hilbench.dsp.frame import FrameTiming
from hilbench.dsp.grid import Grid
from hilbench.dsp.maths.windows import cosine_window, noise_row, receive_window
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.stages import ChannelEstimate, SoftSymbols, Spectra

_HARMLESS_LEAKAGE = 0.05  # over the noise: below this, a window costs more than it saves
LEAST_LOADING = 2e-6  # a window's ends are nearly zero, so its noise alone is nearly singular


class Windowing(NamedTuple):
    window: np.ndarray  # (carriers,) samples
    loading: float  # what leaks from outside the band, over the signal. It counts as white noise


@functools.lru_cache(maxsize=1024)
def windowing(timing: FrameTiming, name: str, q: int, doppler: float, noise: float) -> Windowing:
    """`doppler` is in carrier spacings, and `noise` is over a data cell's received energy."""
    model, window = time_model(timing, doppler), np.ones(timing.carriers)
    if name != "designed" or model.leakage(window, q) > _HARMLESS_LEAKAGE * noise:
        window = _banded_window(name, timing.carriers, q, doppler)
    return Windowing(window, model.leakage(window, q) + LEAST_LOADING)


def one_tap_leakage(doppler: np.ndarray | float) -> np.ndarray | float:
    """The share of a carrier's energy that a small Doppler, in spacings, moves to the others."""
    return (np.pi * doppler) ** 2 / 6


class LiveDesigner:
    """The `Designer` of a live link, which goes by the conditions that each frame shows."""

    def __init__(
        self, spec: ReceiverSpec, timing: FrameTiming, grid: Grid, q: int, window: str
    ) -> None:
        self._spec, self._timing, self._grid = spec, timing, grid
        self._q = q if spec.banded or spec.whole_matrix else 0
        self._window = window if spec.windowed else "none"

    def __call__(
        self, spectra: Spectra, channel: ChannelEstimate, prior: SoftSymbols
    ) -> FilterDesign:
        unknown = float(prior.variances[0][:, self._grid.data].mean())
        return self.for_antenna(spectra, channel, 0, unknown)

    def for_antenna(
        self, spectra: Spectra, channel: ChannelEstimate, rx: int, unknown: float = 1.0
    ) -> FilterDesign:
        """For the first frame. `unknown` is the share of the data's energy not yet cancelled."""
        power, noise = spectra.power[0, rx], spectra.noise[0, rx]
        doppler, relative_noise = nearest_classes(spectra.doppler[0, rx], noise / power)
        if channel.is_static:  # it holds no band, so all leakage is noise
            q, window = 0, np.ones(self._grid.carriers)
            leakage = float(one_tap_leakage(spectra.doppler[0, rx]))
        else:
            q = self._q
            window, leakage = windowing(self._timing, self._window, q, doppler, relative_noise)
            leakage *= unknown
        loading = 0.0 if self._spec.whole_matrix else power * max(leakage, LEAST_LOADING)
        disturbance = noise + channel.errors[0, rx]
        row = noise_row(window, q) * disturbance
        row[0] += loading
        rows = self._grid.occupied(q)
        return FilterDesign(window, row, rows, rows, disturbance + loading)


@functools.lru_cache(maxsize=512)
def _banded_window(name: str, n: int, q: int, doppler: float) -> np.ndarray:
    """The window's first q + 1 cosines, which keep the noise inside the equalizer's band."""
    coarse = min(n, 256)  # the cosines' amplitudes hardly depend on the block's length
    angles = np.outer(np.arange(coarse) - (coarse - 1) / 2, np.arange(q + 1)) * 2 * np.pi / coarse
    window = receive_window(name, coarse, q, doppler)
    return cosine_window(n, np.linalg.lstsq(np.cos(angles), window)[0].tolist())
