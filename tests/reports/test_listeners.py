"""The log, the terminal, the monitor and the report of links that only listen."""

import contextlib
import itertools
import json
import shutil
import time
from pathlib import Path

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from playwright.sync_api import expect

import hilbench
from hilbench.cli.link_view import status_line
from hilbench.cli.monitor_view import plain_line
from hilbench.core import events
from hilbench.families import BUILT_IN_FAMILIES
from hilbench.reports import soundings
from hilbench.reports.analysis import rates_by
from hilbench.reports.entries import Entry
from hilbench.reports.failures import failures, outages
from hilbench.reports.monitor.board import Board
from hilbench.reports.sounding_figures import sounding_figures
from hilbench.telemetry.log import read_events
from hilbench.telemetry.publisher import Publisher
from tests.helpers import free_port
from tests.link.listeners import RATE, STRETCH, saved, saved_cells, sounding_of
from tests.reports.drives import STARTED, show, table, write_track
from tests.reports.pages import fits_a_phone, reading

FORMATS = Path(__file__).parents[1] / "formats"
CELLS = (2, {7: -20}), (2, {7: -30, 301: -25}), (2, {}), (2, {301: -22, 86: -40})


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("listeners")
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(BUILT_IN_FAMILIES, "slotted", "tests.link.listeners:Packets")
        patch.setitem(BUILT_IN_FAMILIES, "beacons", "tests.link.listeners:Beacons")
        cells = saved_cells(folder / "cells.cf32", *CELLS)
        hilbench.replay(cells, family="beacons", rate=RATE, out=folder / "cells")
        packets = saved(folder / "packets.cf32", (2, 0.5), (2, 0.2), (1, 0), (3, 0.5))
        options = {"receivers": "keen,deaf", "out": folder / "packets"}
        hilbench.replay(packets, family="slotted", rate=RATE, **options)
        write_track(folder / "track.gpx", range(9))
        yield folder


@pytest.fixture
def drawn(monkeypatch):
    """What the figures are given, in place of drawing them, which is slow."""
    calls = {}

    def stand_in(place):
        def note(*arguments, **keywords):
            calls.setdefault(place.partition(".")[2], []).append(arguments)
            return b"<svg/>"

        monkeypatch.setattr(f"hilbench.reports.{place}", note)

    for place in ("figures.curves_svg", "sounding_figures.waterfall_svg"):
        stand_in(place)
    for place in ("maps.rate_track_svg", "maps.sounded_track_svg"):
        stand_in(place)
    return calls


def logged(folder):
    return list(read_events(folder / "events.jsonl"))


def on_track(runs):
    return {"track": runs / "track.gpx", "started": STARTED}


def test_each_sounding_is_logged_once_and_statuses_name_the_cells(runs):
    log = logged(runs / "cells")
    assert (log[0].version, logged(runs / "packets")[0].version) == (2, 1)
    heard = [event for event in log if isinstance(event, events.Sounded)]
    assert [(e.time_s, e.sounding.level_dbfs) for e in heard if e.sounding.cell == 7] == [
        (at / 5, -20 if at < 10 else -30) for at in range(20)
    ]
    assert heard[0].sounding.cfo_hz is None
    assert min(heard[0].sounding.doppler_spectrum_db) == -100
    statuses = {round(e.time_s, 1): e for e in log if isinstance(e, events.Status)}
    assert [statuses[at].cells for at in (1, 3, 5, 7)] == [[7], [301, 7], [], [301, 86]]
    assert [statuses[at].interval.snr_db for at in (1, 3, 5, 7)] == [30, 25, None, 28]


def test_the_soundings_and_their_order_do_not_depend_on_the_chunks(runs):
    happened = []
    options = {"family": "beacons", "rate": RATE, "on_event": happened.append}
    hilbench.replay(runs / "cells.cf32", chunk=777, **options)
    ours, theirs = (
        [(e.seq, e.sounding) for e in log if isinstance(e, events.Sounded)]
        for log in (happened, logged(runs / "cells"))
    )
    assert ours == theirs
    unlogged = hilbench.replay(runs / "cells.cf32", family="beacons", rate=RATE)
    assert unlogged.snr_db == happened[-1].summary.snr_db == pytest.approx(27.5, abs=0.2)


