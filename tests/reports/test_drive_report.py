"""The report says where, when and at what speed the link failed, and what it cannot say."""

import json
import re
import shutil

import msgspec
import numpy as np
import pytest

import hilbench
from hilbench.core.events import Frame, Position, Status
from hilbench.core.summary import Finding
from hilbench.reports.analysis import bursts, counts_with_losses, rates_by
from hilbench.reports.coverage import left_out
from hilbench.reports.failures import failures, outages
from hilbench.telemetry.log import read_events
from tests.reports.drives import LINK, STARTED, drawing, record, replay, show, table, write_track

SILENT, NOISY = [(2, 3.5), (8, 9)], [(4.6, 5.6)]
FINDINGS = [
    Finding(code="low-snr", sentence="<b>Weak</b>.", seen=NOISY),
    Finding(code="tone", sentence="Removed.", severity="note"),
    Finding(code="no-signal", sentence="Gone.", seen=[(2.2, 2.4), (2.6, 3.7)]),
]


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    """Its track ends at 6 s, and stands for a second more."""
    folder = tmp_path_factory.mktemp("drive")
    recording = record(folder / "a.cf32", 10, SILENT, NOISY)
    summary = replay(recording, out=folder / "run", receivers="w-ble,one-tap")
    summary.set_findings(FINDINGS)
    (folder / "run/summary.json").write_bytes(msgspec.json.encode(summary))
    return folder / "run", write_track(folder / "track.gpx", range(7)), summary


@pytest.fixture
def copy(drive, tmp_path):
    return shutil.copytree(drive[0], tmp_path / "copy")


@pytest.fixture
def undrawn(monkeypatch):
    """Figures take most of a report's time."""
    monkeypatch.setattr("hilbench.reports.report.figures", lambda entries: [])


