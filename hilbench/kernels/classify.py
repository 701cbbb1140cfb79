"""Picks each frame's class of Doppler and noise from its pilot statistics."""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.jit import helper, in_place
from hilbench.kernels.pilot_statistics import BEND, CHANGE, GUARD, LEVEL, MISFIT, SLOPE, TRAINING

LEAST_NOISE = 2e-6  # keeps single precision stable
MISFIT_TRUST = 0.5  # it rests on few values, so it only overrules the others when clearly higher
_DISAGREEMENT = 2.5  # between two measures of the noise: more than chance gives
_BIAS_SWING = 4.0  # how far fading takes one frame's Doppler bias above its mean
_MOSTLY_STILL = 0.6  # the change over the level, which is 2 where fast fading is all there is


class Classes(NamedTuple):
    """What the statistics are held against."""

    pilot_energy: float
    data_energy: float
    slope_noises: float  # how many views' noise the slope holds
    crossover: float  # the slope's share from which it is the finer measure of the Doppler
    doppler_edges: np.ndarray  # the boundaries between classes: by slope, then by change
    weak_edges: np.ndarray  # the same by bend, then by slope, each over the change
    clear_bend: float  # from which it counts, over the noise. That alone gives 6
    training_biases: np.ndarray  # by class: what the Doppler adds to the training's noise
    noise_edges: np.ndarray


@helper
def _exceeded(value: float, edges: np.ndarray) -> int:
    count = 0
    for edge in edges:
        count += value > edge
    return count


@helper
def _noise_in_band(guard: float, training: float, bias: float, misfit: float) -> float:
    """The guard is the steadiest measure, and stands unless both of the others contradict it."""
    if guard > _DISAGREEMENT * training and guard > misfit:  # a neighbour fills it
        return training
    if training - _BIAS_SWING * bias > _DISAGREEMENT * guard:  # a filter empties it
        return max(guard, min(training - bias, 1.5 * misfit))
    return guard


@helper
def _with_weak_paths(doppler: int, row: np.ndarray, noise: float, classes: Classes) -> int:
    """The class for weak paths that move much faster than the whole channel does on average.

    The carrier loop brings a strong direct path to rest. That lowers the slope and the change as
    shares of the power, but not the bend and the slope as multiples of the change.
    """
    if row[BEND] < classes.clear_bend * noise:
        return doppler
    change = max(row[CHANGE] - 2 * noise, 1e-36)
    faster = _exceeded((row[BEND] - 6 * noise) / change, classes.weak_edges[0])
    if faster > doppler and change < _MOSTLY_STILL * row[LEVEL]:
        slope = row[SLOPE] - classes.slope_noises * noise
        faster = max(faster, _exceeded(slope / change, classes.weak_edges[1]))
    return faster if faster > doppler + 1 else doppler  # chance alone often gives one class


@in_place
def classify(
    statistics: np.ndarray,
    heard_bursts: np.ndarray,
    classes: Classes,
    weak_share: float,
    mean_rise: float,
    designs: np.ndarray,
    channel_scales: np.ndarray,
    scales: np.ndarray,
    noises: np.ndarray,
    bursts: np.ndarray,
) -> None:
    """Fill the fields of a `Choice`. A training that a burst hit is replaced in `statistics`.

    `weak_share` is the part of the level that the expected paths put into the misfit, and
    `mean_rise` the pilots' mean noise as a multiple of its floor.
    """
    energy, by_slope = classes.pilot_energy, classes.doppler_edges[0]
    for frame in range(len(statistics)):
        row = statistics[frame]
        moving = _exceeded(row[SLOPE] / (row[LEVEL] + row[SLOPE] + 1e-36), by_slope)
        bias = classes.training_biases[moving] * (row[LEVEL] + row[SLOPE]) / energy
        guard, training = row[GUARD] / energy, row[TRAINING] / energy
        floor = _noise_in_band(guard, training, bias, row[MISFIT])
        if training - _BIAS_SWING * bias > 2 * _DISAGREEMENT * floor:
            row[TRAINING] = (floor + bias) * energy

        noise = max(floor, MISFIT_TRUST * (row[MISFIT] - weak_share * row[LEVEL]))
        mean_noise = noise + (mean_rise - 1) * floor
        slope = max(row[SLOPE] - classes.slope_noises * mean_noise, 0.0)
        power = max(row[LEVEL] - mean_noise + slope, 0.1 * mean_noise, 1e-36)
        if slope / power > classes.crossover:
            doppler = _exceeded(slope / power, by_slope)
        else:
            # What noise could hide counts as movement: too fast a design costs less than too slow.
            doppler = _exceeded((row[CHANGE] - 1.8 * mean_noise) / power, classes.doppler_edges[1])
        disturbance = max(mean_noise, row[MISFIT], LEAST_NOISE * power)
        doppler = _with_weak_paths(doppler, row, disturbance, classes)
        channel_scales[frame] = 1 / np.sqrt(power)
        scales[frame] = 1 / np.sqrt(power * classes.data_energy)
        for block in range(bursts.shape[1]):
            bursts[frame, block] = heard_bursts[frame, block] * (energy * scales[frame] ** 2)
        noises[frame] = max(noise * energy / (classes.data_energy * power), LEAST_NOISE)
        quietness = len(classes.noise_edges) - _exceeded(noises[frame], classes.noise_edges)
        designs[frame] = doppler * (len(classes.noise_edges) + 1) + quietness
