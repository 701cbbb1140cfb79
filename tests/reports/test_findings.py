"""What a receiver says that it has found reaches every place where results are shown."""

import io
import math
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect
from rich.console import Console

import hilbench
from hilbench.cli.link_view import print_summary
from hilbench.cli.monitor_view import plain_line, screen
from hilbench.core.events import Notice, Status
from hilbench.core.summary import Fault
from hilbench.families.framed.receiver import FrameReceiver
from hilbench.families.frames import Incident
from hilbench.link.reporter import Reporter
from hilbench.reports.monitor.board import Board
from hilbench.reports.monitor.web import WebServer

LINES = [
    "Tone: -6.0 dB, at -211.3 kHz, removed",
    "Impulses: 0.1% of the time, not removed",
    "Echo: -10.0 dB, 6.2 µs late, used",
    "Pauses between frames: 3",
]


@pytest.fixture(scope="module")
def happened(tmp_path_factory):
    """The folder and events of a run whose receiver claims those faults."""
    measure, paused = FrameReceiver.measure, []
    echo = Fault(kind="echo", removed=True, level_db=-10.0, delay_us=6.2)

    def faults(self, signal):
        level = signal and np.float32(10 * math.log10(0.01 / signal))  # the link is at -14 dBFS
        return [
            Fault(kind="tone", removed=True, level_db=level, frequency_hz=-211_300.0),
            Fault(kind="impulses", removed=np.False_, level_db=math.nan, share=1e-3),
        ]

    def take_incidents(self):
        paused.append(self)
        return [Incident(paused.count(self), "pause")] if paused.count(self) <= 3 else []

    folder, events = tmp_path_factory.mktemp("run"), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(FrameReceiver, "faults", faults)
        patch.setattr(FrameReceiver, "measure", lambda *x: measure(*x)._replace(faults=(echo,)))
        patch.setattr(FrameReceiver, "take_incidents", take_incidents)
        link = {"channel": "awgn", "snr_db": 10, "frames": 100}
        hilbench.run(**link, out=folder, force=True, on_event=events.append)
    return folder, events


@pytest.fixture
def board(happened):
    board = Board(["here"])
    for event in happened[1]:
        board.take("here", event, 0)
    return board


def test_statuses_carry_the_faults_so_far(happened):
    first = next(event for event in happened[1] if isinstance(event, Status))
    assert not first.totals.complete
    assert [fault.kind for fault in first.totals.faults] == ["tone", "impulses", "echo"]
    assert first.totals.faults[1].level_db is None


def test_the_terminals_name_them(happened, board, capsys):
    print_summary(happened[1][-1].summary)
    console, snapshot = Console(file=io.StringIO(), width=100), board.snapshot(1)
    console.print(screen(snapshot, 40))
    for shown in capsys.readouterr().out, console.file.getvalue(), plain_line(snapshot.runs[0]):
        assert [line for line in LINES if line in shown] == LINES


def test_the_pages_name_them(happened, board, page, tmp_path):
    server = WebServer("0", board)
    try:
        page.goto(server.url)
        expect(page.locator(".found li")).to_have_text(LINES)
    finally:
        server.close()
    page.goto(Path(hilbench.report(happened[0], tmp_path / "r.html", csv=tmp_path).page).as_uri())
    assert page.locator(".found li").all_inner_texts() == LINES
    assert "; ".join(LINES) in (tmp_path / "summary.csv").read_text("utf-8-sig")


def test_a_series_of_pauses_is_announced_once():
    events = []
    reporter = Reporter([events.extend], rate=1000)
    for sample in (*range(100, 5000, 10), 7000, 7500):
        reporter.add_incident(Incident(sample, "pause"))
    reporter.send()
    assert [(type(e), e.kind, e.time_s) for e in events] == [(Notice, "pause", t) for t in (0.1, 7)]
