"""Finds the long training field.

Both training fields repeat after 64 samples, which is cheap to test everywhere. So do tones, so
each candidate is confirmed against the known sequence. The short field is not needed: a recording
may start inside it.
"""

from typing import NamedTuple

import numpy as np

from hilbench.families.wifi.standard import CARRIERS, FFT, LONG, PREFIX

STRIDE = 4096  # candidates that one call considers
_STEP, _STEPS_PER_WINDOW = 16, 5  # 80 samples on this grid always fit the long field's 96
_SPAN = 640  # samples in which one candidate is confirmed
_LAGS = _SPAN - 2 * FFT - PREFIX
_ACCEPTED_LAGS = _LAGS - FFT - PREFIX  # a later peak may be the echo, 64 early, of one out of view
LOOK_BACK = FFT
NEEDED = LOOK_BACK + STRIDE + _SPAN

_MIN_REPETITION = 0.4  # a correlation coefficient: about 0.1 for noise, and 0.5 at an SNR of 0 dB
_MIN_MATCH = 0.4  # the share of energy that the sequence explains: at most 0.3 for a tone
_WHOLE_CARRIERS = np.arange(-2, 3)
# Of the windows that hold every path, this prefers the one with room on both sides.
_PATH_WEIGHTS = 1 - 0.15 * ((np.arange(PREFIX + 1) - 6) / 10) ** 2
TYPICAL_MARGIN = 6  # how far before the paths' centre an FFT then starts


def _templates() -> np.ndarray:
    time = np.arange(2 * FFT)
    symbol = np.exp(2j * np.pi / FFT * np.outer(time, CARRIERS)) @ LONG
    shifted = symbol * np.exp(2j * np.pi / FFT * np.outer(_WHOLE_CARRIERS, time))
    # Unit energy over the lags of one path, whose peak is wider than a sample.
    shifted *= np.sqrt(len(CARRIERS) / FFT) / np.linalg.norm(symbol)
    return np.fft.fft(shifted, _SPAN).conj()


_TEMPLATES = _templates()


class Preamble(NamedTuple):
    at: int  # where the FFT of the first long symbol should start
    turns: float  # the carrier offset, in turns per sample


def search(samples: np.ndarray) -> Preamble | int:
    """The first preamble in `NEEDED` samples, or how many samples are known to hold none."""
    repetition = _repetition(samples[LOOK_BACK:])
    cleared = 0
    for step in np.flatnonzero(np.abs(repetition[: STRIDE // _STEP]) > _MIN_REPETITION):
        start = int(step) * _STEP
        if start < cleared:
            continue
        nearby = repetition[step : step + (_ACCEPTED_LAGS - LOOK_BACK) // _STEP]
        turns = np.angle(nearby[np.abs(nearby).argmax()]) / (2 * np.pi * FFT)
        if found := _confirm(samples[start : start + _SPAN].astype(np.complex128), turns):
            return Preamble(start + found.at, found.turns)
        cleared = start + _ACCEPTED_LAGS - 2 * LOOK_BACK
    return max(STRIDE, cleared)


def _repetition(samples: np.ndarray) -> np.ndarray:
    """The correlation coefficient of each window with the one 64 samples later, without DC."""
    steps = samples.astype(np.complex128).reshape(-1, _STEP)
    later, count = FFT // _STEP, _STEP * _STEPS_PER_WINDOW

    def windows(values: np.ndarray) -> np.ndarray:
        return np.convolve(values, np.ones(_STEPS_PER_WINDOW), "valid")

    total = windows(steps.sum(axis=1))
    raw_energy = windows(np.vecdot(steps, steps).real)
    energy = np.abs(raw_energy - np.abs(total) ** 2 / count) + 1e-9 * raw_energy + 1e-100
    product = windows(np.vecdot(steps[:-later], steps[later:]))
    product -= total[:-later].conj() * total[later:] / count
    return product / np.sqrt(energy[:-later] * energy[later:])


def _confirm(span: np.ndarray, turns: float) -> Preamble | None:
    """`turns` is known only up to whole carriers, which the sequence then tells apart."""
    turned = (span - span.mean()) * np.exp(-2j * np.pi * turns * np.arange(_SPAN))
    paths = np.abs(np.fft.ifft(np.fft.fft(turned) * _TEMPLATES)[:, : _LAGS + PREFIX]) ** 2
    captured = np.array([np.correlate(row, _PATH_WEIGHTS) for row in paths])
    energy = np.convolve(np.abs(turned) ** 2, np.ones(2 * FFT + PREFIX), "valid")[:_LAGS]
    match = captured / (energy * 2 * FFT / (2 * FFT + PREFIX) + 1e-100)
    whole, rough = np.unravel_index(match.argmax(), match.shape)
    if match[whole, rough] < _MIN_MATCH or rough >= _ACCEPTED_LAGS:
        return None
    first = max(int(rough) - PREFIX, 0)
    at = first + int(captured[whole, first : rough + PREFIX].argmax())

    one, two = (half - half.mean() for half in span[at : at + 2 * FFT].reshape(2, FFT))
    product = np.vdot(one, two)
    if abs(product) <= 0.75 * _MIN_REPETITION * np.linalg.norm(one) * np.linalg.norm(two):
        return None  # a single training symbol, as inside an 802.11n frame
    rest = np.angle(product * np.exp(-2j * np.pi * turns * FFT)) / (2 * np.pi)
    return Preamble(at, float(turns + (_WHOLE_CARRIERS[whole] + rest) / FFT))
