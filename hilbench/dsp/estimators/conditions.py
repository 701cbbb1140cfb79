"""The noise, power and Doppler that each frame shows, and so the design that suits it."""

from typing import NamedTuple

import numpy as np

from hilbench.core.summary import Fault
from hilbench.dsp.comb import BLOCKS, CombLayout
from hilbench.dsp.estimators.bank import NOISE_EDGES, doppler_classes
from hilbench.dsp.estimators.frame_faults import burst_faults, leakage_faults
from hilbench.dsp.estimators.frequency_model import FrequencyModel
from hilbench.dsp.estimators.time_model import pilot_views
from hilbench.dsp.training_noise import doppler_bias, trusted_noise
from hilbench.kernels.classify import Classes, classify
from hilbench.kernels.pilot_statistics import PilotStatistics, slope_views

# Below this Doppler the change between blocks is the finer measure; above it, the slope in one.
_CROSSOVER = 0.12
_ROTATING_CROSSOVER = 0.24  # over the senders: their pilots repeat less often, so it is sooner
_FASTEST_SEEN = 1.6  # by one sine
_GRID = np.concatenate([[0], np.geomspace(1e-3, 1.6, 160), np.linspace(1.7, 3, 14)])
_INTERFERERS = 24  # data carriers on each side that leak into a pilot's views


class Levels(NamedTuple):
    """What some frames show of the channel, on average."""

    signal: float  # power per sample
    noise: float
    doppler: float | None  # in carrier spacings
    misfit: float | None  # the received pilots' power that no designed-for channel explains
    faults: tuple[Fault, ...] = ()


class Choice(NamedTuple):
    """Each entry is one frame."""

    designs: np.ndarray  # indices into a `Bank`
    channel_scales: np.ndarray  # bring the channel to unit power
    scales: np.ndarray  # bring a data symbol to unit mean energy
    noises: np.ndarray  # on that scale
    bursts: np.ndarray  # (frames, blocks): what interference adds to the noise, on that scale


def _slopes(layout: CombLayout, shifts: np.ndarray) -> np.ndarray:
    """What a wave of each shift adds to `PilotStatistics.slope`."""
    reach = max(layout.reach, 1)
    slopes = np.sum(abs(pilot_views(shifts, reach)[..., slope_views(reach)]) ** 2, axis=-1)
    if reach > 1:  # the outer views are near the data
        beside = np.r_[-reach:0, 1 : reach + 1]
        distances = (np.arange(_INTERFERERS) + 2 * reach + 1 + beside[:, None]).ravel()
        leaked = sum(n * np.sinc(shifts + d) ** 2 for d, n in enumerate(np.bincount(distances)))
        slopes += 2 * leaked * layout.data_energy / layout.pilot_energy
    return np.asarray(slopes)


def _weak_edges(
    levels: np.ndarray, slopes: np.ndarray, turns: np.ndarray, reach: int
) -> np.ndarray:
    """The bend and the slope, each over the change, at each class's limit.

    The arguments have a row for each Doppler above 0, and a column for each angle of arrival: what
    that wave puts into a pilot's views, and how far it turns until the pilots are the same again.
    """
    steps, limits = 2 * (1 - np.cos(turns)), doppler_classes(reach)[:-1]
    changes = (levels * steps).sum(axis=1)
    bends = (levels * steps**2).sum(axis=1) / changes
    slopes = np.maximum.accumulate(slopes.sum(axis=1) / changes)
    # The bend tells slow Dopplers apart, up to its peak. The slope does so only from there on.
    peak = int(np.argmax(np.diff(bends) < 0))
    by_bend = np.interp(limits, _GRID[1 : peak + 1], bends[:peak], right=np.inf)
    by_slope = np.interp(np.maximum(limits, _GRID[peak]), _GRID[1:], slopes)
    return np.array([by_bend, by_slope if reach else np.full_like(limits, np.inf)])


