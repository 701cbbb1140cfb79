"""A case cannot pass on the frames that were heard, if much went unheard."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hilbench
from hilbench.bench.regression.silence import Silence
from hilbench.config import resolve
from hilbench.core.stream import Gap, TimedGap
from hilbench.families.framed.sequencer import Sequencer, _Frame
from hilbench.link.air.gap_timer import GapTimer
from hilbench.link.loop import Link
from hilbench.link.sender import Sender
from tests.radios.runs import at_frame, run_with

FRAME, CYCLE = 5056, 64
SUITE = """
seconds = {seconds}
stop_early = false
keep_samples = false

[[case]]
name = "Cable"
limits = {{ ber = 1e-4, frame_loss = 0.2 }}
"""


def judged(radio, folder, fault, seconds=1, settings=None, **options):
    (suite := folder / "suite.toml").write_text(SUITE.format(seconds=seconds))
    listener = at_frame(20, lambda: radio.tell(*fault))
    options = radio.options(settings, out=folder / "out", **options)
    [case] = hilbench.regress(suite, on_event=listener, **options).cases
    return case


@pytest.mark.parametrize("kind, flags", [("pluto", {}), ("usrp", {"hide_underruns": True})])
def test_a_transmitters_silence_counts_as_lost_frames(stand_in, tmp_path, kind, flags):
    case = judged(stand_in(kind, **flags), tmp_path, ("underrun", 380 * FRAME + FRAME // 2))
    assert (case.verdict, case.reason) == ("fail", "Beyond the limit: frame_loss.")
    assert case.checks[1].measured == pytest.approx(0.5, abs=0.01), case.details()
    assert "transmitter was silent" in case.checks[1].counts


def test_a_short_pause_costs_no_more_than_its_time(stand_in, tmp_path):
    case = judged(stand_in("pluto"), tmp_path, ("underrun", 3 * FRAME + FRAME // 3), seconds=2)
    assert 3 / 763 <= case.checks[1].measured <= 5 / 760
    assert (case.summary.slips, case.checks[3].counts) == (1, "counted")  # the underrun explains it


def test_a_silence_that_lasts_to_the_end_counts_too():
    silence = Silence(frame_samples=1 << 16, rate=100 * (1 << 16))
    assert [silence.add_frame(start) for start in (0.5, 0.5101, 0.5502, 0.5602)] == [0, 0, 3, 0]
    silence.add_lost(10)
    assert silence.since_the_latest(1.6125) == 90


@pytest.mark.parametrize("rate", [48e3, 192e3, 1.92e6])
@pytest.mark.parametrize("profile", ["mobile", "mobile-zp"])
def test_frames_that_the_receiver_still_holds_are_no_silence(tmp_path, profile, rate):
    seconds = 5e5 / rate
    (suite := tmp_path / "suite.toml").write_text(
        f"seconds = {seconds}\nmin_seconds = {seconds / 4}\nkeep_samples = false\n"
        "[[case]]\nname = 'Clean'\nlimits = { frame_loss = 0 }\n"
    )
    clean = {"profile": profile, "channel": "awgn", "doppler": 0, "snr_db": 40}
    result = hilbench.regress(suite, out=tmp_path / "out", sample_rate=rate, set=clean)
    assert result.verdict == "pass", result.cases[0].details()


def test_a_frame_cut_by_a_long_pause_does_not_end_the_count():
    def frame(slot, number):
        def evidence(numbers):
            return np.where(numbers == 0, 0.0, 5.0)

        return _Frame(float(slot * FRAME), True, True, False, 0.0, number, False, evidence)

    sequencer = Sequencer(FRAME, 0, cycle=None, from_zero=True, limit=100)
    assert [sequencer._step(frame(n, n)) for n in range(3)] == [0, 0, 0]
    assert sequencer._step(frame(203, None)) is None  # by the time alone, it would be frame 203
    assert sequencer._step(frame(204.5, 4)) == 1


def test_whole_cycles_lost_in_an_overflow_are_counted(stand_in, tmp_path):
    fault = "overflow", 10 * CYCLE * FRAME
    case = judged(stand_in("pluto"), tmp_path, fault, cyclic=True)
    assert case.verdict == "fail"
    assert case.summary.frames_lost >= 640


def test_a_count_that_cannot_be_known_never_passes(stand_in, tmp_path):
    short = {"cycle_frames": 4}  # 10 ms, which the host's clock cannot tell apart
    case = judged(stand_in("pluto"), tmp_path, ("overflow", 100), 3, short, cyclic=True)
    assert case.verdict == "inconclusive" and "cannot be counted" in case.reason
    assert case.summary.uncounted_gaps == 1
    assert "not certain" in case.checks[1].counts


def test_frames_that_were_sent_and_never_heard_are_lost(stand_in):
    summary = run_with(stand_in("usrp"), "set", "loss_db", 200, frames=400)
    assert summary.frames_received + summary.frames_lost == summary.frames_sent == 400
    deaf = hilbench.run(**stand_in("pluto", loss_db=200).options(frames=40))
    assert (deaf.frames_received, deaf.frames_lost) == (0, 40)


@pytest.mark.parametrize(
    "missing, error, lost, uncounted",
    [
        (640, 0, 640, 0),  # whole cycles, and not a sample more
        (645, -9, 645, 0),
        (5, 9, 5, 0),
        (645, 25, 645, 1),  # the clock and the numbers disagree
        (645, None, 5, 1),  # as in a recording
    ],
)
def test_the_clock_gives_the_cycles_and_the_numbers_the_rest(missing, error, lost, uncounted):
    settings = resolve(options={"cyclic": True}, default_channel=False)
    cycle, link = Sender(settings).frames(0, CYCLE), Link(settings)
    gap = Gap(None, "overflow")
    link.process(cycle[:, : 10 * FRAME])
    link.process(gap if error is None else TimedGap.of(gap, (missing + error) * FRAME, 57_600))
    link.process(cycle[:, (10 + missing) % CYCLE * FRAME :][:, : 10 * FRAME])
    summary = link.finish()
    assert (summary.frames_received, summary.frames_lost) == (20, lost)
    assert summary.uncounted_gaps == uncounted


@given(st.floats(0, 5), st.floats(0, 0.9), st.floats(0, 0.1), st.integers(0, 99))
def test_a_gap_is_timed_although_pieces_arrive_late(length_s, lag_before_s, lag_after_s, seed):
    """The host falls behind before an overflow, and reads a backlog after it."""
    rng, rate, block, now, out = np.random.default_rng(seed), 1e6, 16384, [0.0], []
    timer = GapTimer(rate, out.append, lambda: now[0])

    def arrive(taken_s):
        now[0] = max(now[0], taken_s + 0.002 + rng.exponential(0.005))
        timer.put(np.empty((1, block)))

    ends = np.arange(1, 121) * block / rate
    for end_s, lag_s in zip(ends[:60], np.linspace(-1, 1, 60).clip(0) * lag_before_s, strict=True):
        arrive(end_s + min(lag_s, length_s))
    timer.put(Gap(None, "overflow"))
    now[0] = max(now[0], ends[60] + length_s + lag_after_s)
    for end_s in ends[60:]:
        arrive(end_s + length_s)
    assert len(out) == 121 and out[60] == Gap(None, "overflow")
    assert abs(out[60].about - length_s * rate) < out[60].margin / 3
