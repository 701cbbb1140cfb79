"""The steps of `dsp.estimators.training_blocks`, for frames at about unit power.

Rows of carriers and of delay modes are complex64, and padded with zeros to whole runs of lanes.
"""

import math
from typing import NamedTuple

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import (
    WIDTH,
    Lanes,
    conj,
    imag,
    load,
    load_real_run,
    load_run,
    pair,
    power,
    real,
    store,
    store_real_run,
    store_run,
    total,
)
from hilbench.kernels.scalars import phasor

_BURST_RISE = 3.0  # of one training block's noise over the typical one's
_LEAST_NOISE = 1e-9  # of the channel's power
# The rows of `levels`, which are the fields of `Trained` that have one value a frame.
NOISE, POWER, RESIDUE, CHANGE, TURNS = range(5)


class Modes(NamedTuple):
    """Orthonormal functions across the whitened carriers. All are float32."""

    analysis: np.ndarray  # (carriers, padded modes): gives their weights, and whitens
    shapes: np.ndarray  # (modes, padded carriers)
    whitening: np.ndarray  # (padded carriers,)
    powers: np.ndarray  # (padded modes,): of each weight, for a channel of unit power
    energies: np.ndarray  # (padded modes,): of each function, without the whitening


class Components(NamedTuple):
    """For each class of Doppler, the uncorrelated mixtures of the training blocks."""

    turns: np.ndarray  # (classes,): the Doppler, in turns between training blocks
    strengths: np.ndarray  # (classes, components)
    analysis: np.ndarray  # (classes, components, trainings)
    synthesis: np.ndarray  # float32 (classes, components, padded times): to the wanted times
    reaches: np.ndarray  # (classes, components): the mean square of that


@kernel
def _project(row: np.ndarray, modes: Modes, weights: np.ndarray, strays: np.ndarray) -> float:
    """Part a whitened row into the modes' weights and the rest. Returns the rest's energy."""
    analysis, shapes, left = modes.analysis, modes.shapes, real(0.0)
    for first in range(0, len(weights), WIDTH):
        even = odd = pair(0.0, 0.0)  # two sums, so that neither waits for the other
        for k in range(0, len(analysis), 2):
            even += load_real_run(analysis, k * len(weights) + first) * row[k]
            odd += load_real_run(analysis, (k + 1) * len(weights) + first) * row[k + 1]
        store_run(weights, first, even + odd)
    for first in range(0, len(row), WIDTH):
        x = load_run(row, first) * load_real_run(modes.whitening, first)
        for mode in range(len(shapes)):
            x -= load_real_run(shapes, mode * len(row) + first) * weights[mode]
        store_run(strays, first, x)
        left += power(x)
    return float(total(left))


@kernel
def remove_intrusion(
    observed: np.ndarray, shapes: np.ndarray, modes: Modes, amounts: np.ndarray
) -> None:
    """Fit each frame's shape to what the modes leave of each antenna's rows, and subtract it."""
    trainings, padded = shapes.shape[1:]
    weights = np.empty(len(modes.powers), np.complex64)
    distinct = np.empty((trainings, padded), np.complex64)
    for frame in range(len(observed)):
        shape, energy = shapes[frame], 1e-3
        for block in range(trainings):
            energy += _project(shape[block], modes, weights, distinct[block])
        for antenna in range(observed.shape[1]):
            rows, sums = observed[frame, antenna], pair(0.0, 0.0)
            for first in range(0, rows.size, WIDTH):
                whitened = load_run(rows, first) * load_real_run(modes.whitening, first % padded)
                sums += whitened * conj(load_run(distinct, first))
            amount = complex(total(real(sums)) / energy, total(imag(sums)) / energy)
            for first in range(0, rows.size, WIDTH):
                store_run(rows, first, load_run(rows, first) - load_run(shape, first) * amount)
            amounts[frame, antenna] = amount


@helper
def _second_least(values: np.ndarray) -> float:
    least = second = math.inf
    for value in values:
        least, second = min(least, value), min(second, max(least, value))
    return second


