"""How limits are written, and level, SNR, frequency error, frame errors and underruns."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from defusedxml import ElementTree

import hilbench
from hilbench.bench.regression.judge import Judge
from hilbench.bench.regression.limits import Effort
from hilbench.bench.regression.running_mean import RunningMean
from hilbench.bench.regression.underruns import check_underruns
from hilbench.core import events
from hilbench.core.results import CaseResult, Check
from tests.bench.regression.suites import CABLE, checks_of, limited

HALF_A_SECOND = f"seconds = 0.5\nkeep_samples = false\n[[case]]\n{CABLE}"


@pytest.mark.parametrize(
    "typed, ends",
    [
        ("level_dbfs = [-20, -14]", (-20, -14)),
        ("level_dbfs = { min = -20, max = '-14 dBFS' }", (-20, -14)),
        ("level_dbfs.lower = -20", (-20, None)),
        ("level_dbfs = ['none', -14]", (None, -14)),
        ("level_dbfs = '-20 to -14 dBFS'", (-20, -14)),
        ("level_dbfs = '-20..-14'", (-20, -14)),
        ("level_dbm = '−57.1 dBm ± 0.3 dB'", (-57.4, -56.8)),
        ("snr_db = 20", (20, None)),
        ("snr_db = '<= 20 dB'", (None, 20)),
        ("evm_db = '>-30'", (-30, None)),
        ("cfo_hz = '2 kHz'", (-2000, 2000)),
        ("cfo_hz = '0 to 2 kHz'", (0, 2000)),
        ("cfo_ppm = '+/- 500 ppb'", (-0.5, 0.5)),
        ("ber = '1e-4 to 1e-2'", (1e-4, 1e-2)),
        ("underruns = 0", (None, 0)),
        ("aclr_db = '45 dBc'", (45, None)),
        ("sensitivity_dbm = -90", (None, -90)),
    ],
)
def test_ways_to_write_a_limit(typed, ends):
    assert [*limited(**tomllib.loads(typed)).values()] == [ends]


@pytest.mark.parametrize(
    "typed, complaint",
    [
        ("level_dbfs = -17", "which end"),
        ("level_dbfs = '± 1'", "value before"),
        ("level_dbfs = [-14, -20]", "lower end first"),
        ("level_dbfs = [-14]", "two ends"),
        ("level_dbfs = {}", "no end"),
        ("level_dbfs = { mn = 1 }", "Did you mean 'min'"),
        ("level_dbfs = { min = -9, lower = -8 }", "twice"),
        ("level_dbfs = ['-20 dBm', '-10 dBm']", "must be a number"),
        ("snr_db = nan", "must be a number"),
        ("snr_db = true", "must be a number"),
        ("cfo_hz = -500", "which end"),
        ("cfo_hz = '2 ppm'", "limit cfo_ppm"),
        ("cfo_hz = '1 to 2 kHz'", "on both"),
        ("underruns = 0.5", "whole number"),
        ("aclr_db = -45", "positive"),
        ("level_dbm = [-60, -50]", "no gains or ports"),
    ],
)
def test_a_limit_that_could_be_misread_is_refused(suite, typed, complaint):
    with pytest.raises(hilbench.ConfigError, match=complaint):
        hilbench.regress(suite(f"[[case]]\nlimits.{typed}"))


def test_each_end_decides_against_what_the_emulator_was_told(suite):
    """It sends at -14 dBFS, and 2,400 Hz is 1 ppm of the frequency that it assumes."""
    limits = (
        "limits = { ber = 0.01, level_dbfs = [-21, -19], snr_db = 24.5, cfo_hz = '3 kHz', "
        "cfo_ppm = { max = -1.1 }, underruns = 0, evm_db.min = -20, fer = 0.1 }"
    )
    link = {"snr_db": 25, "set": {"gain_db": -6, "cfo_hz": -2400}}
    [case] = hilbench.regress(suite(HALF_A_SECOND + limits), junit="j.xml", **link).cases
    assert case.reason == "Beyond the limit: evm_db and cfo_ppm."
    checks = checks_of(case)
    assert {checks[name].verdict for name in ("level_dbfs", "snr_db", "cfo_hz", "fer")} == {"pass"}
    for name, truth, within in (("snr_db", 25, 0.4), ("cfo_hz", -2400, 20), ("cfo_ppm", -1, 0.01)):
        low, high = checks[name].interval
        assert truth - within < low < truth < high < truth + within
    assert checks["level_dbfs"].measured == pytest.approx(-20, abs=0.03)
    xml = ElementTree.parse("j.xml")
    assert float(xml.find(".//property[@name='level_dbfs']").get("value")) < -19
    assert "limits -21 to -19: pass" in xml.find(".//failure").text


def test_what_is_on_the_limit_or_cannot_be_measured_is_inconclusive(suite):
    path = suite(HALF_A_SECOND + "limits = { ber = 0.01, snr_db = 25 }")
    [close] = hilbench.regress(path, snr_db=25).cases
    assert (close.verdict, "did not tell snr_db" in close.reason) == ("inconclusive", True)
    [noiseless] = hilbench.regress(path, snr_db=200).cases
    assert (noiseless.verdict, "gives no SNR" in noiseless.reason) == ("inconclusive", True)


@pytest.mark.parametrize("statuses, memory", [(3, 0), (6, 0), (180, 0.7)])
def test_an_interval_holds_the_true_mean_as_often_as_it_says(statuses, memory):
    """With `memory`, each status is much like the one before, as in slow fading."""
    rng, held = np.random.default_rng(0), 0
    for _ in range(400):
        powers = (
            np.convolve(rng.normal(0, 0.1, statuses + 19), memory ** np.arange(20), "valid") + 1
        )
        mean = RunningMean(in_db=True, resolution=0)
        for count, total in enumerate(np.cumsum(powers), 1):
            mean.add(60 * count, 10 * np.log10(total / count))
        low, high = mean.interval(0.9)
        held += low < 0 < high
    assert 345 <= held <= 380


def test_a_failed_crc_is_a_frame_error_but_no_loss():
    def verdict(**limits):
        judge = Judge(limited(**limits), Effort(), 1000)
        for number in range(2000):
            judge(events.Frame("r", 0, 0.0, number, 0, -30.0, crc_ok=number % 10 > 0))
        judge(events.End("r", 0, 5.0, 0.0, hilbench.Summary(receiver="")))
        return judge.verdict

    found = verdict(frame_loss=0.01), verdict(fer=0.05), verdict(fer=0.15)
    assert found == ("pass", "fail", "pass")


@pytest.mark.parametrize(
    "underruns, slips, verdict", [(2, 2, "pass"), (3, 0, "fail"), (1, 3, "inconclusive")]
)
def test_slips_may_be_underruns_that_the_radio_did_not_report(underruns, slips, verdict):
    summary = hilbench.Summary(receiver="", underruns=underruns, slips=slips)
    result = CaseResult("", "pass", summary=summary, checks=[Check("ber", 1, 0, None, "pass", "")])
    check_underruns(result, limited(underruns=2))
    assert (result.verdict, bool(result.reason)) == (verdict, verdict != "pass")


def test_a_baseline_catches_steps_each_way_and_bears_drift(suite):
    path = suite(HALF_A_SECOND)
    assert hilbench.regress(path, save_baseline="b.json", snr_db=30).warnings == []

    def failed(snr_db=30, **settings):
        [case] = hilbench.regress(
            path, baseline="b.json", seed=1, snr_db=snr_db, set=settings
        ).cases
        assert case.verdict in ("pass", "fail"), case.details()
        return {check.quantity for check in case.checks if check.verdict == "fail"}

    assert failed(snr_db=29.5, gain_db=-0.5, cfo_hz=1200) == set()
    assert failed(snr_db=27, cfo_hz=4800) == {"snr_db", "evm_db", "cfo_ppm"}
    assert failed(snr_db=33, cfo_hz=-4800, gain_db=-3) == {"snr_db", "cfo_ppm", "level_dbfs"}
    suite("tolerance = { level_db = 4, cfo_ppm = 'none' }\n" + HALF_A_SECOND)
    assert failed(cfo_hz=4800, gain_db=3) == set()


def test_a_baseline_says_what_it_cannot_catch(suite):
    brief = suite(f"seconds = 0.1\n[[case]]\nmatrix.seed = [1, 2]\n{CABLE}")
    for use in ("save_baseline", "baseline"):
        [warning] = hilbench.regress(brief, **{use: "brief.json"}).warnings
        assert "like 1 more, is too short" in warning

    stored = json.loads(Path("brief.json").read_text())
    for case in stored["cases"].values():
        case["intervals"] = {"level_dbfs": [-16, -12]}
    Path("wide.json").write_text(json.dumps(stored))
    result = hilbench.regress(brief, baseline="wide.json", only="seed=1")
    assert "level_dbfs to within 6 dB" in result.warnings[0]
    level = checks_of(result.cases[0])["level_dbfs"]
    assert (level.lower_limit, level.limit) == (-20, -8)

    Path("old.json").write_text(json.dumps(stored | {"version": 2}))
    suite("tolerance.aclr_db = 1\n" + brief.read_text())
    result = hilbench.regress(brief, baseline="wide.json", only="seed=1")
    assert result.warnings[0] == "tolerance.aclr_db has no effect: no case measures that."
    [warning] = hilbench.regress(brief, baseline="old.json", only="seed=1").warnings
    assert warning.startswith("tolerance.aclr_db has no effect: the baseline is too old")
