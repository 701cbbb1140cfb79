import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal.windows import dpss
from scipy.special import j0

from hilbench.dsp.maths.bases import BASES, jakes_correlation, orthonormal, time_basis

N = 64
LAGS = np.arange(N)[:, None] - np.arange(N)


@pytest.mark.parametrize("doppler", [0, 0.256, 8])
def test_jakes_correlation_is_bessel(doppler):
    lags = np.arange(-900, 900)
    assert_allclose(
        jakes_correlation(lags, doppler, N), j0(2 * np.pi * doppler * lags / N), 0, 1e-9
    )


def test_prolate_basis_is_slepians():
    assert_allclose(abs(dpss(N, 0.5, 5) @ time_basis("prolate", N, 5, 0.5)), np.eye(5), atol=1e-9)


def test_karhunen_loeve_models_fading_best_and_exponentials_worst():
    correlation, missed = j0(2 * np.pi * 0.256 * LAGS / N), {}
    for name in BASES:
        basis = orthonormal(time_basis(name, N, 3, 0.256))
        missed[name] = 1 - np.trace(basis.conj().T @ correlation @ basis).real / N
    ranking = sorted(missed, key=missed.get)
    assert (ranking[0], ranking[-1]) == ("kl", "ce")
    assert missed[ranking[-2]] < 1e-3 < missed["ce"]


@pytest.mark.parametrize("name", BASES)
def test_windowed_variant_is_orthonormal_and_spans_the_windowed_basis(name):
    basis, window = time_basis(name, N, 5, 0.256), np.hamming(N)[:, None]
    variant = orthonormal(basis, window[:, 0])
    assert_allclose(variant.conj().T @ variant, np.eye(5), atol=1e-12)
    assert_allclose(variant @ variant.conj().T @ (basis * window), basis * window, atol=1e-10)
