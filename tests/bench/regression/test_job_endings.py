"""However a job ends, its files tell of this job alone, and nothing else is lost."""

import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import hilbench
from hilbench.bench.regression import case as case_module
from hilbench.cli.app import build_app
from hilbench.config import resolve
from hilbench.core.claims import claimed_folder
from hilbench.link.air.instruments import radios_locked
from tests.bench.regression.suites import (
    BRIEF,
    CABLE,
    FILES,
    cases,
    files_in,
    outcomes,
    results,
    tags,
)
from tests.devices.launch import wait_until
from tests.radios.runs import at_frame

GOOD = BRIEF + cases("a", "b")
LONG = "seconds = 30\nmin_seconds = 30\nlimits.ber = 0.01\n" + cases("a", "b")
NOWHERE = {"radio": "pluto:ip:127.0.0.1:1", "frequency": 2.4e9}


@pytest.fixture(scope="module")
def green_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("green")
    (folder / "suite.toml").write_text(GOOD)
    result = hilbench.regress(folder / "suite.toml", out=folder / "o", junit=folder / "j.xml")
    assert result.verdict == "pass"
    return folder


@pytest.fixture
def last_night(green_files, suite, tmp_path, monkeypatch):
    """The working folder holds a job that passed. Gives the files of its first case."""
    shutil.copytree(green_files, tmp_path, dirs_exist_ok=True)
    monkeypatch.setenv("HILBENCH_LOCKS", str(tmp_path))
    return files_in("o/001-a")


@pytest.mark.parametrize(
    "text, options, complaint",
    [
        ("limitz = 1", {}, "Did you mean 'limits'"),
        ("name = '<a>\u0007", {}, "not valid TOML"),
        (cases("a"), {}, "no limit"),
        (GOOD, {"only": "<c>"}, "Unknown case '<c>'"),
        (GOOD, {"wait": "soon"}, "--wait"),
        (GOOD, {"baseline": "missing.json"}, "Cannot read the baseline"),
        (GOOD, {"baseline": ""}, "--baseline is empty"),
        (GOOD, {"save_baseline": ""}, "--save-baseline is empty"),
        (GOOD, {"radio": "plutto"}, "Unknown radio"),
        (GOOD, {"save_baseline": "j.xml"}, "Two outputs"),
    ],
)
def test_an_early_error_replaces_the_last_verdicts(suite, last_night, text, options, complaint):
    with pytest.raises(hilbench.ConfigError, match=complaint) as raised:
        hilbench.regress(suite(text), **FILES, **options)
    assert outcomes() == [("error", str(raised.value))]
    stored = results()
    assert (stored["verdict"], stored["error"], stored["cases"]) == ("error", str(raised.value), [])
    assert files_in("o/001-a") == last_night


@pytest.mark.parametrize(
    "flags, complaint",
    [(["--radoi", "x"], "--radoi"), (["--set", "q"], "key=value"), (["--wait"], "--wait")],
)
def test_a_mistyped_flag_replaces_the_last_verdicts(last_night, flags, complaint):
    typed = ["regress", "suite.toml", "--junit=j.xml", "--out", "o", "--force"]
    assert CliRunner().invoke(build_app(), [*typed, "--help"]).exit_code == 0
    assert tags() == ["pass"] * 2
    assert CliRunner().invoke(build_app(), typed + flags).exit_code != 0
    [(tag, message)] = outcomes()
    assert (tag, complaint in message, results()["verdict"]) == ("error", True, "error")


def test_an_error_in_one_output_shows_in_the_other(last_night):
    with pytest.raises(hilbench.ConfigError, match="is a file"):
        hilbench.regress("suite.toml", **FILES | {"out": "suite.toml"})
    with pytest.raises(hilbench.ConfigError, match="is a folder"):
        hilbench.regress("suite.toml", **FILES | {"junit": "o"})
    assert (tags(), results()["verdict"]) == (["error"], "error")


