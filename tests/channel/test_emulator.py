import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from hilbench.channel.emulator import ChannelEmulator
from hilbench.channel.gains import FixedGains
from hilbench.channel.profiles import delay_profile
from hilbench.config import Settings, change
from hilbench.config.scenario import scenario_of
from hilbench.core.errors import ConfigError
from tests.helpers import complex_normal

RATE = 1.92e6
EVERYTHING = {
    "channel": "eva",
    "doppler": 0.256,
    "snr_db": 20,
    "cfo_hz": 60e3,
    "cfo_drift_hz_per_s": 1e4,
    "sco_ppm": -700,
    "gain_db": -3,
    "rician_k_db": 3,
    "start_samples": 37,
    "phase_noise_hz": 50,
    "tone_db": -10,
    "tone_hz": 1e5,
    "dc_db": -20,
    "iq_gain_db": 0.5,
    "iq_phase_deg": 2,
    "clip_dbfs": 6,
}
MIMO = {"tx_antennas": 2, "rx_antennas": 3}


def emulator(gains=None, **keys):
    return ChannelEmulator(scenario_of(change(Settings(), keys), signal_power=1), gains)


def through(channel, samples, cuts=()):
    pieces = np.split(np.atleast_2d(samples).astype(np.complex64), cuts, axis=1)
    return np.concatenate([*map(channel.process, pieces), channel.flush()], axis=1)


def tone(frequency, times):
    return np.exp(2j * np.pi * frequency * times)


def decibels(error):
    return 20 * np.log10(abs(error).max())


def power(samples):
    return np.mean(abs(samples).astype(float) ** 2, axis=-1)


def test_default_settings_change_nothing():
    samples = complex_normal(np.random.default_rng(0), (1, 1001))
    assert np.array_equal(ChannelEmulator(scenario_of(Settings())).process(samples), samples)


@pytest.mark.parametrize(
    "keys",
    [
        EVERYTHING,
        EVERYTHING | MIMO | {"rx_correlation": 0.5, "sco_ppm": 1000, "doppler": 4},
        {"channel": "exponential", "doppler": 0.001, "snr_db": 0},
        {"channel": "etu", "adc_bits": 12},
        MIMO,
    ],
)
def test_output_does_not_depend_on_the_cuts(keys):
    rng = np.random.default_rng(1)
    samples = complex_normal(rng, (keys.get("tx_antennas", 1), 40_000))
    channel = emulator(**keys)
    whole = through(channel, samples)
    for cuts in (range(150), np.sort(rng.integers(40_000, size=40)), range(0, 40_000, 4099)):
        channel.reset()
        assert np.array_equal(through(channel, samples, cuts), whole)
    length = (40_000 + keys.get("start_samples", 0)) * (1 + keys.get("sco_ppm", 0) / 1e6)
    assert whole.shape == (keys.get("rx_antennas", 1), np.ceil(length))
    assert whole.dtype == np.complex64


def test_stream_goes_on_after_a_flush():
    samples = complex_normal(np.random.default_rng(2), (1, 3000))
    channel = emulator(**EVERYTHING)
    parts = np.hstack([through(channel, samples[:, :1000]), through(channel, samples[:, 1000:])])
    assert np.array_equal(parts[:, 1080:], through(emulator(**EVERYTHING), samples)[:, 1080:])


def test_channel_seed_overrides_the_links():
    def draw(**keys):
        return through(emulator(channel="flat", snr_db=10, **keys), np.ones(50))

    assert np.array_equal(draw(seed=1), draw(seed=2, **{"channel.seed": 1}))
    assert not np.allclose(draw(seed=1), draw(seed=2))


@pytest.mark.parametrize("delay", [0, 0.03, 0.25, 0.5, 0.74, 1, 4.8192, 31.3])
def test_fractional_delay_is_accurate_across_the_band(delay):
    times = np.arange(300)
    for frequency in np.linspace(-0.45, 0.45, 61):
        out = through(emulator(FixedGains([delay], [[[1]]])), tone(frequency, times))[0]
        assert decibels((out - tone(frequency, times - delay))[70:-40]) < -65


