"""Trains on an 802.11a/g frame and equalizes it, following the carrier's phase and the clock.

A symbol is a row of 64 `CELLS`, taken sixteen at a time: 48 data carriers, 4 pilots, and zeros.
`spectra` are complex64 (antennas, symbols, CELLS). Each antenna is scaled so that its noise is 1.
The antennas share phase and clock, and are combined by maximal ratio.
"""

import math
from typing import NamedTuple

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import (
    WIDTH,
    Lanes,
    conj,
    floor,
    imag,
    larger,
    load_real_run,
    load_run,
    pair,
    power,
    real,
    root,
    smaller,
    store_real_run,
    store_run,
    total,
)
from hilbench.kernels.mixed_fft import DftPlan, dft
from hilbench.kernels.scalars import lane_sum, phasor, squared
from hilbench.kernels.wifi_search import FFT, PREFIX

SYMBOL = FFT + PREFIX
DATA, PILOTS, CELLS = 48, 4, 64
USED = DATA + PILOTS
FIRST_SYMBOL = 2 * FFT + PREFIX  # the header's FFT, from that of the first long symbol
SYMBOLS_PER_GROUP = 4  # over which the clock's drift is negligible

_SHORT_PERIOD, _SHORT_USED = 16, 3  # the field's last periods only: a radio's gain may move before
LEAD = _SHORT_USED * _SHORT_PERIOD + 2 * PREFIX  # samples wanted before the first long symbol
_USUAL_CLOCK_OFFSET = 30e-6
_LEAST_NOISE = 1e-3  # of the signal power: keeps soft bits within the decoder's range
_NOISE_PRIOR_SYMBOLS = 12  # a carrier's own noise counts once it has been seen about this often
_TRAINING_WORTH = 4.0  # of the smoothed training field, in symbols


class Design(NamedTuple):
    """What is the same for every frame."""

    plan: DftPlan
    carriers: np.ndarray  # int64 (USED,): each cell's distance from DC
    long: np.ndarray  # complex64 (CELLS,): the long training symbol
    pilots: np.ndarray  # float32 (period, PILOTS), from the header's symbol on
    modes: np.ndarray  # complex64 (modes, CELLS): the eigenvectors of the channel's covariance
    mode_powers: np.ndarray  # float64 (modes,): its eigenvalues, for a channel of unit power
    clock_offsets: np.ndarray  # float64 (a multiple of WIDTH,): those that are tried
    # complex64 (PILOTS - 1, offsets): undoes a group's drift between pilots 1, 2 and 3 apart
    clock_turns: np.ndarray


class Training(NamedTuple):
    """What the training fields tell."""

    dcs: np.ndarray  # complex128 (antennas,)
    scales: np.ndarray  # float64 (antennas,)
    channel: np.ndarray  # complex64 (antennas, CELLS)


@kernel
def cut_spectra(
    samples: np.ndarray,
    at: int,
    turns: float,
    training: Training,
    design: Design,
    is_training: bool,
    spectra: np.ndarray,
) -> None:
    """Of the two long symbols, which begin `at`, or else of the header and those after it."""
    first, spacing = (0, FFT) if is_training else (FIRST_SYMBOL, SYMBOL)
    work = np.zeros((FFT, 2, WIDTH), np.float32)
    out, within = np.empty((FFT, 2, WIDTH), np.float32), np.empty(FFT, np.complex128)
    step, symbol_step = phasor(-turns), phasor(-turns * spacing)
    for antenna in range(len(samples)):
        dc, within[0] = training.dcs[antenna], training.scales[antenna]
        for i in range(1, FFT):
            within[i] = within[i - 1] * step
        phase = phasor(-turns * first)
        for group in range(0, spectra.shape[1], WIDTH):
            lanes = min(WIDTH, spectra.shape[1] - group)
            for lane in range(lanes):
                start = at + first + (group + lane) * spacing
                for i in range(FFT):
                    value = (samples[antenna, np.uint64(start + i)] - dc) * within[i]
                    work[i, 0, lane], work[i, 1, lane] = value.real, value.imag
            dft(work, design.plan, out)
            for lane in range(lanes):
                for cell in range(USED):
                    k = np.uint64(design.carriers[cell] & FFT - 1)
                    value = complex(out[k, 0, lane], out[k, 1, lane]) * phase
                    spectra[antenna, np.uint64(group + lane), cell] = value
                for cell in range(USED, CELLS):
                    spectra[antenna, np.uint64(group + lane), cell] = 0
                phase *= symbol_step
            work.fill(0)  # or the spare lanes would grow with each pass


