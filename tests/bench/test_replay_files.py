"""One signal replays alike, however it was saved and whatever happened to it."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
import scipy.signal
import sigmf

import hilbench
from hilbench.captures import Recorder, open_capture
from hilbench.core.stream import Gap
from tests.captures.saving import RATE, SAVERS, outline, read, save_with_gnuradio
from tests.families.wifi.transmitter import frame, with_fcs
from tests.helpers import cli_in_process, cli_json

FRAMES = 8
CLEAN = FRAMES, 0, 0


@pytest.fixture(scope="module")
def signal(tmp_path_factory):
    hilbench.transmit(path := tmp_path_factory.mktemp("sent") / "x.cf32", frames=FRAMES)
    return read(path)


@pytest.fixture
def replayed(tmp_path):
    return lambda samples, **flags: hilbench.replay(SAVERS["cf32"](tmp_path, samples).path, **flags)


def counts(summary):
    return summary.frames_received, summary.frames_lost, summary.bit_errors


@pytest.mark.parametrize("name", SAVERS)
def test_each_format(tmp_path, signal, name):
    saved = SAVERS[name](tmp_path, signal)
    summary = hilbench.replay(saved.path, format=saved.format)
    assert (counts(summary), summary.diagnosis) == (CLEAN, [])


def test_each_sink_of_gnu_radio(tmp_path, signal):
    for name, saved in save_with_gnuradio(tmp_path, signal).items():
        assert counts(hilbench.replay(saved.path)) == CLEAN, name


@pytest.mark.parametrize("scale", [32768, 1e-6])
def test_floats_of_any_scale(replayed, signal, scale):
    summary = replayed(signal * scale)
    assert (counts(summary), summary.diagnosis) == (CLEAN, [])


@pytest.mark.parametrize("filler", [np.nan, np.inf])
def test_samples_that_are_not_finite_are_a_counted_gap(replayed, signal, filler):
    damaged, start = signal.copy(), signal.size * 5 // 16
    damaged[start : start + 500] = filler
    summary = replayed(damaged)
    assert [(gap.start, gap.lost) for gap in summary.gaps] == [(start, 500)]
    assert counts(summary) == (FRAMES - 1, 1, 0)


def test_no_sample_rate_anywhere(replayed, signal, caplog):
    replayed(signal, rate=RATE)
    assert caplog.text == ""
    assert counts(replayed(signal)) == CLEAN
    assert "1.92 MS/s is assumed" in caplog.text


def test_the_wrong_format(replayed, signal):
    assert "Try --format cf32_le" in " ".join(replayed(signal, format="ci16_le").diagnosis)


def test_the_checksum_is_verified_only_on_request(tmp_path, signal):
    path = SAVERS["sigmf-cf32_le"](tmp_path, signal).path
    assert hilbench.replay(path, verify=True).diagnosis == []
    (signal * 2).tofile(path.with_suffix(".sigmf-data"))
    assert hilbench.replay(path).diagnosis == []
    assert "checksum does not match" in hilbench.replay(path, verify=True).diagnosis[0]


@pytest.mark.parametrize("factor", [1, 1j], ids=["inverted", "swapped"])
def test_an_inverted_spectrum_is_named_and_undone(replayed, tmp_path, signal, factor):
    [diagnosis] = replayed(factor * signal.conj()).diagnosis
    assert re.search("inverted.*swapped.*Pass --conjugate", diagnosis)
    found = hilbench.inspect(tmp_path / "x.cf32")
    assert (found.frames["mobile"], found.spectrum_inverted) == (FRAMES, True)
    assert counts(replayed(factor * signal.conj(), conjugate=True)) == CLEAN


def test_inspect_names_only_the_profile_that_was_sent(tmp_path, signal):
    assert hilbench.inspect(SAVERS["cf32"](tmp_path, signal).path).frames == {"mobile": FRAMES}


@pytest.mark.parametrize("up, down, offset_hz", [(125, 48, 900e3), (25, 24, 0), (15, 16, 0)])
def test_another_sample_rate_and_a_shift(replayed, signal, up, down, offset_hz):
    rate, samples = RATE * up / down, scipy.signal.resample_poly(np.pad(signal, 96), up, down)
    samples = samples * np.exp(2j * np.pi * offset_hz / rate * np.arange(samples.size))
    summary = replayed(samples, rate=rate, shift_hz=-offset_hz)
    assert (counts(summary), summary.diagnosis) == (CLEAN, [])


def test_a_rate_that_cannot_cover_the_link(replayed, signal):
    assert re.search("--sample-rate.*too low", " ".join(replayed(signal, rate="1M").diagnosis))
    assert counts(replayed(signal, rate="1M", sample_rate="1M")) == CLEAN


def test_a_start_and_a_duration(tmp_path):
    sent = hilbench.transmit(path := tmp_path / "x.sigmf-meta", frames=FRAMES)
    part = {"start": 1.9 * sent.frame_samples / RATE, "duration": 4.2 * sent.frame_samples / RATE}
    hilbench.convert(path, cut := tmp_path / "cut.sigmf-meta", **part)
    for summary in hilbench.replay(path, **part), hilbench.replay(cut):
        assert (summary.first_frame, counts(summary)) == (2, (4, 0, 0))


def test_a_channel_choice(tmp_path, signal):
    np.save(path := tmp_path / "x.npy", np.array([0 * signal, signal]))
    assert hilbench.replay(path).frames_received == 0
    assert counts(hilbench.replay(path, channels="1")) == CLEAN
    with pytest.raises(hilbench.ConfigError, match="--channels"):
        hilbench.replay(path, channels="0,1")


@pytest.mark.parametrize("datatype", ["cf32", "ci16"])
def test_a_run_is_recorded_with_its_frames_and_replays_with_no_flags(tmp_path, datatype):
    path, link = tmp_path / "x.sigmf-meta", {"modulation": "16qam", "seed": 5}
    quiet = {"channel": "awgn", "doppler": 0, "set": {"record_format": datatype}}
    live = hilbench.run(frames=FRAMES, record=path, **link, **quiet)
    assert counts(hilbench.replay(path)) == counts(live) == CLEAN
    sigmf.validate.validate(json.loads(path.read_text()))
    theirs = sigmf.fromfile(path)
    assert theirs.read_samples().size == live.samples
    labels = [note["core:label"] for note in theirs.get_annotations()]
    assert labels == [f"frame {number}" for number in range(FRAMES)]


def test_a_ring_keeps_a_runs_error_bursts_and_they_replay(tmp_path):
    path, fading = tmp_path / "x.sigmf-meta", {"channel": "epa", "doppler_hz": 5, "snr_db": 22}
    live = hilbench.run(frames=600, record=path, set={"ring_seconds": 0.02}, **fading)
    runs = outline(open_capture(path).pieces())
    assert {run.cause for run in runs if isinstance(run, Gap)} == {"skipped"}
    again = hilbench.replay(path)
    assert 0 < again.samples < live.samples / 2
    assert again.bit_errors > live.bit_errors / 2
    assert "ring recording" in again.diagnosis[0]


def test_a_recording_that_was_cut_short_replays(tmp_path, signal):
    path = tmp_path / "x.sigmf-meta"
    with pytest.raises(KeyError), Recorder(path, sample_rate_hz=RATE) as recorder:
        recorder.write(signal)
        raise KeyError
    summary = hilbench.replay(path)
    assert (counts(summary), "incomplete" in summary.diagnosis[0]) == (CLEAN, True)


WIFI = np.tile(np.pad(frame(with_fcs(b"some bytes"), 36), 300), 3) / 8


def test_the_wifi_profile_on_the_command_line(tmp_path):
    path = SAVERS["cs16"](tmp_path, scipy.signal.resample_poly(WIFI, 5, 4)).path
    arguments = "replay", path, "--profile", "wifi", "--rate", "25M"
    found = cli_json(*arguments, "--pcap", tmp_path / "x.pcap", "--out", tmp_path / "run")
    assert (found["frames_fcs_ok"], found["ber"], found["diagnosis"]) == (3, None, [])
    assert json.loads((tmp_path / "run" / "summary.json").read_text()) == found
    assert (tmp_path / "x.pcap").read_bytes().count(b"some bytes") == 3
    assert cli_in_process(*arguments).stdout.count("36 Mb/s    14 bytes") == 3


def test_inverted_wifi_and_flags_that_do_not_apply(replayed, tmp_path):
    assert "--conjugate" in replayed(WIFI.conj(), profile="wifi").diagnosis[0]
    with pytest.raises(hilbench.ConfigError, match="takes no --payload-out"):
        replayed(WIFI, profile="wifi", payload_out=tmp_path / "bytes")
    with pytest.raises(hilbench.ConfigError, match="--profile wifi"):
        replayed(WIFI, pcap=tmp_path / "x.pcap")
    with pytest.raises(hilbench.ConfigError, match="also an input"):
        replayed(WIFI, profile="wifi", pcap=tmp_path / "x.cf32", force=True)


@pytest.mark.slow
def test_4_gb_replay_in_500_mb_with_a_progress_bar(tmp_path):
    sent = hilbench.transmit(path := tmp_path / "x.sigmf-meta", seconds=2**29 / RATE + 1)
    hilbench.replay(path, frames=3)  # compile the kernels
    data = path.with_suffix(".sigmf-data")
    assert data.stat().st_size > 2**32
    # A child's peak memory starts at its parent's, so the parent must be small.
    measure = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)"
    )
    replay = [sys.executable, "-m", "hilbench", "replay", path, "--json"]
    done = subprocess.run([sys.executable, "-c", measure, *replay], capture_output=True, text=True)
    data.unlink()
    summary, peak_mb = json.loads(done.stdout), int(done.stderr.split()[-1]) * 1024 / 1e6
    print(f"Peak memory: {peak_mb:.0f} MB")
    assert (summary["frames_received"], summary["bit_errors"]) == (sent.frames, 0)
    assert peak_mb < 500
    assert re.search(r"\[#+-+\] \d+%", done.stderr)
