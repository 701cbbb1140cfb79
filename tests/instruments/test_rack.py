"""Instruments are set before a transmitter starts, watched, and left safe after it stops."""

import json
import os
import signal
import sys
import threading

import pytest

import hilbench
from hilbench import BenchFault, ConfigError
from hilbench.config import resolve
from hilbench.core.events import Start
from hilbench.link.air.instruments import instruments_set, radios_locked
from tests.devices.launch import Child, wait_until
from tests.instruments.benches import attenuator_bench, wire

QUICK = "timeout_s = 0.3"
ZMQ = {"radio": "zmq:tx=tcp://127.0.0.1:9,rx=tcp://127.0.0.1:9"}  # named, and never opened


def test_a_run_sets_it_reads_it_back_and_leaves_it_safe(tmp_path, attenuator):
    radio, bench = wire(attenuator, snr_db=40), attenuator_bench(tmp_path, attenuator.address)
    summary = hilbench.run(
        bench, radio=radio, frames=20, out=tmp_path / "run", set={"attenuation_db": 22.25}
    )
    assert summary.snr_db == pytest.approx(17.75, abs=0.3)
    assert radio.log == [("open", 22.25), ("silent", 22.25)]
    assert attenuator.commands == ["ATT 22.25", "ATT 110"]
    logged = json.loads((tmp_path / "run/run.json").read_text())["radio"]["instruments"]
    reading = {"attenuation_db": {"value": 22.25, "answer": "+2.225000E+01"}}
    assert logged["attenuator"]["settings"] == reading
    assert "STAND-IN" in logged["attenuator"]["identity"]


@pytest.mark.parametrize(
    "fault, words, commands",
    [
        ("absent", "cannot be reached", []),
        ("slow", r"did not answer '\*IDN\?' within 0.3 s", []),
        ("babbling", "did not answer", []),
        ("garbled", "so it was sent no command", []),
        ("stuck", r"answers 'ATT\?' with '\+0.000000E\+00'.*should be 5", ["ATT 5", "ATT 110"]),
    ],
)
def test_a_fault_at_the_start_opens_no_radio(tmp_path, attenuator, fault, words, commands):
    radio, bench = wire(attenuator), attenuator_bench(tmp_path, attenuator.address, QUICK)
    attenuator.inject(fault)
    with pytest.raises(BenchFault, match=f"attenuator at TCPIP.*{words}"):
        hilbench.run(bench, radio=radio, frames=2, set={"attenuation_db": 5})
    assert (radio.log, attenuator.commands) == ([], commands)


def test_another_instrument_at_the_address_is_sent_nothing(tmp_path, attenuator):
    bench = attenuator_bench(tmp_path, attenuator.address, 'identity = "8494G"\nsetup = "*RST"')
    with pytest.raises(BenchFault, match=r"STAND-IN.*not with '8494G'"):
        hilbench.run(bench, radio=wire(attenuator), frames=2)
    assert attenuator.commands == []


def test_a_bad_address_is_bad_input(tmp_path):
    with pytest.raises(ConfigError, match="no VISA resource name"):
        hilbench.run(attenuator_bench(tmp_path, "127.0.0.1:5025"), radio=wire(), frames=2)


@pytest.mark.parametrize("frames", [10, None], ids=["at its end", "in its course"])
def test_a_knob_that_is_turned_during_a_run_is_a_fault(tmp_path, attenuator, frames):
    def turn(event):
        if type(event) is Start:
            attenuator.loss_db = 3

    radio, bench = wire(attenuator), attenuator_bench(tmp_path, attenuator.address)
    with pytest.raises(BenchFault, match="should be 0"):
        hilbench.run(bench, radio=radio, frames=frames, on_event=turn)
    assert attenuator.loss_db == 110
    assert radio.log[-1][1] != 110  # the transmitter was silent first


def test_a_suite_holds_it_from_case_to_case(tmp_path, attenuator):
    attenuator_bench(tmp_path, attenuator.address)
    (tmp_path / "suite.toml").write_text(
        'bench = "bench.toml"\n[[case]]\nmatrix.attenuation_db = [10, 35]\n'
        "limits.ber = 1e-3\nseconds = 0.2\nkeep_samples = false"
    )
    result = hilbench.regress(
        tmp_path / "suite.toml", radio=wire(attenuator, snr_db=40), out=tmp_path / "night"
    )
    assert [case.verdict for case in result.cases] == ["pass", "fail"]
    assert attenuator.commands == ["ATT 10", "ATT 35", "ATT 110"]


