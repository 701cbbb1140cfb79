"""What both monitors say of a run, from events alone."""

import contextlib
import io
import time

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect
from rich.console import Console

import hilbench
from hilbench.cli.monitor_view import plain_line, screen
from hilbench.core.events import Position, Status, View
from hilbench.core.summary import Finding
from hilbench.reports.monitor.board import Board
from hilbench.reports.monitor.readings import readings
from hilbench.reports.monitor.web import WebServer
from tests.helpers import free_port
from tests.reports.drives import LINK
from tests.reports.pages import NAME, NOTES, fits_a_phone, reading

ENDPOINTS = ["first", "second"]
OUTAGE_SHARE = """canvas => {
    const {width, height} = canvas;
    const row = canvas.getContext("2d").getImageData(0, height / 3, width, 1).data;
    return row.filter((red, at) => at % 4 == 0 && red > 2 * row[at + 2]).length / width;
}"""


@pytest.fixture(scope="module")
def happened(tmp_path_factory):
    events, folder = [], tmp_path_factory.mktemp("unnamed")
    options = {"receivers": "ble,one-tap", "notes": NOTES, "set": {"gain_db": -12}, **LINK}
    hilbench.run(
        seconds=0.7, out=folder, publish=str(free_port()), on_event=events.append, **options
    )
    return events


@pytest.fixture
def status(happened):
    return [event for event in happened if isinstance(event, Status)][-2]


@pytest.fixture
def board(page):
    """The page shows it. Its runs stay live unless they were heard long ago."""
    board = Board(ENDPOINTS)
    with contextlib.closing(WebServer("0", board)) as server:
        page.goto(server.url)
        yield board


def tell(board, *events, endpoint="first", ago=-600):
    for event in events:
        board.take(endpoint, event, time.monotonic() - ago)


def terminal(board, height=60):
    console = Console(file=io.StringIO(), width=250)
    console.print(screen(board.snapshot(time.monotonic()), height))
    return console.file.getvalue()


def first_run(board):
    return board.snapshot(time.monotonic()).runs[0]


def test_a_late_joiner_learns_which_run_it_sees_and_whose_values(page, board, happened, status):
    view = [event for event in happened if isinstance(event, View)][-1]
    tell(board, status, view)
    assert status.interval.level_dbfs == pytest.approx(-14 - 12, abs=0.5)
    level, evm = f"{status.interval.level_dbfs:.1f} dBFS", f"{status.interval.evm_db:.1f} dB (ble)"
    folder = happened[0].settings["run"]["out"]
    started = time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime(happened[0].utc))
    expect(page.locator("h2")).to_have_text(folder)
    expect(reading(page, "Level")).to_have_text(level)
    expect(reading(page, "EVM")).to_have_text(evm)
    expect(page.locator("figure:has(.after)")).to_have_text("Equalized by ble")
    assert page.text_content(".notes") == NOTES
    assert "Speed" not in page.inner_text("dl")
    for shown in page.inner_text("article"), terminal(board), plain_line(first_run(board)):
        for part in (level, evm, folder, started, "mobile, qpsk, 0.48 MS/s", "second, line"):
            assert part in shown
    assert "After ble" in terminal(board)
    assert fits_a_phone(page)


def test_the_level_shows_without_lock():
    board, events = Board(ENDPOINTS), []
    hilbench.run(seconds=0.4, on_event=events.append, **LINK | {"snr_db": -10})
    tell(board, next(event for event in events if isinstance(event, Status)))
    shown = readings(first_run(board))
    assert (first_run(board).state, shown["EVM"]) == ("searching", "– (w-ble)")
    assert float(shown["Level"].removesuffix(" dBFS")) == pytest.approx(-14 + 10.4, abs=1)