@pytest.mark.parametrize("ppm", [-1000, 40, 1000])
def test_clock_offset_is_accurate_across_the_band(ppm):
    for frequency in (-0.45, -0.2, 0.01, 0.43, 0.45):
        out = through(emulator(sco_ppm=ppm), tone(frequency, np.arange(30_000)))[0]
        expected = tone(frequency, np.arange(len(out)) / (1 + ppm / 1e6))
        assert decibels((out - expected)[40:-40]) < -80


@pytest.mark.parametrize("doppler", [0.01, 0.256, 1, 3])
def test_paths_match_a_dense_sum(doppler):
    channel = emulator(channel="eva", doppler=doppler, **MIMO)
    times, frequencies = np.arange(4000), np.array([0.41, -0.13])
    out = through(channel, tone(frequencies[:, None], times))
    step = channel.gains.step
    knots = channel.gains.knots(0, -(-4000 // step))
    delayed = tone(frequencies[:, None, None], times[::step] - channel.gains.delays[:, None])
    error = out[:, ::step] - np.einsum("rtpn,tpn->rn", knots, delayed)
    assert decibels(error[:, (times[::step] > 40) & (times[::step] < 3960)]) < -60


@pytest.mark.parametrize("doppler", [0.05, 0.256, 1, 1.01, 8])
def test_line_of_sight_turns_smoothly_between_knots(doppler):
    keys = {"rician_k_db": 100, "los_angle_deg": 0, "doppler": doppler}
    out = through(emulator(channel="flat", **keys), np.ones(20_000))[0]
    assert decibels(out - out[0] * tone(doppler / 256, np.arange(20_000))) < -64


@pytest.mark.parametrize("seed, position", [(0, 0), (1, 0), (2, 2**32 - 500_000), (3, 2**45)])
def test_one_run_is_rayleigh_with_a_bessel_autocorrelation(seed, position):
    channel = emulator(channel="flat", doppler=1, seed=seed)
    channel.reset(position)
    fades = through(channel, np.ones(1 << 20))[0, ::16].astype(complex)
    lags = np.arange(160)  # ten Doppler periods
    measured = np.fft.ifft(abs(np.fft.fft(fades)) ** 2)[lags] / len(fades)
    assert abs(measured - special.j0(2 * np.pi * lags / 16)).max() < 0.05
    assert stats.kstest(abs(fades) ** 2, "expon").statistic < 0.02
    assert np.mean(abs(fades) ** 2 < 0.01) == pytest.approx(0.01, rel=0.2)


def test_clock_and_oscillator_are_exact_late_in_a_run():
    channel = emulator(cfo_hz=60e3, sco_ppm=40)
    channel.reset(2**40)
    out = through(channel, tone(0.3, np.arange(5000)))[0, 40:-40]
    assert decibels(out - out[0] * tone(0.3 / 1.00004 + 60e3 / RATE, np.arange(len(out)))) < -80


def test_seeking_gives_the_same_samples():
    keys = EVERYTHING | {"phase_noise_hz": 0, "start_samples": 0}
    samples = complex_normal(np.random.default_rng(3), (1, 9000))
    late = emulator(**keys)
    late.reset(5003)
    whole = through(emulator(**keys), samples)
    assert np.array_equal(through(late, samples[:, 5003:])[:, -3000:], whole[:, -3000:])


def test_paths_are_uncorrelated_and_have_the_profiles_powers():
    scenario = scenario_of(change(Settings(), {"channel": "eva", "doppler": 1}))
    knots = ChannelEmulator(scenario).gains.knots(0, 200_000)[0, 0]
    scaled = knots / np.sqrt(delay_profile(scenario).powers)[:, None]
    assert abs(scaled @ scaled.conj().T / 200_000 - np.eye(9)).max() < 0.05


def test_no_doppler_is_a_static_rayleigh_draw():
    draws = np.array([through(emulator(channel="flat", seed=n), np.ones(9))[0] for n in range(400)])
    assert_allclose(draws, np.broadcast_to(draws[:, :1], draws.shape), atol=1e-5)
    assert stats.kstest(abs(draws[:, 0]) ** 2, "expon").pvalue > 0.01


def test_rician_factor():
    keys = {"rician_k_db": 6, "los_angle_deg": 90, "doppler": 1}
    fades = through(emulator(channel="flat", **keys), np.ones(1 << 19))[0]
    assert power(fades) == pytest.approx(1, rel=0.03)
    assert abs(fades.mean()) ** 2 / fades.var() == pytest.approx(10**0.6, rel=0.1)


def test_antenna_correlation():
    keys = MIMO | {"rx_correlation": 0.9, "tx_correlation": 0.3, "doppler": 1}
    knots = emulator(channel="flat", **keys).gains.knots(0, 200_000).reshape(6, -1)
    apart = abs(np.arange(3)[:, None] - np.arange(3))
    expected = np.kron(0.9**apart, 0.3 ** apart[:2, :2]) / 2
    assert abs(knots @ knots.conj().T / 200_000 - expected).max() < 0.025


@pytest.mark.parametrize("keys", [{}, MIMO, {"channel": "eva"}, MIMO | {"channel": "etu"}])
def test_snr_and_gain(keys):
    keys = keys | {"doppler": 1, "gain_db": -20}
    spectrum = complex_normal(np.random.default_rng(4), (keys.get("tx_antennas", 1), 1 << 19))
    samples = np.fft.ifft(spectrum * (abs(np.fft.fftfreq(1 << 19)) < 0.45), norm="ortho") / 0.9**0.5
    clean = through(emulator(**keys), samples)
    noise = through(emulator(snr_db=13, **keys), samples) - clean
    assert_allclose(power(clean), 0.01, rtol=0.04)
    assert_allclose(power(noise), 0.01 * 10**-1.3, rtol=0.01)
    assert abs(np.atleast_2d(np.corrcoef(noise)) - np.eye(len(noise))).max() < 0.01


def test_carrier_offset_and_drift():
    out = through(emulator(cfo_hz=-61e3, cfo_drift_hz_per_s=5e4), np.ones(100_000))[0]
    seconds = np.arange(100_000) / RATE
    assert decibels(out - tone(-61e3 + 2.5e4 * seconds, seconds)) < -100


def test_phase_noise_has_its_linewidth():
    out = through(emulator(phase_noise_hz=200), np.ones(400_000))[0]
    turned = np.angle(out[100::100] * out[:-100:100].conj())
    assert turned.var() == pytest.approx(2 * np.pi * 200 * 100 / RATE, rel=0.08)


def test_tone_dc_and_start():
    out = through(emulator(tone_db=-20, tone_hz=RATE / 8, dc_db=-6, start_samples=5), [1, 2, 3])[0]
    added = 0.1 * tone(1 / 8, np.arange(8)) + 10**-0.3 * tone(1 / 8, 1)
    assert_allclose(out - added, [0, 0, 0, 0, 0, 1, 2, 3], atol=1e-6)


def test_iq_imbalance_makes_the_textbook_image():
    out = through(emulator(iq_gain_db=1, iq_phase_deg=5), tone(1 / 8, np.arange(8)))[0]
    lines, gain, cosine = abs(np.fft.fft(out)) ** 2, 10**0.05, np.cos(np.radians(5))
    image = (1 - 2 * gain * cosine + gain**2) / (1 + 2 * gain * cosine + gain**2)
    assert lines[-1] / lines[1] == pytest.approx(image, rel=1e-4)


def test_clipping_and_quantization():
    samples = [0.3 - 0.06j, 2 - 2j]
    assert_allclose(through(emulator(clip_dbfs=-20), samples), [[0.1 - 0.06j, 0.1 - 0.1j]], 1e-6)
    assert through(emulator(adc_bits=3), samples).tolist() == [[0.25, 0.75 - 1j]]


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"cfo_hz": 1e6}, "outside the sampled band"),
        ({"channel": "flat", "doppler_hz": 1e6}, "half the sample rate"),
        ({"rician_k_db": 3}, "flat"),
    ],
)
def test_impossible_channels_are_refused(keys, message):
    with pytest.raises(ConfigError, match=message):
        emulator(**keys)


def test_wrong_shape_is_refused():
    with pytest.raises(ValueError, match=r"\(1, n\)"):
        emulator().process(np.zeros(5, np.complex64))
