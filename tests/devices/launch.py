"""Starts stand-ins for tests. Ask for the `stand_in` fixture, or use `StandIn` directly."""

import contextlib
import ctypes
import functools
import json
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from hilbench.core.errors import BenchFault
from hilbench.radios import soapy_api
from hilbench.radios.pluto_library import import_adi
from tests.devices import build
from tests.devices.models import bench_of
from tests.helpers import require_native

KINDS = ("pluto", "soapy", "usrp")
# Each kind with each of its models, under the name that the docs use.
EVERY_MODEL = {kind: (kind, {}) for kind in (*KINDS, "rtlsdr", "hackrf")} | {
    "soapy --model lime": ("soapy", {"model": "lime"}),
    "usrp --model ubx": ("usrp", {"model": "ubx"}),
}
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
            import_adi()
            return None
        modules = " ".join(soapy_api.module_paths()).lower()
    except BenchFault as fault:
        return str(fault)
    module = {"soapy": "", "usrp": "uhd"}.get(kind, kind)
    if not build.can_build(kind) or module not in modules:
        return f"The {kind} stand-in cannot be built. Run: {build.install_command(kind)}"
    return None


def require(kind):
    require_native(_missing(kind) is None, _missing(kind))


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


def retried_on_a_hackrf(test):
    """No stand-in can make SoapyHackRF's own queues wait, so a busy machine may break its stream.

    A fault of the driver fails every try.
    """

    @functools.wraps(test)
    def tries(**arguments):
        on_a_hackrf = "hackrf" in test.__name__ + str([*map(str, arguments.values())])
        for _ in range(3 * on_a_hackrf):
            with contextlib.suppress(AssertionError):
                return test(**arguments)
        return test(**arguments)

    return tries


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
        defaults = {"clock": "patient", "serial": "STANDIN", "supervised": True}
        flags = [
            f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
            for name, value in (defaults | options).items()
        ]
        super().__init__(sys.executable, "-m", "tests.devices", kind, *flags)
        greeting = json.loads(self.greeting)
        self.kind, self.uris, self.uri = kind, greeting["uris"], greeting["uris"][0]
        self.attenuator = greeting["attenuator"]  # its VISA address, if it was asked for
        self.models = [model for _, model in bench_of(kind, options.get("model"))]
        # A driver's process takes these when it starts.
        self._variables = pytest.MonkeyPatch()
        for name, value in (greeting["environment"] | {"UHD_LOG_CONSOLE_LEVEL": "error"}).items():
            self._variables.setenv(name, value)

    def __exit__(self, *exception):
        self._variables.undo()
        super().__exit__(*exception)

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
        sender, receiver = self.models[0], self.models[-1]
        rx_gain_db = min(40, receiver.rx_gains[1])
        output_dbm = 27 - rx_gain_db  # through 30 dB, full scale comes back 3 dB down
        return {
            "tx_radio": self.uris[0],
            "rx_radio": self.uris[-1],
            "frequency": 868e6 if self.kind == "rtlsdr" else 2.4e9,
            "tx_gain_db": sender.tx_gains[1] - sender.full_power_dbm + output_dbm,
            "rx_gain_db": rx_gain_db,
            "set": patience | (settings or {}),
        } | options


@contextlib.contextmanager
def stand_ins():
    """A function that starts a `StandIn`, which ends with the block."""
    with loopback_only(), contextlib.ExitStack() as children:
        # Tests that run side by side may be given the same port, each in its own network.
        locks = children.enter_context(tempfile.TemporaryDirectory())
        children.enter_context(pytest.MonkeyPatch.context()).setenv("HILBENCH_LOCKS", locks)
        yield lambda kind, **options: children.enter_context(StandIn(kind, **options))
