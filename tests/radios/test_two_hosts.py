"""A transmitter and a receiver in separate processes, which share nothing but a bench file."""

import contextlib
import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import hilbench
from hilbench.config import resolve
from hilbench.core import events
from hilbench.link.sender import Sender
from tests.devices.launch import wait_until

BENCH = """
seed = 7

[radio]
frequency = "2.4 GHz"
use_calibration = false
stall_seconds = 30
queue_seconds = 30
"""


@contextlib.contextmanager
def transmitting(radios, bench):
    """A transmitter that has sent 0.2 s when the block begins, and gets SIGTERM when it ends."""
    before = radios.status()["sent"]
    command = [sys.executable, "-m", "hilbench", "run", bench, "--tx-only", "--radio", radios.uri]
    command += ["--tx-gain-db", str(radios.options()["tx_gain_db"])]
    with subprocess.Popen(command, cwd=bench.parent, stdout=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: process.poll() or radios.status()["sent"] > before + 400_000, 200)
            yield
        finally:
            process.terminate()
    assert process.returncode == 0 and radios.status()["silent"]


@pytest.mark.parametrize("kind", [pytest.param("pluto", marks=pytest.mark.slow), "usrp"])
def test_a_late_receiver_20_ppm_off_scores_through_a_restart(stand_in, tmp_path, kind):
    radios, stop, numbers = stand_in(kind, radios=2, ppm=20), threading.Event(), []
    (bench := tmp_path / "link.toml").write_text(BENCH)

    def note(event):
        if isinstance(event, events.Frame):
            numbers.append(event.number)

    def await_frames(count):
        target = len(numbers) + count
        wait_until(lambda: len(numbers) >= target or receiving.done(), 200)

    options = {"radio": radios.uris[1], "rx_only": True, "rx_gain_db": 40, "out": tmp_path}
    with ThreadPoolExecutor(1) as pool:
        try:
            with transmitting(radios, bench):
                receiving = pool.submit(hilbench.run, bench, on_event=note, stop=stop, **options)
                await_frames(200)
            with transmitting(radios, bench):
                await_frames(200)
                stop.set()
                summary = receiving.result()
        finally:
            stop.set()

    assert summary.first_frame == numbers[0] > 50
    assert (summary.restarts, summary.slips) == (1, 0)
    restart = next(n for n in range(1, len(numbers)) if numbers[n] < numbers[n - 1])
    assert numbers[restart] < 10
    assert numbers[restart:] == list(range(numbers[restart], numbers[-1] + 1))
    assert summary.frames_received == len(numbers) >= 400
    # Every frame's time is accounted for. The retuning's gap has no known length: allow 0.5 s.
    elapsed = summary.samples / Sender(resolve()).frame_samples
    assert elapsed - 3 <= summary.frames_expected <= elapsed + 200
    assert summary.bit_errors == 0
    assert summary.cfo_hz == pytest.approx(-48e3, abs=100)
    assert summary.sco_ppm == pytest.approx(20, abs=2)
    assert radios.status(1)["rx_frequency"] == pytest.approx(2.4e9 - 48e3, abs=2000)
    logged = json.loads((tmp_path / "run.json").read_text())["radio"]["rx"]
    assert logged["frequency"] == pytest.approx(radios.status(1)["rx_frequency"])
