"""Wiener filters from scattered pilots to the channel between them, one axis at a time."""

import numpy as np

_REACH, _SPARE_HZ = 1.2, 8.0  # a flat spectrum, somewhat wider than the one that was measured
_UNSEEN = 1e9


def time_correlation(lags_s: np.ndarray, doppler_hz: float) -> np.ndarray:
    return np.sinc(2 * (_REACH * doppler_hz + _SPARE_HZ) * lags_s)


def time_weights(
    times_s: np.ndarray, seen: np.ndarray, wanted_s: np.ndarray, doppler_hz: float, noise: float
) -> np.ndarray:
    """float32 (..., wanted, times), for gains of unit power.

    Args:
        seen: bool (..., times). The others get no weight.
    """
    among = time_correlation(times_s[:, None] - times_s, doppler_hz)
    among = among + np.where(seen, noise, _UNSEEN)[..., None] * np.eye(len(times_s))
    towards = time_correlation(wanted_s[:, None] - times_s, doppler_hz)
    return np.asarray(towards @ np.linalg.inv(among), np.float32)


def path_weights(paths: np.ndarray, powers: np.ndarray, noise: float) -> np.ndarray:
    """(carriers, delays): from a response on the carriers of `paths` to each path's gain."""
    weighted = paths * powers
    among = weighted @ paths.conj().T + noise * np.eye(len(paths))
    return np.asarray(np.linalg.solve(among, weighted).conj(), np.complex64)
