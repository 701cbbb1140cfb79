"""Trends, from results files that are written here as plain JSON."""

import csv
import datetime
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import hilbench
from hilbench.reports.trends.detector import find_changes
from tests.helpers import cli_in_process
from tests.reports.pages import NAME, fits_a_phone

FORMATS = Path(__file__).parents[1] / "formats"


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def date(day):
    return f"{datetime.date(2026, 3, 1) + datetime.timedelta(days=day)}T02:00:00Z"


def check(quantity, measured, interval=None, limit=None, verdict="pass", **more):
    known = {"quantity": quantity, "measured": measured, "interval": interval, "limit": limit}
    return known | {"verdict": verdict, "counts": ""} | more


def case(name, *checks, verdict="pass", **more):
    return {"name": name, "verdict": verdict, "checks": checks} | more


def write_night(day, *cases, folder=None, **more):
    """The folders' names are not in the order of their dates."""
    (folder := Path("nights", folder or f"job-{day * 7 % 31}")).mkdir(parents=True)
    about = {"version": 3, "name": "Nightly", "started": date(day), "verdict": "pass", "folder": ""}
    (folder / "results.json").write_text(json.dumps(about | {"cases": cases} | more))
    return folder


def rows(name):
    with Path("tables", name).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def write_month():
    """The level falls by 3 dB on day 12, with the gain. Day 20 is a bench fault."""
    noise = np.random.default_rng(0).normal(0, 0.1, 30)
    for day in range(30):
        level_db = -70 if day == 20 else -17 - 3 * (day >= 12) + noise[day]
        limits = {"lower_limit": -18.5, "limit": -15.5 if day < 25 else -10}
        level = check("level_dbfs", level_db, verdict="fail" if day >= 12 else "pass", **limits)
        ber = check("ber", 0, [0, 1e-5 if day < 6 else 1e-6], 1e-4)  # longer nights, and no step
        fault = {"verdict": "bench fault", "reason": "Unplugged."} if day == 20 else {}
        tuned = {"frequency_hz": 1e9, "tx_gain_db": -20 if day < 12 else -23}
        other = case("Old name" if day < 15 else "New name", check("snr_db", 30 - 5 * (day == 29)))
        write_night(day, case(NAME, level, ber, tuned=tuned, **fault), other)


def test_steps_and_troubles_reach_the_json_and_the_tables():
    write_month()
    cut = write_night(30, case(NAME), folder="older/cut") / "results.json"
    cut.write_bytes(cut.read_bytes()[:-20])
    Path("nights/died").mkdir()
    shutil.copy("nights/job-0/results.json", "nights/older/kept.json")
    shutil.copy(FORMATS / "baseline-2.json", "nights")
    done = cli_in_process("report", "nights", "--csv", "tables", "--json")
    report = json.loads(done.stdout)
    assert (done.returncode, done.stderr.count("Warning")) == (0, 4)
    assert (report["nights"], report["cases"]) == (30, 3)
    assert report["unreadable"] == [str(cut), "nights/died/results.json"]
    assert report["incomplete"] == [f"nights/job-{20 * 7 % 31}/results.json"]
    assert "is a copy of" in report["warnings"][-1]
    latest, level = report["steps"]
    assert (latest["case"], latest["started"], latest["confirmed"]) == ("New name", date(29), False)
    assert (level["case"], level["started"], level["confirmed"]) == (NAME, date(12), True)
    assert (level["before"], level["after"]) == pytest.approx((-17, -20), abs=0.1)
    assert level["changed"] == ["tx_gain_db from -20 to -23"]

    nights = rows("nights.csv")
    assert [night["started"] for night in nights] == [*map(date, range(31)), ""]
    assert nights[20]["troubles"] == "Bench fault: Unplugged. (1 of 2 cases)"
    levels = [row for row in rows("trends.csv") if row["quantity"] == "level_dbfs"]
    assert [row["complete"] for row in levels] == ["1"] * 20 + ["0"] + ["1"] * 9
    assert [float(row["upper_limit"]) for row in levels] == [-15.5] * 25 + [-10] * 5
    assert {row["case"] for row in [*levels, rows("steps.csv")[1]]} == {f"'{NAME}"}


@pytest.mark.live
def test_the_page_draws_each_night_where_its_axes_say(page):
    write_month()
    page.goto(Path(hilbench.report("nights").page).resolve().as_uri())
    assert page.locator("h2").first.inner_text() == "Steps"
    assert page.locator("#steps a").all_inner_texts() == ["New name", NAME]
    assert "Unplugged." in page.locator("#troubles").inner_text()
    present = page.locator("#cases td[data-label=Present]").all_inner_texts()
    assert present == ["every night", "from 2026-03-16 02:00", "until 2026-03-15 02:00"]

    def places(kind, quantity="level_dbfs"):
        path = page.locator(f"#case-1 [data-quantity={quantity}] path[class='{kind}']")
        return path.evaluate(r"p => [...p.getAttribute('d').matchAll(/M(\d+) (\d+)/g)]")

    labels = page.locator("#case-1 [data-quantity=level_dbfs] g text").all_text_contents()
    rules = [int(y) for *_, y in places("rules")]
    scale = np.poly1d(np.polyfit(rules, [*map(float, labels)], 1))
    passed, failed, limits = (
        np.array([found[1:] for found in places(kind)], int)
        for kind in ("dots", "dots failed", "limit")
    )
    assert scale(passed[:, 1]) == pytest.approx([-17] * 12, abs=0.4)
    assert scale(failed[:, 1]) == pytest.approx([-20] * 17, abs=0.4)
    assert scale(limits[:, 1]) == pytest.approx([-18.5, -15.5, -10], abs=0.2)
    [(_, step_x, _)] = places("step")
    assert passed[-1, 0] < int(step_x) < failed[0, 0]
    assert (len(places("crosses")), len(places("bounds", "ber"))) == (1, 29)
    assert fits_a_phone(page)


