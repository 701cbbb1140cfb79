"""The real gpsd on loopback, with a receiver that is a pseudo-terminal playing NMEA files."""

import contextlib
import functools
import operator
import os
import shutil
import socket
import subprocess
import threading
import time

from tests.devices.launch import wait_until
from tests.helpers import free_port, require_native

_EPOCH_S = 0.2
_SHARED_MEMORY_KEYS = 0x4770_0000  # where gpsd's own tests have theirs


def write_nmea(path, began, knots):
    """A minute of epochs, one a line, from the time `began`. Without a speed there is no fix."""
    lines = []
    for count in range(round(60 / _EPOCH_S)):
        seconds, fraction = divmod(began + count * _EPOCH_S, 1)
        date, clock = time.strftime("%d%m%y %H%M%S", time.gmtime(seconds)).split()
        clock += f".{int(100 * fraction):02}"
        if knots is None:
            bodies = f"GPGGA,{clock},,,,,0,00,,,M,,M,,", f"GPRMC,{clock},V,,,,,,,{date},,,N"
        else:
            place = f"{4800 + count / 1000:.4f},N,01100.0000,E"
            bodies = (
                f"GPGGA,{clock},{place},1,08,0.9,500.0,M,47.0,M,,",
                f"GPRMC,{clock},A,{place},{knots},0.0,{date},,,A",
            )
        sums = [functools.reduce(operator.xor, body.encode()) for body in bodies]
        lines.append(" ".join(f"${b}*{s:02X}" for b, s in zip(bodies, sums, strict=True)))
    path.write_text("\n".join(lines))
    return path


class RealGpsd:
    def __init__(self, folder):
        self._program = shutil.which("gpsd", path=f"{os.environ['PATH']}:/usr/sbin")
        require_native(self._program, "gpsd is missing. Run: sudo apt install gpsd")
        self.port, self._epochs, self._closed = free_port(), iter(()), threading.Event()
        # It must touch neither the shared memory nor the bus of a gpsd that the host runs. From a
        # pseudo-terminal, it hands no time to the host's clock either.
        self._environment = {
            "GPSD_SHM_KEY": hex(_SHARED_MEMORY_KEYS + self.port),
            "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={folder}/no",
        }
        self._sender, self._device = os.openpty()
        os.set_blocking(self._sender, False)
        self._thread = threading.Thread(target=self._send)
        self._thread.start()
        self._process = None

    def start(self):
        # In the foreground, read-only, and reading at once. Version 3.22 ignores --port's value.
        flags = ["-N", "-b", "-n", "-S", str(self.port)]
        command = [self._program, *flags, os.ttyname(self._device)]
        self._process = subprocess.Popen(command, env=self._environment)
        wait_until(self._answers)

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait()

    def play(self, path):
        """None silences the receiver."""
        self._epochs = iter(path.read_text().splitlines() if path else ())

    def close(self):
        self._closed.set()
        self._thread.join()
        self.stop()
        subprocess.run(["ipcrm", "-M", self._environment["GPSD_SHM_KEY"]], capture_output=True)
        os.close(self._sender)
        os.close(self._device)

    def _answers(self):
        assert self._process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def _send(self):
        while not self._closed.wait(_EPOCH_S):
            for sentence in next(self._epochs, "").split():
                with contextlib.suppress(BlockingIOError):  # nobody reads while gpsd is down
                    os.write(self._sender, f"{sentence}\r\n".encode())
