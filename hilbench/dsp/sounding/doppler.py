"""The likeliest largest Doppler shift of gains that are seen at uneven times.

The model is Clarke's spectrum round an unknown centre, with skirts and white noise. Its likelihood
is decided by the spectrum's edges, which a few fades already show, while its moments need many.
"""

import functools
from typing import NamedTuple

import numpy as np

DOPPLERS_HZ = np.concatenate([[0], np.geomspace(6, 1400, 49)])
_CENTRES_HZ = 6 * np.sinh(np.linspace(-5, 5, 65))  # from the mean shift: finest where it is zero
_SNRS_DB = np.array([-8, -2, 4, 10, 16])  # any higher, and the radio's own faults would count
# A cheap oscillator's phase noise, and a step in gain or phase, fall off as 1/f².
_SKIRT_SHARE, _LEAST_SKIRT_HZ = 0.01, 30.0
_NEIGHBOURS_S = 3e-4  # gains this close tell the mean shift


class DopplerFit(NamedTuple):
    scores: np.ndarray  # the log-likelihood of each of DOPPLERS_HZ. Those of several fits add up
    centre_hz: float

    @property
    def doppler_hz(self) -> float:
        return likeliest_hz(self.scores)


class _Pairs(NamedTuple):
    """Each pair of times, in the order of their distance."""

    later: np.ndarray
    earlier: np.ndarray
    firsts: np.ndarray  # where each distance begins
    lags_s: np.ndarray
    turns: np.ndarray  # (lags, centres)


def likeliest_hz(scores: np.ndarray) -> float:
    return float(DOPPLERS_HZ[scores.argmax()])


def fit_doppler(gains: np.ndarray, ticks: tuple[int, ...], tick_s: float, snr: float) -> DopplerFit:
    """From complex64 (series, times), which share a spectrum and are seen at `ticks` × `tick_s`."""
    pairs = _pairs(ticks, tick_s)
    # Rounded down, since a wide spectrum would explain any noise that the model lacks.
    snr_db = int(_SNRS_DB[max(np.searchsorted(_SNRS_DB, 10 * np.log10(snr) - 1) - 1, 0)])
    inverses, log_determinants = _models(ticks, tick_s, snr_db)
    gains = gains / np.sqrt(np.mean(abs(gains) ** 2))
    products = (gains.T @ gains.conj())[pairs.later, pairs.earlier]
    near = (pairs.lags_s > 0) & (pairs.lags_s < _NEIGHBOURS_S)
    turn = np.add.reduceat(products, pairs.firsts)[near].sum()
    mean_hz = float(np.angle(turn) / (2 * np.pi * pairs.lags_s[near].mean()))

    real, imag = (
        np.add.reduceat(inverses * np.ascontiguousarray(part), pairs.firsts, axis=1)
        for part in (products.real, products.imag)
    )
    sums = (real + 1j * imag) * np.exp(-2j * np.pi * mean_hz * pairs.lags_s).astype(np.complex64)
    scores = -(sums @ pairs.turns).real - len(gains) * log_determinants[:, None]
    centre = _CENTRES_HZ[scores.max(axis=0).argmax()]
    return DopplerFit(scores=scores.max(axis=1), centre_hz=mean_hz + float(centre))


def doppler_spectrum(gains: np.ndarray, times_s: np.ndarray, shifts_hz: np.ndarray) -> np.ndarray:
    """The power at each shift, from (series, times) that are evenly spread."""
    window = np.hanning(len(times_s) + 2)[1:-1]
    tones = np.exp(-2j * np.pi * np.outer(times_s, shifts_hz)) * window[:, None]
    return np.asarray(np.mean(abs(gains @ tones) ** 2, axis=0) / window.sum() ** 2)


@functools.lru_cache(maxsize=8)
def _pairs(ticks: tuple[int, ...], tick_s: float) -> _Pairs:
    later, earlier = np.tril_indices(len(ticks))
    distances = np.array(ticks)[later] - np.array(ticks)[earlier]
    order = np.argsort(distances, kind="stable")
    lags, firsts = np.unique(distances[order], return_index=True)
    # Each pair stands for its mirror image too.
    turns = np.exp(-2j * np.pi * np.outer(lags * tick_s, _CENTRES_HZ)) * (1 + (lags > 0))[:, None]
    return _Pairs(later[order], earlier[order], firsts, lags * tick_s, turns.astype(np.complex64))


@functools.lru_cache(maxsize=12)
def _models(ticks: tuple[int, ...], tick_s: float, snr_db: int) -> tuple[np.ndarray, np.ndarray]:
    """For each Doppler: the inverse covariance at each pair, and the log of the determinant."""
    from scipy.linalg import lapack
    from scipy.special import j0

    pairs, noise = _pairs(ticks, tick_s), 1 / (1 + 10 ** (snr_db / 10))
    distances = abs(np.subtract.outer(ticks, ticks))
    angles = 2 * np.pi * tick_s * np.arange(distances.max() + 1)
    inverses = np.empty((len(DOPPLERS_HZ), len(pairs.later)), np.float32)
    log_determinants = np.empty(len(DOPPLERS_HZ))
    for i, doppler in enumerate(DOPPLERS_HZ):
        skirt = np.exp(-angles * max(doppler, _LEAST_SKIRT_HZ))
        correlation = (1 - noise) * (
            (1 - _SKIRT_SHARE) * j0(angles * doppler) + _SKIRT_SHARE * skirt
        )
        correlation[0] = 1
        root = lapack.dpotrf(correlation[distances], lower=True)[0]
        log_determinants[i] = 2 * np.log(root.diagonal()).sum()
        inverses[i] = lapack.dpotri(root, lower=True)[0][pairs.later, pairs.earlier]
    return inverses, log_determinants
