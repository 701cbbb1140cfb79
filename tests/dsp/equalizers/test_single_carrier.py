"""The SC-FDMA equalizers, against matrices in the time domain."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import circulant, solve_toeplitz

from hilbench.dsp.equalizers.feedback import feed_back, posterior
from hilbench.dsp.equalizers.single_carrier import cancel, combine, equalize, levinson, widen
from hilbench.dsp.modulation import constellation
from hilbench.dsp.receivers import RECEIVERS, SINGLE_CARRIER, receivers_named
from hilbench.dsp.stages import SoftSymbols
from tests.helpers import complex_normal

SIZE, MEMORY, BLOCKS = 24, 4, 3


def link(modulation, antennas, noise):
    rng, alphabet = np.random.default_rng(0), constellation(modulation)
    sent = rng.choice(alphabet.points, (BLOCKS, SIZE)).astype(complex)
    taps = np.zeros((antennas, BLOCKS, SIZE), complex)
    taps[..., : MEMORY + 1] = complex_normal(rng, (antennas, BLOCKS, MEMORY + 1)) / 2
    matrices = np.array([np.vstack([circulant(h) for h in each]) for each in taps.swapaxes(0, 1)])
    received = (matrices @ sent[..., None])[..., 0]
    received += np.sqrt(noise) * complex_normal(rng, received.shape)
    spectra = np.fft.fft(received.reshape(BLOCKS, antennas, SIZE).swapaxes(0, 1), norm="ortho")
    return alphabet, sent, matrices, received, combine(np.fft.fft(taps), spectra, noise)


def dense(spec, matrix, received, noise, alphabet, sent):
    if spec.widely_linear:
        matrix, received = (
            np.vstack([matrix, matrix.conj()]),
            np.hstack([received, received.conj()]),
        )
    inverse = np.linalg.inv(matrix.conj().T @ matrix + noise * spec.mmse * np.eye(SIZE))
    weights = inverse @ matrix.conj().T
    linear = weights @ received / (weights @ matrix)[0, 0]
    taps = np.zeros(SIZE, complex)
    taps[0], lags = 1, slice(1, MEMORY + 1)
    if "dfe" in spec.name:
        taps[lags] = np.linalg.solve(inverse[lags, lags], -inverse[lags, 0])
    forward = circulant(taps) @ weights
    gain = (forward @ matrix)[0, 0]
    fed = alphabet.nearest(linear) if spec.name.endswith("dfe") else sent.copy()
    found = forward @ received
    for n in range(SIZE):
        found[n] = (found[n] - taps[1:] @ fed[n - np.arange(1, SIZE)]) / gain
        if not spec.name.endswith("dfe-ideal"):
            fed[n] = alphabet.nearest(found[n])
    taps[0] = gain
    left = (forward @ matrix)[0] - circulant(taps)[0]
    error = np.sum(abs(left) ** 2) + noise * np.sum(abs(forward[0]) ** 2)
    return found, error / abs(gain) ** 2 * (2 if spec.widely_linear else 1)


@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize("name", [name for name in SINGLE_CARRIER if "iterative" not in name])
def test_equalizers_match_dense_matrices(name, antennas):
    spec = RECEIVERS[name]
    alphabet, sent, matrices, received, seen = link(
        "4ask" if spec.widely_linear else "16qam", antennas, 0.2
    )
    found = equalize(spec, seen, alphabet, MEMORY, 1, sent)
    assert (alphabet.nearest(found.means) != sent).any()  # wrong decisions are fed back too
    for block in range(BLOCKS):
        symbols, variance = dense(
            spec, matrices[block], received[block], 0.2, alphabet, sent[block]
        )
        assert_allclose(found.means[block], symbols, atol=1e-6)
        assert_allclose(found.variances[block], variance, rtol=1e-6)


@pytest.mark.parametrize("modulation", ["bpsk", "4ask", "qpsk", "8psk", "16qam"])
def test_every_equalizer_is_exact_without_noise(modulation):
    alphabet, sent, *_, seen = link(modulation, 1, 0)
    for spec in receivers_named(SINGLE_CARRIER).values():
        if alphabet.is_real or not spec.widely_linear:
            assert_allclose(equalize(spec, seen, alphabet, MEMORY, 3, sent)[0], sent, atol=1e-6)


@pytest.mark.parametrize("widely", [False, True])
def test_soft_cancellation_matches_dense_matrices(widely):
    _, sent, matrices, received, seen = link("4ask", 2, 0.1)
    means, spread = 0.6 * sent, np.full((BLOCKS, 1), 0.3)
    found = cancel(widen(seen) if widely else seen, means, spread)
    matrix, samples = matrices[0], received[0]
    if widely:
        matrix, samples = np.vstack([matrix, matrix.conj()]), np.hstack([samples, samples.conj()])
    covariance = 0.3 * matrix @ matrix.conj().T + 0.1 * np.eye(len(matrix))
    weights = matrix.conj().T @ np.linalg.inv(covariance)
    gain = (weights @ matrix)[0, 0].real
    assert_allclose(
        found.means[0], means[0] + weights @ (samples - matrix @ means[0]) / gain, atol=1e-9
    )
    assert_allclose(found.variances[0], (1 / gain - 0.3) * (1 + widely))


def test_levinson_solves_the_toeplitz_system():
    correlation = np.fft.ifft(np.random.default_rng(0).random(64))[:20]
    expected = solve_toeplitz(correlation[:-1], -correlation[1:])
    assert_allclose(levinson(correlation[None])[0][0, 1:], expected)


def test_posterior_moments_match_the_plain_sum():
    points, values = (
        constellation("16qam").points,
        complex_normal(np.random.default_rng(0), (2, 50)),
    )
    noises = np.array([[0.02], [0.5]])
    chances = np.exp(-(abs(values[..., None] - points) ** 2) / noises[..., None])
    chances /= chances.sum(axis=-1, keepdims=True)
    means, left = posterior(SoftSymbols(values, noises), points)
    assert_allclose(means, chances @ points, atol=1e-5)
    assert_allclose(left[:, 0], np.mean(chances @ abs(points) ** 2 - abs(means) ** 2, 1), atol=1e-5)


def test_feedback_refuses_shapes_that_would_read_out_of_bounds():
    with pytest.raises(ValueError, match="do not fit"):
        feed_back(np.zeros((2, 8)), np.zeros((2, 1, 3)), np.zeros((2, 2)), np.ones(2))
