"""Suites, baselines and results that earlier releases wrote still open, and judge as they did."""

import json
from pathlib import Path

import pytest

import hilbench
from hilbench.bench.regression.baseline import BASELINE_VERSION
from hilbench.bench.regression.results import RESULTS_VERSION, SuiteResult
from hilbench.core.documents import read_document
from tests.bench.regression.suites import results

FORMATS = Path(__file__).parents[2] / "formats"
DENSE = """
seconds = 0.2
keep_samples = false
[[case]]
name = "Dense"
settings = { channel = "awgn", doppler = 0, snr_db = 14, modulation = "64qam" }
"""
# What release 0.1.0 stores for that suite. Against the symbols sent, its EVM is 3 dB worse.
DENSE_BASELINE = {
    "format": "hilbench-baseline",
    "version": 1,
    "cases": {"Dense": {"ber": 0.0655, "frame_loss": 0.0615, "evm_db": -17.52}},
}


@pytest.mark.parametrize("version", range(1, BASELINE_VERSION + 1))
def test_the_stored_suite_judges_by_each_stored_baseline_as_it_did(tmp_path, version):
    baseline = FORMATS / f"baseline-{version}.json" if version > 1 else None  # the suite names it
    now = hilbench.regress(FORMATS / "suite-1.toml", out=tmp_path, baseline=baseline)
    stored = FORMATS / f"results-{version}.json"
    then = read_document(stored, "results", SuiteResult, RESULTS_VERSION)
    assert (now.verdict, len(now.warnings)) == ("pass", version == 1)  # which names no radio
    for old, new in zip(then.cases, now.cases[: len(then.cases)], strict=True):
        assert (new.name, new.verdict, new.seconds) == (old.name, old.verdict, old.seconds)
        assert not any(added.is_limited for added in new.checks[len(old.checks) :])
        for before, after in zip(old.checks, new.checks[: len(old.checks)], strict=True):
            assert (after.quantity, after.limit) == (before.quantity, before.limit)
            assert after.lower_limit == before.lower_limit
            is_hz = before.quantity == "cfo_hz"
            assert after.measured == pytest.approx(before.measured, rel=0.02, abs=0.5 * is_hz)
    then, now = json.loads(stored.read_text()), results(tmp_path)
    assert then.keys() <= now.keys()
    assert then["cases"][0].keys() <= now["cases"][0].keys()


def test_a_baseline_keeps_its_measure_of_evm(suite):
    path = suite(DENSE)
    Path("old.json").write_text(json.dumps(DENSE_BASELINE))
    [old] = hilbench.regress(path, baseline="old.json").cases
    assert (old.verdict, old.checks[2].against, old.checks[2].limit) == ("pass", "nearest", -16.52)
    assert old.summary.evm_known_db > -15
    [worse] = hilbench.regress(path, baseline="old.json", snr_db=10).cases
    assert worse.checks[2].verdict == "fail"

    hilbench.regress(path, save_baseline="new.json")
    [new] = hilbench.regress(path, baseline="new.json").cases
    assert (new.verdict, new.checks[2].against) == ("pass", "sent")
    assert new.checks[2].limit == pytest.approx(old.summary.evm_known_db + 1.1, abs=0.1)

    [both] = hilbench.regress(suite(DENSE + "limits.evm_db = -16"), baseline="old.json").cases
    verdicts = {check.quantity: check.verdict for check in both.checks}
    assert (verdicts["evm_db"], verdicts["evm_nearest_db"]) == ("fail", "pass")


@pytest.mark.parametrize("evm_db", ["inf", "nan", 1e9, None])
def test_a_baseline_whose_evm_limits_nothing_is_refused(suite, evm_db):
    damaged = {"Dense": DENSE_BASELINE["cases"]["Dense"] | {"evm_db": evm_db}}
    Path("b.json").write_text(json.dumps(DENSE_BASELINE | {"cases": damaged}))
    with pytest.raises(hilbench.CaptureError, match="damaged"):
        hilbench.regress(suite(DENSE), baseline="b.json")


def test_a_new_baseline_that_lacks_its_measure_is_not_taken_for_an_old_one(suite):
    Path("b.json").write_text(json.dumps(DENSE_BASELINE | {"version": 2}))
    [case] = hilbench.regress(suite(DENSE), baseline="b.json").cases
    assert (case.verdict, case.checks[2].against) == ("fail", "sent")
