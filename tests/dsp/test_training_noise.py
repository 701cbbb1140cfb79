"""The noise between the lines of the short training."""

import numpy as np
import pytest
from scipy.signal import firwin, lfilter

from hilbench.dsp.frame import FrameTiming
from hilbench.dsp.preamble import preamble
from hilbench.dsp.training_noise import TrainingNoise, doppler_bias
from tests.helpers import complex_normal

LAYOUT = FrameTiming(carriers=256, prefix=32, edge=104, frame_samples=448, delay_span=9)


def trainings(frames):
    return np.tile(preamble(LAYOUT), frames), np.arange(frames) * 448.0


def measured(samples, starts, offset=0.0):
    stream = np.atleast_2d(samples).astype(np.complex64)
    return TrainingNoise(LAYOUT).spectra(stream, starts, np.full(len(starts), offset))


def test_the_kernel_is_a_windowed_transform_of_the_third_difference():
    rng, meter = np.random.default_rng(0), TrainingNoise(LAYOUT)
    samples = complex_normal(rng, (2, 400))
    dcs = np.array([[0.3j, -0.2]], np.complex64)
    found = meter.spectra(samples, np.array([100.2]), np.array([0.013]), dcs)
    turned = (samples - dcs.T)[:, 116:244] * np.exp(-2j * np.pi * 0.013 * np.arange(128))
    left = np.diff(turned.reshape(2, 4, 32), 3, axis=1)[:, 0] / np.sqrt(20)
    window = np.sin(np.pi * (np.arange(32) + 0.5) / 32) / 4
    dense = abs(np.fft.fft(left * window, 256)[:, meter.bin_carriers.astype(int)]) ** 2
    np.testing.assert_allclose(found[0], dense, rtol=1e-3, atol=1e-5)


def test_white_noise_is_read_45_db_below_a_signal_with_an_offset_and_an_echo():
    sent, starts = trainings(300)
    heard = np.roll(sent, -12) + np.roll(sent, 14)
    heard = heard * np.exp(2j * np.pi * 0.02 * np.arange(len(sent)))
    noise = complex_normal(np.random.default_rng(1), len(sent)) * 10 ** (-45 / 20)
    spectra = measured(heard + noise, starts, 0.02)
    assert spectra.mean() == pytest.approx(10**-4.5, rel=0.04)
    assert TrainingNoise(LAYOUT).shape(spectra) is None


def test_the_bias_of_a_doppler_is_what_jakes_s_spectrum_gives():
    sent, starts = trainings(1)
    shifts = 0.8 / 256 * np.cos(np.pi * (np.arange(50) + 0.5) / 50)
    levels = [measured(sent, starts, shift).mean() for shift in shifts]
    assert np.mean(levels) == pytest.approx(doppler_bias(0.8) * 256 / 208, rel=0.06)


def test_a_narrow_interferer_shows_in_the_shape_at_its_own_antenna():
    rng, (sent, starts) = np.random.default_rng(2), trainings(32)
    narrow = lfilter(firwin(201, 6 / 256, fs=1), 1, complex_normal(rng, len(sent)))
    narrow = narrow * np.exp(2j * np.pi * 40 / 256 * np.arange(len(sent)))
    heard = sent + 0.01 * complex_normal(rng, (2, len(sent))) + [[0], [0.1]] * narrow
    shape = TrainingNoise(LAYOUT).shape(measured(heard, starts))
    assert shape[0].max() < 2.2
    assert 40 < shape[1, 128 + 40] < 140  # the interferer's density is 100 times the floor
    assert shape[1, :128].max() < 2.2


def test_white_noise_never_seems_shaped():
    meter, rng = TrainingNoise(LAYOUT), np.random.default_rng(3)
    for frames in (8, 16, 64):
        assert all(meter.shape(rng.exponential(size=(frames, 1, 26))) is None for _ in range(500))


def test_the_floor_is_the_mean_of_the_bins_that_no_tone_raises():
    rng, meter, (sent, starts) = np.random.default_rng(4), TrainingNoise(LAYOUT), trainings(20)
    tone = 0.1 * np.exp(2j * np.pi * 44 / 256 * np.arange(len(sent)))
    heard = (sent + tone + 0.01 * complex_normal(rng, (1, len(sent)))).astype(np.complex64)
    bins = measured(heard, starts)[:, 0]
    floors = meter.floors(heard, starts, np.zeros(20), np.zeros((20, 1), np.complex64), None)
    ordinary = bins <= 14 * np.sort(bins)[:, [13]]
    np.testing.assert_allclose(floors[:, 0], np.mean(bins, axis=1, where=ordinary), rtol=1e-5)
    assert floors.mean() < 2.5e-4 < bins.mean() / 50
