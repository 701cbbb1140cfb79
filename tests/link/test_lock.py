"""Low SNR, bursts of interference, and transmitters that pause."""

import re

import numpy as np
import pytest

import hilbench
from hilbench.core import events
from hilbench.core.stream import Gap
from hilbench.link.trial import run_trial
from tests.helpers import complex_normal
from tests.link.streams import FRAME, counts, faded, receive, says, sent, settings_of, signal
from tests.link.test_chunks import same

ECHO = {"channel": "custom", "delays_samples": (0, 1, 20), "powers_db": (0, -3, -6)}


def spaced(frames, group=1, pauses=(200, 3000), without=(), **keys):
    """As sent, with a silence after each group."""
    rng, parts = np.random.default_rng(0), []
    for number, frame in enumerate(np.split(sent(frames, **keys), frames, axis=1)):
        pause = 0 if (number + 1) % group else rng.integers(*pauses)
        parts += [] if number in without else [np.pad(frame, ((0, 0), (0, pause)))]
    return np.hstack(parts)


def jumps(summary):
    return summary.slips, summary.repeats, summary.restarts


@pytest.mark.parametrize(
    ("keys", "most_lost"),
    [
        ({"snr_db": 0}, 0),
        ({"snr_db": -3, "cfo_hz": 50e3, "sco_ppm": 50}, 1),
        ({"snr_db": -3, "channel": "epa"}, 2),
        ({"snr_db": -6}, 22),
        ({"snr_db": -3, "profile": "mobile-sc-fdma"}, 1),
    ],
    ids=str,
)
def test_lock_holds_at_low_snr(keys, most_lost):
    summary = receive(signal(150, **keys), **keys)
    assert (summary.frames_expected, *jumps(summary), summary.pauses) == (150, 0, 0, 0, 0)
    assert summary.frames_lost <= most_lost
    assert summary.ber < 0.37  # frames under wrong numbers would give a half


def test_a_weak_signal_that_stops_leaves_no_invented_frames():
    samples = faded(np.pad(sent(40), ((0, 0), (20 * FRAME, 100 * FRAME))), snr_db=-3)
    assert counts(receive(samples))[:2] == (40, 100)


def test_a_weak_signal_of_another_profile_is_named_and_not_scored():
    summary = receive(signal(60, snr_db=-3), code="1/2")
    assert summary.frames_received == 0
    assert says(summary, "sent with code none, not 1/2")


def test_frames_of_another_profile_do_not_continue_the_count():
    summary = receive(sent(20), sent(20, first=20, modulation="bpsk"))
    assert counts(summary) == (20, 20, 0)


@pytest.mark.parametrize("seed", [0, 9, 11])
def test_a_restart_and_a_slip_are_found_at_low_snr(seed):
    samples = signal(60, snr_db=-3, **{"channel.seed": seed})
    summary = receive(samples, np.delete(samples, np.s_[30 * FRAME : 31 * FRAME + 700], axis=1))
    assert jumps(summary) == (1, 0, 1)
    assert summary.frames_expected == pytest.approx(120, abs=4)
    assert summary.frames_lost <= 6


def test_jammed_preambles_cost_no_frame():
    samples, rng = signal(60).copy(), np.random.default_rng(0)
    for frame in [0, 5, 6, 7, 20, 22, 40]:
        samples[:, frame * FRAME + 50 :][:, :380] += 20 * complex_normal(rng, 380)
        samples[:, frame * FRAME - 900 :][:, :200] += complex_normal(rng, 200)  # raises the EVM
    summary = receive(samples)
    assert (*counts(summary)[:2], *jumps(summary), summary.pauses) == (60, 0, 0, 0, 0, 0)


@pytest.mark.parametrize(
    ("shape", "keys"),
    [
        ({}, {}),
        ({}, {"cfo_hz": 50e3, "sco_ppm": 50, "dc_db": 0}),
        ({"pauses": (20, 100)}, {}),
        ({"pauses": (FRAME, FRAME + 1)}, {}),
        ({"pauses": (20_000, 90_000)}, {}),
        ({"pauses": (20_000, 90_000), "group": 5}, {"sco_ppm": -50}),
        ({}, {"profile": "mobile-sc-fdma"}),
    ],
    ids=str,
)
def test_bursts_are_followed_and_named(shape, keys):
    summary = receive(faded(spaced(40, **shape, **keys), **keys), **keys)
    assert (*counts(summary)[:2], *jumps(summary)) == (40, 0, 0, 0, 0)
    assert summary.pauses == 40 // shape.get("group", 1) - 1
    assert summary.ber < 2.5e-4
    assert ["sends bursts" in sentence for sentence in summary.diagnosis] == [True]


