"""How a channel of some Doppler moves within a block and across a frame."""

import functools

import numpy as np

from hilbench.dsp.comb import BLOCKS
from hilbench.dsp.frame import FrameTiming

MAX_FUNCTIONS = 8

# The spectrum is flat with the second moment of Jakes's, plus a weak wider part. One frame's
# Doppler estimate is rough, and a sharp edge in the wrong place would cost far more than this.
_FLAT_REACH, _TAIL_REACH, _TAIL_SHARE = 1.22, 1.8, 0.01
_LINES = 96
_INTERFERERS = 48


def pilot_views(shifts: np.ndarray, reach: int) -> np.ndarray:
    """(shifts, 2 reach + 1): what `measure_pilots` observes of a tone that far from a pilot."""
    views = [np.sinc(shifts) + 0j]
    for d in range(1, reach + 1):
        above, below = np.sinc(shifts - d), np.sinc(shifts + d)
        views += [(above + below) / np.sqrt(2), 1j * (above - below) / np.sqrt(2)]
    return np.stack(views, axis=-1)


class TimeModel:
    """A channel of unit power, as a sum of tones whose shifts are in carrier spacings."""

    def __init__(self, layout: FrameTiming, doppler: float) -> None:
        self._layout = layout
        self._interference: dict[int, np.ndarray] = {}
        grid = (np.arange(_LINES) + 0.5) / _LINES * 2 - 1
        self.shifts = doppler * np.concatenate([grid * _FLAT_REACH, grid * _TAIL_REACH])
        self.powers = np.repeat([1 - _TAIL_SHARE, _TAIL_SHARE], _LINES) / _LINES
        n = layout.carriers
        self.times = (np.arange(n) - (n - 1) / 2) / n  # in blocks, from mid-block
        tones = np.exp(2j * np.pi * np.outer(self.shifts, self.times))

        # Karhunen–Loève functions of unit mean square: even and odd in turn.
        self.functions = np.zeros((MAX_FUNCTIONS, n))
        for parity, part in enumerate((tones.real, tones.imag)):
            # On half the block: at low Doppler, rounding would decide the weak ones' symmetry.
            weighted = (np.sqrt(self.powers)[:, None] * part)[self.shifts > 0, n // 2 :]
            half = np.linalg.svd(weighted, full_matrices=False)[2][: MAX_FUNCTIONS // 2]
            whole = np.hstack([half[:, ::-1] * (-1) ** parity, half])
            self.functions[parity::2] = whole * np.sqrt(n / 2)
        self.weights = tones @ self.functions.T / n  # of each function, in each tone
        self.energies = self.powers @ np.abs(self.weights) ** 2

    def functions_needed(self, tolerance: float) -> int:
        """How many functions leave less than this share of the channel's power out."""
        return 1 + int(np.sum(1 - np.cumsum(self.energies)[:-1] > tolerance))

    def covariance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Between two sets of quantities in all blocks, given (tones, count) for one block."""
        pitch = self._layout.block_samples / self._layout.carriers
        turns = np.exp(2j * np.pi * pitch * np.outer(self.shifts, np.arange(BLOCKS)))[:, None]
        left, right = ((x[..., None] * turns).reshape(len(x), -1) for x in (first, second))
        return ((left.T * self.powers) @ right.conj()).real

    def interference(self, reach: int) -> np.ndarray:
        """The covariance that unit-energy data on both sides leaves in a pilot's views."""
        distances = np.arange(_INTERFERERS) + 2 * reach + 1
        if reach not in self._interference:
            views = pilot_views(self.shifts + distances[:, None], reach)
            products = np.einsum("t,dta,dtb->ab", self.powers, views, views.conj())
            self._interference[reach] = 2 * products.real
        return self._interference[reach]

    def spreads(self, window: np.ndarray, q: int) -> np.ndarray:
        """(functions, q + 1): each windowed function's spectrum; times j for the odd ones."""
        angles = 2 * np.pi * np.outer(self.times, np.arange(q + 1))
        return (self.functions * window) @ (np.cos(angles) + np.sin(angles)) / len(window)

    def leakage(self, window: np.ndarray, q: int) -> float:
        """The share of a carrier's energy that the window leaves outside the band."""
        squares = self.spreads(window, q) ** 2
        inside = 2 * squares.sum(axis=1) - squares[:, 0]
        whole = np.mean((self.functions * window) ** 2, axis=1)
        return max(float(self.energies @ (whole - inside)), 0.0)


@functools.lru_cache(maxsize=64)
def time_model(layout: FrameTiming, doppler: float) -> TimeModel:
    return TimeModel(layout, doppler)
