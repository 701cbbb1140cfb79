import os
import struct
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import scipy.signal

import hilbench
from hilbench.bench.outputs import Outputs, check_outputs
from hilbench.captures import condition, open_capture
from hilbench.config import change, resolve
from hilbench.core.errors import ConfigError
from hilbench.link.loop import Link
from tests.families.wifi.transmitter import frame, with_fcs

WIFI = resolve(options={"profile": "wifi", "frequency": "5.18 GHz"})
# OpenOFDM's cabled recordings, and the (Mb/s, bytes) of the valid frames in each.
REAL = {
    "cabled-6mbps.dat": {(6, 138): 10, (6, 14): 10},
    "cabled-12mbps.dat": {(12, 138): 10, (12, 14): 10},
    "cabled-24mbps.dat": {(24, 138): 9, (24, 111): 1, (24, 14): 9},
    "cabled-48mbps.dat": {(48, 138): 8, (48, 111): 1, (24, 14): 8},
}


def real_capture(name):
    beside = Path(__file__).parents[3] / "shared" / "data" / "wifi"
    folder = os.environ.get("HILBENCH_WIFI_RECORDINGS", beside)
    if not Path(folder, name).exists():
        pytest.skip("The real Wi-Fi recordings are not here; see docs/measurements/wifi.md")
    return open_capture(Path(folder, name), "ci16_le", 20e6)


def receive(pieces, pcap=None, on_frames=()):
    settings = change(WIFI, {"pcap": str(pcap)}) if pcap else WIFI
    check_outputs(settings)
    link = Link(settings, on_frames=on_frames)
    with Outputs(link, settings, None) as outputs:
        for piece in pieces:
            link.process(piece)
        return outputs.finish(lambda _: None)


def valid(summary):
    return Counter((found.rate_mbps, found.length) for found in summary.frames if found.fcs_ok)


@pytest.mark.parametrize("name", REAL)
def test_real_recordings_at_any_chunk_size(name):
    capture = real_capture(name)
    whole = receive(capture.pieces())
    assert valid(whole) == REAL[name]
    assert whole.diagnosis == []
    for chunk in (1, 97, 4096):
        assert receive(capture.pieces(chunk)) == whole


@pytest.mark.parametrize("name", REAL)
@pytest.mark.parametrize("offset_hz, shift_hz", [(100e3, 0), (-100e3, 0), (100e3, -100e3)])
def test_real_recordings_resampled_and_shifted(tmp_path, name, offset_hz, shift_hz):
    [[samples]] = real_capture(name).pieces()
    faster = scipy.signal.resample_poly(samples, 5, 4)
    faster *= np.exp(2j * np.pi * offset_hz / 25e6 * np.arange(faster.size))
    faster.astype(np.complex64).tofile(tmp_path / "25Msps.cf32")
    pieces = condition(open_capture(tmp_path / "25Msps.cf32"), rate=20e6, shift_hz=shift_hz)
    summary = receive(pieces)
    assert valid(summary) == REAL[name]
    assert summary.cfo_hz == pytest.approx(-35e3 + offset_hz + shift_hz, abs=2e3)


@pytest.mark.parametrize("width_hz", [10e6, 5e6])
def test_narrow_channels_decode_with_their_sample_rate(tmp_path, width_hz):
    """They are the same frames with a slower clock. Here the recording is 2.5 times as wide."""
    wave = np.r_[np.zeros(500), frame(with_fcs(b"payload"), 12), np.zeros(500)]
    recorded = scipy.signal.resample_poly(0.1 * wave, 5, 2)
    recorded *= np.exp(2j * np.pi * 20e3 / (2.5 * width_hz) * np.arange(recorded.size))
    recorded.astype(np.complex64).tofile(path := tmp_path / "x.cf32")
    summary = hilbench.replay(path, profile="wifi", rate=2.5 * width_hz, sample_rate=width_hz)
    assert valid(summary) == {(12, 11): 1}
    assert summary.cfo_hz == pytest.approx(20e3, abs=100)
    assert hilbench.replay(path, profile="wifi", rate=2.5 * width_hz).frames_fcs_ok == 0


def test_pcap_holds_each_decoded_frame_behind_a_radiotap_header(tmp_path):
    sent = with_fcs(b"\xd4\0\0\0abcdef"), b"a frame with no FCS"
    samples = np.r_[np.zeros(2000), frame(sent[0], 24), np.zeros(99), frame(sent[1], 9)]
    heard = []
    summary = receive(
        [samples[None]], tmp_path / "out.pcap", [lambda frames, _: heard.extend(frames.details)]
    )
    assert (summary.frames_received, summary.frames_fcs_ok, len(heard)) == (2, 1, 2)
    assert "1 of 2 frames have a bad FCS" in summary.diagnosis[0]

    data = (tmp_path / "out.pcap").read_bytes()
    assert data[:24].hex() == "4d3cb2a1020004000000000000000000ffff00007f000000"
    assert struct.unpack_from("<IIII", data, 24) == (0, pytest.approx(100_000, abs=50), 28, 28)
    assert data[40:68] == bytes.fromhex("00000e00 0e000000 10 30 3c14 4001") + sent[0]
    assert data[84:] == bytes.fromhex("00000e00 0e000000 50 12 3c14 4001") + sent[1]
    with pytest.raises(ConfigError, match="--force"):
        receive([samples[None]], tmp_path / "out.pcap")


@pytest.mark.parametrize("value", [np.nan, 5e37])
def test_nan_or_a_huge_value_is_a_counted_gap_and_later_frames_decode(value):
    wave = frame(with_fcs(b"payload"), 12)
    summary = receive([np.r_[wave, np.full(70, value), wave][None]])
    assert (summary.frames_fcs_ok, summary.samples) == (2, 2 * len(wave))
    assert [(gap.start, gap.lost) for gap in summary.gaps] == [(len(wave), 70)]


def test_finding_nothing_is_a_result_with_a_diagnosis():
    summary = receive([np.zeros((1, 9000), np.complex64)])
    assert (summary.frames_fcs_ok, summary.evm_db) == (0, None)
    assert "No 802.11a/g frames" in summary.diagnosis[0]
