"""ACLR, a mask and sensitivity, as further steps of a case."""

import math
from pathlib import Path
from statistics import NormalDist

import pytest

import hilbench
from hilbench.bench.regression.case import run_case
from hilbench.bench.regression.suite import read_suite
from hilbench.bench.transmitter import live
from tests.bench.regression.suites import BRIEF, CABLE, checks_of
from tests.instruments.benches import ATTENUATOR

CASE = f"keep_samples = false\n[[case]]\n{BRIEF}{CABLE}"
MASK = "offset_hz,limit_dbr,rbw_hz\n1000000,-28,100000\n1500000,-28,100000\n"
SPECTRUM = "spectrum = { mask = 'mask.csv', seconds = 0.02 }\n"
SEARCH = "sensitivity = {{ ber = 1e-2, snr_db = '{}', frames = 48 }}\nlimits.sensitivity_db = {}\n"


def test_an_amplifier_driven_harder_breaks_the_baseline_and_the_mask(suite):
    path = suite(CASE + SPECTRUM)
    Path("mask.csv").write_text(MASK)
    [good] = hilbench.regress(path, save_baseline="b.json", set={"amplifier_backoff_db": 8}).cases
    assert checks_of(good)["mask_margin_db"].lower_limit == 0
    [bad] = hilbench.regress(path, baseline="b.json", set={"amplifier_backoff_db": 3}).cases
    aclr, margin = checks_of(bad)["aclr_db"], checks_of(bad)["mask_margin_db"]
    assert aclr.lower_limit == pytest.approx(checks_of(good)["aclr_db"].interval[0] - 1.5)
    assert (aclr.verdict, aclr.limit, margin.verdict) == ("fail", None, "fail")
    assert margin.measured < 0 and bad.reason.endswith("aclr_db and mask_margin_db.")

    Path("mask.csv").write_text(MASK.replace("-28", "-20"))
    with pytest.raises(hilbench.ConfigError, match="baseline has mask_margin_db for"):
        hilbench.regress(path, baseline="b.json")


@pytest.mark.parametrize(
    "trouble, verdict",
    [(KeyboardInterrupt, "inconclusive"), (hilbench.BenchFault("Gone."), "bench fault")],
)
def test_a_step_that_does_not_finish_leaves_no_pass(suite, monkeypatch, trouble, verdict):
    def measure(*arguments, **keywords):
        raise trouble

    monkeypatch.setattr(live, "measure_spectrum", measure)
    assert hilbench.regress(suite(CASE + "limits.aclr_db = 30")).verdict == verdict


@pytest.mark.parametrize(
    "span, limit, verdict",
    [
        ("0:12:4", 8, "pass"),
        pytest.param("0:12:4", 5, "fail", marks=pytest.mark.slow),
        ("0:2:2", 1, "fail"),  # no point reaches the target
        pytest.param("0:2:2", 8, "inconclusive", marks=pytest.mark.slow),
        pytest.param("12:14:2", 13, "pass", marks=pytest.mark.slow),
    ],
)
def test_a_threshold_is_judged_even_beyond_the_range(suite, span, limit, verdict):
    [case] = read_suite(
        suite(CASE + SEARCH.format(span, limit)), {"set": {"frames_per_draw": 4}}
    ).cases
    result = run_case(case, None)
    check = checks_of(result)["sensitivity_db"]
    assert (result.verdict, check.verdict, check.limit) == (verdict, verdict, limit)
    if span == "0:12:4":
        # QPSK's formula. The signal fills 0.8 of the band; estimating the channel costs a little.
        ideal_db = 10 * math.log10(0.8 * NormalDist().inv_cdf(1e-2) ** 2)
        assert check.measured == pytest.approx(ideal_db, abs=0.5)


@pytest.mark.parametrize(
    "text, complaint",
    [
        ("limits.mask_margin_db = 3", "needs a mask"),
        ("spectrum.mask = 'absent.csv'", "absent.csv"),
        ("spectrum.bandwith_hz = 1e6", "Did you mean 'bandwidth_hz'"),
        ("spectrum = { bandwidth_hz = '2 MHz', adjacent_hz = '1 MHz' }", "overlap"),
        ("limits.sensitivity_db = 3", "needs its search"),
        ("sensitivity = true", "one target and one range"),
        ("sensitivity = { ber = 1e-3, fer = 0.1, snr_db = '0:9:3' }", "one target"),
        ("sensitivity = { ber = 1e-3, snr_db = 5 }", "needs a range"),
        ("sensitivity = { ber = 1e-3, doppler = '0:1:0.5' }", "in decibels"),
        ("sensitivity = { ber = 1e-3, tx_gain_db = '-60:0:9' }", "has no effect"),
        (SEARCH.format("0:9:3", 5) + "limits.sensitivity_dbm = -90", "needs a radio"),
    ],
)
def test_a_bad_step_is_refused_before_anything_runs(suite, text, complaint):
    with pytest.raises(hilbench.ConfigError, match=complaint):
        hilbench.regress(suite(CASE + text))
    assert not Path("runs").exists()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["pluto", "usrp"])
def test_a_baseline_catches_a_noisier_receiver_through_an_attenuator(stand_in, suite, kind):
    radio = stand_in(kind, attenuator=0)
    path = suite(
        "seconds = 0.5\nkeep_samples = false\n"
        + ATTENUATOR.format(address=radio.attenuator, more="")
        + "[[case]]\nsensitivity = { ber = 1e-3, attenuation_db = '30:50:10', frames = 64 }\n"
        + "limits = { ber = 0.01, sensitivity_db = 31, sensitivity_dbm = -90 }"
    )
    reading = {"port": "rx", "dbm": -60, "dbfs": -20, "gain_db": 40, "frequency": 2.4e9}
    options = radio.options({f"reference_{k}": v for k, v in reading.items()}, out="o", force=True)
    [good] = hilbench.regress(path, save_baseline="b.json", **options).cases
    assert checks_of(good)["sensitivity_db"].lower_limit == 31
    assert hilbench.load_sweep(Path(good.folder, "sensitivity")).found
    assert hilbench.regress(path, baseline="b.json", **options).verdict == "pass"
    radio.tell("set", "extra_noise_db", 4)
    [noisy] = hilbench.regress(path, baseline="b.json", **options).cases
    assert checks_of(noisy)["sensitivity_db"].verdict == "fail"
    worse_db = (
        checks_of(noisy)["sensitivity_dbm"].measured - checks_of(good)["sensitivity_dbm"].measured
    )
    # The converter's own noise, and its rounding to 12 bits, do not rise with the rest.
    fixed = 10**-7.2 + 1 / (6 * 2048**2)
    before, after = (10 ** ((-169 + 62.83 + 40 + extra) / 10) + fixed for extra in (0, 4))
    assert worse_db == pytest.approx(10 * math.log10(after / before), abs=0.4)
    assert radio.status()["silent"]

    hilbench.regress(suite(f"[[case]]\nname = 'other'\n{BRIEF}"), out="o", force=True)
    assert not Path(good.folder).exists()


@pytest.mark.slow
def test_the_receivers_noise_does_not_fail_the_transmitter(stand_in, suite):
    path = suite(f"keep_samples = false\n[[case]]\n{BRIEF}limits.aclr_db = 45")
    radio = stand_in("usrp")
    assert hilbench.regress(path, **radio.options()).verdict == "pass"
    radio.tell("set", "loss_db", 45)
    [case] = hilbench.regress(path, **radio.options()).cases
    assert (case.verdict, "limited by noise" in case.reason) == ("inconclusive", True)
