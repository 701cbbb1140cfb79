"""The ZMQ radio, against a real flowgraph and against messages made by hand."""

import contextlib
import json
import subprocess

import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

import hilbench
from hilbench.config import resolve
from hilbench.config.scenario import radio_setup
from hilbench.core.errors import BenchFault
from hilbench.link.air.rig import wanted_tuning
from hilbench.radios.gnuradio_tags import MAGIC, header, split_header
from hilbench.radios.registry import open_radio
from tests.devices.launch import SYSTEM_PYTHON, Flowgraph, free_endpoint, loopback_only, require
from tests.radios.pattern import PERIOD, endless, error_db, gaps, samples, skip_silence, take


@pytest.mark.parametrize(
    "socket, tags", [("push", False), ("push", True), ("pub", True), ("rep", False), ("rep", True)]
)
def test_samples_pass_through_a_real_flowgraph(socket, tags):
    flags = ["--socket", socket, "--noise", "0", "--echo", "0", *["--tags"] * tags]
    with loopback_only(), Flowgraph(*flags) as graph:
        options = {
            "tx_radio": f"zmq:{graph.source},socket={socket},tags={tags}",
            "rx_radio": f"zmq:{graph.sink}",  # finds out the socket and the tags by itself
            "set": {"stall_seconds": 30},
        }
        with endless(options) as air:
            skip_silence(pieces := air.pieces())
            heard = take(pieces, 3 * PERIOD)
    assert not gaps(heard)
    assert error_db(samples(heard)) < -40


def test_a_source_of_another_socket_type_is_named():
    endpoint = free_endpoint()
    with zmq.Context() as context, context.socket(zmq.REQ) as source:
        source.linger = 0
        source.connect(endpoint)
        with pytest.raises(BenchFault, match=r"socket= suits .* rep for a REQ source"):
            hilbench.run(radio=f"zmq:{endpoint}", tx_only=True, set={"stall_seconds": 0.3})


@pytest.fixture
def exchange():
    """A function that gives a ZMQ radio one message, and returns what it reads."""
    endpoint, settings = free_endpoint(), resolve(options={"rx_only": True})
    with (
        zmq.Context() as context,
        context.socket(zmq.PUSH) as sink,
        contextlib.closing(open_radio(f"zmq:{endpoint}", radio_setup(settings))) as radio,
    ):
        sink.linger = 0
        sink.bind(endpoint)
        radio.configure(wanted_tuning(settings))

        def send_and_read(message):
            sink.send(message)
            return radio.read(np.empty((1, 100), np.complex64), 30)

        yield send_and_read


def test_item_offsets_reveal_dropped_messages_and_restarts(exchange):
    reads = [exchange(header(offset) + bytes(80)) for offset in (500, 510, 550, 0)]
    assert reads == [
        (0, 10, 0, None),
        (10, 10, 0, None),
        (50, 10, 30, "overflow"),
        (60, 10, None, "reconnect"),
    ]


@pytest.mark.parametrize("first, second", [(bytes(8), bytes(12)), (header(0) + bytes(8), bytes(8))])
def test_messages_of_another_type_are_a_fault(exchange, first, second):
    exchange(first)
    with pytest.raises(BenchFault, match="complex float32"):
        exchange(second)


@given(st.integers(0, 2**64 - 1), st.binary(max_size=200))
def test_damaged_tags_never_point_outside_the_message(tags, rest):
    message = MAGIC + bytes(8) + tags.to_bytes(8, "little") + rest
    assert (found := split_header(message)) is None or found[1] <= len(message)


# Prints the first 100 samples that a real SUB source with this Filter Key hears.
SUBSCRIBER = """
import sys, time
from gnuradio import blocks, gr, zeromq
source = zeromq.sub_source(8, 1, sys.argv[1], pass_tags=sys.argv[3] == "on", key=sys.argv[2])
graph, sink = gr.top_block(), blocks.vector_sink_c()
graph.connect(source, sink)
graph.start()
while len(sink.data()) < 100:
    time.sleep(0.01)
graph.stop()
graph.wait()
print([sample.real for sample in sink.data()])
"""


@pytest.mark.parametrize("key, tags", [("", "off"), ("iq", "off"), ("iq", "on")])
def test_a_real_sub_source_hears_whatever_its_filter_key(key, tags):
    require("gnuradio")
    endpoint, settings = free_endpoint(), resolve(options={"tx_only": True})
    uri, command = f"zmq:{endpoint},socket=pub,tags={tags}", [SYSTEM_PYTHON, "-c", SUBSCRIBER]
    with (
        contextlib.closing(open_radio(uri, radio_setup(settings))) as radio,
        subprocess.Popen([*command, endpoint, key, tags], stdout=subprocess.PIPE) as source,
    ):
        try:
            radio.configure(wanted_tuning(settings))
            for part in np.split(np.arange(100, dtype=np.complex64)[None], 2, axis=1):
                assert radio.write(part, 60) == 50
            printed = source.communicate(timeout=60)[0]
        finally:
            source.kill()
    assert json.loads(printed.splitlines()[-1]) == list(range(100))
