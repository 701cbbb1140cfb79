"""Equalizes a frame's symbols, following the carrier's phase and the sample clock."""

import itertools

import numpy as np

from hilbench.dsp.modulation import Constellation
from hilbench.dsp.stages import SoftSymbols
from hilbench.families.wifi.standard import CARRIERS, FFT, IS_PILOT, PREFIX, SYMBOL, pilots
from hilbench.families.wifi.training import Training

FIRST_SYMBOL = 2 * FFT + PREFIX  # the header's FFT, from that of the first long symbol

_CLOCK_OFFSETS = np.linspace(-100e-6, 100e-6, 101)
_USUAL_CLOCK_OFFSET = 30e-6
_SYMBOLS_PER_GROUP = 4  # over which the clock's drift is negligible
_LEAST_NOISE = 1e-3  # of the signal power: keeps soft bits within the decoder's range
_NOISE_PRIOR_SYMBOLS = 12  # a carrier's own noise counts once it has been seen about this often


def symbol_starts(count: int) -> np.ndarray:
    return FIRST_SYMBOL + SYMBOL * np.arange(count)


def follow_pilots(spectra: np.ndarray, training: Training) -> np.ndarray:
    """Undo the drift that the pilots show. `spectra` is (symbols, 52), from the header on."""
    times = symbol_starts(len(spectra)) - FFT / 2  # since the channel was measured
    seen = spectra[:, IS_PILOT] * training.channel[IS_PILOT].conj() * pilots(len(spectra))
    drift = np.exp(
        -2j * np.pi / FFT * _clock_offset(seen, times, training) * np.outer(times, CARRIERS)
    )
    common = (seen * drift[:, IS_PILOT]).sum(axis=1)
    common = np.convolve(common, [0.5, 1, 0.5])[1:-1] if len(common) > 3 else common
    return spectra * drift * np.exp(-1j * np.angle(common))[:, None]


def _clock_offset(seen: np.ndarray, times: np.ndarray, training: Training) -> float:
    """The likeliest offset, from how the phase between each two pilots moves."""
    groups = len(seen) // _SYMBOLS_PER_GROUP
    if groups < 2:
        return 0.0

    def grouped(values: np.ndarray) -> np.ndarray:
        return values[: groups * _SYMBOLS_PER_GROUP].reshape(groups, -1).sum(axis=1)

    lag = np.outer(_CLOCK_OFFSETS, grouped(times) / _SYMBOLS_PER_GROUP)
    neighbours = np.exp(-2j * np.pi / FFT * 14 * lag)  # pilots lie 14 carriers apart
    turned = {1: neighbours, 2: neighbours**2, 3: neighbours**3}
    fit = sum(
        np.abs(turned[high - low] @ grouped(seen[:, high] * seen[:, low].conj()))
        for low, high in itertools.combinations(range(4), 2)
    )
    power = np.sum(np.abs(training.channel[IS_PILOT]) ** 2) + training.noise
    belief = 2 * fit / (training.noise * power) - (_CLOCK_OFFSETS / _USUAL_CLOCK_OFFSET) ** 2 / 2
    return float(_CLOCK_OFFSETS[belief.argmax()])


def equalize(spectra: np.ndarray, training: Training) -> SoftSymbols:
    """With the training field alone: (symbols, 48) means, and (48,) variances."""
    noise = np.full(len(CARRIERS), training.noise)
    return _divide(spectra, training.channel, noise)


def refine(spectra: np.ndarray, training: Training, alphabet: Constellation) -> SoftSymbols:
    """Equalize data symbols, with tentative decisions as further pilots.

    Each carrier's noise is measured too, so that a tone costs only the carriers it lies on.
    """
    sent = np.empty_like(spectra)
    sent[:, IS_PILOT] = pilots(len(spectra) + 1)[1:]
    sent[:, ~IS_PILOT] = alphabet.nearest(equalize(spectra, training).means)
    common = np.vecdot(sent * training.channel, spectra)
    spectra = spectra * np.exp(-1j * np.angle(common))[:, None]

    worth = 4.0  # of the smoothed training field, in symbols
    channel = np.vecdot(sent.T, spectra.T) + worth * training.channel
    channel /= np.sum(np.abs(sent) ** 2, axis=0) + worth
    errors = np.sum(np.abs(spectra - channel * sent) ** 2, axis=0)
    usual = max(float(np.median(errors)) / len(spectra), training.noise / 2)
    noise = (errors + _NOISE_PRIOR_SYMBOLS * usual) / (len(spectra) + _NOISE_PRIOR_SYMBOLS)
    return _divide(spectra, channel, np.maximum(noise, usual))


def _divide(spectra: np.ndarray, channel: np.ndarray, noise: np.ndarray) -> SoftSymbols:
    channel = channel[~IS_PILOT]
    power = np.abs(channel) ** 2
    power += 1e-9 * power.mean() + 1e-100
    symbols = spectra[:, ~IS_PILOT] * (channel.conj() / power)
    variance = np.maximum(noise[~IS_PILOT], _LEAST_NOISE * power.mean()) / power
    return SoftSymbols(symbols.astype(np.complex64), variance)