def test_every_version_mixes_and_the_two_measures_of_evm_stay_apart():
    files = [FORMATS / f"results-{version}.json" for version in (3, 1, 2)]
    report = hilbench.report(files, csv="tables")
    assert (report.nights, report.cases, report.steps, report.warnings) == (3, 2, [], [])
    found = {}
    for row in rows("trends.csv"):
        if row["case"] == "Fading [snr_db=25]":
            found.setdefault(row["quantity"], {})[int(row["night"])] = float(row["measured"])
    assert found["snr_db"] == pytest.approx({1: 25.14, 2: 25.14, 3: 25.0}, abs=0.05)
    assert ([*found["evm_nearest_db"]], [*found["evm_db"]]) == ([1], [2, 3])


def test_another_kind_of_radio_has_its_own_trend():
    for day in range(8):
        radio = {"end": "rx", "uri": "", "driver": "usrp" if day < 4 else "pluto", "hardware": True}
        write_night(day, case("Cable", check("snr_db", 30 if day < 4 else 40), radios=[radio]))
    report = hilbench.report("nights")
    assert (report.cases, report.steps) == (2, [])


def test_errors_that_appear_are_a_step():
    for day, errors in enumerate([0, 0, 1, 0, 0, 0, 2, 0, 410, 380, 450, 400]):
        write_night(day, case("Cable", check("ber", errors / 1e6, [0, (errors + 37) / 1e6])))
    [step] = hilbench.report("nights").steps
    assert (step.started, step.after) == (date(8), pytest.approx(4.1e-4))


def test_one_suites_folder_is_still_its_runs_and_two_are_a_trend():
    for day in (0, 1):
        shutil.copytree(FORMATS / "run-1", write_night(day, case("Cable")) / "001-cable")
    folders = sorted(Path("nights").iterdir())
    assert hilbench.report(folders, "both.html").nights == 2
    (folders[1] / "results.json").unlink()
    assert len(hilbench.report("nights", "lost.html", started=date(0)).warnings) == 2
    with pytest.raises(hilbench.ConfigError, match="exists already"):  # once it has read the run
        hilbench.report(folders[0], "lost.html")


@pytest.mark.parametrize(
    "damage, complaint",
    [
        ({"version": 99}, "newer hilbench"),
        ({"started": "last night"}, "must be written like"),
        ({"cases": [case("a", check("volts", 1))]}, "unknown quantity"),
        ({"cases": "none"}, "damaged"),
    ],
)
def test_a_night_that_cannot_be_read_is_named_with_its_fault(damage, complaint):
    write_night(0, **damage)
    with pytest.raises(hilbench.CaptureError, match=complaint):
        hilbench.report("nights")
    write_night(1, error="The suite is bad.", verdict="error")
    hilbench.report("nights")
    assert all(text in Path("report.html").read_text() for text in (complaint, "suite is bad"))


def test_odd_files_and_values_neither_hang_nor_crash_it():
    odd = [0, -1, 1e300, 1e17, "nan", "inf", None, 5e-324]
    for day, value in enumerate(odd):
        ends = [value or 0, odd[day - 1] or 0]
        write_night(
            day, case("", *(check(q, value, ends, value) for q in ("ber", "snr_db", "underruns")))
        )
    os.mkfifo("nights/pipe.json")
    Path("nights/loop").symlink_to(".")
    report = hilbench.report("nights", csv="tables")
    assert (report.nights, report.unreadable) == (len(odd), ["nights/pipe.json"])
    for inputs, out, complaint in [
        (["nights", "absent"], "a.html", "does not exist"),
        ("nights", "nights/pipe.json", "replace an input"),
    ]:
        with pytest.raises(hilbench.ConfigError, match=complaint):
            hilbench.report(inputs, out, force=True)


NIGHTS = np.arange(120.0)


@pytest.mark.parametrize(
    "course, steps",
    [
        (0 * NIGHTS, []),
        (0.05 * NIGHTS, []),
        (6.0 * np.isin(NIGHTS, [0, 40, 70, 71]), []),
        (-2.0 * (NIGHTS >= 50) + 0.02 * NIGHTS, [50]),
        (3.0 * ((NIGHTS >= 50) & (NIGHTS < 55)) + 3.0 * (NIGHTS >= 117), [50, 55, 117]),
    ],
    ids=["steady", "drift", "odd nights", "step in a drift", "close steps"],
)
def test_the_detector_on_noisy_series(course, steps):
    noisy = course + np.random.default_rng(1).normal(0, 0.2, (50, len(NIGHTS)))
    found = [find_changes(NIGHTS, values, 0.5) for values in noisy]
    assert sum(changes == [(night, True) for night in steps] for changes in found) >= 49


def test_drift_across_a_long_pause_is_no_step():
    days = np.r_[0:30, 130:160].astype(float)
    values = 0.03 * days + np.random.default_rng(2).normal(0, 0.1, 60)
    assert find_changes(days, values, 0.5) == []
    assert find_changes(np.arange(60.0), values, 0.5) == [(30, True)]
