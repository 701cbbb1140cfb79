import numpy as np
import pytest
from numpy.testing import assert_allclose

from hilbench.dsp.equalizers.block_band import block_band_dfe, block_band_turbo
from hilbench.dsp.maths.bands import to_dense, to_toeplitz
from hilbench.dsp.modulation import constellation
from tests.helpers import complex_normal

QPSK = constellation("qpsk")
SHAPES = [(1, 0, 1, 1), (3, 2, 2, 2), (20, 2, 2, 3), (12, 1, 4, 1), (9, 3, 4, 4), (7, 0, 3, 2)]


def draw(n, q, rx, tx, points=QPSK, power=0.3, blocks=17):
    """17 blocks overflow a SIMD group."""
    rng = np.random.default_rng(0)
    band = complex_normal(rng, (blocks, n, rx, 2 * q + 1, tx)) / (tx * (2 * q + 1)) ** 0.5
    links = to_dense(band.transpose(0, 2, 4, 1, 3).astype(complex))
    matrix = links.transpose(0, 3, 1, 4, 2).reshape(blocks, n * rx, n * tx)
    sent = rng.choice(points.points, (blocks, n * tx))
    received = np.matvec(matrix, sent) + power**0.5 * complex_normal(rng, (blocks, n * rx))
    row = power * (0.2 + 0.1j) ** np.arange(2 * q + 1)
    return band, matrix, sent, received, row


def sign_mean(llr):
    """tanh(llr / 2), with the kernels' stand-in for the exponential."""
    return np.sign(llr) * (1 - 2 / (1 + (1 + np.minimum(abs(llr), 40) / 32) ** 32))


def unbiased(matrix, received, covariance, mean, variance):
    adjoint = matrix.conj().mT
    weights = adjoint @ np.linalg.inv((matrix * variance[:, None]) @ adjoint + covariance)
    gain = np.einsum("bij,bji->bi", weights, matrix).real
    x = mean + np.matvec(weights, received - np.matvec(matrix, mean)) / gain
    return x, 1 / gain - variance


def as_real(matrix):
    return np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, [[0, -1], [1, 0]])


def dense_turbo(matrix, received, covariance, iterations, bit_level):
    """QPSK log-likelihood ratios, I and Q in turn."""
    llrs = np.zeros((len(matrix), 2 * matrix.shape[2]))
    for _ in range(iterations):
        rails = sign_mean(llrs) / 2**0.5
        if bit_level:
            system = as_real(matrix), received.view(float), as_real(covariance) / 2
            x, variance = unbiased(*system, rails, 0.5 - rails**2)
            llrs += 2**0.5 * x / variance
        else:
            mean = rails.view(complex)
            x, variance = unbiased(matrix, received, covariance, mean, 1 - abs(mean) ** 2)
            llrs += 8**0.5 * (x / variance).view(float)
    return llrs


