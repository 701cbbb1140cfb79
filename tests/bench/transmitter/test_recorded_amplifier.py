"""An amplifier's figures from two recordings, against the formulas of textbook models."""

import json

import numpy as np
import pytest
import scipy.signal

import hilbench
from hilbench.core.errors import CaptureError
from tests.bench.transmitter.signals import RATE, bands, saved, tone
from tests.helpers import cli_in_process, complex_normal

COUNT = 1 << 16
INPUT = bands((0, 1e6, -20), count=COUNT)
GAIN = 10 ** (6 / 20)
DROP = 10 ** (1 / 20)


def saleh(samples, p1db=-17.0):
    """Its gain is 1 / (1 + b P), and its phase shift 60 degrees times b P / (1 + b P)."""
    drive = (DROP - 1) * abs(samples) ** 2 / 10 ** (p1db / 10)
    return GAIN * samples / (1 + drive) * np.exp(1j * np.pi / 3 * drive / (1 + drive))


def rapp(samples, p1db=-17.0):
    return (
        GAIN
        * samples
        / (1 + (DROP**6 - 1) * (abs(samples) ** 2 / 10 ** (p1db / 10)) ** 3) ** (1 / 6)
    )


def limiter(samples, p1db=-17.0):
    return GAIN * samples * np.minimum(1, 10 ** (p1db / 20) / DROP / abs(samples))


def recorded(model, delay=0.0, ppm=0, offset_hz=0.0, snr_db=45, samples=INPUT):
    """The input is periodic, so its Fourier series gives it exactly at any time."""
    count = round(len(samples) * (1 + ppm / 1e6))
    later = np.fft.fft(samples) * np.exp(-2j * np.pi * np.fft.fftfreq(len(samples)) * delay)
    output = model(scipy.signal.resample(later, count, domain="freq"))
    output = output * np.exp(2j * np.pi * offset_hz / RATE * np.arange(count) + 1j)
    return output + complex_normal(np.random.default_rng(5), count) * 0.2 * 10 ** (-snr_db / 20)


@pytest.fixture
def compared(tmp_path):
    def compare(output, samples=INPUT, **flags):
        paths = saved(tmp_path / "in", samples), saved(tmp_path / "out", output)
        return hilbench.recorded_amplifier(*paths, rate=RATE, **flags)

    return compare


@pytest.mark.parametrize("model", [saleh, rapp, limiter])
def test_the_compression_point_despite_delay_clock_carrier_and_dc(compared, model):
    ppm = 3e6 / COUNT
    found = compared(recorded(model, 1234.37, ppm, -217e3) + 0.01j)
    assert found.input_p1db_dbfs == pytest.approx(-17, abs=0.03)
    assert found.output_p1db_dbfs == pytest.approx(-12, abs=0.03)
    assert found.loop_gain_db == pytest.approx(6, abs=0.01)
    am_pm_deg = 60 * (1 - 1 / DROP) * (model is saleh)
    assert found.am_pm_at_p1db_deg == pytest.approx(am_pm_deg, abs=0.05)
    assert found.delay_samples == pytest.approx(1234.37, abs=0.01)
    assert found.clock_error_ppm == pytest.approx(-ppm, abs=0.1)
    assert found.frequency_offset_hz == pytest.approx(-217e3, abs=2)
    assert (found.gain_db, "share a scale" in found.unmeasured["gain_db"]) == (None, True)
    assert found.warnings == []
    sizes, curves = 10 ** (np.array(found.curves.input_dbfs) / 20), found.curves
    assert curves.output_dbfs == pytest.approx(20 * np.log10(abs(model(sizes))), abs=0.25)
    assert curves.phase_change_deg[-30:] == pytest.approx(np.angle(model(sizes), 1)[-30:], abs=0.15)


def test_noise_and_wandering_phase_do_not_bias_it(compared):
    wander = np.exp(1j * np.cumsum(np.random.default_rng(1).normal(0, 2e-3, COUNT)))
    found = compared(recorded(saleh, -300.5, snr_db=20) * wander)
    low, high = found.input_p1db_interval_dbfs
    assert -17.6 < low < -17 < high < -16.4
    assert "Noise only scatters" in found.warnings[0]


