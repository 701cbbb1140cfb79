"""The noise beneath the leakage, which at speed is far the stronger of the two."""

import numpy as np

from hilbench.dsp.equalizers.receive_design import one_tap_leakage
from hilbench.dsp.scattered.lattice import Lattice
from hilbench.dsp.scattered.survey import LEAST_NOISE, Surveyor
from hilbench.dsp.scattered.transforms import plain_rows

_EMPTY = np.arange(6, 30)  # carriers beyond each edge: so near it, a radio's filter is still flat
_WINDOW = np.array([1, 4, 6, 4, 1], np.float32) / np.float32(np.sqrt(70))  # keeps the leakage out
_LEAKAGE_MARGIN = 1.4  # over what the Doppler explains


def noise_beside_band(lattice: Lattice, spectra: np.ndarray) -> float:
    """In one cell, on the quieter side."""
    rows = np.concatenate([lattice.used.start - 1 - _EMPTY, lattice.used.stop + _EMPTY])
    sides = plain_rows(spectra, rows).reshape(-1, 2, len(_EMPTY))
    windowed = np.lib.stride_tricks.sliding_window_view(sides, len(_WINDOW), axis=2) @ _WINDOW
    below, above = np.mean(abs(windowed) ** 2, axis=(0, 2)).tolist()
    return float((below + above) / 2 if 0.5 * below < above < 2 * below else min(below, above))


def noise_in_band(lattice: Lattice, surveyor: Surveyor, beside: float) -> float:
    """The pilots also show what only the band holds, if it is not lost in the leakage.

    That is another transmitter, an echo beyond the prefix, or distortion.
    """
    disturbance = surveyor.noise * lattice.pilot_energy
    doppler = np.hypot(surveyor.doppler, np.sqrt(2) * surveyor.shift) * lattice.fft / lattice.period
    leakage = surveyor.power * float(one_tap_leakage(doppler)) * lattice.energy / lattice.carriers
    noise = max(beside, disturbance - _LEAKAGE_MARGIN * leakage, LEAST_NOISE * surveyor.power)
    return min(noise, disturbance)
