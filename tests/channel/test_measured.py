"""A channel that was measured, and is played back."""

from pathlib import Path

import numpy as np
import pytest

import hilbench
from hilbench.channel.emulator import ChannelEmulator
from hilbench.channel.measured import MeasuredGains
from hilbench.config import resolve
from hilbench.config.scenario import scenario_of
from tests.helpers import complex_normal, json_in_process

SAMPLE = Path(__file__).parents[1] / "formats" / "measured-1.channel"


def scenario(**options):
    return scenario_of(resolve(options=options))


@pytest.mark.parametrize(
    "link",
    [
        {},
        {"doppler": 0.5, "cfo_hz": 50e3, "sco_ppm": 30},
        {"channel": "epa", "doppler_hz": 50, "snr_db": 22},
        {"profile": "mobile-drive"},
        {"set": {"echo_db": -6, "echo_delay_samples": 20}},
    ],
    ids=str,
)
def test_playback_gives_the_ber_of_the_run(tmp_path, link):
    measured = hilbench.run(seconds=1, channel_out=tmp_path / "a.channel", **link)
    played = hilbench.run(
        seconds=1, channel=str(tmp_path / "a.channel"), profile=link.get("profile"), seed=5
    )
    print(link, measured.ber, played.ber)
    assert measured.bit_errors > 100
    assert 0.5 < played.ber / measured.ber < 2
    assert played.snr_db == pytest.approx(measured.snr_db, abs=0.5)
    assert played.doppler_hz == pytest.approx(measured.doppler_hz, rel=0.1)
    assert played.frames_lost == 0


def test_the_gains_are_the_true_ones_across_preambles_too(tmp_path):
    link = {"channel": "flat", "snr_db": 60}
    hilbench.run(frames=40, channel_out=tmp_path / "a.channel", **link)
    found = MeasuredGains(scenario(channel=str(tmp_path / "a.channel")))
    sizes = np.abs(found.knots(0, 3000)[0, 0].sum(axis=0))[8:]
    true = ChannelEmulator(scenario(**link | {"snr_db": 1000})).process(
        np.ones((1, 3000 * found.step))
    )
    assert np.sqrt(np.mean((sizes - np.abs(true[0, :: found.step][8:])) ** 2)) < 0.05


def test_a_replay_exports_too_and_an_outage_stays_one(tmp_path):
    hilbench.run(frames=60, record=tmp_path / "a.cf32", channel="awgn", doppler=0)
    samples = np.fromfile(tmp_path / "a.cf32", np.complex64)
    samples[20 * 5056 : 40 * 5056] = 0
    samples.tofile(tmp_path / "b.cf32")
    heard = json_in_process("replay", tmp_path / "b.cf32", "--channel-out", tmp_path / "a.channel")
    played = hilbench.run(frames=60, channel=str(tmp_path / "a.channel"))
    assert played.frames_lost == pytest.approx(heard["frames_lost"], abs=2)
    assert played.frames_lost >= 18
    hilbench.replay(tmp_path / "b.cf32", chunk=999, channel_out=tmp_path / "b.channel")
    assert (tmp_path / "a.channel").read_bytes() == (tmp_path / "b.channel").read_bytes()


def test_the_stored_channel_plays_repeats_and_takes_another_snr(tmp_path):
    assert hilbench.run(frames=20, channel=str(SAMPLE)).snr_db == pytest.approx(25, abs=1)
    assert hilbench.run(frames=20, channel=str(SAMPLE), snr_db=15).snr_db == pytest.approx(
        15, abs=1
    )
    samples = complex_normal(np.random.default_rng(0), (1, 30_000))
    whole, cut = (ChannelEmulator(scenario(channel=str(SAMPLE))) for _ in range(2))
    pieces = [cut.process(piece) for piece in np.array_split(samples, 7, axis=1)]
    assert np.array_equal(whole.process(samples), np.hstack(pieces))


@pytest.mark.parametrize(
    "options, complaint",
    [
        ({"channel": str(SAMPLE), "sample_rate": 1e6}, "--sample-rate"),
        ({"channel": str(SAMPLE), "doppler": 0.1}, "its own paths and Doppler"),
        ({"channel": "missing.channel"}, "Cannot read"),
        ({"channel": "kept.channel"}, "not a measured channel"),
        ({"channel_out": "kept.channel"}, "exists already"),
        (
            {"channel_out": "kept.channel", "channel": "kept.channel", "force": True},
            "also an input",
        ),
        ({"channel_out": "a.npy"}, "ends in .channel"),
        ({"channel_out": "a.channel", "profile": "mobile-mimo"}, "single-antenna"),
    ],
)
def test_bad_input_is_refused(tmp_path, monkeypatch, options, complaint):
    monkeypatch.chdir(tmp_path)
    Path("kept.channel").write_text("mine")
    with pytest.raises(hilbench.HilbenchError, match=complaint):
        hilbench.run(frames=1, **options)
    assert Path("kept.channel").read_text() == "mine"