@pytest.mark.parametrize("bit_level", [False, True])
@pytest.mark.parametrize("iterations, double", [(1, False), (3, False), (3, True)])
@pytest.mark.parametrize("n, q, rx, tx", SHAPES)
def test_turbo_matches_dense(n, q, rx, tx, iterations, double, bit_level):
    band, matrix, _, received, row = draw(n, q, rx, tx)
    found = block_band_turbo(
        band, received.reshape(-1, n, rx), row, QPSK, iterations, bit_level, double
    )
    covariance = np.kron(to_toeplitz(row, n), np.eye(rx))
    llrs = dense_turbo(matrix, received, covariance, iterations, bit_level)
    assert found.means.dtype == np.complex64
    scaled = 8**0.5 * (found.means / found.variances.astype(np.float32)).reshape(
        len(band), -1
    ).view(np.float32)
    if bit_level and iterations > 1:  # the rails' precisions differ, and only their mean is kept
        rails = found.means.reshape(len(band), -1).view(np.float32)
        each = (llrs / rails).reshape(*found.variances.shape, 2) / 8**0.5
        assert_allclose(each.mean(axis=-1), 1 / found.variances, rtol=2e-2)
    else:
        assert_allclose(scaled, llrs, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("bit_level", [False, True])
def test_double_precision_bears_spare_antennas_with_hardly_any_noise(bit_level):
    band, matrix, _, received, row = draw(12, 2, 4, 2, power=1e-9, blocks=2)
    found = block_band_turbo(band, received.reshape(-1, 12, 4), row, QPSK, 1, bit_level, True)
    covariance, unit = np.kron(to_toeplitz(row, 12), np.eye(4)), np.ones((2, 24))
    expected, _ = unbiased(matrix, received, covariance, 0 * unit, unit)
    assert_allclose(found.means.reshape(2, -1), expected, atol=1e-5)


def test_the_first_iteration_is_the_same_at_bit_and_symbol_level():
    points = constellation("16qam")
    band, _, _, received, row = draw(20, 2, 2, 2, points)
    by_symbol, by_bit = (
        block_band_turbo(band, received.reshape(-1, 20, 2), row, points, 1, bit_level)
        for bit_level in (False, True)
    )
    assert_allclose(by_bit.means, by_symbol.means, atol=1e-4)
    assert_allclose(1 / by_bit.variances, 1 / by_symbol.variances, rtol=1e-4)


@pytest.mark.parametrize("name", ["qpsk", "16qam"])
@pytest.mark.parametrize("n, q, rx, tx", SHAPES)
def test_feedback_matches_dense(n, q, rx, tx, name):
    points, power = constellation(name), 0.05
    band, matrix, _, received, _ = draw(n, q, rx, tx, points, power)
    white = power * np.eye(2 * q + 1)[0]
    linear = block_band_turbo(band, received.reshape(-1, n, rx), white, points)
    found = block_band_dfe(band, linear, np.ones(n, bool), power, points)

    gram = matrix.conj().mT @ matrix + power * np.eye(n * tx)
    estimates = np.linalg.solve(gram, matrix.conj().mT @ received[..., None])[..., 0]
    upper = np.linalg.cholesky(gram).conj().mT
    pivots = np.diagonal(upper, axis1=1, axis2=2).real
    kept, errors, expected = 1 - power / pivots**2, 0 * estimates, 0 * estimates
    for i in reversed(range(n * tx)):
        fed_back = np.sum(upper[:, i] * errors, axis=1) / pivots[:, i]
        expected[:, i] = (estimates[:, i] + fed_back) / kept[:, i]
        errors[:, i] = estimates[:, i] - points.nearest(expected[:, i])
    assert_allclose(found.means.reshape(expected.shape), expected, rtol=1e-3, atol=1e-3)
    assert_allclose(1 / found.variances.reshape(kept.shape), kept / (1 - kept), rtol=1e-3)


@pytest.mark.parametrize("bit_level", [False, True])
def test_iterations_help_16qam(bit_level):
    points = constellation("16qam")
    band, _, sent, received, row = draw(40, 2, 2, 2, points, power=0.01)
    errors = []
    for iterations in (1, 4):
        found = block_band_turbo(
            band, received.reshape(-1, 40, 2), row, points, iterations, bit_level
        )
        errors.append(np.sum(points.nearest(found.means).reshape(sent.shape) != sent))
    assert errors[1] < errors[0] / 2


def test_a_dead_link_is_an_erasure():
    band, _, _, received, row = draw(8, 1, 2, 2)
    band[..., 1] = 0
    found = block_band_turbo(band, received.reshape(-1, 8, 2), row, QPSK, 3)
    assert np.isfinite(found.means).all() and found.variances[..., 1].min() > 1e9


def test_wrong_shapes_are_refused():
    band, _, _, received, row = draw(8, 1, 2, 2)
    with pytest.raises(ValueError, match="vectors of shape"):
        block_band_turbo(band, received, row, QPSK)
