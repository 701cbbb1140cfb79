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
from hilbench.telemetry.fix import FIX_LIFETIME_S, KMH_PER_M_S, Fix, parse_utc

DEFAULT_PORT = 2947
MAX_REPORT_BYTES = 1 << 16
_WATCH = b'?WATCH={"enable":true,"json":true};\n'
_CONNECT_S, _POLL_S, _RETRY_S = 3.0, 0.2, 1.0
_NOTABLE_CLOCK_ERROR_S = 3.0
_HANDOVER_S = 5.0  # without a fix from the receiver that is followed, after which another may be
_SLOWEST_PERIOD_S = 10.0  # fixes further apart had an outage between them
_NO_FIX = 1  # as a mode

log = logging.getLogger("hilbench")


class _Report(msgspec.Struct):
    kind: str = msgspec.field(name="class")
    device: str = ""  # gpsd reports for every receiver that it has
    mode: int = 0  # 2 and 3 are fixes, and 0 is unknown
    time: str | None = None
    lat: float | None = None
    lon: float | None = None
    speed: float | None = None  # metres per second


def reported_fix(line: bytes, now: float) -> Fix | None:
    """The fix in one line from gpsd, at the satellites' time if it has one.

    >>> reported_fix(b'{"class":"TPV","mode":3,"lat":48.5,"lon":11.25,"speed":10}', 7.0)
    Fix(utc=7.0, latitude=48.5, longitude=11.25, speed_kmh=36.0)
    """
    report = _position_report(line)
    return _fix_of(report, now) if report else None


def _position_report(line: bytes) -> _Report | None:
    with contextlib.suppress(msgspec.DecodeError, UnicodeError, RecursionError):
        report = msgspec.json.decode(line, type=_Report)
        return report if report.kind == "TPV" else None
    return None


def _fix_of(report: _Report, now: float) -> Fix | None:
    with contextlib.suppress(ConfigError):
        if report.mode >= 2 and None not in (report.lat, report.lon):
            speed = None if report.speed is None else report.speed * KMH_PER_M_S
            utc = parse_utc(report.time) if report.time else now
            fix = Fix(utc, report.lat or 0.0, report.lon or 0.0, speed)
            return fix if fix.possible else None
    return None


class Gpsd:
    """Calls `on_fix` with each fix, at the time by this host's clock at which it came.

    It calls it with None at the start, and whenever the fix is lost: gpsd says so, falls silent or
    goes away.

    gpsd must answer at the start. If it goes away later, the run goes on and this reconnects.
    Of several receivers, it follows the first that has a fix, for as long as that one has.
    """

    def __init__(self, address: str, on_fix: Callable[[Fix | None], None]) -> None:
        self._address, self._on_fix = _host_and_port(address), on_fix
        self._closed = threading.Event()
        self._latest: _Report | None = None  # that was passed on
        self._latest_at = 0.0  # by the monotonic clock
        self._period_s = 0.0  # between the receiver's fixes
        self._has_fix = self._clock_checked = self._named_spare = False
        try:
            connection = self._connect()
        except (OSError, UnicodeError) as error:
            raise BenchFault(
                f"Cannot reach gpsd at {address}: {getattr(error, 'strerror', None) or error}. "
                "Start it, with -G if it is on another host, or leave --gpsd out and give the "
                "report a --track."
            ) from None
        on_fix(None)
        self._thread = threading.Thread(
            target=self._follow, args=[connection], name="hilbench-gpsd", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join(2 * _POLL_S)
        if self._latest is None:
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
                self._lose_fix()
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
                    if report := _position_report(line):
                        self._take(report, now)
            if time.monotonic() - self._latest_at > max(FIX_LIFETIME_S, 2 * self._period_s):
                self._lose_fix()

    def _lose_fix(self) -> None:
        if self._has_fix:
            self._has_fix = False
            self._on_fix(None)

    def _take(self, report: _Report, now: float) -> None:
        latest = self._latest
        if not (fix := _fix_of(report, now)):
            if report.mode == _NO_FIX and latest and report.device == latest.device:
                self._lose_fix()
            return
        # Where gpsd cannot tell which sentence ends a fix, it reports after each. Stamped with
        # their arrival, the repeats would pass for a standstill.
        if report.time and report == latest:
            return
        arrived = time.monotonic()
        if self._is_from_spare_receiver(report, arrived):
            return
        if latest and (report.time is None or report.time != latest.time):
            period_s = arrived - self._latest_at
            self._period_s = period_s if period_s <= _SLOWEST_PERIOD_S else 0.0
        self._latest, self._latest_at, self._has_fix = report, arrived, True
        if report.time and not self._clock_checked:  # the date may come later than the first fix
            self._clock_checked = True
            if abs(fix.utc - now) > _NOTABLE_CLOCK_ERROR_S:
                log.warning("This host's clock is %+.0f s from GPS time.", now - fix.utc)
        self._on_fix(fix._replace(utc=now))

    def _is_from_spare_receiver(self, report: _Report, arrived: float) -> bool:
        """Two receivers' fixes, taken in turn, would make the track zigzag."""
        latest = self._latest
        if not latest or report.device == latest.device or arrived > self._latest_at + _HANDOVER_S:
            return False
        if not self._named_spare:
            self._named_spare = True
            log.warning(
                "gpsd has several receivers. Positions come from %.80r, and not from %.80r.",
                latest.device,
                report.device,
            )
        return True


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