def test_a_point_that_was_not_reached(compared):
    found = compared(recorded(lambda samples: saleh(samples, -5)))
    assert (found.input_p1db_dbfs, found.output_p1db_dbfs) == (None, None)
    assert "not reached" in found.unmeasured["input_p1db_dbfs"]
    assert 0.2 < found.most_compression_db < 0.35


def test_a_clipping_receiver_is_not_taken_for_compression(compared):
    parts = recorded(lambda samples: 8 * samples).astype(np.complex64).view(np.float32)
    found = compared(np.clip(parts, -1, 1).view(np.complex64))
    assert (found.input_p1db_dbfs, found.most_compression_db) == (None, pytest.approx(0, abs=0.02))
    assert "receiver clipped" in " ".join(found.warnings)


def test_lost_samples_and_a_late_start(compared):
    output = np.concatenate([np.zeros(50_000), np.delete(recorded(rapp), np.s_[48_000:48_100])])
    output[1000:1500] = np.nan
    found = compared(output)
    assert found.input_p1db_dbfs == pytest.approx(-17, abs=0.03)
    assert found.delay_samples in (pytest.approx(50_000, abs=0.01), pytest.approx(49_900, abs=0.01))
    assert "does not follow" in found.warnings[0]


@pytest.mark.parametrize(
    "samples, output",
    [
        (INPUT, bands((0, 1e6, -20), count=COUNT, seed=1)),
        (INPUT, INPUT.conj() * 0),
        (ramp := tone(1e5, -10, COUNT) * np.linspace(0, 1, COUNT), saleh(ramp)),
    ],
    ids=["another signal", "zeros", "a ramp"],
)
def test_what_cannot_be_lined_up_is_refused(compared, samples, output):
    with pytest.raises(CaptureError, match="was not found"):
        compared(output, samples)


def test_the_command_with_levels_in_dbm_and_two_rates(tmp_path):
    paths = tmp_path / "in $x$_4MSps.cf32", tmp_path / "out_8MSps.cf32"
    INPUT[::2].tofile(paths[0])
    recorded(saleh, 10.25).astype(np.complex64).tofile(paths[1])
    command = "amplifier", "--input", paths[0], "--output", paths[1]
    scales = "--input-full-scale-dbm", 5, "--output-full-scale-dbm", 20
    done = cli_in_process(*command, *scales, "--plot", tmp_path / "a.svg", "--json")
    found = json.loads(done.stdout)
    figures = [found[key] for key in ("gain_db", "input_p1db_dbm", "output_p1db_dbm")]
    assert figures == pytest.approx([21, -12, 8], abs=0.04)
    assert "in $x$_4MSps.cf32" in (tmp_path / "a.svg").read_text()
    for flags, message in [
        (("--plot", tmp_path / "a.svg"), "--force"),
        (("--tx-gain-db", 3), "--tx-gain-db is for a live test"),
    ]:
        done = cli_in_process(*command, *flags)
        assert (done.returncode, message in done.stderr) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("ppm", [-100, 100])
def test_long_recordings_that_start_far_apart(compared, ppm):
    samples = bands((1e6, 1.5e6, -20), count=3_000_000)
    found = compared(recorded(saleh, 0.4, ppm, 50e3, samples=samples)[1_200_000:], samples)
    assert found.input_p1db_dbfs == pytest.approx(-17, abs=0.02)
    assert found.clock_error_ppm == pytest.approx(-ppm, abs=0.02)
    assert found.warnings == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "samples",
    [
        tone(RATE / 128, -19, COUNT) + tone(-RATE / 256, -19, COUNT),
        INPUT * np.repeat(10 ** (np.arange(-14, 2, 2) / 20), COUNT // 8),
        np.tile(bands((0, 1e6, -20), count=4096), 16),
    ],
    ids=["two tones", "steps of power", "a short loop"],
)
def test_other_signals(compared, samples):
    found = compared(recorded(saleh, 77.7, 0, 31e3, samples=samples), samples)
    assert found.input_p1db_dbfs == pytest.approx(-17, abs=0.1)
    assert found.am_pm_at_p1db_deg == pytest.approx(60 * (1 - 1 / DROP), abs=0.2)
