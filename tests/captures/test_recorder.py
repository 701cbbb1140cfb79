"""What hilbench writes: others can read it, and no fault loses it."""

import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import scipy.io.wavfile
import sigmf
from numpy.testing import assert_allclose, assert_array_equal

from hilbench.captures import Recorder, RingRecorder, open_capture
from hilbench.captures.writers import wav
from hilbench.core.errors import BenchFault, CaptureError, ConfigError
from hilbench.core.stream import Gap
from tests.captures.saving import DATATYPES, RATE, columns, noise, outline, read

SIGNAL = noise()
NAMES = ["x.sigmf-meta", "x.cf32", "x.wav", "x.npy"]
FORMATS = Path(__file__).parents[1] / "formats"


def validated(path):
    """The recording as the sigmf package reads it, with its checksum and schema checked."""
    sigmf.validate.validate(json.loads(path.read_text()))
    return sigmf.fromfile(path)


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("datatype", DATATYPES)
@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
def test_the_sigmf_package_validates_and_reads_each_type(tmp_path, datatype, channels):
    samples, path = noise(500, channels), tmp_path / "x.sigmf-meta"
    about = {"sample_rate_hz": RATE, "center_frequency_hz": 2.4e9, "link": {"seed": 3}}
    with Recorder(path, channels=channels, datatype=datatype, **about) as recorder:
        recorder.write(samples[:, :200])
        recorder.write(Gap(50, "overflow"))
        recorder.write(samples[:, 200:])
        recorder.annotate(300, 10, "frame 1")
        recorder.annotate(0, 10, "frame 0")
    theirs = validated(path)
    step = 1 / 64 if "8" in datatype else 1e-7
    assert_allclose(theirs.read_samples().reshape(-1, channels).T, samples, atol=step)
    assert [part["core:global_index"] for part in theirs.get_captures()] == [0, 250]
    assert [note["core:sample_start"] for note in theirs.get_annotations()] == [0, 250]

    ours = open_capture(path)
    assert_allclose(np.atleast_2d(read(ours)), samples, atol=step)
    assert outline(ours.pieces()) == [200, Gap(50, "recorded"), 300]
    assert list(ours.annotations()) == [(0, 10, "frame 0"), (300, 10, "frame 1")]
    assert {key: getattr(ours, key) for key in about} == about
    assert (ours.verify(), ours.warnings) == (True, [])


def test_gaps_at_the_edges_together_and_of_unknown_length(tmp_path):
    runs = [
        Gap(5, "recorded"),
        2000,
        Gap(None, "recorded"),
        Gap(7, "skipped"),
        2000,
        Gap(9, "recorded"),
    ]
    with Recorder(path := tmp_path / "x.sigmf-meta", sample_rate_hz=None) as recorder:
        for run in runs:
            recorder.write(run if isinstance(run, Gap) else SIGNAL)
    assert validated(path).sample_count == 4000
    assert outline(open_capture(path).pieces()) == runs


def test_version_1_still_opens():
    capture = open_capture(FORMATS / "recording-v1.sigmf-meta")
    assert outline(capture.pieces()) == [4, Gap(6, "recorded"), 4]
    assert_array_equal(read(capture), np.tile([0.5, 0.5j, -0.5, -0.5j], 2))
    assert (capture.link, capture.verify()) == ({"profile": "mobile", "seed": 7}, True)
    assert list(capture.annotations()) == [(10, 4, "frame 1")]


def test_an_unfinished_version_1_still_opens():
    capture = open_capture(FORMATS / "recording-v1-killed.sigmf-meta")
    assert outline(capture.pieces()) == [4, Gap(6, "recorded"), 4]
    assert (capture.complete, list(capture.annotations())) == (False, [(10, 4, "frame 1")])


