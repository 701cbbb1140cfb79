import numpy as np
import pytest
import soxr

from hilbench.core.stream import Gap
from hilbench.families.wifi.finder import FrameFinder
from tests.families.wifi.transmitter import RATES, frame, with_fcs
from tests.helpers import complex_normal

# About 3 dB above where 1000-byte frames start to fail in white noise.
SNR_DB = {6: 4, 9: 6, 12: 7, 18: 9, 24: 12, 36: 15, 48: 19, 54: 21}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def receive(samples, chunk=None):
    finder, chunk = FrameFinder(), chunk or len(samples)
    pieces = (samples[None, at : at + chunk] for at in range(0, len(samples), chunk))
    return [found for piece in pieces for found in finder.process(piece)] + finder.flush()


def good(frames):
    return [found.data for found in frames if found.fcs_ok]


def burst(rng, rates, length=100, pause=320):
    sent = [with_fcs(rng.bytes(length - 4)) for _ in rates]
    waves = [frame(data, r, int(rng.integers(1, 128))) for data, r in zip(sent, rates, strict=True)]
    return sent, np.concatenate([np.pad(wave, (0, pause)) for wave in waves])


def impair(rng, samples, snr_db, cfo_hz=0.0, ppm=0.0):
    if ppm:
        pairs = soxr.resample(samples.view(float).reshape(-1, 2), 1e6, 1e6 + ppm, "VHQ")
        samples = pairs[:, 0] + 1j * pairs[:, 1]
    turn = np.exp(2j * np.pi * cfo_hz / 20e6 * np.arange(len(samples)))
    return samples * turn + complex_normal(rng, len(samples)) * 10 ** (-snr_db / 20)


def test_back_to_back_frames_without_noise_from_first_sample_to_last(rng):
    sent, samples = burst(rng, RATES, pause=0)
    frames = receive(samples)
    assert good(frames) == sent
    assert [found.rate_mbps for found in frames] == list(RATES)
    assert abs(frames[0].start) <= 1
    assert sum(found.samples for found in frames) == len(samples)


@pytest.mark.parametrize("mbps", RATES)
def test_each_rate_near_its_limit_in_white_noise(rng, mbps):
    sent, samples = burst(rng, [mbps] * 4, 1000)
    assert good(receive(impair(rng, samples, SNR_DB[mbps], 150e3))) == sent


@pytest.mark.parametrize("mbps", RATES)
def test_each_rate_through_multipath_and_offsets(rng, mbps):
    sent, samples = burst(rng, [mbps], 500)
    for _ in range(6):
        paths = complex_normal(rng, 14) * np.exp(-np.arange(14) / 4)  # 100 ns rms
        faded = np.convolve(samples, paths / np.linalg.norm(paths))
        cfo_hz, ppm = rng.uniform(-600e3, 600e3), rng.uniform(-40, 40)
        [found] = receive(impair(rng, faded, SNR_DB[mbps] + 10, cfo_hz, ppm))
        assert found.data == sent[0]
        assert found.cfo_hz == pytest.approx(cfo_hz, abs=6e3)


@pytest.mark.parametrize("mbps, ppm", [(6, 40), (6, -40), (54, 40)])
def test_the_longest_frame_with_a_clock_offset(rng, mbps, ppm):
    sent, samples = burst(rng, [mbps], 4095)
    assert good(receive(impair(rng, samples, SNR_DB[mbps] + 2, ppm * 5800, ppm))) == sent


def test_a_later_path_that_is_stronger(rng):
    sent, samples = burst(rng, [54] * 3)
    assert good(receive(impair(rng, np.convolve(samples, [0.45, *[0] * 9, 0.9j]), 32))) == sent


@pytest.mark.parametrize("cfo_hz", [0, 40e3, 156.25e3, 312.5e3, -500e3])
def test_dc_above_the_signal(rng, cfo_hz):
    sent, samples = burst(rng, [54, 6, 48], 40)
    assert good(receive(impair(rng, samples, 28, cfo_hz) + 3j)) == sent