def test_bursts_at_low_snr():
    summary = receive(faded(spaced(80), snr_db=0))
    assert (summary.frames_expected, *jumps(summary)) == (80, 0, 0, 0)
    assert summary.frames_lost <= 1


def test_a_lone_frame_loses_nothing():
    samples = faded(np.pad(sent(1), ((0, 0), (30_000, 200_000))), cfo_hz=20e3)
    assert counts(receive(samples))[:2] == (1, 0)


def test_a_missing_burst_is_a_loss_and_no_slip():
    summary = receive(faded(spaced(40, without=(10, 20, 21))))
    assert (*counts(summary)[:2], *jumps(summary)) == (37, 3, 0, 0, 0)


@pytest.mark.parametrize(("group", "frame"), [(1, 12), (5, 12), (5, 14)])
def test_samples_missing_from_a_burst_are_a_slip(group, frame):
    start = frame * FRAME + frame // group * 2000 + 1500
    samples = faded(spaced(30, group, pauses=(2000, 2001)))
    summary = receive(np.delete(samples, np.s_[start : start + 400], axis=1))
    assert (*counts(summary)[:2], *jumps(summary)) == (29, 1, 1, 0, 0)


def test_a_reported_gap_in_a_silence_loses_nothing():
    samples, start = faded(spaced(30, pauses=(3000, 3001))), 12 * (FRAME + 3000) - 2000
    summary = receive(samples[:, :start], Gap(1000, "overflow"), samples[:, start + 1000 :])
    assert (*counts(summary)[:2], *jumps(summary)) == (30, 0, 0, 0, 0)


def test_after_one_pause_a_long_run_that_stops_counts_as_lost():
    parts = sent(3), np.zeros((1, 999)), sent(80, first=3), np.zeros((1, 20 * FRAME))
    summary = receive(faded(np.hstack(parts).astype(np.complex64)))
    assert (*counts(summary)[:2], summary.pauses) == (83, 20, 1)


@pytest.mark.parametrize("keys", [{"snr_db": -3}, ECHO], ids=["weak", "echo"])
def test_none_of_this_depends_on_chunks_or_workers(keys):
    parts = spaced(30, pauses=(200, 60_000)), sent(70, first=30)
    samples, logs = faded(np.hstack(parts), **keys), ([], [])
    whole = receive(samples, events=logs[0])
    same(receive(samples, events=logs[1], chunk=3001, workers=2), whole)
    one, other = ([(e.time_s, e.number) for e in log if type(e) is events.Frame] for log in logs)
    assert one == other
    assert len(one) > 80


def test_bursts_through_an_echo():
    summary = receive(faded(spaced(60, pauses=(20_000, 90_000)), **ECHO))
    assert (*counts(summary)[:2], *jumps(summary)) == (60, 0, 0, 0, 0)
    assert summary.ber < 1.3e-3


@pytest.mark.parametrize("late", [3, 13])
def test_a_burst_that_happens_to_begin_near_where_a_frame_is_due(late):
    summary = receive(faded(spaced(30, 5, pauses=(2 * FRAME + late, 2 * FRAME + late + 1))))
    assert (*counts(summary)[:2], *jumps(summary), summary.pauses) == (30, 0, 0, 0, 0, 5)
    assert summary.ber < 2.5e-4


def test_an_echo_is_used_and_reported():
    summary = receive(signal(100, **ECHO))
    (echo,) = summary.faults
    assert (echo.kind, echo.removed) == ("echo", True)
    assert echo.level_db == pytest.approx(-6 - 1.76, abs=2)  # over both of the first paths
    assert echo.delay_us == pytest.approx((20 - 1 / 3) / 1.92, abs=0.15)
    assert summary.ber < 1.2e-3
    assert not says(summary, "delay spread")


def test_an_echo_is_used_when_the_timing_is_given():
    used, unused = (run_trial(settings_of(**ECHO, cleaning=on), 8)[0] for on in (True, False))
    assert used.bit_errors < 2e-3 * used.bits < 0.1 * unused.bit_errors


def test_the_advice_on_an_echo_that_the_pilots_confuse_cures_it():
    channel = ECHO | {"delays_samples": (0, 1, 14)}
    before = hilbench.run(frames=60, set=channel)
    remedy = dict(re.findall(r"--set (\w+)=([\w.]+)", " ".join(before.diagnosis)))
    assert remedy["layout"] == "adaptive"
    after = hilbench.run(frames=60, set=channel | remedy)
    assert after.ber < before.ber / 8
    assert not says(after, "delay spread")
