"""Sweeps as figures and as a page."""

import base64
import csv
import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import hilbench
from hilbench.core.errors import ConfigError, HilbenchError
from hilbench.plots.curves import curves_figure
from hilbench.plots.metrics import METRICS
from hilbench.plots.sweeps import metric_panel
from tests.helpers import cli_in_process
from tests.reports.pages import fits_a_phone

FORMATS = Path(__file__).parents[1] / "formats"
NAME = "=1+1 <img src=x onerror=alert(1)> $a^$ 名"
PAPER = {"profile": "paper-ofdm", "blocks": 4, "workers": 1}


@pytest.fixture(scope="module")
def coded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweeps") / NAME
    options = {"receivers": "one-tap,w-ble", "code": "1/2", "snr_db": "25,4", "frames": 12}
    hilbench.sweep(**options, workers=1, out=folder)
    return hilbench.load_sweep(folder)


def texts(svg):
    found = ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
    return ["".join(element.itertext()) for element in found]


def test_a_figure_draws_the_points_and_bounds_those_without_errors(coded):
    noisy, clean = (coded.point("w-ble", snr_db=snr_db) for snr_db in (4, 25))
    panels = [metric_panel({"": coded}, METRICS[key]) for key in ("fer", "goodput_bps")]
    fer, goodput = curves_figure(panels).axes
    drawn = [line.get_xydata().tolist() for line in fer.lines if line.get_color() == "C1"]
    assert clean.fer == 0 and drawn[0][0] == [4, noisy.fer]
    assert drawn[1] == [[25, clean.fer_interval[1]]]
    assert tuple(fer.collections[1].get_segments()[0][:, 1]) == noisy.fer_interval
    assert "(kb/s)" in goodput.get_ylabel() and goodput.get_yscale() == "linear"
    kilobits = np.array([noisy.goodput_bps, clean.goodput_bps]) / 1e3
    assert goodput.lines[1].get_ydata() == pytest.approx(kilobits)


@pytest.mark.parametrize(
    "kind, mark", [("png", b"\x89PNG"), ("svg", b"<text"), ("PDF", b"/FontFile2")]
)
def test_the_extension_chooses_the_format_and_the_bytes_repeat(coded, tmp_path, kind, mark):
    first = hilbench.plot(coded, tmp_path / f"a.{kind}", metric="goodput").read_bytes()
    again = hilbench.plot(coded.folder, tmp_path / f"b.{kind}", metric="goodput_bps").read_bytes()
    assert first == again and b"Date" not in first
    assert mark in first  # /FontFile2 is an embedded TrueType font


def test_the_command_compares_folders_and_keeps_their_names_as_text(coded, tmp_path):
    out = tmp_path / "fer.svg"
    folders = coded.folder, FORMATS / "sweep-1-frames"
    done = cli_in_process("plot", *folders, "--metric=fer", "--title=<b>$", "--out", out, "--json")
    assert json.loads(done.stdout) == {"plot": str(out)}
    said = texts(out.read_bytes())
    assert {"<b>$", "w-ble, sweep-1-frames"} <= set(said)
    assert any("<img src=x onerror=alert(1)> $a^$" in text for text in said)
    before, refused = out.read_bytes(), cli_in_process("plot", coded.folder, "--out", out)
    assert (refused.returncode, out.read_bytes()) == (2, before) and "--force" in refused.stderr


def test_a_sweep_ends_with_a_figure_of_any_metric(tmp_path):
    options = PAPER | {"profile": "paper-cdma", "set": {"users": 2}, "snr_db": "0,5"}
    hilbench.sweep(**options, out=tmp_path, plot=tmp_path / "in/users.svg", metric="user_ber")
    assert {"ble, user 0", "ble, user 1"} <= set(texts((tmp_path / "in/users.svg").read_bytes()))


def test_another_axis_runs_across(tmp_path):
    result = hilbench.sweep(**PAPER, q="1,2", esn0_db="0,5")
    said = texts(hilbench.plot(result, tmp_path / "q.svg", across="Q", labels="_a").read_bytes())
    assert {"Q", "w-ble, _a, esn0_db 5"} <= set(said)
    with pytest.raises(ConfigError, match="different axes"):
        hilbench.plot([result, hilbench.sweep(**PAPER, q="1,2")], tmp_path / "both.svg")


