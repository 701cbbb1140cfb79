"""A step attenuator that speaks SCPI on a loopback socket, and can be told to misbehave."""

import contextlib
import re
import socketserver
import threading
import time

IDENTITY = "hilbench,STAND-IN ATTENUATOR,0,1"
MOST_DB, STEP_DB = 110.0, 0.25
SLOW_S = 30.0
FAULTS = ("none", "slow", "stuck", "garbled", "babbling", "absent")

_HEADER = r":?(?:INP(?:UT)?:)?ATT(?:ENUATION)?"


class _Session(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        attenuator = self.server.attenuator
        with contextlib.suppress(OSError):
            while (line := self.rfile.readline()) and attenuator.fault != "absent":
                for command in line.decode(errors="replace").split(";"):
                    if (answer := attenuator.obey(command.strip())) is not None:
                        self._say(answer)

    def _say(self, answer):
        attenuator, until = self.server.attenuator, time.monotonic() + SLOW_S
        while attenuator.fault in ("slow", "babbling") and time.monotonic() < until:
            time.sleep(0.05)
            if attenuator.fault == "babbling":  # an answer that never ends
                self.wfile.write(b"0")
        self.wfile.write(
            b"\xfe\xff?\n" if attenuator.fault == "garbled" else f"{answer}\n".encode()
        )


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = allow_reuse_address = True


class Attenuator:
    """It starts at 0 dB. With `port` None, the cable has none, and nothing listens."""

    def __init__(self, port):
        self.loss_db, self.fault, self.address = 0.0, "none", None
        self.commands, self._errors = [], []  # all that was not a query; the error queue
        if port is not None:
            self._server = _Server(("127.0.0.1", port), _Session)
            self._server.attenuator = self
            threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
            self.address = f"TCPIP::127.0.0.1::{self._server.server_address[1]}::SOCKET"

    def inject(self, fault):
        if fault not in FAULTS or not self.address:
            raise ValueError(f"Start with --attenuator. Its faults are: {', '.join(FAULTS)}")
        self.fault = fault
        if fault == "absent":
            self._server.shutdown()
            self._server.server_close()

    def status(self):
        if not self.address:
            return {}
        return {"attenuation_db": self.loss_db, "attenuator_commands": self.commands[-100:]}

    def obey(self, command):
        """The answer to a query, or None."""
        upper = command.upper()
        if upper == "*IDN?":
            return IDENTITY
        if upper.lstrip(":") in ("SYST:ERR?", "SYSTEM:ERROR?"):
            return self._errors.pop(0) if self._errors else '+0,"No error"'
        if re.fullmatch(_HEADER + r"\?", upper):
            return f"{self.loss_db:+.6E}"
        self.commands.append(command)
        if upper == "*CLS":
            self._errors.clear()
        elif found := re.fullmatch(_HEADER + r" +([-+]?\d+\.?\d*(?:E[-+]?\d+)?) *(?:DB)?", upper):
            if not 0 <= (wanted_db := float(found[1])) <= MOST_DB:
                self._errors.append('-222,"Data out of range"')
            elif self.fault != "stuck":
                self.loss_db = round(wanted_db / STEP_DB) * STEP_DB
        else:
            self._errors.append('-113,"Undefined header"')
        return None
