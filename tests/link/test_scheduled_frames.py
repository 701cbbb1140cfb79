"""Frames that others send on a fixed schedule: their loss rate, their log and their stream."""

import json
import os
import signal
import sys
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import hilbench
from hilbench.bench.recording import TroubleMarker
from hilbench.captures import RingRecorder
from hilbench.telemetry.log import read_events
from tests.helpers import cli_in_process, json_in_process
from tests.link.listeners import RATE, numbers_in, saved

LINK = {"family": "tests.link.listeners:Packets", "receivers": "keen,deaf", "rate": RATE}
FLAGS = [f"--{name}={value}" for name, value in LINK.items()]
GOOD = [*range(1500), *range(1750, 2000)]

with_pipes = pytest.mark.skipif(sys.platform == "win32", reason="It has no named pipes")


@pytest.fixture
def drive(tmp_path):
    return saved(tmp_path / "a.cf32", (1, 0.5), (0.5, 0.2), (0.25, 0), (0.25, 0.5), (0.5, 0))


@pytest.fixture
def pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    return tmp_path / "pipe"


@pytest.mark.parametrize("chunk", [None, 333])
def test_each_receiver_has_a_loss_rate_and_no_bit_error_rate(drive, chunk):
    summary = hilbench.replay(drive, chunk=chunk, **LINK)
    for score, lost in (summary, 750), (summary.compared[0], 1250):
        assert (score.frames_received, score.frames_lost) == (2500 - lost, lost)
        low, high = score.fer_interval
        assert 0.03 < low < score.fer - 0.1  # two outages are far from 750 independent losses
        assert score.fer == lost / 2500 < high
        assert score.ber is score.ber_with_losses is score.goodput_bps is None
    assert any("750 of 2,500 packets were lost." in said for said in summary.diagnosis)


def test_the_log_has_statuses_and_no_event_for_a_packet(drive, tmp_path):
    hilbench.replay(drive, out=tmp_path / "run", **LINK)
    logged = list(read_events(tmp_path / "run/events.jsonl"))
    assert Counter(type(event).__name__ for event in logged) == {"Start": 1, "Status": 16, "End": 1}
    assert sum(status.interval.frames_lost for status in logged[1:-1]) == 750
    assert all(status.totals.compared[0].fer_interval for status in logged[1:-1])


def test_a_familys_own_fields_and_tables_are_shown(drive, tmp_path):
    printed = json_in_process("replay", drive, *FLAGS, "--out", tmp_path / "run")
    assert printed["compared"][0]["least_level"] == 0.3
    assert json.loads((tmp_path / "run/summary.json").read_text()) == printed
    shown = cli_in_process("replay", drive, *FLAGS).stdout
    assert "Thresholds  Receiver  Least level" in shown
    assert (
        "Receiver    deaf\nPackets     1,250 good, 1,250 lost\nLoss rate   5.00e-01 (95%" in shown
    )
    assert "BER" not in shown


def test_a_ring_recording_keeps_the_time_in_which_packets_were_lost(drive, tmp_path):
    happened, samples = [], np.fromfile(drive, np.complex64)[None, : 2 * RATE]
    hilbench.replay(drive, duration=2, on_event=happened.append, **LINK)
    with RingRecorder(tmp_path / "ring.sigmf-meta", 0.1, sample_rate_hz=RATE) as ring:
        marker, written = TroubleMarker(ring, RATE, 1, 0), 0
        for event in happened:
            if (due := round(event.time_s * RATE)) > written:
                ring.write(samples[:, written:due])
            marker([event])
            written = due
    kept = hilbench.open_capture(tmp_path / "ring.sigmf-meta")
    zeros = sum(np.count_nonzero(p == 0) for p in kept.pieces() if isinstance(p, np.ndarray))
    assert zeros == RATE // 4 < kept.samples < RATE


def test_the_stream_holds_the_main_receivers_good_packets_alone(drive, tmp_path):
    hilbench.replay(drive, payload_out=tmp_path / "new/a.ts", **LINK)
    assert numbers_in((tmp_path / "new/a.ts").read_bytes()) == GOOD
    with pytest.raises(hilbench.ConfigError, match="exists already"):
        hilbench.replay(drive, payload_out=tmp_path / "new/a.ts", **LINK)


def test_on_standard_output_the_stream_is_alone(drive, capfdbinary):
    from hilbench.cli.commands.replay import command

    assert "cannot share" in cli_in_process("replay", drive, "--set=payload_out=-", "--json").stderr
    flags = dict.fromkeys(command.__signature__.parameters) | LINK
    command(**flags | {"capture": drive, "payload_out": "-"})
    out, err = capfdbinary.readouterr()
    assert numbers_in(out) == GOOD
    assert b"1,750 good" in err


@with_pipes
def test_a_player_gets_the_same_through_a_named_pipe(drive, pipe):
    with ThreadPoolExecutor() as pool:
        read = pool.submit(pipe.read_bytes)
        assert not hilbench.replay(drive, payload_out=pipe, **LINK).interrupted
    assert numbers_in(read.result()) == GOOD


@with_pipes
def test_the_run_ends_in_good_order_when_the_player_quits(drive, pipe):
    player = os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb")
    summary = hilbench.replay(
        drive, payload_out=pipe, chunk=1000, on_event=lambda event: player.close(), **LINK
    )
    assert summary.complete and summary.interrupted and summary.seconds < 0.5
    assert summary.findings[-1].code == "reader-quit"


@with_pipes
@pytest.mark.slow
def test_ctrl_c_ends_the_wait_for_a_player_that_never_comes_or_never_reads(tmp_path, pipe, caplog):
    long = saved(tmp_path / "long.cf32", (30, 0.5))

    def interrupt_once(is_time):
        def look():
            while not is_time():
                threading.Event().wait(0.01)
            os.kill(os.getpid(), signal.SIGINT)

        threading.Thread(target=look, daemon=True).start()

    interrupt_once(lambda: "Waiting for a program to read" in caplog.text)
    with pytest.raises(KeyboardInterrupt):
        hilbench.replay(long, payload_out=pipe, **LINK)

    heard = []
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb"):
        interrupt_once(lambda: heard and heard[-1].time_s > 5)
        summary = hilbench.replay(long, payload_out=pipe, on_event=heard.append, **LINK)
    assert summary.interrupted