def test_without_force_an_error_writes_nothing(suite, last_night):
    before = files_in("o"), Path("j.xml").read_bytes()
    for names in {"junit": "j.xml", "out": "o"}, {"junit": "new.xml", "out": "new"}:
        with pytest.raises(hilbench.ConfigError):
            hilbench.regress(suite("limitz = 1"), **names)
    assert (files_in("o"), Path("j.xml").read_bytes()) == before
    assert hilbench.regress(suite(GOOD), junit="new.xml", out="new").verdict == "pass"


@pytest.mark.parametrize("name", ["suite.toml", "bench.toml"])
@pytest.mark.parametrize("rest", [GOOD, "limitz = 1"])
def test_not_even_an_error_replaces_an_input(suite, name, rest):
    Path("bench.toml").write_text("seed = 1")
    path, before = suite(f"bench = 'bench.toml'\n{rest}"), Path(name).read_bytes()
    with pytest.raises(hilbench.ConfigError):
        hilbench.regress(path, junit=name, force=True)
    assert Path(name).read_bytes() == before


def test_a_baseline_that_cannot_be_saved_is_no_green_job(suite):
    path = suite("seconds = 0.02\n" + cases("a"))
    with pytest.raises(hilbench.ConfigError, match="too short"):
        hilbench.regress(path, save_baseline="b.json", **FILES)
    assert (tags(), results()["verdict"]) == (["pass", "error"], "error")


def test_a_radio_that_is_held_is_an_error_and_so_is_ctrl_c_while_waiting(last_night, monkeypatch):
    def press_ctrl_c(seconds):
        raise KeyboardInterrupt

    monkeypatch.setattr("hilbench.link.air.locks.time.sleep", press_ctrl_c)
    with radios_locked([resolve(options=NOWHERE)]):
        monkeypatch.setattr("hilbench.link.air.locks._this_job.kept", frozenset())  # another job
        assert hilbench.regress("suite.toml", **FILES, **NOWHERE).verdict == "bench fault"
        assert tags() == ["error"] * 2
        with pytest.raises(KeyboardInterrupt):
            hilbench.regress("suite.toml", wait=60, **FILES, **NOWHERE)
    assert outcomes()[-1] == ("error", "The job was interrupted.")
    assert files_in("o/001-a") == last_night


@pytest.mark.parametrize(
    "error, verdict, kept",
    [(KeyboardInterrupt(), "inconclusive", True), (hilbench.BenchFault("!"), "bench fault", False)],
)
def test_a_job_that_ends_as_its_radio_opens(last_night, monkeypatch, error, verdict, kept):
    def open_radio(*arguments):
        raise error

    monkeypatch.setattr(case_module, "run_settings", open_radio)
    result = hilbench.regress("suite.toml", **FILES)
    assert (result.verdict, results()["verdict"], tags()) == (verdict, verdict, ["error"] * 2)
    assert [case.folder for case in result.cases] == [None, None]
    assert files_in("o/001-a") == (last_night if kept else {})


@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT", "SIGHUP"])
@pytest.mark.parametrize(
    "snr_db, verdict, tag", [(3, "fail", "failure"), (30, "inconclusive", "error")]
)
def test_a_signal_keeps_the_evidence_and_is_never_green(suite, name, snr_db, verdict, tag):
    usual = signal.signal(number := getattr(signal, name), lambda *_: None)  # nohup ignores one
    try:
        send = at_frame(70, lambda: signal.raise_signal(number))
        result = hilbench.regress(suite(LONG), on_event=send, snr_db=snr_db, **FILES)
    finally:
        signal.signal(number, usual)
    assert (result.verdict, tags()) == (verdict, [tag, "error"])
    first, second = results()["cases"]
    assert "interrupted" in first["reason"] and second["reason"] == "It was not run."
    ber, summary = first["checks"][0], first["summary"]
    assert (ber["verdict"], ber["measured"]) == (verdict, summary["ber"])
    counts = f"{summary['bit_errors']:,} errors in {summary['bits']:,} bits"
    assert counts in Path("j.xml").read_text()
    assert hilbench.replay(first["recording"]).bit_errors == summary["bit_errors"]


