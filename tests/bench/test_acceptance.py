"""On a cable, `doctor` passes a healthy radio, and names each fault of another."""

import json
from pathlib import Path

import msgspec
import numpy as np
import pytest

import hilbench
from hilbench.bench import doctor_radio
from hilbench.bench.acceptance import stream_checks
from hilbench.bench.acceptance.check import NAMES
from hilbench.bench.acceptance.interruptions import Interruption, Streamed
from hilbench.bench.doctor import Checkup
from hilbench.core.stream import Gap
from tests.helpers import as_flags, cli, cli_in_process

slow = pytest.mark.slow
# The clock waits out a busy machine, but not the doctor's own pauses.
CABLE = {"loss_db": 40, "patience": 0.45}


@pytest.fixture(autouse=True)
def untimed(monkeypatch):
    """A busy machine slows a stand-in's clock, so only gaps may fail a rate here."""
    monkeypatch.setattr(doctor_radio, "KEEPING_UP", 0)
    monkeypatch.setattr(doctor_radio, "DOUBLINGS", 0)


def options_for(radio, **more):
    found = {"tx_gain_db": None, "rx_gain_db": None}
    return radio.options(**found, cable_loss_db=40, seconds=0.1) | more


def examined(stand_in, kind, profile="mobile", **flags):
    radio = stand_in(kind, **CABLE | flags)
    checkup = hilbench.doctor(**options_for(radio, profile=profile))
    assert [check.name for check in checkup.radio.checks] == list(NAMES)
    assert "stuck_on" in flags or all(state["silent"] for state in radio.tell("status"))
    return checkup, {check.name: check for check in checkup.radio.checks}


def having(checks, verdict):
    return {name for name, check in checks.items() if check.verdict == verdict}


def test_a_healthy_usrp_passes_every_check(stand_in):
    checkup, checks = examined(stand_in, "usrp", "mobile-mimo", channels=2, ppm=5)
    assert having(checks, "pass") == set(NAMES), checks
    health = checkup.radio
    assert checkup.passed and not health.diagnosis and not health.clipped_share
    assert health.frequency_offset_hz == pytest.approx(-12_000, abs=5)
    assert health.cable_level_dbfs == pytest.approx(-17, abs=0.5)


@pytest.mark.parametrize(
    "kind, flags, warned",
    [
        pytest.param("pluto", {"state": "lte"}, set(), marks=slow),
        pytest.param("soapy", {"model": "lime"}, set(), marks=slow),
        pytest.param("usrp", {"model": "ubx"}, set(), marks=slow),
        pytest.param("hackrf", {}, set(), marks=slow),
        pytest.param("rtlsdr", {}, {"timestamps"}, marks=slow),
    ],
    ids=["pluto", "lime", "ubx", "hackrf", "rtlsdr"],
)
def test_other_healthy_radios_pass(stand_in, kind, flags, warned):
    checkup, checks = examined(stand_in, kind, **flags)
    assert checkup.passed and having(checks, "warn") == warned, checks
    assert having(checks, "skipped") <= {"timestamps", "channel-alignment"}


@pytest.mark.slow
def test_a_two_channel_pluto_passes_on_its_preset_although_usb_carries_one_way_only(stand_in):
    radio = stand_in("pluto", channels=2, usb_rate=4e6, state="boot", **CABLE)
    options = options_for(radio, preset="pluto-2ch-cabled", profile="mobile-mimo")
    options["set"] |= {"buffer_samples": 16384}  # a shorter queue takes a shorter pause
    checkup = hilbench.doctor(**options)
    checks = {check.name: check for check in checkup.radio.checks}
    assert having(checks, "pass") == set(NAMES) - {"timestamps"}, checks
    assert checkup.passed and "ran at 0.96 MS/s" in checks["streaming-rate"].finding


@slow
@pytest.mark.parametrize("profile", ["wifi", "paper-ofdm"])
def test_a_profile_that_cannot_transmit_skips_only_the_link(stand_in, profile):
    radio = stand_in("soapy", **CABLE)
    checkup = hilbench.doctor(**options_for(radio, profile=profile, sample_rate=1.92e6))
    assert checkup.passed and checkup.radio.checks[-1].verdict == "skipped"


def test_a_plutos_faults_are_each_named_and_measured(stand_in):
    faults = {"hide_overflows": True, "hide_underruns": True, "stuck_on": True, "ppm": 80}
    checkup, checks = examined(stand_in, "pluto", tx_dc=0.03, rx_iq_gain_db=0.5, **faults)
    assert checkup.passed is False
    assert having(checks, "fail") == {"oscillator", "leakage", "loss-reporting", "silence"}
    assert "an overflow lost samples and an underrun" in checks["loss-reporting"].finding
    leaks = checks["leakage"].measured
    assert leaks["tx_leakage_dbc"] == pytest.approx(20 * np.log10(0.03) + 14, abs=0.2)
    assert leaks["rx_image_dbc"] == pytest.approx(20 * np.log10(0.5 / 17.37), abs=0.2)
    assert checks["silence"].finding in checkup.radio.diagnosis


