"""A live link takes the workers that it needs, and no result depends on when it does."""

import logging

import numpy as np
import pytest

import hilbench
from hilbench.config import resolve
from hilbench.families.workers import Workers
from hilbench.link import loop, worker_chooser
from hilbench.link.loop import Link
from hilbench.link.timing import faded_frames
from hilbench.link.worker_chooser import WorkerChooser


@pytest.mark.parametrize(
    ("loads", "cores", "taken"),
    [
        ([0.6] * 9, 8, []),
        ([9.0, 0.2, 3.0, 0.2], 8, []),  # stalls
        ([1.0, 1.0, 0.55, 0.55], 8, [2]),
        ([9.0, 2.5, 0.9, 0.9, 0.6], 8, [4, 6]),
        ([5.0] * 6, 2, [2]),
        ([5.0] * 6, 1, []),
    ],
)
def test_workers_follow_a_lasting_load_up_to_the_cores(loads, cores, taken):
    told = []
    chooser = WorkerChooser(1000.0, cores, told.append)
    for load in np.repeat(loads, 2):
        chooser.add(100, load / 10)
    assert told == taken


@pytest.fixture
def overloaded(monkeypatch, caplog):
    monkeypatch.setattr(worker_chooser, "_BUSIEST", 1e-9)
    monkeypatch.setattr(worker_chooser, "_JUDGED_S", 0.02)
    monkeypatch.setattr(loop, "usable_cores", lambda: 3)
    monkeypatch.setattr(logging.getLogger("hilbench"), "propagate", True)
    caplog.set_level(logging.INFO, "hilbench")
    return lambda: "on 3 cores" in caplog.text


def test_more_workers_in_mid_run_change_no_result(overloaded):
    settings = resolve(options={"receiver": "turbo", "snr_db": 15})
    samples, summaries = faded_frames(settings, 400_000), []
    for live in (False, True):
        link = Link(settings, from_zero=True, live=live)
        for piece in np.array_split(samples, 40, axis=1):
            link.process(piece)
        summaries.append(link.finish())
        assert overloaded() == live
    assert summaries[0] == summaries[1] and summaries[0].bit_errors


@pytest.mark.parametrize(
    ("options", "grows"),
    [({}, False), ({"realtime": True}, True), ({"realtime": True, "workers": 1}, False)],
)
def test_only_a_live_run_without_stated_workers_takes_more(overloaded, options, grows):
    assert hilbench.run(frames=40, **options).frames_received == 40
    assert overloaded() == grows


def test_jobs_end_in_order_with_their_own_results_and_errors():
    def job(number):
        return lambda tool: 1 / (number - 7)

    workers, waiting = Workers(1, object(), object), []
    for number in range(12):
        workers.grow(1 + number // 4)
        waiting.append(workers.start(job(number)))
    for number, result in enumerate(waiting[:7]):
        assert result() == 1 / (number - 7)
    with pytest.raises(ZeroDivisionError):
        waiting[7]()
    assert [result() for result in waiting[8:]] == [1, 1 / 2, 1 / 3, 1 / 4]
