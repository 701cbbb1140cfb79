"""An EVM limit is on the error against the symbols that were sent."""

import json

import numpy as np
import pytest

import hilbench
from hilbench.bench.regression.evidence import Evidence
from hilbench.bench.regression.judge import Judge
from hilbench.bench.regression.limits import Effort
from hilbench.core import events
from tests.bench.regression.suites import limited

NOISY = """
seconds = 0.2
keep_samples = false
[[case]]
settings = {{ channel = "awgn", doppler = 0, {link} }}
limits = {{ evm_db = {limit}, frame_loss = 0.2 }}
"""


@pytest.mark.parametrize(
    "link, limit",
    [
        ("snr_db = 6, modulation = '64qam'", -12),  # 22% of the bits are wrong
        ("snr_db = 10, modulation = '16qam', code = '1/2'", -11.5),  # the code hides the errors
    ],
)
def test_wrong_decisions_do_not_flatter_the_evm(suite, link, limit):
    [case] = hilbench.regress(suite(NOISY.format(link=link, limit=limit))).cases
    evm = case.checks[2]
    assert case.summary.evm_db < limit - 0.3
    assert (case.verdict, case.reason, evm.against) == ("fail", "Beyond the limit: evm_db.", "sent")
    assert evm.measured == pytest.approx(case.summary.evm_known_db, abs=0.02)
    generous = NOISY.format(link=link, limit=evm.measured + 0.3)
    assert hilbench.regress(suite(generous)).verdict == "pass"


@pytest.mark.parametrize(
    "link, differs",
    [
        ({"snr_db": 30}, False),
        ({"snr_db": 6, "modulation": "64qam"}, True),
        ({"snr_db": 10, "modulation": "16qam", "code": "1/2"}, True),
    ],
)
def test_each_frame_logs_its_known_evm_where_that_differs(tmp_path, link, differs):
    summary = hilbench.run(frames=8, channel="awgn", doppler=0, out=tmp_path, **link)
    logged = map(json.loads, (tmp_path / "events.jsonl").read_text().splitlines())
    frames = [event for event in logged if event["type"] == "frame"]
    assert ["evm_known_db" in frame for frame in frames] == [differs] * 8
    known_db = np.array([frame.get("evm_known_db", frame["evm_db"]) for frame in frames])
    mean_db = 10 * np.log10(np.mean(10 ** (known_db / 10)))
    assert mean_db == pytest.approx(summary.evm_known_db, abs=0.05)


def test_one_bad_frame_widens_the_interval_although_the_code_left_no_error():
    evidence = Evidence(1000)
    for number in range(64):
        evidence.add_frame(0, -20.0, -2.0 if number == 5 else -20.0)
    mean, (_, upper) = evidence.known_evm_db(0.99)
    assert mean == pytest.approx(-17.05, abs=0.01)
    assert upper > mean + 3
    assert evidence.nearest_evm_db(0.99)[1] == pytest.approx((-20.05, -19.95))


def judged(limits, known_db, bit_errors=1):
    """`known_db` is that of one frame. In the others it is the nearest symbols' EVM."""
    judge, summary = Judge(limits, Effort(), 1000), hilbench.Summary(receiver="")
    for number in range(2000):
        known = {"evm_known_db": known_db} if number == 7 else {}
        judge(events.Frame("r", 0, 0.0, number, bit_errors, -20.0, **known))
    judge(events.End("r", 0, 5.0, 0.0, summary))
    return judge


def test_an_evm_that_cannot_be_measured_never_passes():
    assert judged(limited(evm_db=-10), known_db=-19.0).verdict == "pass"
    unknown = judged(limited(evm_db=-10), known_db=None)
    assert (unknown.verdict, unknown.checks[2].measured) == ("inconclusive", None)
    assert "equalized symbols" in unknown.reason
    assert judged(limited(evm_db=-25), known_db=None).verdict == "fail"
    unlimited = judged(limited(ber=0.1), known_db=None)
    assert (unlimited.verdict, unlimited.checks[2].against) == ("pass", "nearest")


def test_frames_that_were_not_scored_are_no_evidence():
    assert judged(limited(ber=0.1), known_db=None, bit_errors=None).verdict == "fail"
