"""The estimators on gains that follow their formulas, and the kernel against a dense version."""

import numpy as np
import pytest

from hilbench.dsp.sounding.delays import (
    delay_spread,
    fit_delay_profile,
    noise_beside,
    path_responses,
    spike_filter,
)
from hilbench.dsp.sounding.doppler import fit_doppler
from hilbench.kernels.lag_sums import lag_sums


def gaussian(rng, *shape):
    return (rng.standard_normal((*shape, 2), np.float32) * 0.5**0.5).view(np.complex64)[..., 0]


@pytest.mark.parametrize(("doppler_hz", "centre_hz"), [(0, 130), (60, 0), (400, -90)])
def test_the_edges_of_a_ring_of_scatterers_are_found(doppler_hz, centre_hz):
    rng = np.random.default_rng(doppler_hz)
    ticks = np.flatnonzero(np.arange(120) % 5 < 3)
    shifts = centre_hz + doppler_hz * np.cos(rng.uniform(0, np.pi, 200))
    gains = gaussian(rng, 12, 200) @ np.exp(2j * np.pi * np.outer(shifts, ticks * 250e-6))
    gains = (gains / 200**0.5 + 0.1 * gaussian(rng, 12, len(ticks))).astype(np.complex64)
    fit = fit_doppler(gains, tuple(ticks.tolist()), 250e-6, snr=100)
    assert fit.doppler_hz == pytest.approx(doppler_hz, rel=0.12)
    assert fit.centre_hz == pytest.approx(centre_hz, abs=1 + 0.06 * doppler_hz)


def test_two_paths_give_their_delay_spread_and_the_noise_beside_them():
    rng, carriers, grid = np.random.default_rng(0), np.arange(-36, 36, 3), np.arange(-40, 40) / 2
    gains = gaussian(rng, 400, 2) * [0.8**0.5, 0.2**0.5]
    responses = gains @ path_responses(carriers, np.array([-0.3, 3.9]), 128).T
    responses += 0.1 * gaussian(rng, 400, len(carriers))
    assert noise_beside(responses) == pytest.approx(0.01, rel=0.06)
    profile = fit_delay_profile(responses, path_responses(carriers, grid, 128), 0.01)
    assert delay_spread(profile.sure, grid) == pytest.approx(0.4 * 4.2, rel=0.05)
    assert delay_spread(0 * profile.sure, grid) is None


def test_a_spike_on_one_carrier_is_removed_and_the_channel_is_kept():
    rng = np.random.default_rng(0)
    channel = gaussian(rng, 500, 3) @ path_responses(np.arange(12) * 6, np.arange(3), 128).T
    spoilt = channel + gaussian(rng, 500, 12) * np.where(np.arange(12) == 5, 3, 0.1)
    errors = np.mean(abs(spoilt @ spike_filter(spoilt) - channel) ** 2, axis=0)
    assert errors[5] < 0.3
    assert np.delete(errors, 5).max() < 0.012


def test_lag_sums():
    rng = np.random.default_rng(0)
    products, lags = gaussian(rng, 50).copy(), rng.integers(7, size=50, dtype=np.uint32)
    weights, sums = rng.random((50, 19), np.float32), np.zeros((2, 7, 19), np.float32)
    lag_sums(products, lags, weights, sums)
    dense = (np.arange(7)[:, None] == lags) * products @ weights
    np.testing.assert_allclose(sums[0] + 1j * sums[1], dense, atol=1e-5)
