import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import hilbench
from hilbench.reports.analysis import bursts, rates_by
from tests.helpers import cli_in_process, json_in_process
from tests.reports.drives import table
from tests.reports.pages import NAME, NOTES, fits_a_phone

FORMATS = Path(__file__).parents[1] / "formats"
DRIVE = {"track": FORMATS / "track.gpx", "started": "2026-05-04T14:00:00+02:00"}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    options = {"name": NAME, "notes": NOTES, "receivers": "w-ble,one-tap"}
    first = hilbench.run(seconds=2, out=folder / "a", **options)
    second = hilbench.run(seconds=2, out=folder / "b", channel="flat", doppler_hz=3, snr_db=10)
    return folder, first, second


def test_the_page_matches_the_logs_and_users_text_stays_text(page, runs, tmp_path):
    folder, first, second = runs
    page.goto(Path(hilbench.report(folder, tmp_path / "r.html", **DRIVE).page).as_uri())
    scores = first, *first.compared, second
    for column, key in ((".bit-errors", "bit_errors"), (".bits", "bits"), (".lost", "frames_lost")):
        assert page.locator(column).all_inner_texts() == [f"{getattr(s, key):,}" for s in scores]
    assert page.locator("#results td").first.text_content() == f"1. {NAME}"
    assert page.text_content(".notes") == f"1. {NAME}: {NOTES}"
    assert page.locator("script, [onerror], .incomplete").count() == 0
    assert "channel.snr_db" in page.inner_text("#differing")
    assert "waveform" not in page.inner_text("#differing")
    titles = " ".join(page.locator("figcaption").all_inner_texts())
    for title in ("BER over time", "BER against SNR", "BER against speed", "Track of 2. b"):
        assert title in titles
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.text_content(".legend li") == f"1. {NAME}"
    assert fits_a_phone(page)


def test_csv_sums_to_the_summary_and_holds_no_formula(runs, tmp_path):
    folder, first, second = runs
    flags = "--out", tmp_path / "r.html", "--csv", tmp_path
    assert json_in_process("report", folder / "a", folder / "b" / "run.json", *flags)["runs"] == 2
    rows = table(tmp_path / "summary.csv")
    assert (rows[0]["name"], rows[0]["notes"]) == (f"'{NAME}", f"'{NOTES}")
    assert [row["receiver"] for row in rows] == ["w-ble", "one-tap", "w-ble"]
    assert float(rows[0]["evm_db"]) == first.evm_db < 0
    for name in ("intervals.csv", "frames.csv"):
        errors = sum(int(row["bit_errors"]) for row in table(tmp_path / name) if row["run"] == "2")
        assert errors == second.bit_errors
    again = cli_in_process("report", folder, *flags)
    assert (again.returncode, "--force" in again.stderr) == (2, True)


def test_pandas_gets_counts_times_and_places(runs):
    folder, first, _ = runs
    run = hilbench.load_run(folder / "a", **DRIVE)
    intervals, frames = run.intervals(), run.frames()
    assert intervals.bits.sum() == first.bits
    assert intervals["bit_errors.one-tap"].sum() == first.compared[0].bit_errors
    assert (intervals.frames_lost == 0).all()
    assert list(frames.number) == list(range(first.frames_received))
    assert frames.utc[0].isoformat() == "2026-05-04T12:00:00+00:00"
    assert np.allclose(frames.latitude, -33.5 + frames.time_s * 0.01 / 60, rtol=0, atol=1e-6)


def test_bursts_and_bins_account_for_every_error_and_loss(runs):
    folder, _, second = runs
    run = hilbench.load_run(folder / "b")
    found, snrs = bursts(run), run.interval_table["snr_db"]
    assert sum(burst.bit_errors for burst in found) == second.bit_errors
    assert sum(burst.lost for burst in found) == second.frames_lost > 0
    assert sum(burst.frames for burst in found) == second.frame_errors + second.frames_lost
    assert found[0].frames > 10
    rates = rates_by(run, snrs, np.round(snrs / 3))
    assert rates.ber[0] > 5 * rates.ber[-1]
    assert (rates.interval[:, 0] <= rates.ber).all()
    assert (rates.ber < rates.interval[:, 1]).all()


@pytest.mark.parametrize("share", [0, 0.02, 0.6])
def test_a_run_that_a_crash_cut_short_is_marked_incomplete(page, runs, tmp_path, share):
    crashed = shutil.copytree(runs[0] / "a", tmp_path / "crashed")
    (crashed / "summary.json").unlink()
    log = (crashed / "events.jsonl").read_bytes()
    log = log[: int(len(log) * share)]
    (crashed / "events.jsonl").write_bytes(log + bytes(100))
    written = hilbench.report(crashed, tmp_path / "r.html", csv=tmp_path)
    assert written.incomplete == [str(crashed)]
    assert table(tmp_path / "summary.csv")[0]["complete"] == "0"
    statuses = [json.loads(line) for line in log.split(b"\n")[:-1] if b'"status"' in line]
    run = hilbench.load_run(crashed)
    assert (
        run.summary.bits
        == run.intervals().bits.sum()
        == sum(s["interval"]["bits"] for s in statuses)
    )
    page.goto(Path(written.page).as_uri())
    assert "Incomplete" in page.inner_text(".incomplete")


def test_the_stored_run_folders_still_open(tmp_path):
    run = hilbench.load_run(FORMATS / "run-1")
    assert (run.name, run.summary.complete, run.summary.samples_lost) == ("Sample", True, 6000)
    assert len(run.frames()) == run.summary.frames_received > 0
    assert run.intervals().speed_kmh.dropna().iloc[0] == 36
    wifi = shutil.copytree(FORMATS / "run-1-wifi", tmp_path / "wifi")
    whole = hilbench.load_run(wifi)
    assert whole.summary.frames_fcs_ok == whole.frames().crc_ok.sum() == 2
    assert whole.intervals().empty
    (wifi / "summary.json").unlink()
    (wifi / "events.jsonl").write_bytes((wifi / "events.jsonl").read_bytes()[:-50])
    cut = hilbench.load_run(wifi).summary
    assert (cut.complete, cut.frames_fcs_ok) == (False, 2)
    for number, folders in enumerate([[wifi], [FORMATS / "run-1", FORMATS / "run-1-wifi"]]):
        written = hilbench.report(folders, tmp_path / f"{number}.html", csv=tmp_path / str(number))
        assert 'class="fcs">2</td>' in Path(written.page).read_text()


def test_bad_input_is_refused(runs, tmp_path):
    run, out = shutil.copytree(runs[0] / "a", tmp_path / "a"), tmp_path / "r.html"
    with pytest.raises(hilbench.ConfigError, match="not a run folder"):
        hilbench.report(tmp_path / "missing", out)
    with pytest.raises(hilbench.ConfigError, match=r"covers 2026-05-04T12:00:00.*--started"):
        hilbench.report(run, out, track=DRIVE["track"])
    with pytest.raises(hilbench.ConfigError, match="replace an input"):
        hilbench.report(run, run / "events.jsonl", force=True)
    (run / "run.json").write_text('{"version": 2}')
    with pytest.raises(hilbench.CaptureError, match="newer hilbench"):
        hilbench.report(run, out)
    assert not out.exists()
