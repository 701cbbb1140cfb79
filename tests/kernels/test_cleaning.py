"""The cleaner's kernels, against plain NumPy."""

import itertools

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from hilbench.dsp.cleaning import spectra
from hilbench.dsp.cleaning.imbalance import ImbalanceMeter
from hilbench.dsp.cleaning.occupancy import Occupancy
from hilbench.dsp.cleaning.selection import filtered
from hilbench.dsp.cleaning.tones import ToneCanceller
from hilbench.dsp.cleaning.watch import Watch
from hilbench.kernels import fir, glance, impulses, levels, periodogram, tones
from tests.helpers import complex_normal


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def noise(rng, count):
    return complex_normal(rng, count).astype(np.complex64)


def test_a_glance_is_the_dft_and_its_mirror_products(rng):
    samples, watch, sums = noise(rng, 3000), Watch(0, ImbalanceMeter()).state, np.zeros((128, 4))
    tapered = samples[7:2055] * spectra.hann(2048)
    powers = np.abs(tapered) ** 2
    peakedness = glance.short_spectrum(samples, 7, *watch.tables, watch.spectrum)
    assert peakedness == pytest.approx(powers @ powers / powers.sum() ** 2, rel=1e-4)
    assert_allclose(watch.spectrum, spectrum := np.fft.fft(tapered), atol=1e-5)
    glance.add_mirror_products(watch.spectrum, 0.1j, 0.5, sums)
    above, below = spectrum[8:1024], spectrum[:1024:-1][7:]
    both = np.abs([above, below]) ** 2
    product = above * below + 0.1j * both.sum(axis=0)
    expected = np.array([product.real, product.imag, *both]).reshape(4, -1, 8).sum(axis=2).T
    assert_allclose(sums[1:], expected * 0.5 / np.sum(np.abs(spectrum) ** 2), atol=1e-7)


def test_the_watch_ignores_a_new_level_but_not_a_new_line(rng):
    watch = Watch(0, ImbalanceMeter())

    def news(samples):
        return watch.glance(samples.astype(np.complex64), 0, meters=False) & ~glance.DOUBT

    assert not any(news(noise(rng, 2048) * 10 ** rng.uniform(-2, 2)) for _ in range(100))
    assert news(noise(rng, 2048) + 0.4 * np.exp(1j * np.arange(2048))) & glance.NEW_LINE


def test_the_periodogram_and_its_high_bins(rng):
    samples, window = noise(rng, 4096) + 3, spectra.hann(4096)
    expected = np.abs(np.fft.fft((samples - samples @ window / window.sum()) * window)) ** 2
    assert_allclose(powers := spectra.periodogram(samples), expected, atol=1e-3)
    means, bins = np.empty(32), np.empty(999, np.intp)
    count = periodogram.high_bins(powers, 4.0, means, bins)
    assert_allclose(means, powers.reshape(32, -1).mean(axis=1), rtol=1e-5)
    assert bins[:count].tolist() == np.flatnonzero(powers > 4 * means.repeat(128)).tolist()


@pytest.mark.parametrize("reach", [0, 3, 8, 43])
def test_the_filter_and_the_image(rng, reach):
    samples, taps, out = noise(rng, 1001), noise(rng, reach + 1), np.empty(1001, np.complex64)
    taps[0] = 2
    whole = np.concatenate([taps[:0:-1].conj(), taps])
    assert_allclose(
        filtered(samples, 3, 998, taps, noise(rng, 1100)),
        np.convolve(samples, whole)[reach + 3 : -reach - 3],
        atol=1e-5,
    )
    fir.remove_image(samples, 0.1 - 0.2j, out)
    assert_allclose(out, samples - (0.1 - 0.2j) * samples.conj(), atol=1e-6)


def test_levels_show_impulses_but_not_bursts(rng):
    samples, energies, places = noise(rng, 8192), np.empty(32, np.float32), np.empty(9, np.intp)
    samples[[1000, 5000]], samples[3000:3040] = 12j, 12 * noise(rng, 40)
    assert places[: levels.scan_levels(samples, 0, 8192, energies, places)].tolist() == [1000, 5000]
    assert_allclose(energies, (np.abs(samples) ** 2).reshape(32, -1).sum(axis=1), rtol=1e-5)


@pytest.mark.parametrize(("gain", "hit", "calm"), [(1, 0, 6), (0.2, 0, 6), (1.5, 0, 4), (1, 12, 2)])
def test_blocks_are_uneventful_until_a_rise_or_an_impulse(rng, gain, hit, calm):
    samples = noise(rng, 6 * 8192 + 200)
    samples[4 * 8192 :] *= gain
    samples[2 * 8192 + 1024 + 130] += hit  # in the quarter that the third block reads
    assert levels.uneventful_blocks(samples, 0, 6, 8192, 0, np.full(2, 2048.0)) == calm