@pytest.mark.parametrize(
    "options, message",
    [
        ({"out": "a.jpg"}, r"\.png, \.svg or \.pdf"),
        ({"metric": "fre"}, "Unknown metric"),
        ({"metric": ","}, "empty"),
        ({"metric": "fer"}, "has no fer. Give --metric one of: ber"),
        ({"across": "q"}, "Unknown axis"),
        ({"labels": "a,b"}, "one for each"),
        ({"sweeps": []}, "nothing to plot"),
        ({"sweeps": FORMATS / "run-1"}, "holds a run"),
        ({"sweeps": "missing"}, "no sweep.json"),
    ],
)
def test_bad_input_is_refused(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ConfigError, match=message):
        hilbench.plot(**{"sweeps": FORMATS / "sweep-1", "out": "a.png"} | options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "change, message",
    [
        (lambda stored: stored.update(format=3), "in format 3"),
        (lambda stored: stored.update(points=[]), "damaged"),
        (lambda stored: stored.update(axes=["q"]), "a point has no q"),
        (lambda stored: stored["points"][0].update(ber="low"), "damaged"),
        (lambda stored: stored["points"][0].update(ber_interval=[-1, 1e308]), "damaged"),
        (lambda stored: stored["points"][0].update(frames=[1]), "damaged"),
        (None, "has not finished"),
    ],
)
def test_a_folder_that_cannot_be_read_says_why(tmp_path, change, message):
    shutil.copy(FORMATS / "sweep-1-frames/progress.json", tmp_path)
    if change:
        change(stored := json.loads((FORMATS / "sweep-1-frames/sweep.json").read_text()))
        (tmp_path / "sweep.json").write_text(json.dumps(stored))
    with pytest.raises(HilbenchError, match=message):
        hilbench.report(tmp_path, tmp_path / "page.html")


def test_the_page_compares_sweeps(coded, tmp_path, page):
    folders = [coded.folder, FORMATS / "sweep-1-frames", FORMATS / "sweep-1"]
    written = hilbench.report(folders, tmp_path / "page.html", csv=tmp_path, started="now")
    assert written.sweeps == 3 and "--started has no effect" in written.warnings[0]
    page.goto(Path(written.page).as_uri())
    titles = ["Bit error rate", "Frame error rate", "Goodput", "Raw bit error rate"]
    assert page.locator("figcaption").all_inner_texts() == titles
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    svg = base64.b64decode(page.locator("img").first.get_attribute("src").partition(",")[2])
    assert "one-tap, sweep-1" in texts(svg)
    point = coded.point("w-ble", snr_db=4)
    row = page.locator(".points table").nth(1).locator("tbody tr").last.inner_text().split("\t")
    assert row[:3] == ["w-ble", "4", f"{point.fer:.2e}"]
    differing = page.locator("#differing").inner_text()
    assert NAME in differing and "channel.snr_db\t25, 4\t5, 7\tfrom esn0_db" in differing
    assert fits_a_phone(page)
    rows = list(csv.DictReader((tmp_path / "points.csv").read_text("utf-8-sig").splitlines()))
    assert [row["sweep"] for row in rows] == list("1111223") and rows[0]["name"] == f"'{NAME}"


def test_a_report_refuses_a_mix_and_keeps_what_exists(tmp_path):
    shutil.copytree(FORMATS / "sweep-1", folder := tmp_path / "all" / "one")
    out = tmp_path / "page.html"
    with pytest.raises(ConfigError, match="a report for the sweeps, and another"):
        hilbench.report([folder, FORMATS / "run-1"], out)
    with pytest.raises(ConfigError, match="replace an input"):
        hilbench.report(folder, folder / "sweep.json", force=True)
    assert hilbench.report(folder.parent, out).sweeps == 1 and "<h1>one</h1>" in out.read_text()
    with pytest.raises(ConfigError, match="--force"):
        hilbench.report(folder, out)
