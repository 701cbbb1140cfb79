"""The distribution of a stream's instantaneous power, over all of it and within its bursts."""

from typing import NamedTuple

import numpy as np

BLOCK = 32  # samples that are on or off together
SILENT_DB = 15.0  # below the bursts' level
_LEAST_SILENCE = 0.01  # of the samples
_ROW_DB, _STEP_DB = 3.0, 0.02
_STEPS_A_ROW = round(_ROW_DB / _STEP_DB)
_FLOOR_DB, _ROWS = -300.0, 200
_BELOW, _COLUMNS = 10 * _STEPS_A_ROW, 17 * _STEPS_A_ROW  # no sample exceeds BLOCK times its block


class Distribution(NamedTuple):
    """The complementary cumulative distribution (CCDF) of some samples' power."""

    samples: int
    mean_power: float
    levels_db: np.ndarray  # rising, over the mean power
    shares: np.ndarray  # of the samples that exceed each level

    def exceeded_by(self, share: float) -> float:
        """The level, in dB over the mean, that this share of the samples exceeds."""
        return float(np.interp(-share, -self.shares, self.levels_db))


class PeakMeter:
    """Counts one channel's samples by their own level and their block's, in constant memory."""

    def __init__(self) -> None:
        self._counts = np.zeros((_ROWS, _COLUMNS), np.int64)
        self._samples, self._energies = np.zeros(_ROWS, np.int64), np.zeros(_ROWS)
        self._rest = np.empty(0, np.float32)

    def add(self, samples: np.ndarray) -> None:
        with np.errstate(over="ignore"):
            sizes = np.concatenate([self._rest, np.abs(samples)])
        whole = len(sizes) // BLOCK * BLOCK
        self._rest = sizes[whole:]
        self._count(sizes[:whole].reshape(-1, BLOCK))

    def interrupt(self) -> None:
        """At a gap, and at the end."""
        self._count(self._rest[None])
        self._rest = self._rest[:0]

    def whole(self) -> Distribution | None:
        """None if there is nothing but zeros, or a level beyond any scale."""
        return self._distribution(0)

    def bursts(self) -> Distribution | None:
        """Without the silence. None unless it stands clearly apart, as fades and beats do not."""
        if self.whole() is None:
            return None
        level = np.average(np.arange(_ROWS), weights=self._energies)
        first = max(round(level - SILENT_DB / _ROW_DB), 0)
        silent, between = self._samples[:first].sum(), self._samples[first : first + 2].sum()
        if silent < max(_LEAST_SILENCE * self._samples.sum(), 4 * between):
            return None
        return self._distribution(first)

    def _count(self, sizes: np.ndarray) -> None:
        if not sizes.size:
            return
        sizes = sizes.clip(10 ** (_FLOOR_DB / 20), 10 ** (-_FLOOR_DB / 20))
        energies = np.einsum("ij,ij->i", sizes, sizes, dtype=np.float64)
        rows = (10 * np.log10(energies / sizes.shape[1]) - _FLOOR_DB) // _ROW_DB
        rows = rows.clip(0, _ROWS - 1).astype(np.int32)
        steps = (20 * np.log10(sizes) - np.float32(_FLOOR_DB)) / np.float32(_STEP_DB)
        columns = steps.astype(np.int32) - (rows * _STEPS_A_ROW - _BELOW)[:, None]
        first, last = rows.min(), rows.max()
        cells = columns.clip(0, _COLUMNS - 1) + ((rows - first) * _COLUMNS)[:, None]
        table = self._counts[first : last + 1]
        table += np.bincount(cells.ravel(), minlength=table.size).reshape(table.shape)
        self._samples += np.bincount(rows, minlength=_ROWS) * sizes.shape[1]
        self._energies += np.bincount(rows, energies, _ROWS)

    def _distribution(self, first_row: int) -> Distribution | None:
        if self._samples[-1] or not self._samples[1:].any():
            return None
        samples = int(self._samples[first_row:].sum())
        mean_power = float(self._energies[first_row:].sum() / samples)
        counts = np.zeros(_ROWS * _STEPS_A_ROW + _COLUMNS, np.int64)
        for row in first_row + np.flatnonzero(self._samples[first_row:]):
            counts[row * _STEPS_A_ROW :][:_COLUMNS] += self._counts[row]
        used = np.flatnonzero(counts)
        steps = np.arange(used[0], used[-1] + 2)
        above = samples - np.concatenate([[0], counts[steps[:-1]].cumsum()])
        levels_db = _FLOOR_DB + (steps - _BELOW) * _STEP_DB - 10 * np.log10(mean_power)
        return Distribution(samples, mean_power, levels_db, above / samples)