@helper
def _dc_offset(fields: np.ndarray, tone: np.ndarray) -> complex:
    """The receiver's own offset, or 0 if none stands out from the noise.

    With the carrier offset undone the training fields repeat, and DC is a `tone` that does not. A
    plain mean would hold too much of a short frame's signal.
    """
    weight, energy, match = 1e-9, 0.0, 0j
    for first, period, repeats in ((0, _SHORT_PERIOD, _SHORT_USED), (LEAD, FFT, 2)):
        stop = first + repeats * period
        for phase in range(first, first + period):
            mean = tone_mean = 0j
            for i in range(phase, stop, period):
                mean, tone_mean = mean + fields[i] * tone[i], tone_mean + tone[i]
            for i in range(phase, stop, period):
                seen = fields[i] * tone[i] - mean * (1 / repeats)
                expected = tone[i] - tone_mean * (1 / repeats)
                weight, energy = weight + squared(expected), energy + squared(seen)
                match += expected.conjugate() * seen
    explained = squared(match) / weight
    noise = (energy - explained) / (FFT + (_SHORT_USED - 1) * _SHORT_PERIOD)
    return match * (1 / weight) if explained > 4 * noise else 0j


@kernel
def train(samples: np.ndarray, at: int, turns: float, design: Design, training: Training) -> float:
    """Fill `training`. Returns the SNR across the sampled band: the antennas' mean."""
    antennas, (dcs, scales, channel) = len(samples), training
    tone, step = np.empty(LEAD + 2 * FFT, np.complex128), phasor(-turns)
    tone[0] = 1
    for i in range(1, len(tone)):
        tone[i] = tone[i - 1] * step
    for antenna in range(antennas):
        dcs[antenna], energy = _dc_offset(samples[antenna, at - LEAD :], tone), 1e-100
        for i in range(2 * FFT):
            energy += squared(samples[antenna, at + i] - dcs[antenna])
        scales[antenna] = 1 / math.sqrt(energy)  # for now: it keeps single precision in range
    both, measured = np.empty((antennas, 2, CELLS), np.complex64), np.empty(CELLS, np.complex64)
    cut_spectra(samples, at, turns, training, design, antennas > 0, both)

    snr = 0.0
    for antenna in range(antennas):
        signal, noise = 0.0, 0.0
        for cell in range(0, CELLS, WIDTH):
            one = load_run(both, 2 * antenna * CELLS + cell)
            two = load_run(both, (2 * antenna + 1) * CELLS + cell)
            store_run(measured, cell, (one + two) * load_run(design.long, cell) * 0.5)
            store_run(channel, antenna * CELLS + cell, pair(0.0, 0.0))
            signal += total(power(one + two)) / (4 * USED)
            noise += total(power(one - two)) / (2 * USED)
        noise = max(noise, 1e-10 * signal + 1e-100)
        snr += signal / noise / antennas
        scale = 1 / math.sqrt(noise) if signal > 0 else 0.0
        scales[antenna] *= scale
        for mode in range(len(design.modes)):
            match, expected = pair(0.0, 0.0), signal * design.mode_powers[mode]
            for cell in range(0, CELLS, WIDTH):
                shape = load_run(design.modes, mode * CELLS + cell)
                match += load_run(measured, cell) * conj(shape)
            weight = lane_sum(match) * (scale * expected / (expected + noise / 2))
            for cell in range(0, CELLS, WIDTH):
                shape, own = load_run(design.modes, mode * CELLS + cell), antenna * CELLS + cell
                store_run(channel, own, load_run(channel, own) + shape * weight)
    return (snr - 0.5) * USED / FFT


@helper
def _turn_back(value: complex) -> complex:
    """The phasor that undoes its phase."""
    size = math.sqrt(squared(np.complex128(value)))
    return value.conjugate() * (1 / size) if size > 0 else 1 + 0j