@pytest.mark.parametrize("datatype, dtype, scale", [("cf32", "<f4", 1), ("ci16", "<i2", 32768)])
@pytest.mark.parametrize("limit", [wav.MAX_SIZE, 4000], ids=["riff", "rf64"])
@pytest.mark.filterwarnings("ignore:Chunk")
def test_scipy_reads_the_wav(tmp_path, monkeypatch, datatype, dtype, scale, limit):
    path = tmp_path / "x.wav"
    with Recorder(path, sample_rate_hz=RATE, center_frequency_hz=7e6, datatype=datatype) as out:
        out.write(SIGNAL)
        monkeypatch.setattr(wav, "MAX_SIZE", limit)
    assert path.read_bytes().startswith(b"RF64" if limit == 4000 else b"RIFF")
    rate, pairs = scipy.io.wavfile.read(path)
    assert_array_equal(pairs, columns(SIGNAL, dtype, scale))
    assert_array_equal(read(capture := open_capture(path)), SIGNAL)
    assert (rate, capture.center_frequency_hz, capture.warnings) == (RATE, 7e6, [])


def test_numpy_reads_the_npy_with_nan_for_a_gap(tmp_path):
    with Recorder(tmp_path / "x.npy", sample_rate_hz=RATE) as recorder:
        for piece in SIGNAL, Gap(3, "overflow"), SIGNAL:
            recorder.write(piece)
    assert_array_equal(np.load(tmp_path / "x.npy"), np.r_[SIGNAL, [np.nan] * 3, SIGNAL])


def test_integers_clip_and_count_it(tmp_path):
    with Recorder(tmp_path / "x.cs16", sample_rate_hz=RATE) as recorder:
        recorder.write(np.array([2 - 2j, 0.5, 3j], np.complex64))
    assert np.fromfile(tmp_path / "x.cs16", "<i2").tolist() == [32767, -32768, 16384, 0, 0, 32767]
    assert recorder.clipped == 2


@pytest.mark.parametrize("existing", ["x.sigmf-meta", "x.sigmf-data"])
def test_nothing_is_overwritten_without_force(tmp_path, existing):
    (tmp_path / existing).write_text("precious")
    with pytest.raises(ConfigError, match="--force"):
        Recorder(tmp_path / "x.sigmf-meta", sample_rate_hz=RATE)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["precious"]


@pytest.mark.parametrize("name", NAMES)
def test_an_exception_marks_the_recording_incomplete(tmp_path, name):
    with pytest.raises(KeyError), Recorder(tmp_path / name, sample_rate_hz=RATE) as recorder:
        recorder.write(SIGNAL)
        raise KeyError
    assert_array_equal(read(capture := open_capture(tmp_path / name)), SIGNAL)
    assert not capture.complete


@pytest.mark.parametrize("name", NAMES)
def test_a_folder_that_vanishes(tmp_path, name):
    path = tmp_path / "run" / name
    with pytest.raises(BenchFault, match="vanished"), Recorder(path, sample_rate_hz=RATE) as out:
        out.write(SIGNAL)
        shutil.rmtree(path.parent)
    assert_array_equal(read(capture := open_capture(path)), SIGNAL)
    assert not capture.complete


# Records a count, with a gap after every 1000 samples, and prints how many were accepted.
COUNTING = """
import itertools, os, resource, sys
import numpy as np
from hilbench.captures import Recorder
from hilbench.core.errors import BenchFault
from hilbench.core.stream import Gap

resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[2]),) * 2)
try:
    with Recorder(sys.argv[1], sample_rate_hz=1e6) as recorder:
        for at in itertools.count(0, 1000):
            recorder.write(np.arange(at, at + 1000, dtype=np.complex64))
            if "sigmf" in sys.argv[1]:
                recorder.write(Gap(5, "overflow"))
            os.write(1, b"%d\\n" % (at + 1000))
except BenchFault as fault:
    sys.exit(str(fault))
"""


def counting(path, limit=1 << 26):
    return [sys.executable, "-c", COUNTING, str(path), str(limit)]


def assert_holds_the_count(path, printed):
    capture, accepted = open_capture(path), int(printed.split()[-1])
    samples = read(capture, chunk=1 << 16)
    assert accepted <= samples.size <= accepted + 1000
    assert_array_equal(samples, np.arange(samples.size))
    assert not capture.complete
    assert any("incomplete" in warning for warning in capture.warnings)
    if "sigmf" in path.name:
        blocks = accepted // 1000
        assert outline(capture.pieces())[: 2 * blocks] == [1000, Gap(5, "recorded")] * blocks
        sigmf.validate.validate(json.loads(path.read_text()))


