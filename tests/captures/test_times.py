"""A recording knows when its first sample was received."""

import json
import time

import numpy as np
import pytest
import sigmf

import hilbench
from hilbench.captures import Recorder, RingRecorder, open_capture
from hilbench.core.stream import Gap
from tests.captures.saving import RATE, chunk, fmt, noise, riff, saved, write_pair
from tests.helpers import cli_in_process

STAMP, UTC = "2026-05-04T09:30:00.250000Z", 1_777_887_000.25
SIGNAL = noise(1000)


def stamps(path):
    meta = json.loads(path.read_text())
    sigmf.validate.validate(meta)
    return [segment.get("core:datetime") for segment in meta["captures"]]


@pytest.mark.parametrize("options", [{}, {"realtime": True}, {"ring_seconds": 1}], ids=str)
def test_a_run_dates_its_recording(tmp_path, options):
    before = time.time()
    hilbench.run(frames=3, record=tmp_path / "x.sigmf-meta", snr_db=5, **options)
    assert before <= open_capture(tmp_path / "x.sigmf-meta").started_utc <= time.time()


def test_the_time_is_that_of_the_first_sample_and_is_on_disk_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: UTC - 60)
    with Recorder(path := tmp_path / "x.sigmf-meta", sample_rate_hz=500, live=True) as recorder:
        for now in UTC + 2, UTC + 9:
            monkeypatch.setattr(time, "time", lambda now=now: now)
            recorder.write(SIGNAL)
            assert open_capture(path).started_utc == UTC
    assert stamps(path) == [STAMP]


def test_segments_are_dated_until_a_gap_of_unknown_length(tmp_path):
    with Recorder(path := tmp_path / "x.sigmf-meta", sample_rate_hz=1e3, started_utc=UTC) as out:
        for piece in SIGNAL, Gap(2000, "overflow"), SIGNAL, Gap(None, "overflow"), SIGNAL:
            out.write(piece)
    assert stamps(path) == [STAMP, STAMP.replace(":00.", ":03."), None]


def test_a_ring_dates_what_it_kept_and_replays_from_the_start_of_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: UTC)
    with RingRecorder(path := tmp_path / "x.sigmf-meta", 1, sample_rate_hz=1e3, live=True) as ring:
        ring.trigger(8000, "errors")
        for _ in range(10):
            ring.write(SIGNAL)
            monkeypatch.setattr(time, "time", lambda: UTC + 100)
    assert stamps(path)[0] == STAMP.replace(":00.", ":07.")
    assert open_capture(path).started_utc == UTC


def test_the_time_follows_the_samples_through_each_command(tmp_path):
    data = np.tile(SIGNAL, 20).tobytes()
    source = write_pair(tmp_path / "x", data, captures=[{"core:datetime": STAMP}])
    hilbench.convert(source, cut := tmp_path / "cut.sigmf-meta", start="5 ms", resample=2 * RATE)
    hilbench.emulate(cut, faded := tmp_path / "faded.sigmf-meta", snr_db=20)
    assert stamps(cut) == stamps(faded) == [STAMP.replace(".250", ".255")]
    hilbench.replay(faded, out=tmp_path / "run", start="1 ms")
    about = json.loads((tmp_path / "run/run.json").read_text())
    assert about["first_sample_utc"] == pytest.approx(UTC + 0.006, abs=1e-5)
    assert "Started       2026-05-04T09:30:00.250Z" in cli_in_process("inspect", source).stdout


@pytest.mark.parametrize(
    "stamp, utc",
    [
        ("2026-05-04T09:30:00.250000000Z", UTC),
        ("2026-05-04T11:30:00.25+02:00", UTC),
        ("2026-05-04T09:30:00.25", None),
        ("1970-01-01T00:00:09Z", None),
        ("yesterday", None),
        (UTC, None),
    ],
)
def test_only_a_time_beyond_doubt_is_taken(tmp_path, stamp, utc):
    path = write_pair(tmp_path / "x", SIGNAL.tobytes(), captures=[{"core:datetime": stamp}])
    assert open_capture(path).started_utc == utc


@pytest.mark.parametrize("sequence, utc", [(0, int(UTC)), (1, None)])
def test_a_wav_of_sdr_console(tmp_path, sequence, utc):
    xml = f'<?xml version="1.0"?><Definition Sequence="{sequence}" UTCSeconds="{int(UTC)}"/>'
    data = riff(fmt(), chunk(b"auxi", xml.encode("utf-16-le")), chunk(b"data", bytes(40)))
    assert open_capture(saved(tmp_path / "x.wav", data)).started_utc == utc


def test_segments_that_were_recorded_at_different_times(tmp_path):
    later = {"core:sample_start": 500, "core:datetime": STAMP.replace("T09", "T10")}
    captures = [{"core:sample_start": 0, "core:datetime": STAMP}, later]
    capture = open_capture(write_pair(tmp_path / "x", SIGNAL.tobytes(), captures=captures))
    assert (capture.started_utc, "not continuous" in capture.warnings[0]) == (UTC, True)
