"""Starts stand-ins for tests. Ask for the `stand_in` fixture, or use `StandIn` directly."""

import contextlib
import ctypes
import functools
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from hilbench.core.errors import BenchFault
from hilbench.radios import pluto, soapy_api
from tests.devices import build
from tests.helpers import require_native

KINDS = ("pluto", "soapy", "usrp")
# For long tests: `usrp` runs all of the `soapy` driver's code too.
KINDS_SOAPY_SLOW = ("pluto", pytest.param("soapy", marks=pytest.mark.slow), "usrp")
IMPAIRMENTS = {
    "tx_dc": 0.02 - 0.01j,
    "tx_iq_gain_db": 0.6,
    "tx_iq_phase_deg": -3,
    "rx_dc": -0.015 + 0.03j,
    "rx_iq_gain_db": -0.8,
    "rx_iq_phase_deg": 4,
}
ROOT = Path(__file__).parents[2]
SYSTEM_PYTHON = "/usr/bin/python3"
CLONE_NEWNET = 0x40000000


@functools.cache
def _missing(kind):
    """Why this kind of stand-in cannot run here, or None."""
    if kind == "gnuradio":
        probe = [SYSTEM_PYTHON, "-c", "import gnuradio"]
        found = (
            Path(SYSTEM_PYTHON).exists()
            and not subprocess.run(probe, capture_output=True).returncode
        )
        return None if found else "GNU Radio is missing. Run: sudo apt install gnuradio"
    try:
        if kind == "pluto":
            pluto.import_adi()
            return None
        has_uhd = any("uhd" in path.lower() for path in soapy_api.module_paths())
    except BenchFault as fault:
        return str(fault)
    if not build.can_build(kind) or (kind == "usrp" and not has_uhd):
        return f"The {kind} stand-in cannot be built. Run: sudo apt install {build.PACKAGES}"
    return None


def require(kind):
    require_native(_missing(kind) is None, _missing(kind))


@functools.cache
def _offer_modules():
    """SoapySDR and UHD load their modules once, so both must be there before either opens."""
    for kind in build.MODULES:
        if _missing(kind) is None:
            os.environ.update(build.module_environment(kind))
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "error")


@contextlib.contextmanager
def loopback_only():
    """Move this thread, and all that it starts, to a network of its own, where that is allowed."""
    libc = ctypes.CDLL(None)
    if sys.platform != "linux" or not shutil.which("ip"):
        yield
        return
    with Path("/proc/thread-self/ns/net").open() as home:
        isolated = libc.unshare(CLONE_NEWNET) == 0
        try:
            if isolated:
                subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
            yield
        finally:
            if isolated:
                libc.setns(home.fileno(), CLONE_NEWNET)


def free_endpoint():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


class Child(contextlib.AbstractContextManager):
    """A process that prints a line when it is ready, and ends with its standard input."""

    def __init__(self, *command):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.process = subprocess.Popen(command, cwd=ROOT, text=True, **pipes)
        self.greeting = self.process.stdout.readline()
        assert self.greeting, f"{command} did not start"

    def __exit__(self, *exception):
        self.process.kill()
        self.process.communicate()


class Flowgraph(Child):
    def __init__(self, *flags):
        require("gnuradio")
        self.source, self.sink = free_endpoint(), free_endpoint()
        script = Path(__file__).with_name("flowgraph.py")
        super().__init__(SYSTEM_PYTHON, script, self.source, self.sink, *flags)


class StandIn(Child):
    """`options` are the flags of `python -m tests.devices`.

    The clock is patient unless told otherwise: it waits for a slow host, and loses nothing.
    """

    def __init__(self, kind, **options):
        require(kind)
        if kind != "pluto":
            _offer_modules()
        defaults = {"clock": "patient", "serial": "STANDIN", "supervised": True}
        flags = [
            f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
            for name, value in (defaults | options).items()
        ]
        super().__init__(sys.executable, "-m", "tests.devices", kind, *flags)
        self.kind, self.uris = kind, json.loads(self.greeting)
        self.uri = self.uris[0]

    def tell(self, *words):
        """Send a command, such as ("overflow", 5000). Returns the state of each radio."""
        print(*words, file=self.process.stdin, flush=True)
        states = json.loads(self.process.stdout.readline())
        assert isinstance(states, list), states
        return states

    def status(self, radio=0):
        return self.tell("status")[radio]

    def options(self, settings=None, **options):
        """Options for hilbench that give a loop gain near 1, and bear a busy machine."""
        patience = {"stall_seconds": 30, "queue_seconds": 30, "use_calibration": False}
        return {
            "tx_radio": self.uris[0],
            "rx_radio": self.uris[-1],
            "frequency": 2.4e9,
            "tx_gain_db": -20 if self.kind == "pluto" else 56.75,
            "rx_gain_db": 40,
            "set": patience | (settings or {}),
        } | options


@contextlib.contextmanager
def stand_ins():
    """A function that starts a `StandIn`, which ends with the block."""
    with loopback_only(), contextlib.ExitStack() as children:
        yield lambda kind, **options: children.enter_context(StandIn(kind, **options))
