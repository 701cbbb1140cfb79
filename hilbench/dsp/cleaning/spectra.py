"""Power spectra that a burst of interference does not upset. Bins are in the FFT's order."""

import functools

import numpy as np
import scipy.fft

from hilbench.kernels.levels import STRETCH, scan_levels
from hilbench.kernels.periodogram import squared_magnitudes, taper

_NO_PLACES = np.zeros(0, np.intp)


@functools.cache
def hann(length: int) -> np.ndarray:
    """The periodic window, scaled so that white noise has its power in each bin."""
    window = 1 - np.cos(2 * np.pi * np.arange(length) / length)
    return (window / np.sqrt(1.5 * length)).astype(np.float32)


def stretch_powers(samples: np.ndarray) -> np.ndarray:
    """The mean power of each whole STRETCH."""
    energies = np.empty(len(samples) // STRETCH, np.float32)
    scan_levels(samples, 0, len(samples), energies, _NO_PLACES)
    return energies.astype(float) / STRETCH


def burst_weights(powers: np.ndarray) -> np.ndarray:
    """Factors that bring the loudest fifth of `powers` down to three times the others' most."""
    rank = len(powers) * 4 // 5
    limit = 3 * np.partition(powers, rank)[rank]
    return limit / np.maximum(powers, limit) if limit else np.ones(len(powers))


def periodogram(samples: np.ndarray) -> np.ndarray:
    """Of whole stretches, less their DC."""
    tapered = np.empty_like(samples)
    taper(samples, hann(len(samples)), np.sqrt(burst_weights(stretch_powers(samples))), tapered)
    # As a table of short transforms, which SciPy makes side by side, in half the time.
    columns = scipy.fft.fft(tapered.reshape(-1, STRETCH), axis=0, overwrite_x=True)
    columns *= _twiddles(len(columns))
    return _bin_powers(columns).T.ravel()


@functools.lru_cache(maxsize=16)
def _twiddles(rows: int) -> np.ndarray:
    turns = np.outer(np.arange(rows), np.arange(STRETCH)) / (rows * STRETCH)
    return np.exp(-2j * np.pi * turns).astype(np.complex64)


def _bin_powers(tapered: np.ndarray) -> np.ndarray:
    """Along the last axis of an array that may be overwritten."""
    powers = np.empty(tapered.shape, np.float32)
    squared_magnitudes(scipy.fft.fft(tapered, overwrite_x=True).ravel(), powers.ravel())
    return powers


def mean_spectrum(samples: np.ndarray, bins: int) -> np.ndarray:
    """The mean of the periodograms of `bins` samples each."""
    rows = samples[: len(samples) // bins * bins].reshape(-1, bins)
    powers = _bin_powers((rows.view(np.float32) * hann(bins).repeat(2)).view(np.complex64))
    weights = burst_weights(powers.sum(axis=1)).astype(np.float32)
    return (weights @ powers).astype(float) / len(rows)


def circular_sums(values: np.ndarray, reach: int) -> np.ndarray:
    """Of each value and the `reach` on each side of it."""
    wrapped = np.concatenate([values[len(values) - reach :], values, values[:reach]])
    return np.convolve(wrapped, np.ones(2 * reach + 1), "valid")
