"""How often the judge is wrong, and what it makes of odd runs."""

from collections import Counter

import numpy as np
import pytest

import hilbench
from hilbench.bench.regression.case import run_case
from hilbench.bench.regression.judge import Judge
from hilbench.bench.regression.limits import Effort
from hilbench.bench.regression.suite import Case
from hilbench.config import resolve
from hilbench.core import events
from tests.bench.regression.suites import limited

LIMIT = 1e-3
FAST, SLOW = {"channel": "eva", "doppler": 0.256}, {"channel": "epa", "doppler_hz": 20}
# The SNRs that give half the limit and twice the limit. A test below holds them to that.
LINKS = {
    "fast, half": FAST | {"snr_db": 24.8},
    "fast, twice": FAST | {"snr_db": 20.7},
    "slow, half": SLOW | {"snr_db": 28.7},
    "slow, twice": SLOW | {"snr_db": 23.1},
}


def judged(limits, effort=None, **options):
    return run_case(Case("trial", "", resolve(options=options), limits, effort or Effort()), None)


@pytest.mark.slow
@pytest.mark.parametrize("link", LINKS)
def test_the_links_are_at_half_and_twice_the_limit(link):
    summary = hilbench.run(seconds=20 if "fast" in link else 200, **LINKS[link])
    print(link, summary.ber, summary.ber_interval)
    assert summary.ber == pytest.approx(LIMIT * (0.5 if "half" in link else 2), rel=0.1)


@pytest.mark.parametrize("trials", [2, pytest.param(300, marks=pytest.mark.slow)])
@pytest.mark.parametrize("link", LINKS)
def test_verdicts_are_rarely_wrong_and_mostly_reached(link, trials):
    results = [judged(limited(ber=LIMIT), seed=seed, **LINKS[link]) for seed in range(trials)]
    verdicts, seconds = Counter(r.verdict for r in results), [r.seconds for r in results]
    print(link, dict(verdicts), "median", np.median(seconds), "longest", max(seconds))
    right, wrong = ("pass", "fail") if "half" in link else ("fail", "pass")
    assert verdicts[wrong] <= 0.01 * trials
    assert verdicts[right] >= 0.9 * trials
    assert max(seconds) <= 30.01


@pytest.mark.parametrize("limits", [limited(ber=0.4), limited(evm_db=10), limited(samples_lost=0)])
def test_no_signal_is_never_a_pass(limits):
    result = judged(limits, snr_db=-40)
    assert (result.verdict, result.reason) == ("fail", "No frame was received.")
    assert result.summary.findings[0].sentence in "\n".join(result.details())


def test_a_limit_that_the_time_cannot_show_is_inconclusive():
    result = judged(limited(ber=1e-9), Effort(seconds=0.5), channel="awgn", doppler=0)
    assert result.verdict == "inconclusive"
    assert result.summary.bit_errors == 0


def test_a_few_slow_fades_are_no_evidence():
    link = {"channel": "flat", "doppler_hz": 1, "snr_db": 24, "seed": 1}
    result = judged(limited(ber=0.05), Effort(seconds=2), **link)
    assert result.verdict == "inconclusive"
    assert "fades slowly" in result.reason
    assert judged(limited(ber=0.05), Effort(seconds=2, min_fades=0), **link).verdict == "pass"


def test_a_limit_of_zero_takes_the_whole_run():
    clean = judged(limited(ber=0), Effort(seconds=2), channel="awgn", doppler=0)
    assert (clean.verdict, round(clean.seconds)) == ("pass", 2)
    assert judged(limited(ber=0)).verdict == "fail"


def test_evm_is_judged():
    cable = {"channel": "awgn", "doppler": 0, "snr_db": 20}
    assert judged(limited(evm_db=-19), **cable).verdict == "pass"
    assert judged(limited(evm_db=-23), **cable).verdict == "fail"


def verdict_of(limits, happenings, overdue=0):
    """Of a run that has these events among 2,000 clean frames."""
    judge = Judge(limits, Effort(), 1000)
    for number in range(2000):
        judge(events.Frame("r", 0, 0.0, number, 0, -30.0))
        for event in happenings if number % 100 == 0 else ():
            judge(event)
    lost = overdue + 20 * sum(getattr(event, "frames", 0) for event in happenings)
    judge(events.End("r", 0, 5.0, 0.0, hilbench.Summary(receiver="", frames_lost=lost)))
    return judge.verdict


def test_lost_frames_always_count_somewhere():
    losses = [events.Lost("r", 0, 0.0, 10)]
    assert verdict_of(limited(ber=LIMIT), []) == "pass"
    assert verdict_of(limited(ber=LIMIT), losses) == "fail"
    assert verdict_of(limited(evm_db=-20), losses) == "fail"
    assert verdict_of(limited(ber=LIMIT, frame_loss=0.01), losses) == "fail"
    assert verdict_of(limited(ber=LIMIT, frame_loss=0.3), losses) == "pass"


def test_a_signal_that_stops_fails():
    assert verdict_of(limited(ber=LIMIT), [], overdue=2000) == "fail"


@pytest.mark.parametrize(
    "lost, cause, verdict",
    [
        (5, "overflow", "pass"),
        (6, "overflow", "fail"),
        (None, "overflow", "fail"),
        (None, "retune", "pass"),
    ],
)
def test_lost_samples_are_counted(lost, cause, verdict):
    gaps = [events.Missing("r", 0, 0.0, 0, lost, cause)]
    assert verdict_of(limited(samples_lost=100), gaps) == verdict