def test_impulses_get_their_generalized_least_squares_heights(rng):
    predictor, hit = np.array([1, -0.9j, 0.3]), [300, 301, 304, 500]
    inverse = np.correlate(predictor, predictor, "full")
    column = np.pad(inverse[2:], (0, 797))
    matrix = scipy.linalg.toeplitz(column, column.conj())
    samples = 0.5 * noise(rng, 800)
    samples[hit] += 20 * np.exp(1j * np.arange(4))
    expected = samples.copy()
    expected[hit] -= np.linalg.solve(matrix[np.ix_(hit, hit)], (matrix @ samples)[hit])
    model = np.ones(1), np.pad(inverse[::-1], (6, 5)), inverse[2:]
    count, _ = impulses.repair_impulses(
        samples, *(x.astype(np.complex64) for x in model), 1.0, 12.0
    )
    assert count == 4
    assert_allclose(samples, expected, atol=1e-4)


def test_a_chirp_is_measured_and_subtracted():
    time, means, weights = np.arange(1324) - 639.5, np.empty(10, complex), np.empty(10)
    samples = np.exp(2j * np.pi * (0.21 * time + 1e-8 * time**2 / 2)).astype(np.complex64)
    tones.mix_down(samples, 0.21, means, weights)
    assert_allclose(means, tones.chirp_phases(10, 0.21, 1e-8), atol=1e-4)
    values = means * tones.chirp_phases(10, 0.21, 0.0).conj()
    errors = tones.phase_errors(values, np.ones(10), np.array([[0, 10]]))
    assert errors[1:3] == pytest.approx([0, 1e-8], rel=1e-3, abs=1e-10)
    before = samples.copy()
    tones.add_tone(samples, 5, 1324, 0.21, means, -1.0)
    assert np.abs(samples[5:]).max() < 1e-3
    assert (samples[:5] == before[:5]).all()


@pytest.mark.parametrize(("turn", "follows"), [(1, True), (1j, False)])
def test_steady_tones_are_followed_as_a_whole_fit_would_and_a_jump_is_not(rng, turn, follows):
    time, size, step = np.arange(5 * 8192), 3 * 8192, 8192
    both = 3 * np.exp(0.7j * time) + np.exp(-1.9j * time) * np.where(time < 30_000, 1, turn)
    clean = noise(rng, len(time))
    stream = (clean + both).astype(np.complex64)
    whole, quick = ToneCanceller(Occupancy()), ToneCanceller(Occupancy())
    for canceller in (whole, quick):
        assert canceller.look(stream[:size].copy(), 0, slice(size), 0.0)
    expected, got = stream[step : step + size].copy(), stream[step : step + size].copy()
    whole.cancel(expected, step)
    got[:9000] = np.nan  # which it must not read
    assert quick.follow(got, step, 9000) == follows
    if follows:
        got[:9000] = stream[step : step + 9000]
        quick.cancel_before(got[:9000])
        assert_allclose(got, expected, atol=3e-3)
        assert np.mean(abs(got - clean[step : step + size]) ** 2) < 3e-4


def test_the_sums_of_powers_and_the_least(rng):
    samples = noise(rng, 1100)
    powers = np.mean(abs(samples[:1024].reshape(4, -1)) ** 2, axis=1)
    assert levels.power_sums(samples) == pytest.approx((powers.sum(), powers @ powers), rel=1e-5)
    assert levels.least_power(samples[:1024], 256) == pytest.approx(powers.min(), rel=1e-5)


def test_the_envelope_is_a_weighted_polynomial_fit(rng):
    time, weights = np.linspace(-1, 1, 200), rng.uniform(0.5, 2, 200)
    values = 3 + 2j * time**3 + complex_normal(rng, 200) / weights**0.5 / 2
    envelope = np.empty(200, complex)
    assert tones.fit_envelope(values, 4 * weights, 40, envelope)[1] == 3
    assert_allclose(envelope, np.polyval(np.polyfit(time, values, 3, w=weights**0.5), time))
    assert tones.noise_of(complex_normal(rng, 40_000), np.ones(40_000)) == pytest.approx(
        1, abs=0.04
    )


def test_the_partition_and_the_step_are_the_best_of_all(rng):
    values, weights = 2 * complex_normal(rng, 9), rng.uniform(0.5, 2, 9)

    def gain(bounds, cost):
        pieces = [slice(*ends) for ends in itertools.pairwise(bounds)]
        return sum(abs(values[p] @ weights[p]) ** 2 / weights[p].sum() - cost for p in pieces)

    every = [(0, *cuts, 9) for n in range(9) for cuts in itertools.combinations(range(1, 9), n)]
    assert tuple(tones.partition(values, weights, 4.0)) == max(every, key=lambda b: gain(b, 4))
    step = max(gain((0, cut, 9), 0) for cut in range(1, 9)) - gain((0, 9), 0)
    assert tones.largest_step(values, weights) == pytest.approx(step)
