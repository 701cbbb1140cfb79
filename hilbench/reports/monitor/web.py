"""Serves the monitor's page and its state. It answers GET alone, and has no path to a run."""

import contextlib
import http.server
import ipaddress
import re
import socket
import socketserver
import threading
import time
from importlib import resources
from typing import Any
from urllib.parse import urlsplit

import msgspec

from hilbench.core.errors import BenchFault, ConfigError
from hilbench.reports.monitor import readings
from hilbench.reports.monitor.board import Board, Watched

MAX_CONNECTIONS = 64
_TYPES = {"html": "text/html", "js": "text/javascript", "css": "text/css"}
_AS_THEY_ARE = ("run", "endpoint", "name", "notes", "folder", "state", "folded", "joined_late")
_OF_A_POINT = ("own_ber", "own_loss_rate", "is_outage")
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}


class WebServer(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True

    def __init__(self, address: str, board: Board) -> None:
        host, port = _host_and_port(address)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.board, self._room = board, threading.BoundedSemaphore(MAX_CONNECTIONS)
        self.files = {
            f"/{file.name}": (_TYPES[kind], file.read_bytes())
            for file in (resources.files("hilbench.reports.monitor") / "page").iterdir()
            if (kind := file.name.rpartition(".")[2]) in _TYPES
        }
        self.files["/"] = self.files["/index.html"]
        try:
            super().__init__((host, port), _Handler)
        except (OSError, TypeError) as error:
            raise BenchFault(
                f"Cannot serve on {host}:{port}: {getattr(error, 'strerror', error)}. Choose "
                "another port, or stop the program that holds it."
            ) from None
        self.private = _is_loopback(str(self.server_address[0]))
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.server_address[1]}/"
        threading.Thread(target=self.serve_forever, args=[0.1], daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._room.acquire(blocking=False)

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            self._room.release()


class _Handler(http.server.BaseHTTPRequestHandler):
    server: WebServer
    timeout = 10

    def handle(self) -> None:
        with contextlib.suppress(OSError):  # a browser that went away
            super().handle()

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        # Another site can point its own name at 127.0.0.1, and would then count as this origin.
        if self.server.private and not _is_loopback(_named_host(self.headers.get("Host", ""))):
            self.send_error(403, "Open this page as localhost")
        elif path == "/state":
            self._send("application/json", state_json(self.server.board))
        elif path in self.server.files:
            self._send(*self.server.files[path])
        else:
            self.send_error(404)

    def _send(self, kind: str, body: bytes) -> None:
        self.send_response(200)
        about = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (_HEADERS | about).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """The terminal belongs to the monitor."""


def state_json(board: Board) -> bytes:
    snapshot, runs, drawn = board.snapshot(time.monotonic()), [], set()
    for run in snapshot.runs:
        # An endpoint's earlier runs keep only their numbers.
        runs.append(_card(run, with_charts=run.endpoint not in drawn))
        drawn.add(run.endpoint)
    return msgspec.json.encode({"runs": runs, "notices": list(readings.notices(snapshot))})


def _card(run: Watched, with_charts: bool) -> dict[str, Any]:
    alerts, findings = list(readings.alerts(run)), readings.diagnosed(run)
    cells = readings.cells(run)
    return {key: getattr(run, key) for key in _AS_THEY_ARE} | {
        "title": readings.title(run),
        "about": readings.about(run),
        "outcome": readings.outcome(run),
        "receiver": run.status and run.status.totals.receiver,
        "measure": run.measure,
        "cells": cells and cells._asdict(),
        "soundings": run.cells if with_charts else [],
        "rates": readings.error_rates(run),
        "readings": readings.readings(run),
        "found": readings.found(run),
        "alerts": alerts,
        "findings": findings,
        "warnings": alerts + [finding.sentence for finding in findings],  # for scripts
        "history": [
            point._asdict() | {name: getattr(point, name) for name in _OF_A_POINT}
            for point in (run.history if with_charts else ())
        ],
        "view": run.view if with_charts else None,
    }


def _named_host(header: str) -> str:
    try:
        return urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return ""


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _host_and_port(address: str) -> tuple[str, int]:
    """
    >>> _host_and_port("8080"), _host_and_port("0.0.0.0:80")
    (('127.0.0.1', 8080), ('0.0.0.0', 80))
    """
    text = address.strip().lower().removeprefix("http://")
    match = re.fullmatch(r"(?:([\w.-]*|\[[0-9a-f:]+\]):)?([0-9]{1,5})/?", text)
    if not match or int(match[2]) > 65535:
        raise ConfigError(f"--web takes PORT or HOST:PORT, not {address[:80]!r}.")
    return (match[1] or "127.0.0.1").strip("[]"), int(match[2])