@helper
def _undo_turn(weights: np.ndarray) -> float:
    """Take the mean rotation out of (antennas, trainings, modes). Returns it, in turns a block."""
    antennas, trainings, count = weights.shape
    lagged = 0j
    for antenna in range(antennas):
        for block in range(1, trainings):
            for i in range(count):
                lagged += weights[antenna, block - 1, i].conjugate() * weights[antenna, block, i]
    turn = math.atan2(lagged.imag, lagged.real) / (2 * math.pi)
    for first in range(0, weights.size, WIDTH):
        back = phasor(-turn * (first // count % trainings))
        store_run(weights, first, load_run(weights, first) * back)
    return turn


@kernel
def measure_training(
    observed: np.ndarray,
    modes: Modes,
    weighs_bursts: bool,
    fits_turn: bool,
    weights: np.ndarray,
    scales: np.ndarray,
    turns: np.ndarray,
    levels: np.ndarray,
) -> None:
    """Fill the modes' `weights` (frames, antennas, trainings, modes) and the levels that they show.

    Times `scales` (frames, trainings), the blocks that a burst hit have the same noise as the
    others. `turns` takes each frame's steady rotation, which is taken out of its weights.
    """
    _, antennas, trainings, padded = observed.shape
    carriers, count, width = len(modes.analysis), len(modes.shapes), len(modes.powers)
    strays, wholes, residues = (
        np.empty(padded, np.complex64),
        np.empty(trainings),
        np.empty(trainings),
    )
    kept = 0.0
    for k in range(carriers):
        kept += modes.whitening[k] * modes.whitening[k] / carriers
    for frame in range(len(observed)):
        own, least = weights[frame], 0.0
        for block in range(trainings):
            left, inside = 0.0, real(0.0)
            for antenna in range(antennas):
                row = own[antenna, block]
                left += _project(observed[frame, antenna, block], modes, row, strays)
                for first in range(0, width, WIDTH):
                    inside += power(load_run(row, first))
            wholes[block] = (left + total(inside)) / (antennas * carriers) + 1e-20
            residues[block] = left / (antennas * (carriers - count))
            least += _LEAST_NOISE * wholes[block] / trainings
        highest = _BURST_RISE * max(_second_least(residues), least) if weighs_bursts else math.inf
        whole = noise = spared = 0.0
        for block in range(trainings):
            if residues[block] <= highest:
                whole, noise = whole + wholes[block], noise + max(residues[block], least)
                spared += 1
        whole, noise = whole / spared, noise / spared
        turns[frame] = _undo_turn(own) if fits_turn else 0.0
        steps, pairs = real(0.0), 0
        for block in range(trainings):
            is_spared = residues[block] <= highest
            scales[frame, block] = 1.0 if is_spared else math.sqrt(noise / residues[block])
            if block and is_spared and residues[block - 1] <= highest:
                pairs += antennas
                for row in range(block, antennas * trainings, trainings):
                    for at in range(row * width, (row + 1) * width, WIDTH):
                        steps += power(load_run(own, at) - load_run(own, at - width))
        change = (total(steps) / pairs - 2 * noise * count) / carriers if pairs else 0.0
        levels[POWER, frame] = max(whole - noise, 0.01 * whole) / kept
        levels[RESIDUE, frame], levels[CHANGE, frame] = noise, change / kept


@helper
def _mixture(weights: np.ndarray, first: int, shares: np.ndarray) -> Lanes:
    """Of the (trainings, modes) weights, for the modes from `first` on."""
    mixed = pair(0.0, 0.0)
    for block in range(len(shares)):
        mixed += load_run(weights, block * weights.shape[1] + first) * shares[block]
    return mixed


@kernel
def smooth_training(
    weights: np.ndarray,
    turns: np.ndarray,
    modes: Modes,
    components: Components,
    times: np.ndarray,
    frames: np.ndarray,
    levels: np.ndarray,
    smoothed: np.ndarray,
) -> None:
    """Wiener-filter these frames' weights onto `times`, at each frame's likeliest Doppler.

    `smoothed` is complex64 (frames, antennas, modes, padded times). This completes `levels`.
    """
    strengths, analysis, synthesis = components.strengths, components.analysis, components.synthesis
    (antennas, trainings, width), padded = weights.shape[1:], smoothed.shape[3]
    rises, shrunk = np.empty(WIDTH, np.float32), np.empty((trainings, width), np.complex64)
    turning = np.empty(padded, np.complex64)
    for frame in frames:
        noise, best, least = levels[RESIDUE, frame], 0, math.inf
        snr = levels[POWER, frame] / noise
        for doppler in range(len(strengths)):
            misfit, cost = real(0.0), 0.0
            for part in range(trainings):
                for first in range(0, width, WIDTH):
                    # Each component's variance over the noise's.
                    rise = (
                        load_real_run(modes.powers, first) * (snr * strengths[doppler, part]) + 1.0
                    )
                    for antenna in range(antennas):
                        mixed = _mixture(weights[frame, antenna], first, analysis[doppler, part])
                        misfit += power(mixed) / rise
                    store_real_run(rises, 0, rise)
                    product = 1.0
                    for lane in range(WIDTH):
                        product *= rises[lane]
                    cost += math.log(product)
            cost += total(misfit) / (antennas * noise)
            if cost < least:
                best, least = doppler, cost
        for i in range(padded):
            turning[i] = phasor(turns[frame] * times[i]) if turns[frame] else 1.0
        error = real(0.0)
        for antenna in range(antennas):
            for first in range(0, width, WIDTH):
                snrs, unexplained = load_real_run(modes.powers, first) * snr, real(1.0)
                for part in range(trainings):
                    shrinkage = snrs / (snrs * strengths[best, part] + 1.0)
                    mixed = _mixture(weights[frame, antenna], first, analysis[best, part])
                    store_run(shrunk, part * width + first, mixed * shrinkage)
                    unexplained -= shrinkage * components.reaches[best, part]
                error += unexplained * snrs * load_real_run(modes.energies, first)
            out = smoothed[frame, antenna]
            for mode in range(len(out)):
                for first in range(0, padded, WIDTH):
                    x = pair(0.0, 0.0)
                    for part in range(trainings):
                        row = (best * trainings + part) * padded
                        x += load_real_run(synthesis, row + first) * shrunk[part, mode]
                    store_run(out, mode * padded + first, x * load_run(turning, first))
        added = max(total(error), 0.0) / (antennas * len(modes.analysis))
        levels[NOISE, frame], levels[TURNS, frame] = noise * (1 + added), components.turns[best]


@kernel
def mode_sums(weights: np.ndarray, across: np.ndarray, out: np.ndarray) -> None:
    """From complex64 (frames, antennas, modes, WIDTH) to the carriers, in lanes.

    `across` is float32 (carriers, modes), for an even number of carriers.
    """
    (carriers, count), rows = across.shape, weights.shape[0] * weights.shape[1]
    in_lanes = np.empty((count, 2, WIDTH), np.float32)
    for row in range(rows):
        for mode in range(count):
            store(in_lanes, mode, load_run(weights, (row * count + mode) * WIDTH))
        for k in range(0, carriers, 2):
            even = odd = pair(0.0, 0.0)
            for mode in range(count):
                weight = load(in_lanes, mode)
                even, odd = even + weight * across[k, mode], odd + weight * across[k + 1, mode]
            store(out, row * carriers + k, even)
            store(out, row * carriers + k + 1, odd)
