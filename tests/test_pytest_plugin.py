"""The `bench` fixture, in a pytest of its own, as an installed hilbench offers it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from defusedxml import ElementTree

EXAMPLE = Path(__file__).parents[1] / "examples" / "test_radio.py"
UNHAPPY = """
def test_noisy(bench):
    bench.check(ber=1e-3, snr_db=5)

def test_too_short(bench):
    bench.check(ber=1e-9, seconds=0.2, channel="awgn", doppler=0)

def test_no_limit(bench):
    bench.check()
"""


def run_pytest(folder, *flags):
    """Each test's outcome, its message and its properties."""
    command = [sys.executable, "-m", "pytest", "--junitxml=j.xml", "--hilbench-out=kept", *flags]
    environment = os.environ | {"HILBENCH_LOCKS": str(folder)}
    subprocess.run(command, cwd=folder, env=environment, capture_output=True, timeout=300)
    found = {}
    for case in ElementTree.parse(folder / "j.xml").iter("testcase"):
        ends = [(end.tag, end.get("message")) for end in case if end.tag != "properties"]
        properties = {item.get("name"): item.get("value") for item in case.iter("property")}
        found[case.get("name")] = (*(ends[0] if ends else ("passed", "")), properties)
    return found


def test_on_the_emulator(tmp_path):
    shutil.copy(EXAMPLE, tmp_path)
    (tmp_path / "test_unhappy.py").write_text(UNHAPPY)
    found = run_pytest(tmp_path)
    assert [outcome for outcome, *_ in found.values()] == ["passed"] * 3 + ["skipped"] + [
        "failure"
    ] * 3
    _, message, properties = found["test_noisy"]
    assert "Beyond the limit: ber" in message
    assert (tmp_path / properties["hilbench.recording"]).exists()
    assert "INCONCLUSIVE" in found["test_too_short"][1]
    assert "needs a limit" in found["test_no_limit"][1]


def test_on_the_radio_of_a_bench_file(tmp_path, stand_in):
    radio = stand_in("pluto")
    shutil.copy(EXAMPLE, tmp_path)
    (tmp_path / "pytest.ini").write_text("[pytest]\nhilbench_bench = bench.toml")
    (tmp_path / "bench.toml").write_text(
        "frequency = 2.4e9\ntx_gain_db = -20\nrx_gain_db = 40\nstall_seconds = 30\n"
        "queue_seconds = 30\nuse_calibration = false"
    )
    flags = "--hilbench-radio", radio.uri, "-k", "oscillator or w-ble"
    found = run_pytest(tmp_path, *flags)
    assert [(o, p["hilbench.radio"]) for o, _, p in found.values()] == [("passed", radio.uri)] * 2
    radio.tell("disconnect", 600)
    assert ["BenchFault" in message for _, message, _ in run_pytest(tmp_path, *flags).values()] == [
        True
    ] * 2
