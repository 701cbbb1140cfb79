"""Finds the long training field of an 802.11a/g frame, in complex64 (antennas, n) samples.

Both training fields repeat after 64 samples, which is cheap to test everywhere. So do tones, so
each candidate is confirmed against the known sequence. The short field is not needed: a recording
may start inside it. Each antenna is judged against its own power, so a dead one hides nothing.
"""

import math

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import (
    WIDTH,
    load_real_run,
    load_run,
    pair,
    power,
    real,
    store_real_run,
)
from hilbench.kernels.scalars import phasor, squared

FFT, PREFIX = 64, 16
STEP, _STEPS_PER_WINDOW = 16, 5  # 80 samples on this grid always fit the long field's 96
SPAN = 640  # samples in which one candidate is confirmed
_LAGS = SPAN - 2 * FFT - PREFIX
_ACCEPTED_LAGS = _LAGS - FFT - PREFIX  # a later peak may be the echo, 64 early, of one out of view
LOOK_BACK = FFT  # a span begins this far before the window that repeats
CLEARED = _ACCEPTED_LAGS - 2 * LOOK_BACK  # by a span that holds no preamble
_NEARBY = (_ACCEPTED_LAGS - LOOK_BACK) // STEP  # windows, of which the best gives the offset

MIN_REPETITION = 0.4  # a correlation coefficient: about 0.1 for noise, and 0.5 at an SNR of 0 dB
_MIN_MATCH = 0.4  # the share of energy that the sequence explains: at most 0.3 for a tone
_SURE_MATCH = 0.85  # an offset that is wrong by whole carriers gives up to 0.65, with echoes
WHOLE_CARRIERS = 2  # of offset, that are searched on each side
# Of the windows that hold every path, this prefers the one with room on both sides.
_PATH_WEIGHTS = (1 - 0.15 * ((np.arange(PREFIX + 1) - 6) / 10) ** 2).astype(np.float32)


@kernel
def repetitions(samples: np.ndarray, first: int, out: np.ndarray) -> None:
    """The correlation coefficient of each window with the one 64 samples later, without DC.

    Window i begins at `first + i × STEP`. `out` is complex128, and gets the strongest antenna's.
    """
    later, count = FFT // STEP, STEP * _STEPS_PER_WINDOW
    steps = len(out) + _STEPS_PER_WINDOW - 1 + later
    sums = np.empty((steps, 5))
    for antenna in range(len(samples)):
        for step in range(steps):
            own = samples[antenna, first + step * STEP :]
            re = im = energy = along = across = 0.0
            for i in range(STEP):
                x, y = np.complex128(own[i]), np.complex128(own[i + FFT])
                re, im, energy = re + x.real, im + x.imag, energy + squared(x)
                along += x.real * y.real + x.imag * y.imag
                across += x.real * y.imag - x.imag * y.real
            sums[step, 0], sums[step, 1], sums[step, 2] = re, im, energy
            sums[step, 3], sums[step, 4] = along, across
        for window in range(len(out)):
            early, late, product, early_energy, late_energy = 0j, 0j, 0j, 0.0, 0.0
            for step in range(window, window + _STEPS_PER_WINDOW):
                early += complex(sums[step, 0], sums[step, 1])
                late += complex(sums[step + later, 0], sums[step + later, 1])
                early_energy += sums[step, 2]
                late_energy += sums[step + later, 2]
                product += complex(sums[step, 3], sums[step, 4])
            energies = _without_dc(early_energy, early) * _without_dc(late_energy, late)
            found = (product - early.conjugate() * late * (1 / count)) * (1 / math.sqrt(energies))
            if antenna == 0 or squared(found) > squared(out[window]):
                out[window] = found


@helper
def _without_dc(energy: float, total: complex) -> float:
    return abs(energy - squared(total) * (1 / (STEP * _STEPS_PER_WINDOW))) + 1e-9 * energy + 1e-100


