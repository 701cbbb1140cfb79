"""Wi-Fi from a radio, through the loop, the log and the monitor of every other family."""

import struct
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zmq

import hilbench
from hilbench.core import events
from tests.devices.launch import free_endpoint, wait_until
from tests.families.wifi.transmitter import frame, with_fcs
from tests.helpers import complex_normal, free_port

RATES = [6, 9, 12, 18, 24, 36, 48, 54] * 3
SECONDS, SAMPLE_RATE = 0.25, 20e6


def air():
    """Frames of every rate at 30 dB, spread over the stream, and their bytes."""
    rng = np.random.default_rng(0)
    sent = [with_fcs(rng.bytes(200)) for _ in RATES]
    samples = complex_normal(rng, round(SECONDS * SAMPLE_RATE)) * 10**-1.5
    for place, (data, mbps) in enumerate(zip(sent, RATES, strict=True)):
        wave = frame(data, mbps)
        samples[5000 + place * 200_000 :][: len(wave)] += wave / np.sqrt(np.mean(abs(wave) ** 2))
    return 0.1 * samples, sent


def packets(pcap):
    data, place = pcap.read_bytes(), 24
    while place < len(data):
        size, radiotap = struct.unpack_from("<8xI4x2xH", data, place)
        yield data[place + 16 + radiotap : place + 16 + size]
        place += 16 + size


def test_a_live_run_logs_publishes_and_is_drawn(tmp_path):
    samples, sent = air()
    endpoint, port, happened = free_endpoint(), str(free_port()), []
    with (
        zmq.Context() as context,
        context.socket(zmq.PUSH) as flowgraph,
        hilbench.monitor(port) as monitor,
        ThreadPoolExecutor() as threads,
    ):
        flowgraph.linger, flowgraph.sndtimeo = 0, 120_000
        flowgraph.bind(endpoint)
        pieces = np.array_split(samples, 200)

        def send():
            for number, piece in enumerate(pieces):
                flowgraph.send(piece.tobytes())
                if number == 0:  # the run has begun, and the monitor needs a moment to subscribe
                    time.sleep(1)

        sending = threads.submit(send)
        summary = hilbench.run(
            profile="wifi",
            radio=f"zmq:{endpoint}",
            rx_only=True,
            seconds=SECONDS,
            out=tmp_path / "run",
            pcap=tmp_path / "air.pcap",
            publish=port,
            on_event=happened.append,
            set={"stall_seconds": 60, "queue_seconds": 2},
        )
        sending.result()
        wait_until(lambda: [run.state for run in monitor.snapshot().runs] == ["finished"])
        [watched] = monitor.snapshot().runs

    assert [found.rate_mbps for found in summary.frames if found.fcs_ok] == RATES
    assert (summary.samples_lost, summary.diagnosis, summary.warnings) == (0, [], [])
    assert summary.snr_db == pytest.approx(30, abs=1.5)
    assert list(packets(tmp_path / "air.pcap")) == sent

    assert sum(isinstance(event, events.Frame) for event in happened) == len(RATES)
    stored = hilbench.load_run(tmp_path / "run")
    assert stored.summary.frames_received == len(stored.frames()) == len(RATES)
    assert watched.status.totals.frames_received == len(RATES)
    assert watched.view is not None


def test_it_cannot_be_asked_to_transmit():
    with pytest.raises(hilbench.ConfigError, match="rx-only"):
        hilbench.run(profile="wifi", frames=1)
