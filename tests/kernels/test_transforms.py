import numpy as np
import pytest
from numpy.testing import assert_allclose

from hilbench.dsp.lanes import complexes_from_lanes, to_lanes, zero_complexes
from hilbench.dsp.maths.fft_plan import centred_plan, mirrored_plan, uncentring
from hilbench.kernels import cancellation
from hilbench.kernels.lane_fft import block_spectra, transform
from tests.helpers import complex_normal


def centred_dft(n):
    carriers, times = np.arange(-n // 2, n // 2), np.arange(n) - (n - 1) / 2
    return np.exp(-2j * np.pi * np.outer(carriers, times) / n) / np.sqrt(n)


def blocks(lanes):
    return complexes_from_lanes(lanes[None])


@pytest.mark.parametrize("n", [4, 8, 16, 32, 64, 128, 256, 512, 1024, 4096])
def test_the_transform_and_its_inverse_match_a_dense_dft(n):
    samples = complex_normal(np.random.default_rng(n), (16, n))
    spectrum, back, work = zero_complexes(n), zero_complexes(n), zero_complexes(1, n)
    transform(to_lanes(samples)[0], *centred_plan(n), spectrum)
    assert_allclose(blocks(spectrum), samples @ centred_dft(n).T, atol=1e-5)
    cancellation.to_time(spectrum, 2.0, uncentring(n), tuple(mirrored_plan(n)), work, back)
    assert_allclose(blocks(back), 2 * samples, atol=1e-5)


def test_blocks_are_cut_and_corrected():
    n, stride, rng = 128, 150, np.random.default_rng(0)
    samples = complex_normal(rng, 6000)
    firsts, offsets, dcs = np.array([0, 3001]), np.array([0.03, -0.2]), complex_normal(rng, 2)
    spectra = zero_complexes(2, n)
    block_spectra(
        samples, firsts, stride, offsets, dcs, *centred_plan(n), zero_complexes(n), spectra
    )
    times = np.arange(16)[:, None] * stride + np.arange(n)
    for spectrum, first, offset, dc in zip(spectra, firsts, offsets, dcs, strict=True):
        corrected = (samples[first + times] - dc) * np.exp(-2j * np.pi * offset * times)
        assert_allclose(blocks(spectrum), corrected @ centred_dft(n).T, atol=2e-4)


@pytest.mark.parametrize("functions", [1, 3])
def test_cancellation_and_its_gradient_match_the_dense_channel(functions):
    n, edge, count, rng = 64, 20, 4, np.random.default_rng(1)
    received, means = complex_normal(rng, (16, n)), complex_normal(rng, (16, 2 * edge + 1))
    responses = complex_normal(rng, (16, functions, 2 * edge + 1))
    basis_functions = rng.standard_normal((functions, n), np.float32)
    dft = centred_dft(n)[n // 2 - edge : n // 2 + edge + 1]
    known = to_lanes(responses)[0], basis_functions, to_lanes(np.pad(means, ((0, 0), (6, 6))))[0]
    work, remainder = zero_complexes(3, n), zero_complexes(n)

    cancellation.cancel(
        to_lanes(received)[0], *known, uncentring(n), tuple(mirrored_plan(n)), work, remainder
    )
    left = received - np.einsum("pt,kt,bpk,bk->bt", basis_functions, dft.conj(), responses, means)
    assert_allclose(blocks(remainder), left, atol=1e-4)

    energies = rng.random(2 * edge + 1, np.float32)
    ramp = np.exp(0.3j * np.arange(-edge, edge + 1)).astype(np.complex64)
    modes, observed = rng.standard_normal((edge + 1, count), np.float32), zero_complexes(count, 8)
    modes[0] = 0  # nothing is sent at DC
    forward = tuple(centred_plan(n))
    variances = rng.random(means.shape)
    priors = to_lanes(np.pad(variances, ((0, 0), (6, 6))))[0]
    cancellation.observe_all_carriers(
        remainder, *known, priors, energies, ramp, modes, forward, work, observed
    )
    step = np.einsum("pt,kt,bt,bk->bpk", basis_functions, dft, left, means.conj()) + responses * (
        energies - variances[:, None]
    )
    both_sides = np.vstack([modes[:0:-1] * (-1) ** np.arange(count), modes])
    expected = np.einsum("bpk,k,km->bmp", step, ramp.conj(), both_sides)
    assert_allclose(blocks(observed)[..., :functions], expected, atol=2e-3)