def test_two_jobs_cannot_share_one(tmp_path, attenuator):
    bench, refusals = attenuator_bench(tmp_path, attenuator.address), []

    def other_job():
        with pytest.raises(BenchFault, match="Another job holds the instrument") as refusal:
            hilbench.run(bench, radio=wire(attenuator), frames=2)
        refusals.append(refusal)

    with radios_locked([resolve(bench, ZMQ)]):
        (thread := threading.Thread(target=other_job)).start()
        thread.join()
    assert len(refusals) == 1
    assert attenuator.commands == []


PROGRAM = """
import select, sys
from hilbench.config import resolve
from hilbench.link.air.instruments import instruments_set

held = instruments_set(resolve(sys.argv[1], {"radio": sys.argv[2]}))
held.__enter__()
print("set", flush=True)
while not select.select([sys.stdin], [], [], 0.05)[0]:
    pass
"""


@pytest.mark.parametrize(
    "end",
    ["exit", "SIGTERM", *(pytest.param(s, marks=pytest.mark.slow) for s in ("SIGINT", "SIGHUP"))],
)
def test_every_exit_leaves_it_safe(tmp_path, attenuator, end):
    bench = attenuator_bench(tmp_path, attenuator.address)
    with Child(sys.executable, "-c", PROGRAM, bench, ZMQ["radio"]) as child:
        if end == "exit":
            print(file=child.process.stdin, flush=True)
        else:
            child.process.send_signal(getattr(signal, end))
        assert child.process.wait(60) == (0 if end == "exit" else -getattr(signal, end))
    assert attenuator.commands == ["ATT 0", "ATT 110"]


def test_one_that_cannot_be_made_safe_says_so(tmp_path, attenuator):
    settings = resolve(attenuator_bench(tmp_path, attenuator.address), ZMQ)
    refusal = "did not confirm its safe state, attenuation_db = 110"
    with pytest.raises(BenchFault, match=refusal), instruments_set(settings):
        attenuator.inject("stuck")


SUPPLY = """
[instruments.supply]
address = "GPIB::9::INSTR"
identity = "SCPI,MOCK"
rail = {set = "INST {}", get = "INST?", choices = ["P6V", "P25V"], safe = "P6V", value = "p25v"}
voltage_v = {set = ":VOLT:IMM:AMPL {:.3f}", get = ":VOLT:IMM:AMPL?", min = 1, max = 9, safe = 1}
output = {set = "OUTP {}", get = "OUTP?", choices = [0, 1], safe = 0, value = 1}
"""


def test_the_supply_that_pyvisa_sim_ships(tmp_path, monkeypatch):
    import pyvisa

    monkeypatch.setenv("PYVISA_LIBRARY", "@sim")
    monkeypatch.setenv("HILBENCH_LOCKS", str(tmp_path))
    (bench := tmp_path / "bench.toml").write_text(SUPPLY)
    supply = pyvisa.ResourceManager().open_resource(
        "GPIB::9::INSTR", read_termination="\n", write_termination="\n"
    )
    with instruments_set(resolve(bench, ZMQ | {"set": {"voltage_v": 3.3}})) as in_use:
        readings = in_use.readings["supply"]["settings"].values()
    assert [reading["answer"] for reading in readings] == ["P25V", "+3.30000000E+00", "1"]
    assert [supply.query(query) for query in ("OUTP?", "INST?")] == ["0", "P6V"]
    beyond_its_range = resolve(bench, ZMQ | {"set": {"voltage_v": 8}})
    with pytest.raises(BenchFault, match="should be 8"), instruments_set(beyond_its_range):
        pytest.fail("It was switched on.")


def test_a_serial_instrument_that_acknowledges(tmp_path, monkeypatch):
    controller, port = os.openpty()
    heard = []

    def serve():
        with os.fdopen(controller, "r+b", buffering=0) as line:
            for command in iter(line.readline, b""):
                if command == b"bye\n":
                    return
                heard.append(command)
                sets = [each for each in heard if b"?" not in each]
                line.write(b"\r\n" + (sets[-1][4:] if b"?" in command else b"OK\r\n"))

    (thread := threading.Thread(target=serve, daemon=True)).start()
    monkeypatch.setenv("HILBENCH_LOCKS", str(tmp_path))
    more = 'identify = ""\nacknowledges = true\ntermination = "crlf"\nbaud_rate = 115200'
    bench = attenuator_bench(tmp_path, f"ASRL{os.ttyname(port)}::INSTR", more)
    with instruments_set(resolve(bench, ZMQ | {"set": {"attenuation_db": 6}})):
        pass
    os.write(port, b"bye\n")
    wait_until(lambda: not thread.is_alive())
    os.close(port)
    assert [each for each in heard if b"?" not in each] == [b"ATT 6\r\n", b"ATT 110\r\n"]