@pytest.mark.parametrize(
    "ending, state",
    [
        ({}, "finished"),
        ({"interrupted": True}, "interrupted"),
        ({"complete": False}, "ended early"),
    ],
)
def test_the_last_state_is_the_true_one(happened, status, ending, state):
    board, end = Board(ENDPOINTS), happened[-1]
    fix = Position(status.run, 0, status.time_s, 0, 48, 11, 50)
    tell(board, fix, status, replace(end, summary=replace(end.summary, **ending)))
    assert f"{state}: Run {status.run}" in terminal(board)
    assert "km/h" not in terminal(board)


def test_a_fix_from_a_release_that_never_says_it_is_lost_runs_out(status):
    board, speeds = Board(ENDPOINTS), []
    tell(board, Position(status.run, 0, 10, 0, 48, 11, 50))
    for time_s in (12, 14):
        tell(board, replace(status, time_s=time_s))
        speeds.append(readings(first_run(board))["Speed"])
    assert speeds == ["50 km/h", "No fix"]


def test_live_runs_come_first_and_old_ones_fold_away(page, board, happened, status):
    tell(board, replace(status, run="live", name="live"), endpoint="second")
    for at in range(8):
        tell(board, replace(status, run=str(at), name=f"old {at}"), ago=100 - at)
    tell(board, replace(happened[-1], run="7"), ago=50)
    cards = page.locator("article")
    expect(cards.locator("h2")).to_have_text(["live", *(f"old {at}" for at in range(7, -1, -1))])
    expect(cards.locator(".state")).to_have_text(["locked", "finished", *["stale"] * 7])
    assert [card.locator("dl").is_visible() for card in cards.all()] == [True] + [False] * 8
    assert f"in {status.totals.bits:,} bits" in cards.last.inner_text()
    cards.last.locator("summary").click()
    tell(board, replace(status, run="live", name="still live"), endpoint="second")
    expect(cards.first).to_contain_text("still live")
    assert cards.last.locator("dl").is_visible()
    lines = terminal(board, 24).splitlines()
    assert "locked: still live" in lines[0]
    assert [line[:5] for line in lines[-8:]] == [f"old {at}" for at in range(7, -1, -1)]


def test_with_no_live_run_each_endpoints_last_stays_open(status):
    board = Board(ENDPOINTS)
    for ago, (run, endpoint) in enumerate([("c", "second"), ("b", "first"), ("a", "first")], 10):
        tell(board, replace(status, run=run), endpoint=endpoint, ago=ago)
    runs = board.snapshot(time.monotonic()).runs
    assert [(run.run, run.folded) for run in runs] == [("b", False), ("c", False), ("a", True)]


def test_findings_come_and_go_under_their_codes(page, board, happened, status):
    totals = replace(status.totals)
    cause = Finding(code="clipping", sentence=NAME)
    totals.set_findings([cause, Finding(code="tone", sentence="Removed.", severity="note")])
    totals.diagnosis.append("From an older release.")
    tell(board, replace(status, totals=totals))
    expect(page.locator(".cause")).to_have_text([f"clipping{NAME}", "From an older release."])
    expect(page.locator(".note[data-code=tone]")).to_be_visible()
    assert f"[clipping] {NAME}" in terminal(board)
    tell(board, status)
    expect(page.locator(".finding")).to_have_count(0)
    tell(board, replace(happened[-1], summary=replace(totals, complete=True)))
    expect(page.locator("[data-code=clipping]")).to_be_visible()


def test_an_outage_shows_in_the_curves(page, board, status):
    nothing = replace(status.interval, frames_received=0, bits=0, bit_errors=0, frames_lost=16)
    totals = replace(status.totals, ber_with_losses=0.25)
    good, bad = replace(status, totals=totals), replace(status, interval=nothing, totals=totals)
    tell(
        board, *(replace(event, time_s=at) for at, event in enumerate([good, good, bad, bad, good]))
    )
    assert "··××·" in terminal(board)
    assert [point.own_ber for point in first_run(board).history] == [0, 0, 0.5, 0.5, 0]
    canvas = page.locator(".ber canvas").element_handle()
    page.wait_for_function(f"canvas => ({OUTAGE_SHARE})(canvas) > 0.4", arg=canvas)
    assert canvas.evaluate(OUTAGE_SHARE) < 0.5
