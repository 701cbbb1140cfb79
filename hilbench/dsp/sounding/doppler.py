"""The likeliest largest Doppler shift of gains that are seen at uneven times.

The model is Clarke's spectrum round an unknown centre, with skirts and white noise. Its likelihood
is decided by the spectrum's edges, which a few fades already show, while its moments need many.
"""

import functools
from typing import NamedTuple

import numpy as np

from hilbench.dsp.maths.fourier import dft
from hilbench.kernels.lag_sums import lag_sums

_DOPPLERS_HZ = np.concatenate([[0], np.geomspace(6, 1400, 49)])
_CENTRES_HZ = 6 * np.sinh(np.linspace(-5, 5, 65))  # from the mean shift: finest where it is zero
_SNRS_DB = np.array([-8, -2, 4, 10, 16])  # any higher, and the radio's own faults would count
# A cheap oscillator's phase noise, and a step in gain or phase, fall off as 1/f².
_SKIRT_SHARE, _LEAST_SKIRT_HZ = 0.01, 30.0
_NEIGHBOURS_S = 3e-4


class DopplerFit(NamedTuple):
    doppler_hz: float  # the largest shift from the centre
    centre_hz: float


class _Pairs(NamedTuple):
    """Each pair of times, as an entry in the lower triangle of their covariance."""

    entries: np.ndarray  # in the flattened matrix
    lags: np.ndarray  # each one's place in `lags_s`
    lags_s: np.ndarray
    neighbours: np.ndarray  # the entries of gains that are close enough to tell the mean shift
    neighbours_s: float
    turns: np.ndarray  # (centres, lags)


def fit_doppler(gains: np.ndarray, ticks: tuple[int, ...], tick_s: float, snr: float) -> DopplerFit:
    """From complex64 (series, times), which share a spectrum and are seen at `ticks` × `tick_s`."""
    pairs = _pairs(ticks, tick_s)
    # Rounded down, since a wide spectrum would explain any noise that the model lacks.
    snr_db = int(_SNRS_DB[max(np.searchsorted(_SNRS_DB, 10 * np.log10(snr) - 1) - 1, 0)])
    inverses, log_determinants = _models(ticks, tick_s, snr_db)
    gains = gains / np.sqrt(np.mean(abs(gains) ** 2) + 1e-36)
    products = (gains.T @ gains.conj()).ravel()
    mean_hz = float(np.angle(products[pairs.neighbours].sum()) / (2 * np.pi * pairs.neighbours_s))

    sums = np.zeros((2, len(pairs.lags_s), len(_DOPPLERS_HZ)), np.float32)
    lag_sums(products[pairs.entries], pairs.lags, inverses, sums)
    turns = pairs.turns * np.exp(-2j * np.pi * mean_hz * pairs.lags_s).astype(np.complex64)
    misfits = np.hstack([turns.real, -turns.imag]) @ sums.reshape(-1, len(_DOPPLERS_HZ))
    costs = misfits + len(gains) * log_determinants
    centre, doppler = np.unravel_index(costs.argmin(), costs.shape)
    return DopplerFit(float(_DOPPLERS_HZ[doppler]), mean_hz + float(_CENTRES_HZ[centre]))


def doppler_spectrum(gains: np.ndarray, step_s: float, centre_hz: float, side: int) -> np.ndarray:
    """The power at `side` shifts on each side of the centre, a turn in a whole series apart.

    Args:
        gains: (series, times), which are `step_s` apart.
    """
    count = gains.shape[1]
    turning = np.exp(-2j * np.pi * centre_hz * step_s * np.arange(count))
    spectra = dft(gains * (turning * np.hanning(count + 2)[1:-1]).astype(np.complex64))
    return np.asarray(np.mean(abs(spectra[:, np.arange(-side, side + 1)]) ** 2, axis=0))


@functools.lru_cache(maxsize=8)
def _pairs(ticks: tuple[int, ...], tick_s: float) -> _Pairs:
    later, earlier = np.tril_indices(len(ticks))
    distances_s = (np.array(ticks)[later] - np.array(ticks)[earlier]) * tick_s
    lags_s, lags = np.unique(distances_s, return_inverse=True)
    is_near = (distances_s > 0) & (distances_s < _NEIGHBOURS_S)
    # Each pair stands for its mirror image too.
    turns = np.exp(-2j * np.pi * np.outer(_CENTRES_HZ, lags_s)) * (1 + (lags_s > 0))
    entries = later * len(ticks) + earlier
    return _Pairs(
        entries=entries,
        lags=lags.astype(np.uint32),
        lags_s=lags_s,
        neighbours=entries[is_near],
        neighbours_s=float(distances_s[is_near].mean()),
        turns=turns.astype(np.complex64),
    )


@functools.lru_cache(maxsize=12)
def _models(ticks: tuple[int, ...], tick_s: float, snr_db: int) -> tuple[np.ndarray, np.ndarray]:
    """For each Doppler: the inverse covariance at each pair, and the log of the determinant."""
    from scipy.linalg import lapack
    from scipy.special import j0

    pairs, noise = _pairs(ticks, tick_s), 1 / (1 + 10 ** (snr_db / 10))
    distances = abs(np.subtract.outer(ticks, ticks))
    angles = 2 * np.pi * tick_s * np.arange(distances.max() + 1)
    inverses = np.empty((len(_DOPPLERS_HZ), len(pairs.entries)), np.float32)
    log_determinants = np.empty(len(_DOPPLERS_HZ))
    for i, doppler in enumerate(_DOPPLERS_HZ):
        skirt = np.exp(-angles * max(doppler, _LEAST_SKIRT_HZ))
        correlation = (1 - noise) * (
            (1 - _SKIRT_SHARE) * j0(angles * doppler) + _SKIRT_SHARE * skirt
        )
        correlation[0] = 1
        root = lapack.dpotrf(correlation[distances], lower=True)[0]
        log_determinants[i] = 2 * np.log(root.diagonal()).sum()
        inverses[i] = lapack.dpotri(root, lower=True)[0].ravel()[pairs.entries]
    return inverses.T.copy(), log_determinants
