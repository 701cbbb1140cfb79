"""Statuses describe the last second, and the summary says when each fault was seen."""

import numpy as np
import pytest

from hilbench.core import events
from hilbench.core.stream import Gap
from hilbench.link.diagnosis.history import History
from tests.helpers import complex_normal
from tests.link.streams import CABLE, receive, signal

RATE = 192_000  # a tenth of the usual, so that seconds are cheap
LINK = CABLE | {"sample_rate": RATE, "modulation": "16qam"}


def noisy(samples):
    return samples + 0.1 * complex_normal(np.random.default_rng(0), samples.shape)


def clipped(samples):
    return samples.view(np.float32).clip(-0.1, 0.1).view(np.complex64)


def compressed(samples):
    return samples / (1 + abs(samples / 0.1) ** 4) ** 0.25


def with_a_tone(samples):
    return samples + 0.2 * np.exp(0.7j * np.arange(samples.shape[1]))


def jammed(samples):
    on = np.arange(samples.shape[1]) % 4000 < 800
    return samples + 0.3 * on * complex_normal(np.random.default_rng(0), samples.shape)


def silent(samples):
    return 0 * samples


def spoilt(seconds, *stretches):
    samples = signal(round(seconds * RATE / 5056), **LINK).copy()
    for spoil, start, end in stretches:
        part = slice(round(start * RATE), round(end * RATE))
        samples[:, part] = spoil(samples[:, part])
    return samples


def received(*pieces, **keys):
    """The summary, and each status's time and codes. The last status is of the whole run."""
    log = []
    summary = receive(*pieces, events=log, from_zero=True, **LINK, **keys)
    statuses = [event for event in log if isinstance(event, events.Status)][:-1]
    return summary, [(s.time_s, [f.code for f in s.totals.findings]) for s in statuses]


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (noisy, "low-snr"),
        (clipped, "clipping"),
        (compressed, "compression"),
        (silent, "no-signal"),
        (lambda samples: 30 * noisy(0 * samples), "interference"),
    ],
)
def test_a_link_that_turns_bad_and_is_cured(spoil, code):
    summary, statuses = received(spoilt(22, (spoil, 16, 18)))
    shown = [time for time, codes in statuses if codes[:1] == [code]]
    anything = [time for time, codes in statuses if codes]
    assert 16 < shown[0] <= 17.1 and 18 <= shown[-1] <= anything[-1] < 20
    assert shown == [time for time, _ in statuses if shown[0] <= time <= shown[-1]]
    assert anything[0] > 16
    first = summary.findings[0]
    [(start, end)] = first.seen
    assert (first.code, start, end) == (
        code,
        pytest.approx(16, abs=0.6),
        pytest.approx(18, abs=0.6),
    )
    assert f"Seen from {start:.1f} to {end:.1f} s." in first.sentence


def test_a_tone_that_was_removed_is_noted_while_it_lasts():
    samples = signal(800, **CABLE).copy()  # at the full rate, since the cleaner counts in samples
    samples[:, 960_000:1_920_000] = with_a_tone(samples[:, 960_000:1_920_000])
    log = []
    [finding] = receive(samples, events=log).findings
    assert (finding.code, finding.severity) == ("tone", "note")
    assert finding.seen == [pytest.approx((0.5, 1.0), abs=0.01)]
    noted = [e.time_s for e in log[:-2] if isinstance(e, events.Status) and e.totals.findings]
    assert (noted[0], noted[-1]) == pytest.approx((1.0, 1.33), abs=0.01)


def test_the_frames_at_the_ends_of_outages_are_not_blamed_on_the_receiver():
    summary, statuses = received(
        spoilt(14, (silent, 2.01, 4.3), (silent, 7.12, 7.9), (noisy, 10, 12))
    )
    true = {"no-signal", "low-snr", "frames-lost"}
    assert {code for _, codes in statuses for code in codes} == true
    assert [finding.code for finding in summary.findings] == ["no-signal", "low-snr", "frames-lost"]


def test_a_link_that_starts_bad_is_healthy_once_cured():
    summary, statuses = received(spoilt(8, (noisy, 0, 2)))
    assert all(codes == ["low-snr"] for time, codes in statuses if 0.5 <= time <= 2)
    assert not any(codes for time, codes in statuses if time > 3.6)
    assert summary.findings[0].seen == [pytest.approx((0, 2), abs=0.4)]


def test_two_faults_at_two_times_do_not_pull_the_gain_both_ways():
    summary, _ = received(spoilt(12, (noisy, 1, 3), (clipped, 6, 11)))
    assert [finding.code for finding in summary.findings] == ["clipping", "low-snr"]
    assert "Lower --rx-gain-db" in summary.diagnosis[0] and "aise" not in summary.diagnosis[1]


def test_a_fault_that_gives_way_to_another_is_not_blamed_for_it():
    summary, _ = received(spoilt(12, (compressed, 0, 5), (jammed, 5, 10), (silent, 10.3, 11.3)))
    seen = {finding.code: finding.seen for finding in summary.findings}
    assert seen["compression"] == [pytest.approx((0, 5), abs=0.6)]
    assert seen["interference"] == [pytest.approx((5, 10), abs=0.6)]
    assert "no-signal" in seen


def test_a_gap_is_news_for_a_second():
    samples = spoilt(6)
    cut = 2 * RATE
    summary, statuses = received(samples[:, :cut], Gap(9000, "overflow"), samples[:, cut + 9000 :])
    shown = [time for time, codes in statuses if codes[:1] == ["host-too-slow"]]
    assert 2 < shown[0] < 2.7 and shown[-1] < 3.7
    assert summary.findings[0].seen == [pytest.approx((2, 2.2), abs=0.2)]


def test_silence_before_the_first_frame_is_shown_only_while_it_lasts():
    log = []
    summary = receive(np.zeros((1, 3 * RATE), np.complex64), spoilt(3), events=log, **LINK)
    early = next(e for e in log if isinstance(e, events.Status) and e.time_s > 2)
    assert [finding.code for finding in early.totals.findings] == ["no-signal"]
    assert summary.findings == []


@pytest.mark.parametrize(("chunk", "workers"), [(997, 1), (50_000, 2)])
def test_findings_depend_on_neither_chunks_nor_workers_nor_listeners(chunk, workers):
    samples = spoilt(5, (compressed, 1, 3))
    summary, _ = received(samples, chunk=chunk, workers=workers)
    assert summary.findings == receive(samples, from_zero=True, **LINK).findings != []


def test_a_fault_that_comes_and_goes_all_day_takes_bounded_memory():
    history = History()
    for second in range(1000):
        history.mark("tone", (10.0 * second, 10.0 * second + 1))
    seen = history.seen("tone")
    assert (len(seen), seen[0][0], seen[-1][1]) == (100, 0, 9991)
