import numpy as np
import pytest
from numpy.testing import assert_allclose

from hilbench.kernels import tracking
from hilbench.kernels.search import HOPS, THRESHOLD, periodic_stretches
from tests.helpers import complex_normal


@pytest.mark.parametrize("antennas", [1, 2])
def test_the_search_finds_the_peak_of_the_plain_metric(antennas):
    rng, period, hop = np.random.default_rng(0), 32, 16
    samples = complex_normal(rng, (antennas, 2000)) + np.complex64(2)
    training = np.tile(complex_normal(rng, period), 5) * np.exp(0.02j * np.arange(160))
    samples[:, 800:960] += 3 * training
    places, turns = np.zeros(8, np.intp), np.zeros(8)
    found = periodic_stretches(samples, 0, period, np.zeros((110, 4), complex), places, turns)

    def metric(first):
        now, half, whole = (samples[:, first + lag :][:, : HOPS * hop] for lag in (0, hop, period))
        now, half, whole = (x - x.mean() for x in (now, half, whole))
        energy = max(np.vdot(x, x).real for x in (now, whole))
        return (abs(np.vdot(now, whole)) - abs(np.vdot(now, half))) / energy

    scores = [metric(first) for first in range(0, 100 * hop, hop)]
    assert max(scores) > THRESHOLD
    assert places[:found].tolist() == [hop * np.argmax(scores)]
    assert turns[0] == pytest.approx(0.02 * period / (2 * np.pi), abs=0.02)


@pytest.mark.parametrize(("antennas", "lags"), [(1, 32), (2, 48)])
def test_the_delay_profiles_match_plain_correlation(antennas, lags):
    rng, n, first, offset = np.random.default_rng(1), 128, 7, 0.013
    samples, dcs = (
        complex_normal(rng, (antennas, 200)),
        complex_normal(rng, antennas).astype(complex),
    )
    reference, profiles = complex_normal(rng, n + lags + 1), np.zeros((2, lags), np.float32)
    planes, block = np.array([reference.real, reference.imag]), np.zeros(n, np.complex64)
    highest = tracking.correlate(samples, first, offset, dcs, planes, block, profiles)

    x = (samples[:, first : first + n] - dcs[:, None]) * np.exp(-2j * np.pi * offset * np.arange(n))
    shifted = np.array([reference[lags - 1 - lag :][:n] for lag in range(lags)])
    segments = (x[:, None] * shifted).reshape(antennas, lags, 4, -1).sum(axis=-1)
    whole, parts = abs(segments.sum(axis=-1)) ** 2, 4 * (abs(segments) ** 2).sum(axis=-1)
    expected = np.array([whole.sum(axis=0), parts.sum(axis=0)]) / np.vdot(x, x).real
    assert_allclose(profiles, expected, rtol=1e-3, atol=1e-4)
    assert highest == pytest.approx(expected[1].max(), rel=1e-4)
