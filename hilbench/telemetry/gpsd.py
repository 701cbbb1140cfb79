"""Follows gpsd on a thread of its own, so that a slow or silent one holds nothing up."""

import contextlib
import logging
import re
import socket
import threading
import time
from collections.abc import Callable

import msgspec

from hilbench.core.errors import BenchFault, ConfigError
from hilbench.telemetry.fix import KMH_PER_M_S, Fix, parse_utc

DEFAULT_PORT = 2947
MAX_REPORT_BYTES = 1 << 16
_WATCH = b'?WATCH={"enable":true,"json":true};\n'
_CONNECT_S, _POLL_S, _RETRY_S = 3.0, 0.2, 1.0
_NOTABLE_CLOCK_ERROR_S = 3.0

log = logging.getLogger("hilbench")


class _Report(msgspec.Struct):
    kind: str = msgspec.field(name="class")
    mode: int = 0  # 2 and 3 are fixes
    time: str | None = None
    lat: float | None = None
    lon: float | None = None
    speed: float | None = None  # metres per second


def reported_fix(line: bytes, now: float) -> Fix | None:
    """The fix in one line from gpsd, at the satellites' time if it has one.

    >>> reported_fix(b'{"class":"TPV","mode":3,"lat":48.5,"lon":11.25,"speed":10}', 7.0)
    Fix(utc=7.0, latitude=48.5, longitude=11.25, speed_kmh=36.0)
    """
    with contextlib.suppress(msgspec.DecodeError, UnicodeError, RecursionError, ConfigError):
        report = msgspec.json.decode(line, type=_Report)
        if report.kind == "TPV" and report.mode >= 2 and None not in (report.lat, report.lon):
            speed = None if report.speed is None else report.speed * KMH_PER_M_S
            utc = parse_utc(report.time) if report.time else now
            fix = Fix(utc, report.lat or 0.0, report.lon or 0.0, speed)
            return fix if fix.possible else None
    return None


class Gpsd:
    """Calls `on_fix` with each fix, at the time by this host's clock at which it came.

    gpsd must answer at the start. If it goes away later, the run goes on and this reconnects.
    """

    def __init__(self, address: str, on_fix: Callable[[Fix], None]) -> None:
        self._address, self._on_fix = _host_and_port(address), on_fix
        self._closed, self._fixes = threading.Event(), 0
        try:
            connection = self._connect()
        except (OSError, UnicodeError) as error:
            raise BenchFault(
                f"Cannot reach gpsd at {address}: {getattr(error, 'strerror', None) or error}. "
                "Start it, or leave --gpsd out and give the report a --track."
            ) from None
        self._thread = threading.Thread(
            target=self._follow, args=[connection], name="hilbench-gpsd", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join(2 * _POLL_S)
        if not self._fixes:
            log.warning("gpsd reported no fix, so this run has no positions.")

    def _connect(self) -> socket.socket:
        with contextlib.ExitStack() as stack:
            connection = stack.enter_context(socket.create_connection(self._address, _CONNECT_S))
            connection.sendall(_WATCH)
            connection.settimeout(_POLL_S)
            stack.pop_all()
        return connection

    def _follow(self, connection: socket.socket | None) -> None:
        while connection:
            with connection, contextlib.suppress(OSError):
                self._read(connection)
            if not self._closed.is_set():
                log.warning("gpsd closed the connection. Positions are missing until it is back.")
            connection = None
            while not connection and not self._closed.wait(_RETRY_S):
                with contextlib.suppress(OSError):
                    connection = self._connect()

    def _read(self, connection: socket.socket) -> None:
        unfinished = b""
        while not self._closed.is_set():
            with contextlib.suppress(TimeoutError):
                if not (data := connection.recv(MAX_REPORT_BYTES)):
                    return
                *lines, unfinished = (unfinished[-MAX_REPORT_BYTES:] + data).split(b"\n")
                now = time.time()
                for line in lines:
                    if fix := reported_fix(line, now):
                        self._take(fix, now)

    def _take(self, fix: Fix, now: float) -> None:
        if not self._fixes and abs(fix.utc - now) > _NOTABLE_CLOCK_ERROR_S:
            log.warning("This host's clock is %+.0f s from GPS time.", now - fix.utc)
        self._fixes += 1
        self._on_fix(fix._replace(utc=now))


def _host_and_port(address: str) -> tuple[str, int]:
    """
    >>> _host_and_port("localhost"), _host_and_port("3000"), _host_and_port("[::1]:5")
    (('localhost', 2947), ('127.0.0.1', 3000), ('::1', 5))
    """
    text = address.strip().lower().removeprefix("gpsd://").removeprefix("tcp://")
    text = f"127.0.0.1:{text}" if text.isdigit() else text
    match = re.fullmatch(r"([\w.-]+|\[[0-9a-f:]+\])(?::([0-9]{1,5}))?/?", text)
    if not match or not 0 < (port := int(match[2] or DEFAULT_PORT)) < 65536:
        raise ConfigError(f"{address[:80]!r} is not gpsd's address. Write HOST or HOST:PORT.")
    return match[1].strip("[]"), port
