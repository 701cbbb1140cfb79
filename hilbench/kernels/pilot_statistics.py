"""What a frame's pilots and guard carriers say, before any estimator is chosen."""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import (
    WIDTH,
    Lanes,
    conj,
    load,
    pair,
    power,
    real,
    store,
    times_j,
    total,
)


class PilotStatistics(NamedTuple):
    """One frame's row of `statistics`: mean energies of one observation, before scaling."""

    level: float  # at a pilot
    slope: float  # of the channel's movement within a block, seen beside a pilot
    change: float  # of its movement from one block to the next
    guard: float  # on the empty carriers beyond the edge: the noise
    misfit: float  # at delays outside the span


FIELDS = len(PilotStatistics._fields)
LEVEL, SLOPE, CHANGE, GUARD, MISFIT = range(FIELDS)  # the columns, for kernels

GUARD_FIRST, GUARD_COUNT = 6, 6  # carriers beyond the edge where noise is measured
MISFIT_MODES = 2

# cos⁴ as a convolution of unit energy: it keeps Doppler leakage out of the noise estimates.
_TAPER = tuple(np.array([6.0, 4.0, 1.0]) / np.sqrt(70))


@helper
def _tapered(spectrum: np.ndarray, at: int) -> Lanes:
    near = load(spectrum, at - 1) + load(spectrum, at + 1)
    far = load(spectrum, at - 2) + load(spectrum, at + 2)
    return load(spectrum, at) * _TAPER[0] + near * _TAPER[1] + far * _TAPER[2]


@kernel
def measure_pilots(
    spectra: np.ndarray,
    delays: np.ndarray,
    bins: np.ndarray,
    inverse_pilots: np.ndarray,
    modes: np.ndarray,
    work: np.ndarray,
    ramps: np.ndarray,
    observed: np.ndarray,
    statistics: np.ndarray,
) -> None:
    """Fill `ramps`, `observed` and `statistics` for each of `delays`.

    ramps[frame, edge + k] is the phase that a path at the frame's delay gives carrier k.
    observed[frame, mode, i] correlates the channel with 1, cos, sin, cos 2, … over each block.
    """
    n, edge = spectra.shape[1], ramps.shape[1] // 2
    count, views = len(bins), observed.shape[2]
    for frame in range(len(delays)):
        spectrum, ramp, out = spectra[frame], ramps[frame], observed[frame]
        phase, step = 1.0 + 0j, np.exp(-2j * np.pi * (delays[frame] - (n - 1) / 2) / n)
        for k in range(edge + 1):
            ramp[edge + k], ramp[edge - k] = phase, phase.conjugate()
            phase *= step

        for i in range(count):
            at = bins[i]
            undo = load(inverse_pilots, i) * conj(pair(0.0, 0.0) + ramp[at - n // 2 + edge])
            store(work, i, load(spectrum, at) * undo)
            for d in range(1, views // 2 + 1):
                above, below = load(spectrum, at + d), load(spectrum, at - d)
                store(work, (2 * d - 1) * count + i, (above + below) * undo * 0.5**0.5)
                store(work, 2 * d * count + i, times_j(above - below) * undo * 0.5**0.5)
            clear = _tapered(spectrum, at) if views > 1 else load(spectrum, at)
            store(work, views * count + i, clear * undo)

        level = slope = guard = misfit = real(0.0)
        change = np.float32(0.0)
        for mode in range(count):
            for view in range(views + (mode >= count - MISFIT_MODES)):
                x = pair(0.0, 0.0)
                for i in range(count):
                    x += load(work, view * count + i) * modes[mode, i]
                if view == views:
                    misfit += power(x)
                    continue
                store(out, mode * views + view, x)
                if view == 0:
                    level += power(x)
                elif view == 2:
                    slope += power(x)
            for part in range(2):
                for lane in range(1, WIDTH):
                    change += (out[mode, 0, part, lane] - out[mode, 0, part, lane - 1]) ** 2
        for d in range(edge + GUARD_FIRST, edge + GUARD_FIRST + GUARD_COUNT):
            guard += power(_tapered(spectrum, n // 2 + d)) + power(_tapered(spectrum, n // 2 - d))

        statistics[frame, LEVEL] = total(level) / (count * WIDTH)
        statistics[frame, SLOPE] = total(slope) / (count * WIDTH)
        statistics[frame, CHANGE] = change / (count * (WIDTH - 1))
        statistics[frame, GUARD] = total(guard) / (2 * GUARD_COUNT * WIDTH)
        statistics[frame, MISFIT] = total(misfit) / (MISFIT_MODES * WIDTH)
