import numpy as np
import pytest
from numpy.testing import assert_allclose

from hilbench.dsp.maths.fft_plan import centred_plan, uncentring
from hilbench.kernels import correlation
from hilbench.kernels.alignment import FINE, align
from hilbench.kernels.far_paths import powers_left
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


@pytest.mark.parametrize(("antennas", "lags", "burst"), [(1, 32, 1), (2, 48, 1), (2, 32, 30)])
def test_the_delay_profiles_match_plain_correlation(antennas, lags, burst):
    rng, n, first, offset = np.random.default_rng(1), 128, 7, 0.013
    samples, dcs = (
        complex_normal(rng, (antennas, 200)),
        complex_normal(rng, antennas).astype(complex),
    )
    samples[:, 50:90] *= burst
    reference, profiles = complex_normal(rng, n + lags + 1), np.zeros((2, lags), np.float32)
    planes, block = np.array([reference.real, reference.imag]), np.zeros(n, np.complex64)
    highest = correlation.correlate(samples, first, offset, dcs, planes, block, profiles)

    x = (samples[:, first : first + n] - dcs[:, None]) * np.exp(-2j * np.pi * offset * np.arange(n))
    shifted = np.array([reference[lags - 1 - lag :][:n] for lag in range(lags)])
    segments = (x[:, None] * shifted).reshape(antennas, lags, 4, -1).sum(axis=-1)
    energies = (abs(x) ** 2).reshape(antennas, 4, -1).sum(axis=(0, 2))
    weights = np.minimum(8 * energies.min() / energies, 1)
    whole = abs(segments @ weights) ** 2 / (weights**2 @ energies)
    expected = np.array([whole.sum(axis=0), (abs(segments) ** 2).sum(axis=0) @ (1 / energies)])
    assert_allclose(profiles, expected, rtol=1e-3, atol=1e-4)
    assert highest == pytest.approx(expected[1].max(), rel=1e-4)


@pytest.mark.parametrize(("late", "jumps"), [(0.3, False), (-0.6, False), (9.2, True)])
def test_alignment_finds_the_shift_that_explains_most(late, jumps):
    def paths(delays):
        return np.exp(-((delays + 7) ** 2)) + 0.3 * np.exp(-((delays - 7) ** 2))

    def share(delays):
        return paths(delays) / (paths(delays) + 0.01)

    lags, delays = np.arange(-64, 64) / 2, np.arange(-64 * FINE, 64 * FINE) / FINE
    powers, template = 50 * paths(lags - late), share(delays)
    shifts = np.arange(-20, 20, 0.01)
    scores = [powers @ share(lags - shift) for shift in shifts]
    found = align(powers.astype(np.float32), template.astype(np.float32), 0.0, False)
    assert found == (pytest.approx(shifts[np.argmax(scores)], abs=0.02), jumps)


def test_what_is_left_of_the_known_blocks_matches_a_plain_projection():
    rng, n, frames, first, offset = np.random.default_rng(2), 128, 11, 9, 0.013
    rows, reference = complex_normal(rng, (16, 2, 150)), complex_normal(rng, n)
    rows[3] *= 10
    space = np.ascontiguousarray(np.linalg.qr(complex_normal(rng, (n, 12)))[0].T)
    powers = np.zeros(n, np.float32)
    share = powers_left(rows, frames, first, offset, space, reference, *centred_plan(n), powers)

    blocks = rows[:frames, :, first : first + n] * np.exp(-2j * np.pi * offset * np.arange(n))
    spectra = np.fft.fftshift(np.fft.fft(blocks, norm="ortho"), axes=-1) / uncentring(n)
    rest = spectra - spectra @ space.conj().T @ space
    whole, left = (np.sum(abs(x) ** 2, axis=(1, 2)) for x in (spectra, rest))
    weights = np.minimum(np.median(left) / left, 1)
    expected = weights @ np.sum(abs(np.fft.fft(rest * reference, norm="ortho")) ** 2, axis=1)
    assert_allclose(np.sort(powers), np.sort(expected), rtol=1e-3)
    assert share == pytest.approx(expected.max() / (weights @ whole), rel=1e-3)
