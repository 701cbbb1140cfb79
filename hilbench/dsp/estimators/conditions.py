"""The noise, power and Doppler that each frame shows, and so the design that suits it."""

from typing import NamedTuple

import numpy as np

from hilbench.dsp.comb import CombLayout
from hilbench.dsp.estimators.bank import DOPPLERS, NOISE_EDGES
from hilbench.dsp.estimators.time_model import pilot_views
from hilbench.dsp.estimators.wiener import modes_of
from hilbench.kernels.classify import classify
from hilbench.kernels.pilot_statistics import MISFIT_MODES, PilotStatistics

# Below this Doppler the change between blocks is the finer measure; above it, the slope in one.
_CROSSOVER = 0.12
_GRID = np.concatenate([[0], np.geomspace(1e-3, 1.6, 160)])


class Levels(NamedTuple):
    """What some frames show of the channel, on average."""

    signal: float  # power per sample
    noise: float
    doppler: float | None  # in carrier spacings
    misfit: float | None  # the received pilots' power that no designed-for channel explains


class Choice(NamedTuple):
    """Each entry is one frame."""

    designs: np.ndarray  # indices into a `Bank`
    scales: np.ndarray  # bring the channel to unit power
    noises: np.ndarray  # over a data symbol's mean received energy


class Conditions:
    """Reads the rows that `measure_pilots` fills."""

    def __init__(self, layout: CombLayout) -> None:
        self._layout = layout
        self._weak_share = float(modes_of(layout, from_data=False).powers[-MISFIT_MODES:].mean())
        shifts = np.outer(_GRID, np.cos(np.pi * (np.arange(32) + 0.5) / 32))
        views = np.abs(pilot_views(shifts, 1)) ** 2
        level, slope = views[..., 0].mean(axis=1), views[..., 2].mean(axis=1)
        turn = 2 * np.pi * shifts * layout.senders * layout.block_samples / layout.carriers
        change = (views[..., 0] * 2 * (1 - np.cos(turn))).mean(axis=1)
        self._slopes = np.maximum.accumulate(slope / (level + slope))
        self._changes = np.maximum.accumulate(change / (level + slope))
        self._captured = level + slope if layout.reach else level
        self._crossover = np.interp(_CROSSOVER, _GRID, self._slopes)
        curves = self._slopes, self._changes
        self._edges = np.array([np.interp(DOPPLERS[:-1], _GRID, curve) for curve in curves])

    def choose(self, statistics: np.ndarray) -> Choice:
        count, layout = len(statistics), self._layout
        choice = Choice(np.empty(count, np.intp), np.empty(count), np.empty(count))
        energies = layout.pilot_energy, layout.data_energy, self._weak_share
        classify(statistics, *energies, self._crossover, self._edges, NOISE_EDGES, *choice)
        return choice

    def measure(self, row: np.ndarray) -> Levels:
        """From the mean of some frames' statistics."""
        pilots = PilotStatistics(*row.tolist())
        noise = pilots.guard / self._layout.pilot_energy
        slope = max(pilots.slope - noise, 0) if self._layout.reach else 0
        seen = max(pilots.level - noise, 0) + slope + 1e-37
        if slope / seen > self._crossover:
            doppler = np.interp(slope / seen, self._slopes, _GRID)
        else:
            doppler = np.interp((pilots.change - 2 * noise) / seen, self._changes, _GRID)
        return Levels(
            signal=float(seen / np.interp(doppler, _GRID, self._captured)),
            noise=pilots.guard,
            doppler=float(doppler),
            misfit=max(pilots.misfit - noise, 0),
        )
