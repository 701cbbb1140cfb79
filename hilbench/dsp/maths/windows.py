"""Receive windows that pull Doppler leakage into a band. Each is real, with Σw² = n."""

import numpy as np

from hilbench.core.errors import unknown_name
from hilbench.dsp.maths.bases import jakes_correlation, lag_matrix, strongest_eigenvectors

WINDOWS = ("designed", "hamming", "blackman", "max-sinr", "none")

# Towards Doppler 0 many windows leak nothing, and rounding would choose among them.
_LEAST_DOPPLER = 0.01
# The same holds for wide bands. This slight cost on fast cosines picks the smoothest window.
_TIE_BREAK = 1e-12


def receive_window(name: str, n: int, q: int, doppler: float) -> np.ndarray:
    """A window for a band of half-width q. Only `designed` and `max-sinr` use q and doppler.

    >>> taps = window_taps(receive_window("designed", 128, 1, 0.15), 1)
    >>> round(float(2 * abs(taps[0] / taps[1])), 3)
    0.844
    """
    if name == "none":
        return np.ones(n)
    if name == "hamming":
        return cosine_window(n, [0.54, 0.46])
    if name == "blackman":
        return cosine_window(n, [0.42, 0.5, 0.08])
    if name not in WINDOWS:
        raise unknown_name("window", name, WINDOWS)
    in_band = _in_band_energy(n, q, max(doppler, _LEAST_DOPPLER))
    # The best sum of 2q + 1 exponentials is real and even, so q + 1 cosines span it.
    count = n // 2 if name == "max-sinr" else q + 1
    cosines = _cosines(n, count)
    cosines /= np.linalg.norm(cosines, axis=0)
    merit = cosines.T @ in_band @ cosines - _TIE_BREAK * np.diag(np.arange(count) ** 2)
    return _normalized(cosines @ strongest_eigenvectors(merit, 1)[:, 0])


def cosine_window(n: int, amplitudes: list[float]) -> np.ndarray:
    """A sum of cosines that all peak mid-block."""
    return _normalized(_cosines(n, len(amplitudes)) @ amplitudes)


def window_taps(window: np.ndarray, reach: int) -> np.ndarray:
    """The window as a convolution across carriers: z_w[m] = Σ taps[reach + d] z[m - d]."""
    return np.fft.fft(window)[np.arange(-reach, reach + 1) % len(window)] / len(window)


def noise_row(window: np.ndarray, q: int) -> np.ndarray:
    """The first 2q + 1 entries of the first row of C, the covariance of windowed white noise."""
    return np.fft.ifft(window**2)[np.arange(2 * q + 1) % len(window)]


def leakage(window: np.ndarray, q: int, doppler: float) -> float:
    """The share of a carrier's expected energy that lands outside the band."""
    n = len(window)
    overlap = np.fft.irfft(np.abs(np.fft.rfft(window, 2 * n)) ** 2)[:n]
    kept = overlap * _in_band_row(n, q, doppler)
    return max(0.0, float(1 - (2 * kept.sum() - kept[0]) / n))


def _cosines(n: int, count: int) -> np.ndarray:
    return np.cos(2 * np.pi * np.outer(np.arange(n) - (n - 1) / 2, np.arange(count)) / n)


def _in_band_row(n: int, q: int, doppler: float) -> np.ndarray:
    lags = np.arange(n)
    band = np.cos(2 * np.pi * np.outer(lags, np.arange(-q, q + 1)) / n).sum(axis=1) / n
    return jakes_correlation(lags, doppler, n) * band


def _in_band_energy(n: int, q: int, doppler: float) -> np.ndarray:
    return lag_matrix(_in_band_row(n, q, doppler))


def _normalized(window: np.ndarray) -> np.ndarray:
    return window * np.copysign(np.sqrt(len(window) / np.sum(window**2)), window.sum())