def test_the_terminals_show_cells_or_losses_and_no_bit_error_rate(runs):
    board, lines = Board(["cells", "packets"]), {}
    for name in ("cells", "packets"):
        for event in logged(runs / name):
            board.take(name, event, 0.0)
        (run,) = (run for run in board.snapshot(0.0).runs if run.endpoint == name)
        lines[name] = f"{plain_line(run)} {status_line(run.status, run.cells)}"
        assert "BER" not in lines[name]
    assert "Cell 86, Level -40.0 dBFS, SNR 10.0 dB, Doppler 78 Hz" in lines["cells"]
    assert "cell 301: -22 dBFS, SNR 28 dB, 78 Hz, 1.50 us  also 86" in lines["cells"]
    assert "Cell 7" not in lines["cells"]
    assert "deaf loss 3.75e-01  95%: " in lines["packets"]
    assert "7,000 packets, 1,000 lost  loss 1.2e-01 [" in lines["packets"]


def test_the_browser_shows_them_too(page, runs):
    ports, cards = [str(free_port()), str(free_port())], page.locator("article")
    with hilbench.monitor(*ports, web=0) as monitor, contextlib.ExitStack() as stack:
        page.goto(monitor.url)
        for count, (port, name) in enumerate(zip(ports, ("cells", "packets"), strict=True), 1):
            publish, log = (
                stack.enter_context(contextlib.closing(Publisher(port))),
                logged(runs / name),
            )
            while len(monitor.snapshot().runs) < count:
                publish(log[:1])
                time.sleep(0.02)
            publish(log[1:])
        expect(cards.locator(".state")).to_have_text(["finished", "finished"])
        expect(cards.first.locator(".cells td:first-child")).to_have_text(["301", "86"])
        for chart in (".dopplers", ".delays"):
            labels = cards.first.locator(f"{chart} .u-label:visible")
            expect(labels).to_have_text(["Cell 301", "Cell 86"])
        expect(cards.last.locator(".rates")).to_contain_text("3,000 of 8,000 packets lost")
        expect(reading(cards.last, "Lost packets")).to_have_text("1,000")
        assert "BER" not in page.inner_text("main")
        assert fits_a_phone(page)


def test_the_figures_of_a_drive_hold_what_was_sounded_where(runs, drawn):
    run = hilbench.load_run(runs / "cells", **on_track(runs))
    (silence,) = outages(run)
    assert silence == pytest.approx((4.5, 6.17), abs=0.17)
    with np.errstate(invalid="ignore"):
        titles = [figure.title for figure in sounding_figures([Entry(run, 0, "", [silence])])]
    assert {"Delay spread by cell", "Doppler spectrum of cell 86"} < set(titles)

    (route, cells, _), (_, levels, label), *_ = drawn["sounded_track_svg"]
    at = np.searchsorted(route.places[1], [0.111 * second for second in (1, 3, 5, 7)])
    np.testing.assert_equal(
        [cells[at], levels[at]], [[7, 301, np.nan, 301], [-20, -25, np.nan, -22]]
    )
    assert label == "Level (dBFS)"

    curves = {curve.name: curve for curve in drawn["curves_svg"][2][0]}
    assert np.isnan(curves["Cell 301"].y).sum() == 1  # the line breaks where it was not heard
    np.testing.assert_allclose(curves["Cell 86"].y, 10 * (curves["Cell 86"].x - 0.1))

    edges, delays_us, levels_db, *_ = drawn["waterfall_svg"][1]  # of the strongest cell
    early, late, silent = levels_db[np.searchsorted(edges, [1, 3, 5]) - 1]
    assert (early[delays_us == 3], late[delays_us == 3]) == pytest.approx((-60, -4.2), abs=0.1)
    assert np.isnan(silent).all()


def test_the_page_of_a_drive_has_the_cells_and_no_error_rate(page, runs, drawn, tmp_path):
    written = show(page, runs / "cells", tmp_path / "r.html", csv=tmp_path, **on_track(runs))
    assert page.locator(".own td").all_inner_texts() == ["7", "20", "301", "20", "86", "10"]
    assert not any(words in page.inner_text("body") for words in ("BER", "no errors", "Bursts"))
    assert "No cell A" in page.inner_text(".failures")
    assert fits_a_phone(page)
    assert str(tmp_path / "cells.csv") in written.tables
    assert [row["id"] for row in table(tmp_path / "cells.csv")] == ["7", "301", "86"]
    rows = table(tmp_path / "soundings.csv")
    frame = hilbench.load_run(runs / "cells", **on_track(runs)).soundings()
    assert [int(row["cell"]) for row in rows] == list(frame.cell) and len(rows) == 50
    assert float(rows[-1]["latitude"]) == frame.latitude.iloc[-1] == pytest.approx(48.0079)
    assert json.loads(rows[-1]["delay_profile_db"]) == frame.delay_profile_db.iloc[-1]


