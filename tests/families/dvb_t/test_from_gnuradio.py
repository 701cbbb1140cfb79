"""The whole receiver, on signals from GNU Radio's transmitter."""

import itertools
import json
import shutil
import subprocess

import msgspec
import numpy as np
import pytest

from hilbench.families.dvb_t.transmission import (
    CODE_RATES,
    FRAME_SYMBOLS,
    GUARDS,
    MODULATIONS,
    Transmission,
)
from tests.devices.launch import require
from tests.helpers import json_in_process
from tools import dvb_t_trials
from tools.dvb_t_trials import GNU_RADIO, emulated, replayed
from tools.peers import dvb_t as peer

EVERY = list(itertools.product(("2k", "8k"), GUARDS, MODULATIONS, CODE_RATES))
QUICK = [
    ("2k", "1/32", "qpsk", "7/8"),
    ("2k", "1/4", "16qam", "1/2"),
    ("8k", "1/8", "64qam", "3/4"),
]
SYMBOLS = 2 * FRAME_SYMBOLS + 20  # they hold a whole TPS, wherever they begin


def transmission(names):
    return Transmission(**dict(zip(Transmission.__struct_fields__, names, strict=True)))


def on_the_air(cases):
    """For each case its packets, and its samples with offsets from any first sample on."""
    require("gnuradio")
    streams, draws = [], []
    for names in cases:
        sent, rng = transmission(names), np.random.default_rng(EVERY.index(names))
        first = rng.uniform(0, 272)
        streams.append((sent, peer.numbered_packets(peer.packets_in(sent, first + SYMBOLS))))
        draws.append((first, {"cfo_hz": rng.uniform(-3e4, 3e4), "sco_ppm": rng.uniform(-50, 50)}))
    for (sent, packets), samples, (first, offsets) in zip(
        streams, peer.transmit(streams), draws, strict=True
    ):
        samples = samples[int(first * sent.symbol_samples) :]
        heard = emulated(samples, channel="awgn", snr_db=30, **offsets)
        yield sent, packets, first, offsets, heard


def check(sent, packets, first, offsets, heard, receiver):
    summary, stream, _ = replayed(heard, receiver=receiver)
    verdict = peer.judge(packets, stream)
    assert (verdict.wrong, verdict.in_order) == (0, True), sent
    # The first and the last symbol may be cut.
    whole = slice(peer.packets_in(sent, first + 2), -peer.packets_in(sent, 1))
    assert verdict.arrived[whole].all(), sent
    assert (summary.packets_ok, summary.packets_lost) == (len(stream) / 188, 0), sent
    assert msgspec.structs.astuple(summary.tps)[:4] == msgspec.structs.astuple(sent)
    assert summary.cfo_hz == pytest.approx(offsets["cfo_hz"], abs=5), sent
    assert summary.sco_ppm == pytest.approx(offsets["sco_ppm"], abs=1), sent


def test_both_modes_with_offsets_and_any_start():
    for case, receiver in zip(on_the_air(QUICK), ("one-tap", "turbo", "w-ble"), strict=True):
        check(*case, receiver)


@pytest.mark.slow
@pytest.mark.parametrize("modulation", MODULATIONS)
@pytest.mark.parametrize("guard", GUARDS)
@pytest.mark.parametrize("mode", ["2k", "8k"])
def test_every_way_of_sending(mode, guard, modulation):
    for case in on_the_air([(mode, guard, modulation, rate) for rate in CODE_RATES]):
        for receiver in "one-tap", "w-ble", "turbo":
            check(*case, receiver)


@pytest.mark.slow
def test_ffprobe_reads_a_video_that_was_sent(tmp_path):
    require("gnuradio")
    if not (shutil.which("ffmpeg") and shutil.which("ffprobe")):
        pytest.skip("FFmpeg is missing. Run: sudo apt install ffmpeg")
    video, capture, received = (tmp_path / name for name in ("sent.ts", "air.cf32", "got.ts"))
    source = "-f lavfi -i testsrc=size=320x240:rate=25:duration=1 -c:v mpeg2video -g 5 -muxrate 4M"
    subprocess.run(["ffmpeg", "-v", "error", *source.split(), video], check=True)
    sent = transmission(("8k", "1/8", "16qam", "2/3"))
    padding = peer.numbered_packets(peer.packets_in(sent, 30))
    padding[:, 1:3] = 0x1F, 0xFF  # a player passes over this identifier
    stream = np.concatenate([padding.ravel(), np.fromfile(video, np.uint8), padding.ravel()])
    [samples] = peer.transmit([(sent, stream)])
    offsets = {"cfo_hz": 12_345, "sco_ppm": -20}
    emulated(samples[54_321:], channel="awgn", snr_db=25, **offsets).tofile(capture)

    flags = "--profile", "dvb-t", "--rate", peer.SAMPLE_RATE, "--payload-out", received
    result = json_in_process("replay", capture, *flags)
    assert (result["packets_lost"], result["tps"]["modulation"]) == (0, "16qam")
    assert video.read_bytes() in received.read_bytes()
    probe = ["ffprobe", "-v", "error", "-count_frames", "-show_streams", "-of", "json", received]
    done = subprocess.run(probe, capture_output=True, check=True)
    [found] = json.loads(done.stdout)["streams"]
    assert (found["codec_name"], found["width"], found["nb_read_frames"]) == (
        "mpeg2video",
        320,
        "25",
    )


@pytest.mark.slow
@pytest.mark.parametrize("modulation", ["16qam", "64qam"])
def test_the_comparison_lets_gnu_radio_receive_a_clean_signal_whole(modulation):
    require("gnuradio")
    sent = dvb_t_trials.signal("8k", "1/4", modulation, "2/3", 0.2)
    for receiver in GNU_RADIO, "w-ble":
        loss, _ = dvb_t_trials.trial(sent, sent.samples, receiver)
        assert loss.lost == 0
    silenced = sent.samples * (np.arange(len(sent.samples)) < 0.3 * peer.SAMPLE_RATE)
    loss, _ = dvb_t_trials.trial(sent, silenced, "w-ble")
    assert loss.lost / loss.sent == pytest.approx(0.5, abs=0.02)


def test_the_judge_knows_damaged_repeated_and_missing_packets():
    sent = peer.numbered_packets(6)
    got = sent[[0, 2, 3, 3, 5]]
    got[1, 100] ^= 1
    verdict = peer.judge(sent, got.tobytes())
    assert np.flatnonzero(verdict.arrived).tolist() == [0, 3, 5]
    assert (verdict.wrong, verdict.in_order) == (1, False)
