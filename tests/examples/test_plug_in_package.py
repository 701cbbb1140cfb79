"""examples/plug_ins, installed by pip and found through its entry points."""

import ast
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from scipy.special import erfc

import hilbench
from tests.docs.pages import ROOT, Terminal, commands
from tests.helpers import cli_in_process, cli_json

PACKAGE = ROOT / "examples/plug_ins"
PATIENCE = "--set", "stall_seconds=30", "--set", "queue_seconds=30"  # for a busy machine


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plug_ins")
    source, site = shutil.copytree(PACKAGE, folder / "source"), folder / "site"
    offline = "--no-index", "--no-deps", "--no-build-isolation"
    pip = sys.executable, "-m", "pip", "install", "--quiet"
    subprocess.run([*pip, *offline, "--target", site, source], check=True)
    return site


@pytest.fixture
def installed(site, tmp_path, monkeypatch):
    """For the commands that a test starts. This process does not see the package."""
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)


def qpsk_ber(esn0):
    return erfc(np.sqrt(esn0 / 2)) / 2


def test_it_uses_public_names_alone():
    used = set()
    for path in PACKAGE.glob("*/*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert not node.module.startswith("hilbench")
            elif isinstance(node, ast.Import):
                assert not any(alias.name.startswith("hilbench.") for alias in node.names)
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "hilbench":
                used.add(node.attr)
    assert {"GridFamily", "Grid", "Scenario", "Radio"} < used < set(hilbench.__all__)


def test_its_names_are_unknown_until_it_is_installed():
    assert "Unknown" in cli_in_process("run", "--family", "scattered", "--frames", 1).stderr


@pytest.mark.slow
def test_the_family_live_and_replayed(installed):
    link = "--profile", "scattered-eva", "--set", "parameters=pilot_spacing=6"
    receivers = "--receivers", "w-ble,turbo,one-tap,mrc"
    live = cli_json("run", *link, *receivers, "--frames", 30, "--record", "a.sigmf-meta")
    assert (live["frames_received"], live["diagnosis"], live["warnings"]) == (30, [], [])
    assert live["bits"] < 30 * 3376  # which the wider default spacing carries
    assert live["snr_db"] == pytest.approx(30, abs=1)
    assert live["doppler_hz"] == pytest.approx(750, rel=0.2)
    turbo, one_tap, mrc = (score["bit_errors"] for score in live["compared"])
    assert 2 * turbo < live["bit_errors"] < one_tap / 8
    assert mrc == pytest.approx(one_tap, abs=3)  # with one antenna, they are the same receiver

    # The recording holds the family's name and its parameters.
    assert cli_json("replay", "a.sigmf-meta")["bit_errors"] == live["bit_errors"]
    assert cli_json("inspect", "a.sigmf-meta")["frames"] == {"scattered-eva": 30}


@pytest.mark.slow
def test_the_family_and_the_channel_follow_their_formulas_in_a_sweep(installed):
    told = "--csi", "true", "--receiver", "one-tap", "--doppler", 0, "--set", "frames_per_draw=1"
    options = "--channel", "awgn,two-rays", "--esn0-db", 6, "--blocks", 2000, "--workers", 2
    cable, rays = cli_json("sweep", "--family", "scattered", *told, *options)["points"]
    esn0, angles = 10**0.6, np.linspace(0, 2 * np.pi, 1000, endpoint=False)
    assert cable["ber"] == pytest.approx(qpsk_ber(esn0), rel=0.04)
    assert rays["ber"] == pytest.approx(qpsk_ber(esn0 * (1 + np.cos(angles))).mean(), rel=0.04)


def test_the_channel_live(installed):
    live = cli_json("run", "--channel", "two-rays", "--doppler-hz", 600, "--frames", 60)
    assert (live["frames_received"], live["warnings"]) == (60, [])
    # hilbench reports √2 times the root-mean-square shift, and both rays are shifted fully.
    assert live["doppler_hz"] == pytest.approx(600 * 2**0.5, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("link", ["--family=scattered", "--profile=mobile"])
def test_the_estimator_live_and_in_a_sweep(installed, link):
    """Straight lines keep two thirds of a pilot's noise, which the built-in estimator averages."""
    cable = link, "--channel", "awgn", "--doppler", 0, "--snr-db", 6, "--receiver", "one-tap"
    estimators = "--estimator", "lmmse,interpolated"
    built_in, own = cli_json("sweep", *cable, *estimators, "--blocks", 600)["points"]
    live = cli_json("run", *cable, "--estimator", "interpolated", "--frames", 40)
    assert 1.1 * built_in["ber"] < own["ber"] < 2.6 * built_in["ber"]
    assert live["ber"] == pytest.approx(own["ber"], rel=0.1)


@pytest.mark.slow
def test_the_radio_live_and_in_a_suite(installed, tmp_path):
    radio = "--radio", "loopback:20", *PATIENCE
    live = cli_json("run", *radio, "--sample-rate", "400k", "--frames", 20, "--tx-gain-db", 3)
    assert (live["frames_received"], live["bit_errors"], live["samples_lost"]) == (20, 0, 0)
    assert live["level_dbfs"] == pytest.approx(-14 - 20, abs=0.1)
    assert [warning.split()[0] for warning in live["warnings"]] == ["radio.tx_gain_db"]

    (tmp_path / "suite.toml").write_text(
        'seconds = 1\n[[case]]\nname = "own"\nlimits = { ber = 1e-2 }\n'
        'settings = { family = "scattered", code = "repeat-3", sample_rate = 2e5 }\n'
    )
    assert cli_json("regress", "suite.toml", *radio)["verdict"] == "pass"


def test_one_bench_file_names_them_all_for_a_run_and_a_sweep(installed, tmp_path):
    (tmp_path / "own.toml").write_text(
        'family = "scattered"\nestimator = "interpolated"\nreceiver = "mrc"\ncode = "repeat-3"\n'
        'channel = "two-rays"\ndoppler = 0.02\nsnr_db = 15\nsample_rate = 2e5\n'
        '[radio]\nuri = "loopback"\n'
    )
    live = cli_json("run", "own.toml", "--frames", 30, *PATIENCE)
    assert (live["receiver"], live["frames_received"], live["warnings"]) == ("mrc", 30, [])
    assert live["ber"] < live["raw_ber"] / 10

    swept = cli_json("sweep", "own.toml", "--blocks", 600, "--workers", 2)
    assert swept["points"][0]["ber"] < live["raw_ber"] / 10
    assert swept["warnings"] == ["radio.uri has no effect: a sweep opens no radio without --radio."]


def test_the_guide_to_extending(installed, tmp_path):
    terminal = Terminal(tmp_path)
    install, *typed = commands(ROOT / "docs/guides/extending.md", "console")
    assert install == "pip install ./examples/plug_ins" and len(typed) > 2
    for command in typed:
        printed = terminal.type(f"{command} {' '.join(PATIENCE) * ('--radio' in command)}")
        assert "BER" in printed and "Warning" not in printed, printed