@pytest.mark.slow
def test_two_channels_faults_are_each_named_and_measured(stand_in):
    faults = {"skew_samples": 3, "wrong_timestamps": True, "rx_filter_hz": "600k"}
    _, checks = examined(stand_in, "soapy", "mobile-mimo", channels=2, **faults)
    assert having(checks, "fail") == {"passband", "channel-alignment", "link"}
    assert having(checks, "warn") == {"timestamps"}
    assert checks["channel-alignment"].measured["skew_samples"] == pytest.approx(3, abs=0.05)
    assert abs(checks["passband"].measured["at_hz"]) > 600e3


@pytest.mark.parametrize(
    "flags, name, words",
    [
        pytest.param({"usb_rate": 3e6}, "streaming-rate", "ran at 0.96 MS/s", marks=slow),
        pytest.param({"loss_db": 150}, "signal", "does not hear", marks=slow),
        pytest.param({"extra_noise_db": 40}, "signal", "weak against the noise", marks=slow),
        pytest.param({"amplifier_backoff_db": 2}, "signal", "distorted", marks=slow),
        pytest.param({"agc_step_db": 3, "agc_hold_s": 0.03}, "steady-level", "steps", marks=slow),
        pytest.param({"channel": "flat", "doppler": 0.002}, "steady-level", "fader", marks=slow),
        pytest.param({"rx_dc": 0.03}, "leakage", "receiver's DC", marks=slow),
        pytest.param({"tx_iq_phase_deg": 8}, "leakage", "transmitter's IQ", marks=slow),
        pytest.param({"echo_db": -3, "echo_delay_us": 3}, "passband", "reflection", marks=slow),
        pytest.param({"tone_db": -5, "tone_hz": "200k"}, "link", "tone at +200", marks=slow),
        pytest.param({"impulse_db": 20}, "link", "Impulses", marks=slow),
        pytest.param({"hide_overflows": True}, "loss-reporting", "an overflow", marks=slow),
        pytest.param({"hide_underruns": True}, "loss-reporting", "an underrun", marks=slow),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict) else "",
)
def test_one_fault_is_named(stand_in, flags, name, words):
    checkup, checks = examined(stand_in, "soapy", no_timestamps=True, **flags)
    assert checkup.passed is False
    assert checks[name].verdict in ("warn", "fail") and words in checks[name].finding, checks


def test_timestamps_that_misstate_a_gap_fail():
    unread = Interruption(moved=True, slip=-512, gaps=[Gap(9000, "overflow")], underruns=0, skew=0)
    check = stream_checks.timestamps(Streamed(np.zeros(0), unread, unread, "exact"))
    assert check.verdict == "fail" and "512 samples" in check.finding


def test_the_rates_are_tried_until_one_fails(stand_in, monkeypatch):
    monkeypatch.setattr(doctor_radio, "DOUBLINGS", 5)
    health = hilbench.doctor(**stand_in("soapy", usb_rate=5e6).options(seconds=0.1)).radio
    assert [trial.sustained for trial in health.trials] == [True, True, False]
    assert health.sustainable_rate_hz == 3.84e6
    assert health.level_dbfs == pytest.approx(-65, abs=1)


def test_the_command_exits_with_1_and_writes_one_file(stand_in, tmp_path):
    radio, out = stand_in("soapy", usb_rate=5e5, **CABLE), tmp_path / "radio.json"
    done = cli("doctor", *as_flags(options_for(radio, out=out)))
    assert done.returncode == 1 and "FAILS the acceptance test" in done.stdout
    assert "has no effect" not in done.stderr.replace("use_calibration has no effect", "")
    stored = json.loads(out.read_text())
    assert stored["radio"]["checks"][0]["verdict"] == "fail" and stored["passed"] is False
    assert stored["radio"]["tx"]["serial"] == "STANDIN0" and stored["libraries"]
    assert [path.name for path in tmp_path.iterdir()] == ["radio.json"]

    radio.tell("disconnect", 600)
    assert cli_in_process("doctor", *as_flags(options_for(radio, out=out))).returncode == 2
    assert (
        cli_in_process("doctor", *as_flags(options_for(radio, out=out, force=True))).returncode == 3
    )
    assert "Cannot open" in json.loads(out.read_text())["fault"]


def test_a_radio_that_dies_midway_leaves_the_checks_so_far(stand_in, monkeypatch):
    radio, checks_of = stand_in("soapy", **CABLE), doctor_radio.cable_checks

    def unplugging(*arguments):
        radio.tell("disconnect", 600)
        return checks_of(*arguments)

    monkeypatch.setattr(doctor_radio, "cable_checks", unplugging)
    checkup = hilbench.doctor(**options_for(radio))
    assert checkup.passed is None and "Cannot open" in checkup.fault
    verdicts = {check.name: check.verdict for check in checkup.radio.checks}
    assert (verdicts["leakage"], verdicts["link"]) == ("pass", "skipped")


def test_a_stored_checkup_keeps_its_keys():
    sample = Path(__file__).parents[1] / "formats/doctor-1.json"
    checkup = msgspec.json.decode(sample.read_bytes(), type=Checkup)
    again = json.loads(msgspec.json.encode(checkup))
    assert json.loads(sample.read_text()).items() <= again.items()
    assert checkup.version == 1 and checkup.passed
