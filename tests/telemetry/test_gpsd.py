"""Reports in the orders in which gpsd really sends them."""

import contextlib
import json
import queue
import socket
import threading
from types import SimpleNamespace

import pytest

from hilbench.core.errors import BenchFault
from hilbench.telemetry import gpsd
from tests.helpers import free_port

LAST_LONGITUDE = 99


def tpv(lon, second=None, device="/dev/ttyACM0", **fields):
    report = {"class": "TPV", "device": device, "mode": 3, "lat": 48, "lon": lon, **fields}
    return report if second is None else report | {"time": f"2001-01-01T00:00:{second:02}.000Z"}


def logged(*reports):
    return [fix for fix in heard(*reports) if fix]


def heard(*reports):
    """The fixes and losses that come of these reports, of which the last is at LAST_LONGITUDE."""
    fixes, ended = [], threading.Event()

    def on_fix(fix):
        ended.set() if fix and fix.longitude == LAST_LONGITUDE else fixes.append(fix)

    with following(on_fix, *reports):
        assert ended.wait(60)
    return fixes


@contextlib.contextmanager
def following(on_fix, *reports):
    with socket.create_server(("127.0.0.1", 0)) as server:
        client = gpsd.Gpsd(str(server.getsockname()[1]), on_fix)
        with server.accept()[0] as connection, contextlib.closing(client):
            connection.sendall(b"".join(json.dumps(r).encode() + b"\r\n" for r in reports))
            yield


def arriving_at(monkeypatch, *seconds):
    """A clock that each report moves to the next of these times."""
    times, read = iter(seconds), gpsd._position_report
    clock = SimpleNamespace(now=0, time=gpsd.time.time, monotonic=lambda: clock.now)

    def read_later(line):
        clock.now = next(times)
        return read(line)

    monkeypatch.setattr(gpsd, "time", clock)
    monkeypatch.setattr(gpsd, "_position_report", read_later)
    return clock


def test_a_fix_that_is_reported_after_each_of_its_sentences_is_logged_once():
    fixes = logged(*[tpv(1, 0)] * 3, tpv(1, 0, speed=10), tpv(1, 1, speed=10), tpv(LAST_LONGITUDE))
    assert [fix.speed_kmh for fix in fixes] == [None, 36, 36]


def test_a_parked_receiver_without_the_time_is_still_logged():
    assert len(logged(tpv(1), tpv(1), tpv(LAST_LONGITUDE))) == 2


def test_the_clock_is_checked_though_the_first_fix_has_no_time(caplog):
    logged(tpv(1), tpv(2, 0), tpv(3, 1), tpv(LAST_LONGITUDE))
    assert caplog.text.count("from GPS time") == 1


def test_of_two_receivers_one_is_followed(caplog):
    reports = [tpv(1, 0), tpv(51, 0, "/dev/ttyUSB0"), tpv(2, 1), tpv(52, 1, "/dev/ttyUSB0")]
    assert [fix.longitude for fix in logged(*reports, tpv(LAST_LONGITUDE))] == [1, 2]
    assert caplog.text.count("/dev/ttyUSB0") == 1


def test_another_receiver_takes_over_from_a_silent_one(monkeypatch):
    """As when a receiver is plugged in again, and gets another name."""
    arriving_at(monkeypatch, 0, 1, 10, 11, 12)
    second = [tpv(lon, device="/dev/ttyACM1") for lon in (51, 52, LAST_LONGITUDE)]
    fixes = logged(tpv(1), *second[:2], tpv(2), second[2])
    assert [fix.longitude for fix in fixes] == [1, 52]


def test_only_the_receiver_that_is_followed_can_lose_the_fix():
    spare, unknown, lost = tpv(0, device="/dev/ttyUSB0", mode=1), tpv(0, mode=0), tpv(0, mode=1)
    fixes = heard(lost, tpv(1), spare, unknown, tpv(2), lost, lost, tpv(3), tpv(LAST_LONGITUDE))
    assert [fix and fix.longitude for fix in fixes] == [None, 1, 2, None, 3]


@pytest.mark.parametrize("period, patience", [(1, 3), (5, 10), (60, 3)])
def test_silence_loses_the_fix_but_a_slow_receiver_keeps_it(monkeypatch, period, patience):
    clock, fixes = arriving_at(monkeypatch, 0, period), queue.SimpleQueue()
    with following(fixes.put, tpv(1, 0), tpv(2, 1)):
        assert [bool(fixes.get(timeout=60)) for _ in range(3)] == [False, True, True]
        clock.now = period + patience - 0.1
        with pytest.raises(queue.Empty):
            fixes.get(timeout=0.3)
        clock.now += 0.2
        assert fixes.get(timeout=60) is None


def test_a_refusal_names_the_flag_that_lets_other_hosts_in():
    with pytest.raises(BenchFault, match="-G"):
        gpsd.Gpsd(str(free_port()), print)