def test_a_tone_in_the_band(rng):
    sent, samples = burst(rng, [24] * 4, 600)
    tone = 0.2 * np.exp(2j * np.pi * 12.1 / 64 * np.arange(len(samples)))
    assert good(receive(impair(rng, samples, 25) + tone)) == sent


@pytest.mark.parametrize("scale", [1e-6, 32768])
def test_any_level(rng, scale):
    sent, samples = burst(rng, [6, 54])
    assert good(receive(scale * impair(rng, samples, 30))) == sent


def test_a_weak_frame_right_after_a_strong_one(rng):
    (first, strong), (second, weak) = burst(rng, [54], pause=40), burst(rng, [6])
    assert good(receive(impair(rng, np.r_[100 * strong, weak], 10))) == first + second


@pytest.mark.parametrize("missing", [1, 77, 150, 160])
def test_a_recording_that_starts_inside_the_short_training_field(rng, missing):
    sent, samples = burst(rng, [36])
    [found] = receive(impair(rng, samples, 25, 230e3)[missing:])
    assert found.data == sent[0]
    assert found.start == pytest.approx(-missing, abs=1)


def test_any_delay(rng):
    sent, samples = burst(rng, [12], 20)
    for delay in [*range(0, 40), *range(3700, 4300, 7)]:
        [found] = receive(impair(rng, np.pad(samples, (delay, 0)), 15))
        assert (found.data, abs(found.start - delay) <= 1) == (sent[0], True)


def test_chunking_changes_nothing(rng):
    samples = impair(rng, burst(rng, [6, 54, 18, 48], 200)[1], 16, 80e3)
    whole = receive(samples)
    assert {found.outcome for found in whole} == {"ok", "bad-fcs"}
    for chunk in (1, 63, 4097):
        assert receive(samples, chunk) == whole


def test_snr_and_evm_are_those_of_the_channel(rng):
    frames = receive(impair(rng, burst(rng, [24] * 20, 300)[1], 20))
    assert np.mean([found.snr_db for found in frames]) == pytest.approx(20, abs=0.5)
    # 52 of 64 carriers hold the signal, and the estimates add up to 1.5 dB of their own.
    assert -20.9 < np.mean([found.evm_db for found in frames]) < -19.4


@pytest.mark.parametrize("rotated, outcome", [((0, 1), "802.11n"), ((1,), "802.11ac")])
def test_a_later_standard_does_not_hide_the_frames_after_it(rng, rotated, outcome):
    opening = frame(rng.bytes(2000), 6, rotated=rotated)[:2000]  # its header claims far more
    sent, samples = burst(rng, [24, 54], 1500)
    frames = receive(impair(rng, np.r_[opening, np.zeros(200), samples], 28))
    assert (frames[0].outcome, frames[0].data) == (outcome, b"")
    assert good(frames) == sent


def test_a_wrong_fcs_is_reported_with_its_bytes(rng):
    data = rng.bytes(50)
    [found] = receive(frame(data, 18))
    assert (found.outcome, found.fcs_ok, found.data) == ("bad-fcs", False, data)


def test_a_gap_cuts_one_frame_short_and_keeps_time(rng):
    sent, samples = burst(rng, [6, 6], pause=0)
    finder = FrameFinder()
    pieces = samples[None, :1500], Gap(500, "recorded"), samples[None, 2000:]
    frames = [found for piece in pieces for found in finder.process(piece)] + finder.flush()
    assert [found.outcome for found in frames] == ["cut-short", "ok"]
    assert frames[1].data == sent[1]
    assert frames[1].start == pytest.approx(len(samples) / 2, abs=1)


def test_noise_silence_dc_and_tones_hold_no_frames(rng):
    noise, time = complex_normal(rng, 500_000), np.arange(20_000)
    tones = np.exp(0.3j * time), np.exp(0.3j * time) + np.exp(-1.1j * time) + noise[:20_000] / 9
    for samples in (noise, 0 * time, 0 * time + 1, *tones, noise[:9000] * np.float32(1e10)):
        assert receive(samples) == []
