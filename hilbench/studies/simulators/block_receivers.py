"""Every receiver of the block-by-block OFDM and MC-CDMA simulations."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hilbench.core.settings import Settings
from hilbench.equalizers import comparators
from hilbench.equalizers.banded import Matched, banded_dfe, banded_mmse
from hilbench.maths.block_channel import BlockChannel
from hilbench.maths.windows import cosine_window, leakage, noise_row, receive_window
from hilbench.modulation import constellation

_ENTRIES_AT_A_TIME = 1 << 17  # keeps the comparators' matrices in the cache
# Noise below these shares of the signal drowns in rounding. A window tapers the noise too, so
# without loading the published windowed receivers pass the first limit from Q = 2 on.
_LEAST_NOISE_SINGLE = 1e-6
_LEAST_NOISE_DOUBLE = 1e-14


class Recipe(NamedTuple):
    equalize: Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], Matched]
    windowed: bool = False
    feedback: bool = False
    whole_matrix: bool = False
    empty_rows: bool = False  # whether it also listens just beyond the active carriers


RECIPES = {
    "one-tap": Recipe(comparators.one_tap),
    "ble": Recipe(banded_mmse),
    "bdfe": Recipe(banded_mmse, feedback=True),
    "w-ble": Recipe(banded_mmse, windowed=True),
    "w-bdfe": Recipe(banded_mmse, windowed=True, feedback=True),
    "serial-mmse": Recipe(comparators.serial_mmse, empty_rows=True),
    "serial-zf": Recipe(comparators.serial_zf, empty_rows=True),
    "taylor": Recipe(comparators.taylor),
    "full-serial": Recipe(comparators.full_serial_mmse, whole_matrix=True, empty_rows=True),
    "full-block": Recipe(comparators.full_block_mmse, whole_matrix=True),
}


class BlockReceivers:
    """Equalizers for symbols of variance `prior`, (n,), in noise of variance `noise`."""

    def __init__(
        self, settings: Settings, doppler: float, prior: np.ndarray, active: slice, noise: float
    ) -> None:
        self._settings, self._doppler = settings, doppler
        self._prior, self._active, self._noise = prior, active, noise
        self._q = q = settings.receiver.q
        self._widened = slice(max(active.start - q, 0), min(active.stop + q, len(prior)))

    @functools.cached_property
    def window(self) -> np.ndarray:
        n, ratio = len(self._prior), self._settings.study.window_ratio
        if ratio is not None:
            return cosine_window(n, [1, ratio])
        return receive_window(self._settings.receiver.window, n, self._q, self._doppler)

    def equalize(self, name: str, channel: BlockChannel, samples: np.ndarray) -> Matched:
        """Outputs and gains, (blocks, n), from samples that hold no pilots."""
        recipe, (blocks, n) = RECIPES[name], samples.shape
        window = self.window if recipe.windowed else np.ones(n)
        rows = self._widened if recipe.empty_rows else self._active
        seen = channel.windowed(window)
        received = np.fft.fft(samples * window, norm="ortho")[:, rows]
        prior = np.broadcast_to(self._prior[rows], received.shape)
        row = self.noise_row(window, recipe)
        equalize, signal = recipe.equalize, self._prior.max()
        if equalize is banded_mmse and least_power(row, n) < _LEAST_NOISE_SINGLE * signal:
            equalize = comparators.double_mmse
            row[0] += _LEAST_NOISE_DOUBLE * signal
        noise = np.tile(row, (blocks, 1))
        step = max(1, _ENTRIES_AT_A_TIME // (n * (n if recipe.whole_matrix else 2 * self._q + 1)))
        step = blocks if recipe.equalize is banded_mmse else step
        result = Matched(np.zeros((blocks, n), np.complex64), np.zeros((blocks, n), np.float32))
        for first in range(0, blocks, step):
            some = slice(first, first + step)
            part = seen[some]
            matrix = part.matrix(rows) if recipe.whole_matrix else part.band(self._q)[:, rows]
            found = equalize(matrix, received[some], prior[some], noise[some])
            result.output[some, rows], result.gain[some, rows] = found
        if recipe.feedback:
            self._feed_back(channel, result, self._widened if recipe.windowed else rows, noise)
        return result

    def _feed_back(
        self, channel: BlockChannel, result: Matched, rows: slice, noise: np.ndarray
    ) -> None:
        result.output[:, rows], result.gain[:, rows] = banded_dfe(
            channel.band(self._q)[:, rows],
            result.output[:, rows],
            self._prior[rows] > 0,
            np.maximum(noise[:, 0].real, _LEAST_NOISE_SINGLE),
            constellation(self._settings.waveform.modulation),
        )

    def noise_row(self, window: np.ndarray, recipe: Recipe) -> np.ndarray:
        row = noise_row(window, self._q)
        # A window that is no sum of 2q + 1 exponentials has a wider C, which the cut may leave
        # indefinite.
        row[0] -= min(0.0, least_power(row, len(window)))
        row *= self._noise
        if self._settings.study.loading and not recipe.whole_matrix:
            q = 0 if recipe.equalize is comparators.one_tap else self._q
            row[0] += leakage(window, q, self._doppler) * self._prior[self._active].mean()
        return row


def least_power(row: np.ndarray, n: int) -> float:
    """A lower bound on the eigenvalues of the Hermitian Toeplitz matrix with this first row."""
    return float(2 * np.fft.fft(row, 4 * n).real.min() - row[0].real)
