import contextlib
import http.client
import io
import json
import threading

import msgspec
import pytest
import zmq
from rich.console import Console

import hilbench
from hilbench.cli.monitor_view import screen
from hilbench.core.events import Status
from hilbench.reports.monitor.board import MAX_POINTS, MAX_RUNS, Board
from hilbench.telemetry.subscriber import Subscriber
from tests.devices.launch import wait_until
from tests.helpers import cli, free_port, json_in_process
from tests.reports.pages import NAME, publishing


@pytest.fixture(scope="module")
def happened():
    events, name = [], NAME + "\x1b[2J"
    hilbench.run(seconds=0.4, name=name, publish=str(free_port()), on_event=events.append)
    return events


def test_the_terminal_shows_numbers_pictures_and_plain_names(happened):
    board, console = Board(["here", "there"]), Console(file=io.StringIO(), width=100)
    for event in happened:
        board.take("here", event, 0)
    console.print(screen(board.snapshot(1), 40))
    shown, summary = console.file.getvalue(), happened[-1].summary
    for part in (NAME, "finished", "Waiting for a run on there", "Spectrum", "Doppler ↑", "#"):
        assert part in shown
    assert f"{summary.bit_errors:,} errors in {summary.bits:,} bits" in shown
    assert "\x1b" not in shown


def test_the_command_follows_a_run():
    port = free_port()
    with publishing(port, name="n"):
        done = cli("monitor", port, "--seconds", 1.5, "--web", 0, "--json")
    assert "The page is at http://127.0.0.1:" in done.stderr
    assert f"n (tcp://127.0.0.1:{port}): locked | w-ble BER" in done.stderr
    assert json.loads(done.stdout)["runs"][0]["status"]["totals"]["frames_received"] > 0
    assert json_in_process("monitor", port, "--seconds", 0.1)["silent"] == [
        f"tcp://127.0.0.1:{port}"
    ]


def test_a_second_ctrl_c_closes_no_socket_under_the_listener(monkeypatch):
    closers, close = [], Subscriber.close

    def noting_the_thread(subscriber):
        close(subscriber)
        closers.append(threading.current_thread())

    def interrupted(thread):
        raise KeyboardInterrupt

    monkeypatch.setattr(Subscriber, "close", noting_the_thread)
    with monkeypatch.context() as impatient, pytest.raises(KeyboardInterrupt):
        impatient.setattr(threading.Thread, "join", interrupted)
        hilbench.monitor(str(free_port())).close()
    wait_until(lambda: closers)
    assert threading.current_thread() not in closers


def test_memory_is_bounded_and_the_history_keeps_every_count(happened):
    board, status = Board(["here"]), next(e for e in happened if isinstance(e, Status))
    for number in range(100):
        board.take("here", msgspec.structs.replace(status, run=str(number)), number)
    for number in range(5001):
        board.take("here", msgspec.structs.replace(status, seq=number, time_s=number), 100)
    runs = board.snapshot(100).runs
    assert len(runs) == MAX_RUNS
    assert MAX_POINTS / 2 <= len(runs[0].history) <= MAX_POINTS
    assert sum(point.bits for point in runs[0].history) == 5001 * status.interval.bits
    assert [runs[0].state, runs[-1].state] == ["locked", "stale"]


def test_messages_that_are_not_events_are_counted():
    with zmq.Context() as context, context.socket(zmq.PUB) as socket:
        port = socket.bind_to_random_port("tcp://127.0.0.1")
        with hilbench.monitor(str(port)) as monitor:
            wait_until(lambda: socket.send(b"\xff samples") or monitor.snapshot().unreadable)
            assert not monitor.snapshot().runs


def test_the_server_is_private_and_only_answers():
    web = free_port()

    def status(method, path, **headers):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", web)) as connection:
            connection.request(method, path, headers=headers)
            return connection.getresponse().status

    with hilbench.monitor(str(free_port()), web=web) as monitor:
        assert monitor.url == f"http://127.0.0.1:{web}/"
        assert status("GET", "/state") == status("GET", "/", Host="localhost:1") == 200
        assert status("GET", "/state", Host="elsewhere.invalid") == 403
        assert status("GET", "/../web.py") == 404
        assert status("POST", "/state") == 501
        with pytest.raises(hilbench.BenchFault, match="another port"):
            hilbench.monitor(str(free_port()), web=web)


@pytest.mark.parametrize("endpoint, web", [("nonsense", None), ("tcp://*:5556", None), ("{}", "x")])
def test_bad_addresses_are_refused(endpoint, web):
    with pytest.raises(hilbench.ConfigError):
        hilbench.monitor(endpoint.format(free_port()), web=web)
