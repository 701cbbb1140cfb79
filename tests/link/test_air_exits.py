"""However a program that transmits comes to its end, the transmitter is left silent."""

import json
import os
import signal
import sys

import pytest

from tests.devices.launch import Child, wait_until

# Each line of input forks a transmitting program, so that hilbench is imported only once.
PROGRAM = """
import json, os, select, sys
from tests.radios.pattern import endless, skip_silence

print("ready", flush=True)
while input() and (pid := os.fork()):
    print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)

air = endless(json.loads(sys.argv[1]))
air.__enter__()
skip_silence(air.pieces())
print("transmitting", os.getpid(), flush=True)
while not select.select([sys.stdin], [], [], 0.05)[0]:
    pass  # a signal that came just before a blocking read would wait for its end
if input() == "abandon":
    sys.exit(7)
try:
    raise SystemExit(9)
finally:
    air.__exit__(*sys.exc_info())
"""
ENDS = {"abandon": 7, "leave": 9} | {
    name: -getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP")
}


@pytest.mark.parametrize(
    "kind, cyclic",
    [
        ("pluto", False),
        ("pluto", True),
        ("usrp", False),
        pytest.param("soapy", False, marks=pytest.mark.slow),  # `usrp` runs all of its code
    ],
)
def test_every_exit_silences_the_transmitter(stand_in, kind, cyclic):
    radio = stand_in(kind)
    with Child(sys.executable, "-c", PROGRAM, json.dumps(radio.options(cyclic=cyclic))) as child:
        orders, answers = child.process.stdin, child.process.stdout
        for end, code in ENDS.items():
            print("fork", file=orders, flush=True)
            said, _, pid = answers.readline().partition(" ")
            assert said == "transmitting"
            wait_until(lambda: not radio.status()["silent"])
            assert radio.status()["cyclic"] == cyclic
            if code < 0:
                os.kill(int(pid), -code)
            else:
                print(end, file=orders, flush=True)
            assert int(answers.readline()) == code, end
            assert radio.status()["silent"], end