@pytest.mark.parametrize("trial", range(20))
def test_a_kill_at_a_random_moment(tmp_path, trial):
    path = tmp_path / NAMES[trial % len(NAMES)]
    with subprocess.Popen(counting(path), stdout=subprocess.PIPE) as child:
        printed = child.stdout.readline()
        time.sleep(np.random.default_rng(trial).uniform(0, 0.005))
        child.send_signal(signal.SIGKILL)
        printed += child.stdout.read()
    assert_holds_the_count(path, printed)


@pytest.mark.parametrize("name", NAMES)
def test_a_write_that_fails_halfway(tmp_path, name):
    done = subprocess.run(counting(tmp_path / name, 100_003), capture_output=True, text=True)
    assert done.stderr.startswith(f"Cannot write {tmp_path / name}")
    assert_holds_the_count(tmp_path / name, done.stdout)


@pytest.mark.parametrize("name", NAMES)
def test_a_disk_so_full_that_the_metadata_does_not_fit(tmp_path, name):
    (disk := tmp_path / "disk").mkdir()
    script = 'mount -t tmpfs -o size=200k none disk || exit 77; "$@"; cp disk/* .'
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh"]
    if not shutil.which("unshare"):
        pytest.skip("A small private disk needs unshare")
    done = subprocess.run(
        private + counting(disk / name), cwd=tmp_path, capture_output=True, text=True
    )
    if done.returncode == 77 or done.stderr.startswith("unshare"):
        pytest.skip("A small private disk needs user namespaces")
    assert "No space left" in done.stderr
    assert_holds_the_count(tmp_path / name, done.stdout)


def ring(path, triggers, chunk, total=10_000):
    """Record a count at 1000 S/s, keeping 0.1 s around triggers that come 300 samples late."""
    with RingRecorder(path, 0.1, sample_rate_hz=1000) as recorder:
        for at in range(0, total, chunk):
            recorder.write(np.arange(at, min(at + chunk, total), dtype=np.complex64))
            for start in range(-(-at // 50) * 50, min(at + chunk, total), 50):
                recorder.annotate(start, 50, "frame")
            for trigger in triggers:
                if at <= trigger + 300 < at + chunk:
                    recorder.trigger(trigger, "errors")
    return open_capture(path)


@pytest.mark.parametrize("chunk", [1, 64, 500])
def test_a_ring_keeps_the_time_around_each_trigger(tmp_path, chunk):
    capture = ring(tmp_path / "x.sigmf-meta", [50, 4000, 4150, 9000], chunk)
    assert_array_equal(read(capture), np.r_[0:150, 3900:4250, 8900:9100])
    assert outline(capture.pieces())[1::2] == [Gap(n, "skipped") for n in (3750, 4650, 900)]
    starts = {label: [] for label in ("frame", "trigger: errors")}
    for start, _, label in capture.annotations():
        starts[label].append(start)
    assert starts["trigger: errors"] == [50, 4000, 4150, 9000]
    assert starts["frame"] == np.r_[0:150:50, 3900:4250:50, 8900:9100:50].tolist()
    assert validated(tmp_path / "x.sigmf-meta").sample_count == 700


def test_a_ring_that_never_triggers_is_a_valid_empty_recording(tmp_path):
    with RingRecorder(path := tmp_path / "x.sigmf-meta", 0.1, sample_rate_hz=1e3, link={}) as out:
        out.write(SIGNAL)
    assert validated(path).get_global_field("core:metadata_only")
    with pytest.raises(CaptureError, match="met no trouble"):
        open_capture(path)


def test_a_ring_keeps_what_came_before_a_fault(tmp_path):
    path = tmp_path / "x.sigmf-meta"
    with pytest.raises(BenchFault), RingRecorder(path, 0.1, sample_rate_hz=1e3) as recorder:
        recorder.write(SIGNAL)
        raise BenchFault("The radio was unplugged.")
    assert_array_equal(read(path), SIGNAL[-101:])


def test_a_ring_that_cannot_work_is_refused(tmp_path):
    with pytest.raises(ConfigError, match="sigmf-meta"):
        RingRecorder(tmp_path / "x.cf32", 1, sample_rate_hz=RATE)
    with pytest.raises(ConfigError, match="memory"):
        RingRecorder(tmp_path / "x.sigmf-meta", 60, sample_rate_hz=60e6)