@kernel
def capture(
    span: np.ndarray, turns: float, templates: np.ndarray, captured: np.ndarray, energy: np.ndarray
) -> None:
    """At one antenna: the sequence's energy by whole carrier and lag, and all energy by lag.

    Args:
        templates: complex64 (whole carriers, FFT): the conjugate of one long symbol, shifted.
        captured: float32 (whole carriers, lags). Like `energy`, it is relative to the span's.
    """
    mean, whole = 0j, 1e-100
    for i in range(SPAN):
        mean += span[i]
    mean *= 1 / SPAN
    for i in range(SPAN):
        whole += squared(span[i] - mean)
    turned, powers = np.empty(SPAN, np.complex64), np.empty(SPAN, np.float32)
    phase, step = complex(1 / math.sqrt(whole)), phasor(-turns)
    for i in range(SPAN):
        turned[i] = (span[i] - mean) * phase
        powers[i] = squared(turned[i])
        phase *= step
    for lag in range(0, _LAGS, WIDTH):
        heard = real(0.0)
        for i in range(2 * FFT + PREFIX):
            heard += load_real_run(powers, lag + i)
        store_real_run(energy, lag, heard * (2 * FFT / (2 * FFT + PREFIX)) + 1e-30)
    for i in range(SPAN - FFT):  # the field's two symbols are alike, so one correlation serves
        turned[i] += turned[i + FFT]
    for shift in range(len(templates)):
        for lag in range(0, _LAGS + PREFIX, WIDTH):
            even, odd = pair(0.0, 0.0), pair(0.0, 0.0)
            for i in range(0, FFT, 2):
                even += load_run(turned, lag + i) * templates[shift, i]
                odd += load_run(turned, lag + i + 1) * templates[shift, i + 1]
            store_real_run(powers, lag, power(even + odd))
        for lag in range(0, _LAGS, WIDTH):
            paths = real(0.0)
            for i in range(PREFIX + 1):
                paths += load_real_run(powers, lag + i) * _PATH_WEIGHTS[i]
            store_real_run(captured, shift * _LAGS + lag, paths)


@helper
def _likeness(long_field: np.ndarray) -> complex:
    """The correlation coefficient of its two symbols, without DC."""
    early = late = product = 0j
    for i in range(FFT):
        early, late = early + long_field[i], late + long_field[FFT + i]
    early_energy = late_energy = 0.0
    for i in range(FFT):
        x, y = long_field[i] - early * (1 / FFT), long_field[FFT + i] - late * (1 / FFT)
        product += x.conjugate() * y
        early_energy, late_energy = early_energy + squared(x), late_energy + squared(y)
    return product * (1 / (math.sqrt(early_energy * late_energy) + 1e-100))


@helper
def _best_match(captured: np.ndarray, energy: np.ndarray) -> tuple[np.float32, int, int]:
    """The largest share of the energy at any antenna, with its template and its lag."""
    best, whole, rough = np.float32(0), 0, 0
    for antenna in range(len(captured)):
        for shift in range(captured.shape[1]):
            for lag in range(_LAGS):
                if captured[antenna, shift, lag] > best * energy[antenna, lag]:
                    best = captured[antenna, shift, lag] / energy[antenna, lag]
                    whole, rough = shift, lag
    return best, whole, rough


@kernel
def confirm(samples: np.ndarray, window: int, templates: np.ndarray) -> tuple[int, float]:
    """Look for a preamble around a window that repeats.

    Returns where the FFT of the first long symbol should start, or else -1, and the carrier offset
    in turns per sample. Repetition gives that only up to whole carriers, which the sequence then
    tells apart.
    """
    nearby, strongest = np.empty(_NEARBY, np.complex128), 0j
    repetitions(samples, window, nearby)
    for repetition in nearby:
        strongest = repetition if squared(repetition) > squared(strongest) else strongest
    turns = math.atan2(strongest.imag, strongest.real) / (2 * math.pi * FFT)

    start, antennas = window - LOOK_BACK, len(samples)
    energy = np.empty((antennas, _LAGS), np.float32)
    for side in (0, WHOLE_CARRIERS):  # most frames lie within half a carrier
        tried = templates[WHOLE_CARRIERS - side : WHOLE_CARRIERS + side + 1]
        captured = np.empty((antennas, len(tried), _LAGS), np.float32)
        for antenna in range(antennas):
            capture(samples[antenna, start:], turns, tried, captured[antenna], energy[antenna])
        best, whole, rough = _best_match(captured, energy)
        if best > _SURE_MATCH:
            break
    if best < _MIN_MATCH or rough >= _ACCEPTED_LAGS:
        return -1, 0.0
    most, at = -1.0, 0
    for lag in range(max(rough - PREFIX, 0), rough + PREFIX):
        match = 0.0
        for antenna in range(antennas):
            match += captured[antenna, whole, lag] / energy[antenna, rough]
        if match > most:
            most, at = match, start + lag

    product, largest = 0j, 0.0
    for antenna in range(antennas):
        likeness = _likeness(samples[antenna, at:])
        size = math.sqrt(squared(likeness))
        product += likeness * (size / (1.001 - size * size))  # by its phase's inverse variance
        largest = max(largest, size)
    if largest <= 0.75 * MIN_REPETITION:
        return -1, 0.0  # a single training symbol, as inside an 802.11n frame
    product *= phasor(-turns * FFT)
    rest = math.atan2(product.imag, product.real) / (2 * math.pi)
    return at, turns + (whole - side + rest) / FFT