@helper
def _clock_offset(seen: np.ndarray, channel: np.ndarray, design: Design) -> float:
    """The likeliest offset, from how the phase between each two pilots moves."""
    groups, offsets = len(seen) // SYMBOLS_PER_GROUP, design.clock_offsets
    if groups < 2:
        return 0.0
    level = 1.0
    for antenna in range(len(channel)):
        for pilot in range(PILOTS):
            level += squared(channel[antenna, DATA + pilot])
    fits, products = np.zeros(len(offsets), np.float32), np.empty(groups, np.complex64)
    for high in range(PILOTS):
        for low in range(high):
            for group in range(groups):
                product = 0j
                for symbol in range(group * SYMBOLS_PER_GROUP, (group + 1) * SYMBOLS_PER_GROUP):
                    product += seen[symbol, high] * seen[symbol, low].conjugate()
                products[group] = product * (1 / level)
            for first in range(0, len(offsets), WIDTH):
                step = load_run(design.clock_turns, (high - low - 1) * len(offsets) + first)
                fit = pair(0.0, 0.0)
                for group in range(groups - 1, -1, -1):
                    fit = fit * step + products[group]
                store_real_run(fits, first, load_real_run(fits, first) + root(power(fit)))
    best, likeliest = -np.inf, 0.0
    for i in range(len(offsets)):
        prior = offsets[i] / _USUAL_CLOCK_OFFSET
        belief = 2 * fits[i] - prior * prior / 2
        if belief > best:
            best, likeliest = belief, offsets[i]
    return likeliest


@kernel
def follow_pilots(spectra: np.ndarray, channel: np.ndarray, design: Design) -> None:
    """Undo the drift that the pilots show. `spectra` begin with the header."""
    antennas, count = spectra.shape[:2]
    seen = np.empty((count, PILOTS), np.complex128)
    for symbol in range(count):
        for pilot in range(PILOTS):
            matched, cell = 0j, DATA + pilot
            for antenna in range(antennas):
                matched += spectra[antenna, symbol, cell] * channel[antenna, cell].conjugate()
            seen[symbol, pilot] = matched * design.pilots[symbol % len(design.pilots), pilot]
    slope = -_clock_offset(seen, channel, design) / FFT
    drift, steps = np.zeros(CELLS, np.complex64), np.zeros(CELLS, np.complex64)
    for cell in range(USED):  # since the channel was measured
        drift[cell] = phasor(slope * design.carriers[cell] * (FIRST_SYMBOL - FFT / 2))
        steps[cell] = phasor(slope * design.carriers[cell] * SYMBOL)
    common = np.zeros(count + 2, np.complex128)
    for pilot in range(PILOTS):
        phase = np.complex128(drift[DATA + pilot])
        for symbol in range(count):
            common[symbol + 1] += seen[symbol, pilot] * phase
            phase *= steps[DATA + pilot]
    neighbours = 0.5 if count > 3 else 0.0
    for symbol in range(count):
        back = _turn_back(common[symbol + 1] + neighbours * (common[symbol] + common[symbol + 2]))
        for cell in range(0, CELLS, WIDTH):
            now = load_run(drift, cell)
            store_run(drift, cell, now * load_run(steps, cell))
            for antenna in range(antennas):
                own = (antenna * count + symbol) * CELLS + cell
                store_run(spectra, own, load_run(spectra, own) * (now * back))


@kernel
def combine(
    spectra: np.ndarray,
    channel: np.ndarray,
    noise: np.ndarray,
    means: np.ndarray,
    precisions: np.ndarray,
) -> None:
    """Fill complex64 `means` (symbols, DATA), which are unbiased, and float32 `precisions` (DATA,).

    `noise` is float32, and has the shape of `channel`.
    """
    antennas, count = spectra.shape[:2]
    weights = np.empty((antennas, DATA), np.complex64)
    precisions.fill(0)
    for antenna in range(antennas):
        level = 0.0
        for cell in range(0, DATA, WIDTH):
            level += total(power(load_run(channel, antenna * CELLS + cell))) / DATA
        for cell in range(0, DATA, WIDTH):
            gain = load_run(channel, antenna * CELLS + cell)
            own = larger(load_real_run(noise, antenna * CELLS + cell), _LEAST_NOISE * level)
            store_run(weights, antenna * DATA + cell, conj(gain) / own)
            store_real_run(precisions, cell, load_real_run(precisions, cell) + power(gain) / own)
    least = 1e-30
    for cell in range(DATA):
        least += 1e-9 / DATA * precisions[cell]
    for cell in range(0, DATA, WIDTH):
        precision = load_real_run(precisions, cell) + least
        store_real_run(precisions, cell, precision)
        variance = 1.0 / precision
        for symbol in range(count):
            mean = pair(0.0, 0.0)
            for antenna in range(antennas):
                heard = load_run(spectra, (antenna * count + symbol) * CELLS + cell)
                mean += heard * load_run(weights, antenna * DATA + cell)
            store_run(means, symbol * DATA + cell, mean * variance)