class Conditions:
    """Reads the rows that `measure_pilots` fills."""

    def __init__(self, layout: CombLayout) -> None:
        self._layout, dopplers = layout, doppler_classes(layout.reach)
        shifts = np.outer(_GRID, np.cos(np.pi * (np.arange(32) + 0.5) / 32))
        levels, slopes = np.sinc(shifts) ** 2, _slopes(layout, shifts)
        level, slope = levels.mean(axis=1), slopes.mean(axis=1)
        self._slope_noises = 2 * layout.reach if layout.reach > 1 else 1
        turn = 2 * np.pi * shifts * layout.period * layout.block_samples / layout.carriers
        change = (levels * 2 * (1 - np.cos(turn))).mean(axis=1)
        self._slopes = np.maximum.accumulate(slope / (level + slope))
        self._changes = np.maximum.accumulate(change / (level + slope))
        self._captured = level + slope
        self._fastest = _FASTEST_SEEN if layout.reach < 2 else _GRID[-1]
        crossover = min(_CROSSOVER, _ROTATING_CROSSOVER / layout.rotating)
        self._crossover = np.interp(crossover, _GRID, self._slopes)
        curves = self._slopes, self._changes
        if not layout.reach:
            # What the data leak into a bare pilot is new in each block, and would read as Doppler.
            # The classes are left so, since too fast a design costs less than too slow.
            leaked = (1 - level) * layout.data_energy / layout.pilot_energy
            self._captured = level + leaked
            self._changes = np.maximum.accumulate((change + 2 * leaked) / self._captured)
        self._classes = Classes(
            pilot_energy=layout.pilot_energy,
            data_energy=layout.data_energy,
            slope_noises=float(self._slope_noises),
            crossover=float(self._crossover),
            doppler_edges=np.array([np.interp(dopplers[:-1], _GRID, curve) for curve in curves]),
            weak_edges=_weak_edges(levels[1:], slopes[1:], turn[1:], layout.reach),
            # What the data leak into bare pilots is half the bend, even at their design's Doppler.
            clear_bend=18.0 if layout.reach else 9.0,
            training_biases=np.array([*map(doppler_bias, dopplers)])
            * layout.carriers
            / (2 * layout.edge),
            noise_edges=NOISE_EDGES,
        )

    def choose(self, statistics: np.ndarray, model: FrequencyModel, bursts: np.ndarray) -> Choice:
        count = len(statistics)
        reals, blocks = np.empty((3, count)), np.empty((count, BLOCKS), np.float32)
        choice = Choice(np.empty(count, np.intp), reals[0], reals[1], reals[2], blocks)
        classify(statistics, bursts, self._classes, model.misfit.share, model.mean_rise, *choice)
        return choice

    def measure(self, row: np.ndarray) -> Levels:
        """From the mean of some frames' statistics."""
        layout, pilots = self._layout, PilotStatistics(*row.tolist())
        noise = pilots.guard if pilots.guard < 2 * pilots.training else pilots.training
        for _ in range(2):  # the noise and the Doppler each bias the other's measure
            signal, doppler = self._signal_and_doppler(pilots, noise / layout.pilot_energy)
            assumed = noise
            noise = trusted_noise(layout, pilots.training, pilots.guard, signal, doppler)
            if noise == assumed:
                break
        return Levels(
            signal=signal,
            noise=noise,
            doppler=doppler,
            misfit=max(pilots.misfit - noise / layout.pilot_energy, 0),
            faults=(
                *leakage_faults(pilots.leaking, pilots.leakage / layout.carriers / signal),
                *burst_faults(pilots.jammed, pilots.jamming / signal),
            ),
        )

    def dopplers(self, rows: np.ndarray, noises: np.ndarray) -> np.ndarray:
        """As `measure` finds it, for each row alone. `noises` are those of a pilot's views."""
        pilots = PilotStatistics(*rows.T)
        slopes = np.maximum(pilots.slope - self._slope_noises * noises, 0) * bool(
            self._layout.reach
        )
        seen = np.maximum(pilots.level - noises, 0) + slopes + 1e-37
        by_slope = np.interp(slopes / seen, self._slopes, _GRID)
        by_change = np.interp((pilots.change - 2 * noises) / seen, self._changes, _GRID)
        found = np.where(slopes / seen > self._crossover, by_slope, by_change)
        return np.asarray(np.minimum(found, self._fastest))

    def _signal_and_doppler(self, pilots: PilotStatistics, noise: float) -> tuple[float, float]:
        slope = max(pilots.slope - self._slope_noises * noise, 0) if self._layout.reach else 0
        seen = max(pilots.level - noise, 0) + slope + 1e-37
        if slope / seen > self._crossover:
            doppler = np.interp(slope / seen, self._slopes, _GRID)
        else:
            doppler = np.interp((pilots.change - 2 * noise) / seen, self._changes, _GRID)
        doppler = min(doppler, self._fastest)
        return float(seen / np.interp(doppler, _GRID, self._captured)), float(doppler)
