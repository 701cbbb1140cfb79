"""One pass of `dsp.equalizers.spread_detector` and despreading, for a batch of frames.

A frame goes from its channel's modes to its symbols at once, so that its band stays in the cache.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hilbench.kernels.band_mmse import band_mmse
from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lane_matrices import multiply, plus_product
from hilbench.kernels.lanes import (
    WIDTH,
    Lanes,
    conj,
    larger,
    load,
    load_real,
    pair,
    power,
    real,
    root,
    store,
)
from hilbench.kernels.spread_channel import Frames, Transforms, subtract_arriving
from hilbench.kernels.spread_symbols import Beliefs, Found, Maps, despread

LEAST_LOADING = 1e-5  # of the unknown signal: single precision resolves no more
LEAST_GAIN = 1e-12
CHANCE = 1.4  # a block's residual may exceed what is expected by this factor


class BandFit(NamedTuple):
    """Windowed functions of time as sums of 2q + 1 tones, each of which shifts the carriers."""

    taps: np.ndarray  # the window's `window_taps`; all four are complex64
    tones: np.ndarray  # (2q + 1, functions), from q carriers down to q up
    leftover: np.ndarray  # upper triangular: |leftover @ weights|² lies outside the band
    noise: np.ndarray  # (2q + 1,): the first row of the windowed noise's covariance


class Channel(NamedTuple):
    """`dsp.estimators.spread.ModalChannel`, and what disturbs the frames beside it."""

    modes: np.ndarray
    errors: np.ndarray
    across: np.ndarray  # complex64 (used carriers, delay modes)
    rises: np.ndarray  # `Survey.noise_shape`, or ones
    chance: float  # `CHANCE`; or inf, to take no block's noise from its residual


class Scratch(NamedTuple):
    """For one frame."""

    weights: np.ndarray  # (rx, functions × used carriers) in lanes
    residuals: np.ndarray  # (rx, carriers) in lanes
    work: np.ndarray  # (3, carriers)
    factors: np.ndarray  # float32 (rx, carriers)
    system: tuple[np.ndarray, ...]  # the arguments of `band_mmse`


@kernel
def _combine(
    factors: np.ndarray, first: int, size: int, weights: np.ndarray, residuals: np.ndarray
) -> None:
    """Into the first antenna's arrays, by maximum-ratio combining on each carrier.

    `factors` give each antenna's disturbance unit power.
    """
    antennas, n = factors.shape
    count = weights.shape[1]
    if antennas == 1:
        for k in range(n):
            store(residuals, k, load(residuals, k) * factors[0, k])
        for start in range(0, count, size):
            for k in range(size):
                store(
                    weights, start + k, load(weights, start + k) * factors[0, np.uint64(first + k)]
                )
        return
    combiner, gains = (
        np.empty((antennas, 2, WIDTH), np.float32),
        np.empty((antennas, 2, WIDTH), np.float32),
    )
    for k in range(n):
        used = k - first
        if k == 0 or 0 < used < size:  # the carriers beyond the edges take the edges' gains
            for rx in range(antennas):
                store(gains, rx, load(weights, rx * count + max(used, 0)))
        energy, x = real(0.0), pair(0.0, 0.0)
        for rx in range(antennas):
            whitened = load(gains, rx) * factors[rx, k] + LEAST_GAIN
            store(combiner, rx, conj(whitened) * factors[rx, k])
            energy += power(whitened)
            x += load(residuals, rx * n + k) * load(combiner, rx)
        scale = 1.0 / root(energy)
        store(residuals, k, x * scale)
        for at in range(used, count if 0 <= used < size else used, size):
            x = pair(0.0, 0.0)
            for rx in range(antennas):
                x += load(weights, rx * count + at) * load(combiner, rx)
            store(weights, at, x * scale)


@helper
def _two_sums(
    factors: np.ndarray, row: int, start: int, weights: np.ndarray, size: int, k: int
) -> tuple[Lanes, Lanes]:
    """One row of `factors` from function `start` on, times the weights of carriers k and k + 1."""
    x = y = pair(0.0, 0.0)
    for function in range(start, factors.shape[1]):
        factor = factors[np.uint64(row), np.uint64(function)]
        x = plus_product(x, load(weights, function * size + k), factor)
        y = plus_product(y, load(weights, function * size + k + 1), factor)
    return x, y


@kernel
def _load_system(
    weights: np.ndarray,
    residual: np.ndarray,
    ramp: np.ndarray,
    first: int,
    variances: np.ndarray,
    chance: float,
    fit: BandFit,
    band: np.ndarray,
    windowed: np.ndarray,
    prior: np.ndarray,
    noise: np.ndarray,
) -> None:
    """The inputs of `band_mmse`, from combined weights and their residual."""
    width, functions = fit.tones.shape
    q, size, middle, reach = (
        width // 2,
        len(weights) // functions,
        len(ramp) // 2,
        len(fit.taps) // 2,
    )
    # The window's lead turns each carrier against its neighbours.
    tones, taps = np.empty_like(fit.tones), np.empty_like(fit.taps)
    for shift in range(width):
        for function in range(functions):
            tones[shift, function] = fit.tones[shift, function] * ramp[middle + q - shift]
    for d in range(len(taps)):
        taps[d] = fit.taps[d] * ramp[middle + reach - d]

    gain = leakage = seen = real(0.0)
    variance = load_real(variances, 0)
    for k in range(0, size, 2):  # two carriers share each factor, and hide each other's latency
        for shift in range(width):
            x, y = _two_sums(tones, shift, 0, weights, size, k)
            store(band, (2 * q + shift + k) * width + 2 * q - shift, x)
            store(band, (2 * q + shift + k + 1) * width + 2 * q - shift, y)
        for row in range(functions):
            x, y = _two_sums(fit.leftover, row, row, weights, size, k)
            leakage += power(x) + power(y)
            gain += power(load(weights, row * size + k)) + power(load(weights, row * size + k + 1))
    for k in range(size):
        seen += power(load(residual, first + k))
        store(prior, 3 * q + k, variance)
    for row in range(size + 2 * q):
        x = pair(0.0, 0.0)
        for d in range(len(taps)):
            x = plus_product(x, load(residual, first - q + row + reach - d), taps[d])
        store(windowed, 2 * q + row, x)

    unknown = variance * (1 / size)
    level = larger(seen * (1 / size) - (unknown * gain + 1.0) * chance, 0.0) + 1.0
    for lag in range(width):
        store(noise, lag, level * (fit.noise[lag] * ramp[middle + lag]))
    store(noise, 0, load(noise, 0) + (leakage + gain * LEAST_LOADING) * unknown)


@kernel
def _prepare(
    frame: int,
    frames: Frames,
    channel: Channel,
    cells: np.ndarray,
    transforms: Transforms,
    weights: np.ndarray,
    residuals: np.ndarray,
    work: np.ndarray,
    factors: np.ndarray,
) -> None:
    """All antennas as one, whose noise has unit power, and without what the cells explain."""
    for rx in range(len(weights)):
        multiply(channel.across, channel.modes[frame, rx], weights[rx])
        received = frames.values[frame, rx], frames.scales[frame, rx], frames.ramps[frame]
        subtract_arriving(*received, weights[rx], cells, transforms, work, residuals[rx])
        noise, error = frames.noises[frame, rx], channel.errors[frame, rx]
        for k in range(factors.shape[1]):
            factors[rx, k] = 1 / np.sqrt(np.float32(noise * channel.rises[rx, k] + error))
    _combine(factors, transforms.first_used, len(cells), weights, residuals)


@functools.cache
def spread_pass(q: int) -> Callable[..., None]:
    """The kernel for one half-width."""
    equalize = band_mmse(q)

    def detect(
        chosen: np.ndarray,
        frames: Frames,
        channel: Channel,
        beliefs: Beliefs,
        fit: BandFit,
        transforms: Transforms,
        maps: Maps,
        s: Scratch,
        found: Found,
    ) -> None:
        """Fill the `chosen` frames of `found`. Beliefs about a single frame hold for all."""
        band, windowed, prior, noise, _wanted, output, gain = s.system[:7]
        for frame in chosen:
            own = min(frame, len(beliefs.cells) - 1)
            cells, variances = beliefs.cells[own], beliefs.variances[own]
            _prepare(frame, frames, channel, cells, transforms, *s[:4])
            combined = s.weights[0], s.residuals[0], frames.ramps[frame], transforms.first_used
            _load_system(*combined, variances, channel.chance, fit, band, windowed, prior, noise)
            equalize(len(band), *s.system)
            matched = output[0, 3 * q :], gain[0, 3 * q :], cells, variances
            despread(*matched, maps, s.work, found.symbols[frame], found.variances[frame])

    return kernel(detect, variant=str(q))
