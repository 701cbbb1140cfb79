import numpy as np
import pytest
import scipy.signal

from hilbench.bench.inspect import inspect
from hilbench.captures.spectrogram import BINS, MAX_ROWS, Spectrogram
from hilbench.core.errors import ConfigError
from tests.captures.saving import RATE, SAVERS, noise
from tests.families.wifi.transmitter import frame, with_fcs
from tests.helpers import cli_in_process, json_in_process

NOISE = noise(50_000)


@pytest.fixture
def inspected(tmp_path):
    return lambda samples, **flags: inspect(SAVERS["cf32"](tmp_path, samples).path, **flags)


def test_a_clean_recording_has_no_warnings(inspected):
    found = inspected(NOISE, rate=1e6)
    assert (found.samples, found.seconds, found.frames, found.warnings) == (50_000, 0.05, {}, [])
    assert found.rms == pytest.approx(0.1 * 2**0.5, rel=0.01)


def test_dc_and_iq_imbalance(inspected):
    lean, gain = np.radians(8), 10 ** (1.5 / 20)
    skewed = NOISE.real + 1j * gain * (NOISE.imag * np.cos(lean) + NOISE.real * np.sin(lean))
    found = inspected(skewed + 0.1 - 0.05j)
    [level] = found.levels
    assert (level.dc_i, level.dc_q) == pytest.approx((0.1, -0.05), abs=2e-3)
    assert level.iq_gain_db == pytest.approx(1.5, abs=0.1)
    assert level.iq_phase_deg == pytest.approx(8, abs=0.6)
    turn = gain * np.exp(1j * lean)
    assert level.image_db == pytest.approx(20 * np.log10(abs((1 - turn) / (1 + turn))), abs=0.5)
    assert [warning[:2] for warning in found.warnings] == ["DC", "IQ"]


def test_clipping(inspected):
    parts = np.clip(NOISE.view(np.float32) * 5, -1, 1)
    found = inspected(parts.view(np.complex64))
    assert found.levels[0].clipped == np.sum(abs(parts).reshape(-1, 2).max(axis=1) >= 0.999)
    assert "clipped" in found.warnings[0]


@pytest.mark.parametrize(
    "samples, warning",
    [(0 * NOISE, "is zero"), (NOISE.real + 0j, "are real"), (NOISE * 32768, "beyond a full scale")],
    ids=["zeros", "real", "unscaled"],
)
def test_other_faults(inspected, samples, warning):
    assert warning in " ".join(inspected(samples).warnings)


def test_nan_is_a_gap(inspected):
    found = inspected(np.r_[NOISE[:70], [np.nan] * 30, NOISE[:900]])
    assert (found.samples, [(gap.start, gap.lost) for gap in found.gaps]) == (970, [(70, 30)])


def test_a_checksum_that_does_not_match(tmp_path):
    path = SAVERS["sigmf-cf32_le"](tmp_path, NOISE).path
    assert inspect(path).checksum_ok
    NOISE[::-1].tofile(path.with_suffix(".sigmf-data"))
    found = inspect(path)
    assert (found.checksum_ok, "checksum does not match" in found.warnings[0]) == (False, True)


def test_the_wrong_format(inspected):
    assert "Try --format cf32_le" in inspected(NOISE, format="ci16_le").warnings[0]


@pytest.mark.parametrize("inverted", [False, True])
def test_wifi_frames_at_another_rate_and_with_i_and_q_swapped(inspected, inverted):
    samples = np.tile(np.pad(frame(with_fcs(b"some bytes"), 12), 300), 3) / 8
    samples = scipy.signal.resample_poly(samples, 5, 4)
    found = inspected(1j * samples.conj() if inverted else samples, rate="25M")
    assert (found.frames, found.spectrum_inverted) == ({"wifi": 3}, inverted)
    assert any("swapped" in warning for warning in found.warnings) == inverted


def test_the_spectrogram_places_a_tone_and_a_gap_in_constant_memory():
    spectrogram, count = Spectrogram(), 300 * BINS
    tone = 0.5 * np.exp(-2j * np.pi / 4 * np.arange(count)).astype(np.complex64)
    for start in 0, 9 * count:
        spectrogram.add(start, tone)
    assert spectrogram.spectrum().argmax() == BINS // 4
    assert spectrogram.spectrum().sum() == pytest.approx(0.25)
    lost = np.isnan(spectrogram.rows()[:, 0])
    assert (lost.size <= MAX_ROWS, lost.mean()) == (True, pytest.approx(0.8))


def test_the_plot(inspected, tmp_path):
    inspected(NOISE, plot=tmp_path / "x.png")
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(ConfigError, match="--force"):
        inspected(NOISE, plot=tmp_path / "x.png")


def test_the_command(tmp_path):
    path = SAVERS["gqrx"](tmp_path, NOISE).path
    found = json_in_process("inspect", path)
    expected = {"format": "cf32_le", "samples": 50_000, "channels": 1, "gaps": [], "warnings": []}
    expected |= {"sample_rate_hz": RATE, "center_frequency_hz": 433.92e6}
    assert {key: found[key] for key in expected} == expected
    assert "433.92 MHz" in cli_in_process("inspect", path).stdout
    assert cli_in_process("inspect", tmp_path).returncode == 2
