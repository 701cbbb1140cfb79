import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import dft
from scipy.special import j0

from hilbench.core.errors import ConfigError
from hilbench.dsp.maths.windows import WINDOWS, leakage, noise_row, receive_window, window_taps

N = 128
TIME = np.arange(N)


def in_band(q, doppler):
    lags = TIME[:, None] - TIME
    dirichlet = (2 * q + 1) / N * np.sinc((2 * q + 1) * lags / N) / np.sinc(lags / N)
    return j0(2 * np.pi * doppler * lags / N) * dirichlet


@pytest.mark.parametrize("q, doppler", [(0, 0.15), (1, 0.15), (1, 0.5), (2, 0.256), (4, 1)])
def test_designed_window_is_the_best_sum_of_exponentials(q, doppler):
    waves = np.exp(2j * np.pi * np.outer(TIME, np.arange(-q, q + 1)) / N)
    best = waves @ np.linalg.eigh(waves.conj().T @ in_band(q, doppler) @ waves)[1][:, -1]
    assert_allclose(receive_window("designed", N, q, doppler), abs(best), atol=1e-5)


@pytest.mark.parametrize("q", range(9))
@pytest.mark.parametrize("doppler", [0, 0.15, 1])
def test_windows_are_normalized_and_max_sinr_leaks_least(q, doppler):
    windows = {name: receive_window(name, N, q, doppler) for name in WINDOWS}
    leaks = {name: leakage(window, q, doppler) for name, window in windows.items()}
    for name, window in windows.items():
        assert np.sum(window**2) == pytest.approx(N)
        assert_allclose(window, window[::-1], atol=1e-4)
        assert leaks[name] == pytest.approx(1 - window @ in_band(q, doppler) @ window / N, abs=1e-9)
    if doppler:
        assert leaks["max-sinr"] <= min(leaks.values()) + 1e-10
        assert leaks["designed"] <= leaks["none"] + 1e-10


def test_a_window_is_a_convolution_that_colours_the_noise():
    window, transform = receive_window("designed", N, 2, 0.256), dft(N, "sqrtn")
    mixing = transform * window @ transform.conj().T
    assert_allclose(mixing[48:53, 50], window_taps(window, 2), atol=1e-12)
    first_row = (mixing @ mixing.conj().T)[0, : N // 2]
    assert_allclose(first_row, np.pad(noise_row(window, 2), (0, N // 2 - 5)), atol=1e-12)


def test_unknown_window():
    with pytest.raises(ConfigError, match="hamming"):
        receive_window("haming", N, 1, 0.1)
