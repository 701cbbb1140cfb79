"""SC-FDMA's estimator, against one Wiener filter over all its training cells."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hilbench.dsp.block_lanes import blocks_from_lanes, padded
from hilbench.dsp.estimators.training_blocks import TrainingEstimator
from hilbench.dsp.lanes import zero_complexes
from tests.helpers import complex_normal

N, TRAININGS, NOISE = 128, 5, 0.01
CARRIERS, WANTED = np.fft.ifftshift(np.arange(-45, 45)), np.linspace(0.2, 3.8, 16)
ANGLES = np.cos(np.pi * (np.arange(16) + 0.5) / 16)


def in_time(turns, lags):
    jakes, wider = (np.cos(2 * np.pi * turns * x * lags[..., None] * ANGLES) for x in (1, 1.8))
    return np.mean(0.99 * jakes + 0.01 * wider, axis=-1)


def channel(rng, antennas, span, turns):
    """(antennas, training blocks, carriers), of 64 paths."""
    delays, shifts = rng.uniform(-span / 2, span / 2, 64), turns * rng.choice(ANGLES, 64)
    moving = np.exp(2j * np.pi * np.outer(np.arange(TRAININGS), shifts))
    gains = complex_normal(rng, (antennas, 1, 64)) / 8 * moving
    return gains @ np.exp(-2j * np.pi * np.outer(delays, CARRIERS) / N)


def dense_wiener(observed, span, power, turns, noises):
    """The response at the wanted times and its mean error, for noises (trainings, carriers)."""
    times, across = np.arange(TRAININGS), np.sinc((CARRIERS[:, None] - CARRIERS) * span / N) * power
    among = np.kron(in_time(turns, times[:, None] - times), across) + np.diag(noises.ravel())
    to_wanted = np.kron(in_time(turns, WANTED[:, None] - times), across)
    weights = np.linalg.solve(among, to_wanted.T)
    response = (observed.reshape(len(observed), -1) @ weights).reshape(len(observed), 16, -1)
    return response, power - np.mean(np.sum(weights.T * to_wanted, axis=1))


@pytest.mark.parametrize("antennas, span, turns", [(1, 8, 0.02), (2, 20, 0.2)])
@pytest.mark.parametrize("burst", [1, 100])
def test_the_estimate_is_the_dense_wiener_filter(antennas, span, turns, burst):
    rng, rises = np.random.default_rng(0), np.array([1, 1, 1, burst, 1])[:, None]
    clean = np.array([channel(rng, antennas, span, turns) for _ in range(2)])
    observed = clean + np.sqrt(NOISE * rises) * complex_normal(rng, clean.shape)
    estimator = TrainingEstimator(CARRIERS, N, span, TRAININGS, WANTED)
    trained = estimator.estimate(padded(observed, np.complex64), weighs_bursts=True)

    assert_allclose(trained.residue, NOISE, rtol=0.15)
    assert_allclose(trained.power, np.mean(abs(clean) ** 2, axis=(1, 2, 3)), rtol=0.1)
    assert_allclose(trained.turns, turns, rtol=0.35)
    if burst == 1:
        steps = np.mean(abs(np.diff(clean, axis=2)) ** 2, axis=(1, 2, 3))
        assert_allclose(trained.change, steps, rtol=0.05, atol=1e-3)
    response, lanes = estimator.response(trained), zero_complexes(2, antennas, len(CARRIERS))
    estimator.response_in_lanes(trained, lanes)
    assert_allclose(blocks_from_lanes(lanes[:, :, None], 16), response, atol=1e-5)
    for frame in range(2):
        noises = trained.residue[frame] * rises * np.ones(len(CARRIERS))
        levels = trained.power[frame], trained.turns[frame]
        expected, error = dense_wiener(observed[frame], span, *levels, noises)
        # The burst's own level is only estimated.
        assert np.mean(abs(response[frame] - expected) ** 2) < error * (
            1e-3 if burst == 1 else 0.02
        )
        assert trained.noise[frame] - trained.residue[frame] == pytest.approx(error, rel=0.1)


def test_with_uneven_noise_a_steady_rotation_is_followed():
    rng, rises = np.random.default_rng(0), np.where(abs(CARRIERS - 20) < 4, 300.0, 1.0)
    still = channel(rng, 1, 8, 0)[:, :1]
    clean = still * np.exp(0.6j * np.pi * np.arange(TRAININGS))[:, None]
    observed = clean + np.sqrt(1e-4 * rises) * complex_normal(rng, clean.shape)
    estimator = TrainingEstimator(CARRIERS, N, 8, TRAININGS, WANTED, rises)
    trained = estimator.estimate(padded(observed[None], np.complex64))
    expected = still * np.exp(0.6j * np.pi * WANTED)[:, None]
    assert trained.turns[0] < 0.005 and trained.residue[0] == pytest.approx(1e-4, rel=0.15)
    assert np.mean(abs(estimator.response(trained)[0] - expected) ** 2) < 2e-5


def test_a_known_disturbance_is_measured_and_removed():
    rng = np.random.default_rng(0)
    clean, amounts = channel(rng, 2, 8, 0.1)[None], np.array([[0.3j, -2]])
    shapes = complex_normal(rng, (1, TRAININGS, len(CARRIERS)))
    observed = padded(clean + amounts[..., None, None] * shapes, np.complex64)
    estimator = TrainingEstimator(CARRIERS, N, 8, TRAININGS, WANTED)
    assert_allclose(
        estimator.remove_intrusion(observed, padded(shapes, np.complex64)), amounts, atol=1e-3
    )
    assert_allclose(observed[..., : len(CARRIERS)], clean, atol=3e-3)
    with pytest.raises(ValueError, match="does not fit"):
        estimator.estimate(observed[..., :16])
