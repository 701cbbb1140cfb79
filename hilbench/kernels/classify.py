"""Picks each frame's class of Doppler and noise from its pilot statistics."""

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.pilot_statistics import CHANGE, GUARD, LEVEL, MISFIT, SLOPE

LEAST_NOISE = 2e-6  # keeps single precision stable
MISFIT_TRUST = 0.5  # it rests on few values, so it only overrules the guard when clearly higher


@helper
def _exceeded(value: float, edges: np.ndarray) -> int:
    count = 0
    for edge in edges:
        count += value > edge
    return count


@kernel
def classify(
    statistics: np.ndarray,
    pilot_energy: float,
    data_energy: float,
    weak_share: float,
    crossover: float,
    doppler_edges: np.ndarray,
    noise_edges: np.ndarray,
    designs: np.ndarray,
    scales: np.ndarray,
    noises: np.ndarray,
) -> None:
    """doppler_edges holds the class boundaries by slope, then by change.

    `weak_share` is the part of the level that a channel within the design puts into the misfit.
    """
    for frame in range(len(statistics)):
        row = statistics[frame]
        noise = max(
            row[GUARD] / pilot_energy, MISFIT_TRUST * (row[MISFIT] - weak_share * row[LEVEL])
        )
        slope = max(row[SLOPE] - noise, 0.0)
        power = max(row[LEVEL] - noise + slope, 0.1 * noise, 1e-36)
        if slope / power > crossover:
            doppler = _exceeded(slope / power, doppler_edges[0])
        else:
            # What noise could hide counts as movement: too fast a design costs less than too slow.
            doppler = _exceeded((row[CHANGE] - 1.8 * noise) / power, doppler_edges[1])
        scales[frame] = power**-0.5
        noises[frame] = max(noise * pilot_energy / (data_energy * power), LEAST_NOISE)
        quietness = len(noise_edges) - _exceeded(noises[frame], noise_edges)
        designs[frame] = doppler * (len(noise_edges) + 1) + quietness
