"""The tone finder: lines in a periodogram that neither chance nor the signal explains.

Frames repeat their preamble and pilots, so on a still channel the signal has lines of its own.
Those come in combs, one frame rate apart. A tone has no such siblings.
"""

import math
from typing import NamedTuple

import numpy as np

from hilbench.dsp.cleaning.occupancy import Occupancy
from hilbench.dsp.cleaning.spectra import periodogram
from hilbench.kernels.periodogram import high_bins

SHORTEST = 4096  # samples
_SIBLINGS = np.array([*range(-8, 0), *range(1, 9)])
_OWN_BINS = 4  # on each side of a peak
_GROUP = 128  # bins
_THRESHOLD = 28.0  # over the floor: noise reaches it once in 10^9 bins
_HUMPS = 1.0, 1.6, 6.0  # times that: on level ground, on a pilot, and on leakage that fades
_WEAKEST = 2e-4  # of the signal's power
_MOST_CANDIDATES = 96
_CROWD = 12  # so many lines of like strength are a signal's own


class Line(NamedTuple):
    frequency: float  # turns per sample
    power: float
    width: float  # of the spectrum round it that holds as much power


def find_lines(samples: np.ndarray, occupancy: Occupancy, least: float = 0.0) -> list[Line]:
    """The tones of a power above `least`, the strongest first, and without DC."""
    lines = narrow_lines(samples, occupancy, least)
    if len(lines) >= _CROWD:
        lines = [line for line in lines if line.power > 10 * lines[_CROWD - 1].power]
    return [line for line in lines if line.width > occupancy.own_line]


def narrow_lines(samples: np.ndarray, occupancy: Occupancy, least: float = 0.0) -> list[Line]:
    """All lines that stand out from their siblings. The length is a multiple of SHORTEST."""
    powers, n = periodogram(samples), len(samples)
    levels, peaks = np.empty(n // _GROUP), np.empty(n // 8, np.intp)
    peaks = peaks[: high_bins(powers, 9.0, levels, peaks)]
    typical = float(np.sort(levels)[len(levels) // 2])
    weakest = max(_WEAKEST * typical * 2 * occupancy.edge, least) * n / 1.5
    if not len(peaks := peaks[powers[peaks] > weakest]):
        return []
    heights = powers[peaks]
    around = powers[(peaks[:, None] + np.array([-2, -1, 1, 2])) % n]
    is_peak = (heights >= around.max(axis=1, initial=0)) & (peaks > 0)
    order = np.flatnonzero(is_peak)[np.argsort(-heights[is_peak])][:_MOST_CANDIDATES]
    peaks, heights, around = peaks[order], heights[order].astype(float), around[order]
    below, above = np.sqrt(around[:, 1]), np.sqrt(around[:, 2])
    places = peaks + 2 * (above - below) / (below + 2 * np.sqrt(heights) + above)

    step = n / (occupancy.period or n)
    step *= math.ceil((_OWN_BINS + 0.5) / step)
    siblings = powers[np.rint(places[:, None] + step * _SIBLINGS).astype(int) % n]
    floors = 1.4 * np.sort(siblings, axis=1)[:, :-2].mean(axis=1)
    near = np.arange(_OWN_BINS + 1, max(min(int(8 * step), 96), 48))
    for side in (near, -near):
        floors = np.maximum(floors, _trimmed_mean(powers[(peaks[:, None] + side) % n]))
    # A pilot that is narrower than the floor's reach stands out from it.
    resolved = 8 * step / n < 0.7 * occupancy.spacing
    prominence = max(occupancy.pilot_prominence, 1)
    bars = floors * _THRESHOLD * (1 if resolved else prominence)
    # In a few blocks, as at the end of a burst, a carrier is as good as a tone.
    narrowest = 0 if resolved else 3 * prominence * occupancy.spacing
    lines = []
    for i in np.flatnonzero(heights > bars):
        wide = float(_trimmed_mean(powers[(peaks[i] + np.arange(-n // 64, n // 64)) % n]))
        power = float(heights[i] + around[i].sum()) / n
        beside = powers[(peaks[i] + np.concatenate([near, -near])) % n]
        raised = max(floors[i], np.minimum(beside, heights[i] / 2).mean()) / (wide + 1e-300)
        hump = _HUMPS[int(raised > 2) + int(raised > max(2 * prominence, 3))]
        width = power / (max(wide, typical) + 1e-300)
        if width > narrowest and heights[i] > hump * bars[i]:
            lines.append(Line(math.remainder(places[i] / n, 1), power, width))
    return lines


def _trimmed_mean(powers: np.ndarray) -> np.ndarray:
    """The mean of exponential values, from all but the top fifth, where other tones may be."""
    return np.sort(powers)[..., : powers.shape[-1] * 4 // 5].mean(axis=-1) / 0.6
