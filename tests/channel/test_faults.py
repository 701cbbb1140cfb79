"""The faults of real radios and real spectrum, each against a formula or SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import hilbench
from hilbench.config.families import all_profiles
from hilbench.core.errors import ConfigError
from tests.channel.test_emulator import MIMO, RATE, decibels, emulator, power, through, tone
from tests.helpers import complex_normal

SWITCHES = {
    "tx_leakage_db": -20,
    "amplifier_backoff_db": 6,
    "echo_db": -8,
    "tone_db": -3,
    "tones_db": [-10],
    "neighbour_db": 10,
    "impulse_db": 20,
    "burst_db": 10,
    "rx_filter_hz": 826e3,
    "agc_step_db": -6,
}
DETAILS = {
    "amplifier_smoothness": 2.5,
    "echo_delay_us": 10.1,
    "echo_doppler_hz": 2700,
    "tone_drift_hz_per_s": 1e5,
    "tone_off_s": 1e-3,
    "tone_on_s": 3e-3,
    "tones_hz": [-5e5, 6e4],
    "tones_drift_hz_per_s": [0, -1e4],
    "neighbour_hz": -880e3,
    "neighbour_width_hz": 60e3,
    "impulse_share": 0.01,
    "burst_off_s": 1e-3,
    "burst_on_s": 1e-4,
    "rx_filter_taps": 301,
    "agc_hold_s": 4e-3,
}
FAULTS = SWITCHES | DETAILS
LINK = {"channel": "eva", "doppler": 0.256, "snr_db": 20}


def heard(count, **keys):
    return through(emulator(**keys), np.zeros(count))[0]


@pytest.mark.parametrize("keys", [{}, LINK | MIMO | {"sco_ppm": 900, "adc_bits": 12}])
def test_output_depends_on_neither_the_cuts_nor_the_starting_place(keys):
    rng = np.random.default_rng(1)
    samples = complex_normal(rng, (keys.get("tx_antennas", 1), 40_000))
    channel, before = emulator(**FAULTS, **keys), samples.copy()
    whole = through(channel, samples)
    assert whole.shape[1] == np.ceil(40_000 * (1 + keys.get("sco_ppm", 0) / 1e6))
    for cuts in (range(300), np.sort(rng.integers(40_000, size=40)), range(0, 40_000, 4099)):
        channel.reset()
        assert np.array_equal(through(channel, samples, cuts), whole)
    channel.reset(25_003)
    assert np.array_equal(through(channel, samples[:, 25_003:])[:, -9000:], whole[:, -9000:])
    assert np.array_equal(samples, before)


def test_interference_leaves_the_fading_and_the_noise_as_they_were():
    samples = complex_normal(np.random.default_rng(2), (1, 20_000))
    keys = {"neighbour_db": 0, "impulse_db": 10, "burst_db": 0, "gain_db": -7}
    added = through(emulator(**LINK, **keys), samples)
    added -= through(emulator(**LINK, gain_db=-7), samples)
    assert_allclose(added[0], heard(20_000, **keys), atol=1e-5)


def test_leakage_fades_and_shifts_with_the_signal():
    keys = {"channel": "flat", "doppler": 0.5, "cfo_hz": 20e3}
    fades = through(emulator(**keys), np.ones(5000))[0]
    assert_allclose(heard(5000, tx_leakage_db=-20, **keys), 0.1 * fades, atol=1e-6)


@pytest.mark.parametrize("smoothness", [1, 2, 20])
def test_the_amplifier_follows_rapp_before_the_gain(smoothness):
    sizes = np.geomspace(0.01, 100, 50)
    keys = {"amplifier_backoff_db": 6, "amplifier_smoothness": smoothness, "gain_db": -20}
    out = through(emulator(**keys), sizes * tone(0.1, np.arange(50)))[0]
    limited = sizes / (1 + (sizes / 10**0.3) ** (2 * smoothness)) ** (1 / (2 * smoothness))
    assert_allclose(out, 0.1 * limited * tone(0.1, np.arange(50)), rtol=1e-5)


@pytest.mark.parametrize(
    "model, delay, shift",
    [({}, 12, 0), ({}, 20.3, 700), ({"channel": "eva", "doppler": 0.1}, 30, -5000)],
)
def test_an_echo_is_one_more_steady_path(model, delay, shift):
    times = np.arange(9000)
    echo = {"echo_db": -6, "echo_delay_us": delay / 1.92, "echo_doppler_hz": shift}
    out = through(emulator(**model, **echo), tone(0.21, times))[0] * (1 + 10**-0.6) ** 0.5
    out -= through(emulator(**model), tone(0.21, times))[0]
    assert_allclose(abs(out[80:-40]), 10**-0.3, atol=2e-3)
    assert decibels(out[80:-40] - out[80] * tone(0.21 + shift / RATE, times[:-120])) < -54


def test_an_echo_comes_at_its_delay_and_keeps_the_total_power():
    channel = emulator(echo_db=-10, echo_delay_samples=17, **MIMO)
    out = through(channel, np.eye(100)[[0, 50]])
    assert np.flatnonzero(out[0]).tolist() == [0, 17, 67]
    assert_allclose(power(out) * 100, 1, rtol=1e-5)


def test_the_true_paths_hold_the_echo_and_the_steps_and_the_filter_delays_nothing():
    keys = {"echo_db": -3, "echo_delay_samples": 25.5, "echo_doppler_hz": 700}
    keys |= {"agc_step_db": 9, "agc_hold_s": 1e-3, "rx_filter_hz": 826e3}
    channel, times = hilbench.Emulator(channel="eva", doppler=0.3, **keys), np.arange(6000)
    out = channel.process(tone(0.33, times))[0]
    delays, gains = channel.paths(0, 6000)
    expected = (gains[0, 0] * tone(0.33, times - delays[:, None])).sum(axis=0)
    assert decibels(out[150:] - expected[150 : len(out)]) < -50


def test_a_sweep_with_the_true_channel_sees_through_them():
    keys = {"echo_db": -3, "echo_delay_samples": 8, "agc_step_db": 3, "rx_filter_hz": 900e3}
    link = {"channel": "awgn", "doppler": 0, "snr_db": 30, "blocks": 320, "workers": 1}
    (point,) = hilbench.sweep(**link, csi="true", set=keys).points
    assert (point.bits, point.bit_errors) == (20 * 4608, 0)


def test_tones_drift_and_one_comes_and_goes():
    keys = {"tone_db": 6, "tone_hz": 1e5, "tone_drift_hz_per_s": "-200 kHz/s"}
    keys |= {"tone_off_s": "1 ms", "tone_on_s": "2.5 ms"}
    keys |= {"tones_db": "0, -20", "tones_hz": "-520.7k, 901k", "tones_drift_hz_per_s": [0, 3e4]}
    seconds = np.arange(50_000) / RATE
    expected = 10**0.3 * tone(1e5 - 1e5 * seconds, seconds) * (np.arange(50_000) % 6720 >= 1920)
    expected += tone(-520.7e3, seconds) + 0.1 * tone(901e3 + 1.5e4 * seconds, seconds)
    assert decibels(heard(50_000, **keys) - expected) < -100


@pytest.mark.parametrize(
    "keys, centre, width",
    [({}, 900e3, 90e3), ({"neighbour_hz": -940e3, "neighbour_width_hz": 2e5}, -940e3, 2e5)],
)
def test_the_neighbour_is_gaussian_flat_and_keeps_to_its_band(keys, centre, width):
    samples = heard(1 << 19, neighbour_db=15, **keys).astype(complex)
    hertz, density = signal.welch(
        samples, RATE, ("kaiser", 14), 1024, detrend=False, return_onesided=False
    )
    away = abs((hertz - centre + RATE / 2) % RATE - RATE / 2) - width / 2
    assert_allclose(density[away < -8e3], 10**1.5 / width, rtol=0.15)
    assert density[away > 15e3].max() < 1e-8 * density.max()
    assert_allclose(
        power(samples.reshape(-1, 8, 1024).swapaxes(0, 1).reshape(8, -1)), 10**1.5, 0.06
    )
    assert stats.kstest(abs(samples[::50]) ** 2 / 10**1.5, "expon").pvalue > 0.01


def test_impulses_are_rare_gaussian_and_independent():
    samples = heard(1 << 20, impulse_db=20, impulse_share=2e-3)
    hit = np.flatnonzero(samples)
    assert stats.binomtest(len(hit), 1 << 20, 2e-3).pvalue > 0.01
    assert stats.kstest(abs(samples[hit]) ** 2 / 100, "expon").pvalue > 0.01
    assert stats.kstest(np.diff(hit) * 2e-3, "expon").pvalue > 0.01


def test_bursts_keep_their_times_and_level():
    samples = heard(200_000, burst_db=15, burst_off_s=4000 / RATE, burst_on_s=400 / RATE)
    on = np.arange(200_000) % 4400 >= 4000
    assert np.array_equal(samples != 0, on)
    assert power(samples[on]) == pytest.approx(10**1.5, rel=0.03)


@pytest.mark.parametrize("cutoff, taps", [(0.43, 129), (0.2, 31), (0.5, 3)])
def test_the_filter_is_scipys_and_takes_noise_and_interference_too(cutoff, taps):
    samples = complex_normal(np.random.default_rng(3), (1, 5000))
    keys = {"snr_db": 0, "impulse_db": 10, "neighbour_db": 0}
    out = through(emulator(rx_filter_hz=cutoff * RATE, rx_filter_taps=taps, **keys), samples)[0]
    weights = signal.firwin(taps, min(cutoff, 0.5 - 1e-9), window=("kaiser", 8), fs=1)
    expected = signal.convolve(through(emulator(**keys), samples)[0], weights, "same")
    assert decibels(out - expected) < -100


def test_steps_of_gain_take_the_noise_along_but_not_dc():
    out = heard(1000, snr_db=0, dc_db=0, agc_step_db=-20, agc_hold_s=300 / RATE)
    gains = np.repeat([1, 0.1, 1, 0.1], 300)[:1000]
    assert_allclose(out, heard(1000, snr_db=0) * gains + tone(1 / 8, 1), atol=1e-6)


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"echo_db": 0}, "needs a delay"),
        ({"echo_db": 0, "echo_delay_us": 1, "echo_delay_samples": 2}, "either"),
        ({"echo_db": 0, "echo_delay_us": 20}, "exceeds the cyclic prefix"),
        ({"tones_db": 0}, "frequencies in channel.tones_hz"),
        ({"tones_db": [0, 1], "tones_hz": [1, 2, 3]}, "one for each tone"),
        ({"tones_db": 0, "tones_hz": [1, 1e6]}, "tones_hz .* outside the sampled band"),
        ({"neighbour_db": 0, "neighbour_hz": "1 MHz"}, "outside the sampled band"),
        ({"neighbour_db": 0, "neighbour_width_hz": 10}, "use channel.tone_db"),
        ({"burst_db": 0, "burst_on_s": "1 ns"}, "shorter than a sample"),
        ({"agc_step_db": 3, "agc_hold_s": 0}, "shorter than a sample"),
        ({"rx_filter_hz": 1e6}, "outside the sampled band"),
        ({"rx_filter_hz": 0.43}, "in hertz"),
        ({"rx_filter_hz": 8e5, "rx_filter_taps": 64}, "must be odd"),
        ({"impulse_share": 2}, "between 0 and 1"),
    ],
)
def test_impossible_faults_are_refused(keys, message):
    with pytest.raises(ConfigError, match=message):
        emulator(**keys)


def test_the_details_of_a_fault_that_is_off_earn_a_warning():
    assert hilbench.Emulator(**FAULTS).warnings == []
    warned = [warning.split()[0] for warning in hilbench.Emulator(**DETAILS).warnings]
    assert warned == sorted(f"channel.{key}" for key in DETAILS)


@pytest.mark.parametrize("profile", [p.name for p in all_profiles(plug_ins=False) if p.model])
def test_published_models_refuse_them(profile):
    for key, value in SWITCHES.items():
        with pytest.raises(ConfigError, match=f"no channel.{key}"):
            hilbench.sweep(profile=profile, blocks=1, workers=1, set={key: value})
