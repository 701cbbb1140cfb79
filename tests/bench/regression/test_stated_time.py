"""A pass takes the whole stated time, and a count of everything that is limited."""

import time
from pathlib import Path

import numpy as np
import pytest

import hilbench
from hilbench.config import resolve
from hilbench.link.sender import Sender
from hilbench.radios.base import Backlog, Device
from tests.bench.regression.suites import BRIEF, CABLE, FILES, cases, tags
from tests.radios.runs import at_frame

FRAME, RATE = 5056, 1.92e6


def listener(frames, quiet_s=0.0, drop=0):
    """Options for a radio that hears silence, then so many frames, and then nothing more.

    `drop` samples vanish from frame 40, without a word.
    """
    sent = Sender(resolve()).frames(0, frames)
    heard = np.delete(sent, np.arange(drop) + 40 * FRAME + 100, axis=1)
    heard = np.pad(heard, ((0, 0), (round(quiet_s * RATE), 500)))
    heard += 1e-3 * np.random.default_rng(0).standard_normal(heard.shape, np.float32)

    class Listener(hilbench.Radio):
        device, radiates = Device("listener", "listener", has_rf=False), False
        start = write = end_burst = silence = close = lambda *_: None

        def __init__(self, address, setup):
            self.backlog = Backlog()
            self.backlog.hold(heard)

        def configure(self, wanted):
            return wanted

        def read(self, out, timeout_s):
            if not self.backlog:
                raise EOFError
            return self.backlog.take(out)

    return {"radio": Listener, "rx_only": True, "set": {"queue_seconds": 30}}


def judged(suite, text, **options):
    [case] = hilbench.regress(suite(f"keep_samples = false\n[[case]]\n{text}"), **options).cases
    return case


def test_a_stream_that_ends_early_is_a_bench_fault(suite):
    text = "seconds = 0.3\nlimits.ber = 0.01"
    assert judged(suite, text, **listener(frames=114)).verdict == "pass"
    case = judged(suite, text, **listener(frames=76))
    assert (case.verdict, case.checks[0].verdict) == ("bench fault", "inconclusive")
    assert "ended after 0.2 of 0.3 s" in case.reason


@pytest.mark.parametrize("keys", ["seconds = 0.5\nstop_early = false", "min_seconds = 0.5"])
def test_waiting_for_the_transmitter_is_no_measurement(suite, keys):
    case = judged(suite, f"{keys}\nlimits.ber = 0.01", **listener(frames=400, quiet_s=0.4))
    assert (case.verdict, case.seconds) == ("pass", 1.0)  # the status after 0.4 + 0.5 s


def test_a_listener_waits_no_longer_than_the_stated_time(suite):
    case = judged(suite, "seconds = 0.3\nlimits.ber = 0.01", **listener(frames=200, quiet_s=0.4))
    assert (case.verdict, case.reason) == ("fail", "No frame was received.")


def test_a_stated_least_time_is_spent_even_beyond_the_most(suite):
    case = judged(suite, f"{BRIEF}min_seconds = 0.3\n{CABLE}")
    assert (case.verdict, round(case.seconds, 2)) == ("pass", 0.3)


def test_a_length_that_no_case_uses_gets_a_warning(suite):
    Path("bench.toml").write_text("frames = 5000")
    [case] = hilbench.regress(suite(f"bench = 'bench.toml'\n{BRIEF}{cases('a')}")).cases
    assert [warning.split()[0] for warning in case.warnings] == ["run.frames"]
    [case] = hilbench.regress(suite(BRIEF + cases("a")), seconds=9).cases
    assert [warning.split()[0] for warning in case.warnings] == ["run.seconds"]


@pytest.mark.parametrize("drop, verdict", [(0, "pass"), (700, "inconclusive")])
def test_samples_that_vanish_unreported_are_not_counted_as_none(suite, drop, verdict):
    text = "seconds = 0.3\nlimits = { frame_loss = 0.3, samples_lost = 0 }"
    case = judged(suite, text, **listener(frames=140, drop=drop))
    assert (case.verdict, case.checks[3].verdict) == (verdict, verdict)
    assert case.summary.slips == bool(drop)


@pytest.mark.parametrize("limits", ["ber = 1e-3", "frame_loss = 0.9, samples_lost = 10_000_000"])
def test_a_decoder_that_cannot_keep_up_is_a_bench_fault(suite, limits):
    path = suite(f"seconds = 5\n[[case]]\nlimits = {{ {limits} }}\n{CABLE}")
    paced = {"realtime": True, "queue_seconds": 0.05}
    stall = at_frame(5, lambda: time.sleep(0.3))
    result = hilbench.regress(path, on_event=stall, set=paced, **FILES)
    [case] = result.cases
    assert (case.verdict, result.exit_code, tags()) == ("bench fault", 3, ["error"])
    assert "could not decode in time" in case.reason
    assert case.summary.samples_lost > 0
    replayed = hilbench.replay(case.recording)
    assert (replayed.bit_errors, replayed.frames_received > 0) == (0, True)