def test_the_stored_sample_of_version_2_still_opens(drawn, tmp_path):
    run = hilbench.load_run(FORMATS / "run-2")
    [cell], heard = run.own_summary.cells, run.soundings()
    assert (cell.id, list(heard.cell.unique()), run.intervals().cell.iloc[-1]) == (77, [77], 77)
    assert 80 < heard.doppler_hz.iloc[-1] < 120
    hilbench.report(FORMATS / "run-2", tmp_path / "r.html")
    assert "Doppler spectrum of cell 77" in (tmp_path / "r.html").read_text()


def test_a_killed_drive_gets_its_cells_from_the_log(page, runs, drawn, tmp_path):
    killed = shutil.copytree(runs / "cells", tmp_path / "killed")
    (killed / "summary.json").unlink()
    log = (killed / "events.jsonl").read_bytes()
    (killed / "events.jsonl").write_bytes(log[: log.index(b'"cell":301')])
    show(page, killed, tmp_path / "r.html")
    assert page.locator(".own td").all_inner_texts()[:4] == ["7", "2.2", "-20.9", "29.1"]


def test_the_page_of_a_broadcast_has_each_receivers_losses(page, runs, drawn, tmp_path):
    show(page, runs / "packets", tmp_path / "r.html", csv=tmp_path, **on_track(runs))
    assert page.locator("#losses .lost").all_inner_texts() == ["1,000", "3,000"]
    assert page.locator(".own td").all_inner_texts() == ["deaf", "<b>0.3"]
    assert not any(words in page.inner_text("body") for words in ("BER", "no errors", "Bursts"))
    assert "Lost packets against speed" in page.locator("figcaption").all_inner_texts()
    assert [row["least_level"] for row in table(tmp_path / "summary.csv")] == ["", "0.3"]
    ((_, rates, called),) = drawn["rate_track_svg"]
    assert (called, rates[5], rates[27]) == ("packets", 0, 1)

    run = hilbench.load_run(runs / "packets")
    seconds = np.floor(run.interval_table["time_s"] - 0.01)
    for suffix, lost in ("", [4]), (".deaf", [2, 3, 4]):
        rates = rates_by(run, seconds, seconds, suffix)
        np.testing.assert_allclose(rates.ber[:8], np.isin(range(8), lost), atol=0.002)
    outage = next(stretch for stretch in failures(run).stretches if stretch.letter)
    assert (outage.frames, outage.lost) == (0, pytest.approx(1000 * np.ptp(outage.span), abs=1))
    assert outage.span == pytest.approx((4, 5), abs=0.17)


@pytest.mark.slow
def test_every_kind_of_figure_can_be_drawn_beside_a_link_of_our_own(runs, tmp_path, monkeypatch):
    monkeypatch.setattr("hilbench.reports.figures.curves_svg", lambda *_, **__: b"")
    monkeypatch.setattr("hilbench.reports.sounding_figures._MOST_PICTURED", 0)
    hilbench.run(frames=3, out=tmp_path / "own")
    folders = [runs / "cells", runs / "packets", tmp_path / "own"]
    hilbench.report(folders, tmp_path / "r.html", csv=tmp_path, **on_track(runs))
    text = (tmp_path / "r.html").read_text()
    assert all(f'id="{part}"' in text for part in ("results", "losses", "soundings"))
    assert "Track of 1. cells: Strongest cell" in text


@given(st.lists(st.tuples(st.integers(1, 10_000), st.integers(-90, 0)), min_size=1, max_size=20))
def test_a_history_stays_small_and_keeps_every_sounding(steps):
    history, start = soundings.History(), 0
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(soundings, "MOST_BINS", 8)
        for stretches, level_dbfs in steps:
            start += stretches * STRETCH
            one = sounding_of(7, level_dbfs, start)
            history.add(start / RATE, 0.2, soundings.Sums.of(one))
    assert len(history.bins) <= 8
    assert history.means()["level_dbfs"] == pytest.approx(np.mean([level for _, level in steps]))
    assert sum(sums.delays.powers.max() for sums in history.bins.values()) == len(steps)


def test_a_curve_has_no_holes_where_the_first_soundings_were_short():
    history, starts = soundings.History(), np.cumsum([0, 0.08, 0.16, *[0.24] * 20])
    for start, end in itertools.pairwise(starts):
        history.add(start, end - start, soundings.Sums.of(sounding_of(7, -20, 0)))
    assert set(history.curve("level_dbfs")[1]) == {-20}


def test_profiles_on_different_axes_keep_their_places():
    near = sounding_of(300, -20, 0)
    far = msgspec.structs.replace(near, first_delay_us=-2, delay_step_us=0.5)
    both = soundings.Sums.of(near).plus(soundings.Sums.of(far)).delays
    direct, echo, between, later_echo = both.at(np.array([0, 3, 4.5, 6]), np.nan)
    assert (direct, echo, later_echo) == pytest.approx((2, 0.4, 0.4), abs=0.01)
    assert between < 0.02