def test_a_second_ctrl_c_keeps_the_evidence_too(suite):
    def insist():
        raise KeyboardInterrupt

    result = hilbench.regress(suite(LONG), on_event=at_frame(140, insist), snr_db=3, **FILES)
    assert tags() == ["failure", "error"]
    assert result.cases[0].checks[0].measured > 0.03


def test_a_killed_job_leaves_no_green_file_and_no_lock(suite, last_night):
    path = suite(f"{BRIEF}{cases('c', 'd')}seconds = 900\nstop_early = false\nkeep_samples = false")
    flags = "regress", path, "--out", "o", "--junit", "j.xml", "--force"
    with subprocess.Popen([sys.executable, "-m", "hilbench", *flags]) as job:
        try:
            wait_until(lambda: "pass" not in tags())
            wait_until(Path("o/002-d/run.json").exists)
            with pytest.raises(hilbench.ConfigError, match=r"Another job is writing j\.xml"):
                hilbench.regress(path, **FILES)
        finally:
            job.kill()
    assert (tags(), results()["verdict"]) == (["pass", "error"], "inconclusive")
    assert hilbench.regress(suite(GOOD), **FILES).verdict == "pass"
    assert {path.name for path in Path("o").iterdir()} == {"001-a", "002-b", "results.json"}


def test_the_loser_of_a_folder_says_so_in_its_own_junit_file(last_night):
    before = files_in("o")
    with claimed_folder(Path("o")), pytest.raises(hilbench.ConfigError, match="Another job"):
        hilbench.regress("suite.toml", **FILES)
    assert (tags(), files_in("o")) == (["error"], before)


def test_force_removes_the_earlier_cases_and_nothing_else(suite):
    hilbench.regress(suite(BRIEF + cases("a", "b", "c")), snr_db=-40, **FILES)
    assert len(list(Path("o").rglob("*.sigmf-data"))) == 3
    shutil.copytree("o/003-c", "o/003-c-to-keep")
    hilbench.run(frames=1, out="o/100-mine")
    for name in ("notes.txt", "001-a/samples/notes.txt", "002-b/plot.png", "004-file"):
        Path("o", name).write_text("mine")
    mine = {
        name: content
        for name, content in files_in("o").items()
        if content == b"mine" or name.startswith(("003-c-to-keep", "100-mine"))
    }
    assert hilbench.regress(suite(BRIEF + cases("a")), **FILES).verdict == "pass"
    now = files_in("o")
    assert mine.items() <= now.items()
    run = {f"001-a/{name}" for name in ("run.json", "events.jsonl", "summary.json")}
    assert now.keys() - mine.keys() == {"results.json", *run}
    assert not Path("o/003-c").exists()


def test_a_report_after_only_shows_that_case_alone(last_night):
    hilbench.regress("suite.toml", only="b", **FILES)
    assert [path.parent.name for path in Path("o").glob("*/run.json")] == ["001-b"]


@pytest.mark.parametrize("vanishing", ["o", "o/001-a/samples"])
def test_what_is_rescued_from_a_vanished_folder_is_kept(suite, caplog, vanishing):
    path = suite(f"seconds = 0.3\nlimits.ber = 0.1\n[[case]]\nname = 'a'\n{CABLE}")
    remove = at_frame(20, lambda: shutil.rmtree(vanishing))
    [case] = hilbench.regress(path, on_event=remove, out="o", junit="o/ci/j.xml").cases
    assert (case.verdict, tags("o/ci/j.xml")) == ("bench fault", ["error"])
    assert f"saved as {case.recording}" in case.reason + caplog.text
    assert hilbench.replay(case.recording).frames_received >= 20
    assert Path(case.folder, "summary.json").exists()
