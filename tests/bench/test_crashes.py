"""What was measured survives a kill, a full disk and a folder that vanishes."""

import json
import random
import resource
import shutil
import signal
import subprocess
import sys
import time

import pytest

import hilbench
from hilbench.core import events
from hilbench.telemetry.log import read_events
from tests.helpers import cli, cli_in_process

# The limit keeps a run that outlives a killed test from filling the disk.
RUN = ["run", "--realtime", "--seconds", "60", "--out", "r", "--record", "a.sigmf-meta"]
FRAMES_PER_S = 380


def started(folder):
    """A run that has begun to log frames."""
    process = subprocess.Popen(
        [sys.executable, "-m", "hilbench", *RUN], cwd=folder, stderr=subprocess.PIPE, text=True
    )
    log = folder / "r/events.jsonl"
    while process.poll() is None and not (log.exists() and log.stat().st_size > 6000):
        time.sleep(0.01)
    return process


def logged_frames(folder):
    return sum(isinstance(event, events.Frame) for event in read_events(folder / "events.jsonl"))


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 20))]
)
def test_a_killed_run_keeps_all_but_its_last_moment(seed, tmp_path):
    with started(tmp_path) as process:
        time.sleep(seconds := random.Random(seed).uniform(0, 2.5))
        process.kill()
    replayed = hilbench.replay(tmp_path / "a.sigmf-meta")
    assert (
        min(logged_frames(tmp_path / "r"), replayed.frames_received)
        > max(seconds - 1, 0) * FRAMES_PER_S
    )
    assert any("incomplete" in sentence for sentence in replayed.diagnosis)
    assert not (tmp_path / "r/summary.json").exists()
    assert cli_in_process("report", tmp_path / "r", "--out", tmp_path / "r.html").returncode == 0
    assert "incomplete" in (tmp_path / "r.html").read_text().lower()


@pytest.mark.parametrize("recording", [True, False])
def test_a_full_disk_is_a_bench_fault_that_keeps_what_fitted(recording, tmp_path):
    def limit_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000 if recording else 100_000,) * 2)

    hilbench.run(frames=3)  # the kernels' cache must not be what fills the disk
    done = cli(
        "run", "--out", "r", *(RUN[-2:] if recording else []), cwd=tmp_path, preexec_fn=limit_files
    )
    assert done.returncode == 3
    assert "Cannot write" in done.stderr
    assert logged_frames(tmp_path / "r") > 40
    if recording:
        assert json.loads((tmp_path / "r/summary.json").read_text())["complete"] is False
        assert hilbench.replay(tmp_path / "a.sigmf-meta").frames_received == 74


def test_a_vanished_run_folder_is_rescued(tmp_path):
    with started(tmp_path) as process:
        before = logged_frames(tmp_path / "r")
        shutil.rmtree(tmp_path / "r")
        assert "vanished" in process.communicate(timeout=60)[1]
    assert process.returncode == 3
    assert logged_frames(tmp_path / "r") >= before
    assert json.loads((tmp_path / "r/summary.json").read_text())["complete"] is False
    assert hilbench.replay(tmp_path / "a.sigmf-meta").frames_received >= before


def test_a_stalled_listener_holds_up_neither_the_radio_nor_the_recording(tmp_path):
    def stall_once(event):
        if isinstance(event, events.Frame) and event.number == 20:
            time.sleep(1)

    path, queue = tmp_path / "a.sigmf-meta", {"queue_seconds": 0.3}
    live = hilbench.run(frames=800, realtime=True, record=path, on_event=stall_once, set=queue)
    assert live.samples_lost > 0
    assert (live.frames_expected, live.samples + live.samples_lost) == (800, 800 * 5056)
    assert hilbench.replay(path).frames_received == 800