def rewrite_log(folder, events):
    (folder / "events.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(events))


def numbers(text):
    return [float(number.replace(",", "")) for number in re.findall(r"\d[\d,]*\.?\d*", text)]


def test_the_page_places_each_failure_and_admits_what_has_no_position(page, drive, tmp_path):
    run, track, summary = drive
    written = show(page, run, tmp_path / "r.html", track=track, started=STARTED, csv=tmp_path)
    first, second = page.locator("tr.outage").all()
    weak = page.locator("tr[data-codes=low-snr]")
    for row, (start, end) in (first, SILENT[0]), (weak, NOISY[0]):
        assert numbers(row.locator(".when").inner_text()) == [start, end]
        assert row.locator(".utc").inner_text() == f"09:30:{start:04.1f}"
        place, speeds = (numbers(row.locator(cell).inner_text()) for cell in (".place", ".speed"))
        assert place == pytest.approx([48 + start / 1000, 11], abs=2e-5)
        assert speeds == pytest.approx([36 * start, 36 * end], abs=1)
    rows = page.locator(".failures tbody td:first-child")
    assert rows.all_inner_texts() == ["Outage A\nno-signal", "low-snr", "Outage B"]
    assert second.locator(".place").inner_text() == "No position"
    lost = [int(numbers(row.locator(".missing").inner_text())[0]) for row in (first, second)]
    assert sum(lost) == summary.frames_lost

    assert page.inner_text(".cause[data-code=low-snr]") == "low-snr <b>Weak</b>."
    assert page.locator(".finding.note").get_attribute("data-code") == "tone"
    row = table(tmp_path / "summary.csv")[0]
    assert row["finding_codes"] == "low-snr no-signal tone"
    assert float(row["seconds_without_position"]) == pytest.approx(3, abs=0.1)

    admitted = f"{lost[1]} of its {summary.frames_lost} lost frames"
    assert admitted in page.inner_text(".positions") == written.warnings[0]
    for title in ("Track", "BER against speed"):
        figure = page.locator("figure", has=page.locator("figcaption", has_text=title))
        assert admitted in figure.locator(".omission").first.inner_text()
    assert {"A", "outage"} <= set(drawing(page.locator("figure").first).itertext())
    over_time = drawing(page.locator("figure", has_text="BER over time"))
    assert len(over_time.find(".//*[@id='outages-0']").findall(".//{*}path")) == len(SILENT)

    assert numbers(page.locator(".worst .speed").first.inner_text())[0] == pytest.approx(72, abs=1)
    loss = page.locator(".incidents tr", has_text=f"frames {lost[0]}")
    assert numbers(loss.locator(".speed").text_content()) == pytest.approx([72, 126], abs=1)
    assert all(given in page.inner_text("#provenance") for given in (str(track), STARTED))


def test_a_hole_in_the_middle_of_a_track_is_admitted_too(drive, tmp_path):
    track = write_track(tmp_path / "t.gpx", [0, 1, 2, 3, 30])
    run, summary = hilbench.load_run(drive[0], track=track, started=STARTED), drive[2]
    seconds, whole, _, errors, all_errors, *_ = numbers(left_out(run, "latitude"))
    assert (seconds, whole, all_errors) == (6, 10, summary.bit_errors)
    assert errors == pytest.approx(run.frames().query("time_s > 4").bit_errors.sum(), rel=0.01)


@pytest.mark.parametrize("suffix", ["", ".one-tap"])
def test_an_outage_is_the_worst_stretch_of_every_curve(drive, suffix):
    run = hilbench.load_run(drive[0], track=drive[1], started=STARTED)
    score = drive[2].compared[0] if suffix else drive[2]
    errors, bits = counts_with_losses(run, suffix)
    assert errors.sum() / bits.sum() == pytest.approx(score.ber_with_losses)
    for column, width, worst in ("time_s", 0.5, 3), ("speed_kmh", 18, 108):
        x = run.interval_table[column]
        rates = rates_by(run, x, np.round(x / width), suffix)
        assert rates.ber[np.abs(rates.x - worst).argmin()] == pytest.approx(0.5)
        assert rates.ber[0] < 1e-4


def test_frames_that_were_lost_before_the_first_are_drawn_where_they_were_due(tmp_path):
    hilbench.run(seconds=3, record=tmp_path / "a.sigmf-meta", **LINK)
    samples = np.memmap(tmp_path / "a.sigmf-data", np.complex64)
    samples[: 2 * LINK["sample_rate"]] = 0
    samples.flush()
    summary = hilbench.replay(tmp_path / "a.sigmf-meta", out=tmp_path / "run")
    run = hilbench.load_run(tmp_path / "run")
    errors, bits = counts_with_losses(run)
    assert (errors / bits)[:12] == pytest.approx(0.5)
    assert errors.sum() / bits.sum() == pytest.approx(summary.ber_with_losses)
    assert outages(run) == [pytest.approx((0, 2), abs=0.03)]


def test_a_pause_that_passed_for_lost_frames_is_not_counted(copy):
    events = list(read_events(copy / "events.jsonl"))
    status = [event for event in events if isinstance(event, Status)][3]
    status.totals.frames_lost = status.interval.frames_lost = 9
    rewrite_log(copy, events)
    run = hilbench.load_run(copy)
    assert run.intervals().frames_lost.sum() == run.summary.frames_lost
    assert run.interval_table["frames_lost"][3] == 0


@pytest.mark.parametrize("killed_at", [0.05, 3, 5.1, 9.1])
def test_a_killed_runs_tables_agree(copy, tmp_path, undrawn, killed_at):
    """It dies before any status, in an outage, among errors, and just after an outage."""
    events = list(read_events(copy / "events.jsonl"))
    kept = events[: next(at for at, event in enumerate(events) if event.time_s > killed_at)]
    rewrite_log(copy, kept)
    (copy / "summary.json").unlink()
    hilbench.report(copy, tmp_path / "r.html", csv=tmp_path)
    summary, frames = table(tmp_path / "summary.csv")[0], table(tmp_path / "frames.csv")
    assert int(summary["frames_received"]) == len(frames) > 0
    assert int(summary["bit_errors"]) == sum(int(frame["bit_errors"]) for frame in frames)
    run = hilbench.load_run(copy)
    assert sum(burst.lost for burst in bursts(run)) == int(summary["frames_lost"])
    assert len(frames) + run.tail.frames == sum(isinstance(event, Frame) for event in kept)
    said = f"every table: {run.tail.frames} frames" in (tmp_path / "r.html").read_text()
    assert said == bool(run.tail.frames)


def test_a_summary_that_outlived_its_log_says_where_the_tables_end(copy, tmp_path, undrawn):
    """As when the disk fills."""
    rewrite_log(copy, [event for event in read_events(copy / "events.jsonl") if event.time_s <= 1])
    summary = json.loads((copy / "summary.json").read_text())
    (copy / "summary.json").write_text(json.dumps(summary | {"complete": False}))
    hilbench.report(copy, tmp_path / "r.html")
    assert "Its log ends at 1.00 s" in (tmp_path / "r.html").read_text()


def test_a_killed_run_keeps_the_findings_that_had_passed(copy):
    events = [event for event in read_events(copy / "events.jsonl") if event.time_s < 7]
    for status in (event for event in events if isinstance(event, Status)):
        holds = 1.1 < status.time_s < 2.1 or 5.1 < status.time_s < 5.6
        status.totals.set_findings(FINDINGS[:1] if holds else [])
    rewrite_log(copy, events)
    (copy / "summary.json").unlink()
    run = hilbench.load_run(copy)
    spans = [stretch.span for stretch in failures(run).stretches if stretch.what == "low-snr"]
    assert np.allclose(spans, [(1, 2), (5, 5.5)], atol=0.02)


def test_a_sentence_without_a_code_is_still_shown(page, copy, tmp_path, undrawn):
    summary = json.loads((copy / "summary.json").read_text())
    del summary["findings"]
    (copy / "summary.json").write_text(json.dumps(summary))
    show(page, copy, tmp_path / "r.html")
    assert page.locator(".cause").all_inner_texts() == summary["diagnosis"]
    assert numbers(page.inner_text("tr:has-text('Worst second') .when")) == [5, 6]
    assert page.locator(".utc, .place").count() == 0  # a replay's own time of day says nothing


def test_a_dated_recording_joins_a_track_by_itself(drive, tmp_path, undrawn):
    recording, run = tmp_path / "a.sigmf-meta", tmp_path / "run"
    hilbench.run(frames=20, record=recording, **LINK)
    about = json.loads(recording.read_text())
    about["captures"][0]["core:datetime"] = "2026-05-04T09:30:02Z"
    recording.write_text(json.dumps(about))
    hilbench.replay(recording, out=run)
    for started, latitude in (None, 48.002), (STARTED, 48):
        frames = hilbench.load_run(run, track=drive[1], started=started).frames()
        assert frames.latitude[0] == pytest.approx(latitude, abs=1e-5)
    assert not hilbench.report(run, tmp_path / "r.html", track=drive[1], csv=tmp_path).warnings
    assert table(tmp_path / "summary.csv")[0]["first_sample_utc"] == "2026-05-04T09:30:02.000Z"


def test_a_given_start_does_not_part_a_run_from_its_own_fixes(copy):
    start, *others = read_events(copy / "events.jsonl")
    # gpsd's first report of a fix lacks its speed.
    fixes = [Position(start.run, 0, 0, start.utc, 48, 11, speed) for speed in (None, 50)]
    rewrite_log(copy, [start, *fixes, *others])
    assert hilbench.load_run(copy, started=STARTED).frames().speed_kmh[0] == 50


def test_runs_that_share_one_start_say_so(drive, copy, tmp_path, undrawn, caplog):
    (warning,) = hilbench.report([drive[0], copy], tmp_path / "r.html", started=STARTED).warnings
    assert "--started applies to all 2 runs" in warning
    assert warning in caplog.text
    assert warning in (tmp_path / "r.html").read_text()
    assert not hilbench.report(copy, tmp_path / "one.html", started=STARTED).warnings


@pytest.mark.parametrize(
    "day, offset",
    [("180906", "are 1,024 weeks behind"), ("020287", "are 2 times 1,024 weeks behind")],
)
def test_a_week_rollover_is_named_and_taken_out(drive, tmp_path, undrawn, day, offset):
    track = tmp_path / "t.nmea"
    track.write_text(
        "".join(f"$GPRMC,09300{at},A,4800.0{at},N,01100.0,E,10,0,{day},,\n" for at in range(10))
    )
    written = hilbench.report(drive[0], tmp_path / "r.html", track=track, started=STARTED)
    assert offset in written.warnings[0]
    assert hilbench.load_run(drive[0], track=track, started=STARTED).frames().latitude.notna().all()
    with pytest.raises(hilbench.ConfigError, match=offset):
        hilbench.report(drive[0], tmp_path / "late.html", track=track, started="2026-05-04T11:00")


def test_no_flag_that_was_passed_is_advised(drive, tmp_path):
    with pytest.raises(hilbench.ConfigError, match=r"begins 2\.0 hours after") as refusal:
        hilbench.report(drive[0], tmp_path / "r", track=drive[1], started="2026-05-04T09:30+02:00")
    assert "--" not in str(refusal.value)
