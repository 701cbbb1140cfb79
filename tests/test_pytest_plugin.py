"""The `bench` fixture, in a pytest of its own, as an installed hilbench offers it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from defusedxml import ElementTree

EXAMPLE = Path(__file__).parents[1] / "examples" / "test_radio.py"
UNHAPPY = """
def test_noisy(bench):
    bench.check(ber=1e-3, snr_db=5)

def test_too_short(bench):
    bench.check(ber=1e-9, seconds=0.2, channel="awgn", doppler=0)

def test_no_limit(bench):
    bench.check()

def test_needs_hardware(bench):
    bench.check(ber=0.1, require_hardware=True)
"""
SIGNAL = """
CABLE = {"channel": "awgn", "doppler": 0, "ber": 0.01, "seconds": 0.5}

def test_level(bench):
    bench.check(limits={"snr_db": 24}, level_dbfs=(-15, -13), snr_db=25, **CABLE)

def test_offset(bench):
    bench.check(limits={"cfo_ppm": 1}, set={"cfo_hz": 4800}, **CABLE)

def test_a_range_is_no_setting(bench):
    bench.check(ber=0.1, snr_db=(20, 30))
"""
GAINS = """
def test_gains(bench):
    bench.check(ber=0.3, seconds=0.05, tx_gain_db=-20)

def test_run(bench):
    bench.run(frames=1)

def test_only_a_pluto(bench):
    bench.require("pluto")
"""
INTERRUPTED = """
import pathlib, signal
import hilbench.link.loop

def test_stopped(bench, monkeypatch):
    assert "<error" in pathlib.Path("j.xml").read_text()  # what a kill would leave
    process = hilbench.link.loop.Link.process

    def signalling(link, piece):
        process(link, piece)
        if link.position > 500_000:
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(hilbench.link.loop.Link, "process", signalling)
    bench.{call}

def test_next():
    pass
"""


def run_pytest(folder, *flags):
    """Each test's outcome, its message and its properties."""
    command = [sys.executable, "-m", "pytest", "--junitxml=j.xml", "--hilbench-out=kept", *flags]
    environment = os.environ | {"HILBENCH_LOCKS": str(folder)}
    with (folder / "printed.txt").open("w") as printed:
        subprocess.run(command, cwd=folder, env=environment, stdout=printed, timeout=300)
    found = {}
    for case in ElementTree.parse(folder / "j.xml").iter("testcase"):
        ends = [(end.tag, end.get("message")) for end in case if end.tag != "properties"]
        properties = {item.get("name"): item.get("value") for item in case.iter("property")}
        found[case.get("name")] = (*(ends[0] if ends else ("passed", "")), properties)
    return found


def test_on_the_emulator(tmp_path):
    shutil.copy(EXAMPLE, tmp_path)
    (tmp_path / "test_unhappy.py").write_text(UNHAPPY + GAINS + SIGNAL)
    found = run_pytest(tmp_path)
    outcomes = [outcome for outcome, *_ in found.values()]
    assert outcomes[-3:] == ["passed", "failure", "failure"]
    assert float(found["test_level"][2]["hilbench.snr_db"]) == pytest.approx(25, abs=0.1)
    assert "Beyond the limit: cfo_ppm" in found["test_offset"][1]
    assert "To limit it, write" in found["test_a_range_is_no_setting"][1]
    assert outcomes[:-3] == ["passed"] * 3 + ["skipped"] + ["failure"] * 4 + ["passed"] * 2 + [
        "skipped"
    ]
    _, message, properties = found["test_noisy"]
    assert "Beyond the limit: ber" in message
    assert (tmp_path / properties["hilbench.recording"]).exists()
    assert "INCONCLUSIVE" in found["test_too_short"][1]
    assert "needs a limit" in found["test_no_limit"][1]
    assert "Hardware is required" in found["test_needs_hardware"][1]

    for name in ("test_gains", "test_run"):
        properties = found[name][2]
        assert properties["hilbench.radio"] == "emulated"
        assert properties["hilbench.hardware"] == "false"
    printed = (tmp_path / "printed.txt").read_text()
    assert "9 tests ran on emulated (no hardware)" in printed
    assert "\nWarning: radio.tx_gain_db has no effect" in printed.partition("= hilbench =")[2]


@pytest.mark.slow
def test_required_hardware_turns_passes_and_skips_on_the_emulator_into_failures(tmp_path):
    (tmp_path / "test_gains.py").write_text(GAINS)
    found = run_pytest(tmp_path, "--hilbench-require-hardware")
    assert [(o, "emulated" in message) for o, message, _ in found.values()] == [
        ("failure", True)
    ] * 3


@pytest.mark.slow
def test_an_empty_radio_flag_does_not_mean_the_emulator(tmp_path):
    (tmp_path / "test_gains.py").write_text(GAINS)
    outcome, message, _ = run_pytest(tmp_path, "--hilbench-bench=")["test_gains"]
    assert (outcome, "--hilbench-bench is empty" in message) == ("error", True)


@pytest.mark.parametrize(
    "call, evidence",
    [
        ("check(ber=1e-3, min_seconds=30, snr_db=5)", "errors in"),
        pytest.param("run(seconds=30)", "interrupted after", marks=pytest.mark.slow),
    ],
)
def test_a_signal_fails_the_test_and_ends_the_session(tmp_path, call, evidence):
    (tmp_path / "j.xml").write_text("<testsuites/>")
    (tmp_path / "test_stopped.py").write_text(INTERRUPTED.format(call=call))
    [(outcome, message, _)] = run_pytest(tmp_path).values()
    assert (outcome, evidence in message) == ("failure", True), message


def test_on_the_radio_of_a_bench_file(tmp_path, stand_in):
    radio = stand_in("pluto")
    shutil.copy(EXAMPLE, tmp_path)
    (tmp_path / "pytest.ini").write_text("[pytest]\nhilbench_bench = bench.toml")
    (tmp_path / "bench.toml").write_text(
        "frequency = 2.4e9\ntx_gain_db = -20\nrx_gain_db = 40\nstall_seconds = 30\n"
        "queue_seconds = 30\nuse_calibration = false"
    )
    flags = "--hilbench-radio", radio.uri, "-k", "oscillator or w-ble"
    found = run_pytest(tmp_path, *flags, "--hilbench-require-hardware")
    assert [p["hilbench.radio_serial"] for *_, p in found.values()] == ["STANDIN0"] * 2
    assert [(o, p["hilbench.radio"]) for o, _, p in found.values()] == [("passed", radio.uri)] * 2
    radio.tell("disconnect", 600)
    assert ["BenchFault" in message for _, message, _ in run_pytest(tmp_path, *flags).values()] == [
        True
    ] * 2
