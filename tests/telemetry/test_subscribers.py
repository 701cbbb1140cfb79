"""A run owes its subscribers nothing."""

import contextlib
import functools
import json
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import zmq

import hilbench
from hilbench.core.events import View
from hilbench.telemetry.publisher import Publisher
from tests.helpers import free_port


@contextlib.contextmanager
def deaf_subscriber(port):
    """It connects, and never reads."""
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.rcvhwm, socket.rcvbuf, socket.linger, socket.reconnect_ivl = 1, 1024, 0, 10
        socket.subscribe(b"")
        socket.connect(f"tcp://127.0.0.1:{port}")
        yield socket


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_deaf_subscriber_costs_no_growing_memory():
    port, view = free_port(), View("run", 0, 0.0, [-100.5] * 500, 1e6)  # 3.5 kB
    with contextlib.closing(Publisher(str(port))) as publish, deaf_subscriber(port) as socket:
        while not socket.poll(10):
            publish([view])
        publish([view] * 10_000)
        full = resident_mb()
        publish([view] * 50_000)
        print("growth in MB", resident_mb() - full)
        assert resident_mb() - full < 10  # of the 175 that were sent


@pytest.mark.parametrize("seconds", [1, pytest.param(25, marks=pytest.mark.slow)])
def test_a_deaf_subscriber_costs_no_samples(seconds):
    """The long run outlasts the publisher's queue and the receiver's together."""
    port = free_port()
    with deaf_subscriber(port) as socket:
        summary = hilbench.run(seconds=seconds, publish=str(port))
        assert socket.poll(0)
    assert (summary.samples_lost, summary.frames_lost) == (0, 0)
    assert summary.bit_errors == hilbench.run(seconds=seconds).bit_errors


def test_the_example_subscriber_follows_a_run_to_its_end():
    port, stop = free_port(), threading.Event()
    script = Path(__file__).parents[2] / "examples" / "subscriber.py"
    command = [sys.executable, script, f"tcp://127.0.0.1:{port}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        threading.Thread(target=lambda: (child.stdout.readline(), stop.set())).start()
        try:
            summary = hilbench.run(publish=str(port), seconds=60, stop=stop)
            lines = child.communicate(timeout=30)[0].splitlines()
        finally:
            child.kill()
    assert lines[-1] == f"Ended with {summary.bit_errors} errors in {summary.bits} bits"


@pytest.mark.parametrize("replayed", [False, True])
def test_the_log_is_the_same_whether_or_not_it_is_published(tmp_path, replayed):
    def logged(folder):
        """Without what depends on the clock, or names the run and its outputs."""
        varying = ("run", "seq", "utc", "headroom", "settings")
        events = list(map(json.loads, (folder / "events.jsonl").read_text().splitlines()))
        assert [event["seq"] for event in events] == list(range(len(events)))
        events.sort(key=lambda event: event["type"] == "lock")  # pacing announces it sooner
        return [{key: event[key] for key in event if key not in varying} for event in events]

    start, heard = functools.partial(hilbench.run, seconds=0.4), []
    if replayed:
        start(record=tmp_path / "a.sigmf-meta")
        start = functools.partial(hilbench.replay, tmp_path / "a.sigmf-meta")
    start(out=tmp_path / "plain")
    start(out=tmp_path / "published", publish=str(free_port()), on_event=heard.append)
    assert any(isinstance(event, View) for event in heard)
    assert [event.seq for event in heard] == list(range(len(heard)))
    assert logged(tmp_path / "published") == logged(tmp_path / "plain")