@helper
def half_step(bits: int) -> float:
    """Half the distance between the points of a constellation of unit energy."""
    return 1.0 if bits == 1 else math.sqrt(1.5 / ((1 << bits) - 1))


@helper
def nearest_odd(value: Lanes, highest: int) -> Lanes:
    return smaller(larger(floor(value * 0.5) * 2.0 + 1.0, -highest), highest)


@helper
def _median(values: np.ndarray) -> float:
    """Of the `USED` first ones."""
    lower = upper = 0.0
    for i in range(USED):
        below = 0
        for j in range(USED):
            below += values[j] < values[i]
        lower = max(lower, values[i]) if below < USED // 2 else lower
        upper = max(upper, values[i]) if below <= USED // 2 else upper
    return (lower + upper) / 2


@kernel
def refine(
    spectra: np.ndarray,
    means: np.ndarray,
    bits: int,
    design: Design,
    channel: np.ndarray,
    noise: np.ndarray,
) -> None:
    """Improve the spectra's phases, `channel` and `noise`, with decisions as further pilots.

    Each carrier's noise is measured, so that a tone costs only the carriers it lies on. The first
    symbol is the header, which is left out. The others have so many `bits` on each carrier.
    """
    antennas, count = spectra.shape[:2]
    unit, highest = half_step(bits), (1 << max(bits // 2, 1)) - 1
    sent = np.zeros((count, CELLS), np.complex64)
    for symbol in range(1, count):
        for cell in range(0, DATA, WIDTH):
            mean = load_run(means, symbol * DATA + cell) * (1 / unit)
            across = nearest_odd(imag(mean), highest if bits > 1 else 0)
            point = pair(nearest_odd(real(mean), highest), across) * unit
            store_run(sent, symbol * CELLS + cell, point)
        for pilot in range(PILOTS):
            sent[symbol, DATA + pilot] = design.pilots[symbol % len(design.pilots), pilot]
        common = pair(0.0, 0.0)
        for antenna in range(antennas):
            for cell in range(0, CELLS, WIDTH):
                gain = load_run(channel, antenna * CELLS + cell)
                heard = load_run(spectra, (antenna * count + symbol) * CELLS + cell)
                common += heard * conj(gain * load_run(sent, symbol * CELLS + cell))
        back = _turn_back(lane_sum(common))
        for antenna in range(antennas):
            first = (antenna * count + symbol) * CELLS
            for own in range(first, first + CELLS, WIDTH):
                store_run(spectra, own, load_run(spectra, own) * back)

    for antenna in range(antennas):
        for cell in range(0, CELLS, WIDTH):
            own, first = antenna * CELLS + cell, antenna * count * CELLS + cell
            gain, energy = load_run(channel, own) * _TRAINING_WORTH, real(_TRAINING_WORTH)
            for row in range(CELLS, count * CELLS, CELLS):
                point = load_run(sent, row + cell)
                gain += load_run(spectra, first + row) * conj(point)
                energy += power(point)
            gain, errors = gain / energy, real(0.0)
            for row in range(CELLS, count * CELLS, CELLS):
                errors += power(load_run(spectra, first + row) - gain * load_run(sent, row + cell))
            store_run(channel, own, gain)
            store_real_run(noise, own, errors)
        usual = max(_median(noise[antenna]) / (count - 1), 0.5)
        for cell in range(CELLS):
            prior = _NOISE_PRIOR_SYMBOLS * usual
            measured = (noise[antenna, cell] + prior) / (count - 1 + _NOISE_PRIOR_SYMBOLS)
            noise[antenna, cell] = max(measured, usual)
