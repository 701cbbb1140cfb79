"""Two jobs never write one output at the same time, with --force or without."""

import os
import shutil
import signal
from pathlib import Path

import pytest

import hilbench
from hilbench.bench import run as run_module
from hilbench.core.files import FOLDER_LOCK
from hilbench.link.air.rig import Rig
from hilbench.studies import sweep as sweep_module
from tests.bench.regression.suites import files_in
from tests.radios.runs import at_frame


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(**options):
    return hilbench.run(frames=3, **options)


def replay(**options):
    hilbench.transmit("sent.sigmf-meta", frames=3, force=True)
    return hilbench.replay("sent.sigmf-meta", **options)


def regress(**options):
    Path("suite.toml").write_text("seconds = 0.02\n[[case]]\nlimits.ber = 0.4")
    return hilbench.regress("suite.toml", **options)


@pytest.mark.parametrize(
    "first, second, output",
    [
        (run, run, {"out": "o"}),
        (replay, run, {"out": "o"}),
        (run, replay, {"out": "o"}),
        (regress, regress, {"out": "o"}),
        (regress, run, {"out": "o"}),
        (run, run, {"record": "a.sigmf-meta"}),
        (run, replay, {"payload_out": "a.bin"}),
        (run, run, {"channel_out": "a.channel"}),
    ],
)
def test_the_second_is_refused_until_the_first_has_ended(first, second, output):
    refusals = []

    def intrude():
        with pytest.raises(hilbench.ConfigError, match="Another job is writing") as refusal:
            second(force=True, **output)
        refusals.append(refusal)

    first(on_event=at_frame(1, intrude), **output)
    assert len(refusals) == 1
    if "out" in output and first is not regress:
        assert len(hilbench.load_run("o").frame_table["time_s"]) == 3
    second(force=True, **output)
    assert not list(Path().rglob("*.lock"))


def sweep(**options):
    small = {"profile": "paper-ofdm", "receivers": "ble", "esn0_db": 20, "blocks": 8, "workers": 1}
    return hilbench.sweep(**small | options)


def reproduce(**options):
    return hilbench.reproduce("window-ratio", **{"quick": True, "workers": 1} | options)


@pytest.mark.parametrize("force", [False, True])
def test_a_sweep_keeps_other_jobs_out_and_then_resumes(force):
    refusals = []

    def intrude(*progress):
        before = files_in("o")
        for second, forced in ((sweep, force), (reproduce, True), (run, force)):
            with pytest.raises(hilbench.ConfigError, match="Another job is writing") as refusal:
                second(out="o", force=forced)
            refusals.append(refusal)
        assert files_in("o") == before

    first = sweep(out="o", on_progress=intrude)
    assert refusals
    assert not list(Path().rglob("*.lock"))
    Path("o", FOLDER_LOCK).touch()  # as a killed job leaves it
    assert sweep(out="o") == first


def test_a_study_holds_its_folder_from_the_start(monkeypatch):
    def intruded(lab):
        with pytest.raises(hilbench.ConfigError, match="Another job is writing"):
            sweep(out="o")
        raise KeyboardInterrupt

    monkeypatch.setattr("hilbench.studies.reproduce.study", lambda name: intruded)
    Path("o").mkdir()
    Path("o", FOLDER_LOCK).touch()
    with pytest.raises(KeyboardInterrupt):
        reproduce(out="o")
    assert not list(Path("o").iterdir())


@pytest.mark.parametrize("job", [sweep, reproduce])
@pytest.mark.parametrize("typo", [{"workers": "many"}, {"seed": "x"}, {"scheduler": "both"}])
def test_a_mistyped_study_leaves_no_folder(job, typo):
    with pytest.raises(hilbench.ConfigError):
        job(out="new/o", **typo)
    assert not Path("new").exists()


def test_a_sweep_that_ended_while_this_one_was_starting_is_not_overwritten(monkeypatch):
    def overtaken(*arguments):
        monkeypatch.setattr(sweep_module, "open_workers", open_workers)
        sweep(out="o", esn0_db=10)
        return open_workers(*arguments)

    open_workers = sweep_module.open_workers
    monkeypatch.setattr(sweep_module, "open_workers", overtaken)
    with pytest.raises(hilbench.ConfigError, match="a sweep with other settings"):
        sweep(out="o")


def test_a_run_that_ended_while_this_one_was_starting_is_not_overwritten(monkeypatch):
    def overtaken(settings):
        monkeypatch.setattr(run_module, "warm_up", lambda settings: None)
        run(out="o", name="quicker")

    monkeypatch.setattr(run_module, "warm_up", overtaken)
    with pytest.raises(hilbench.ConfigError, match="exists already"):
        run(out="o", name="slower", realtime=True)
    assert hilbench.load_run("o").name == "quicker"


@pytest.mark.parametrize("realtime", [False, True])
def test_a_signal_while_the_radio_opens_replaces_nothing(monkeypatch, realtime):
    def signalled(rig, earlier):
        os.kill(os.getpid(), signal.SIGTERM)
        open_radios(rig, earlier)

    outputs = {"out": "o", "record": "o/a.sigmf-meta", "force": True, "realtime": realtime}
    run(**outputs)
    before, open_radios = files_in("o"), Rig._open
    monkeypatch.setattr(Rig, "_open", signalled)
    with pytest.raises(KeyboardInterrupt):
        run(**outputs)
    assert files_in("o") == before


def test_a_device_may_be_shared():
    inner = []
    share = at_frame(1, lambda: inner.append(run(payload_out="/dev/null")))
    assert run(payload_out="/dev/null", on_event=share).bits == inner[0].bits > 0


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_gets_one_document_and_is_not_replaced():
    os.mkfifo("pipe")
    with os.fdopen(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        regress(out="o", junit="pipe")
        assert reader.read().count(b"<testsuites") == 1
    assert Path("pipe").is_fifo()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_device_that_cannot_be_written_is_not_removed():
    Path("full").symlink_to("/dev/full")
    with pytest.raises(hilbench.BenchFault, match="Cannot write full"):
        regress(out="o", junit="full")
    assert Path("full").is_char_device()


def test_a_mistyped_suite_leaves_no_folder():
    Path("mine").mkdir()
    with pytest.raises(hilbench.ConfigError, match="--wait"):
        regress(out="mine/new/o", junit="newer/j.xml", wait="soon")
    assert {str(path) for path in Path().rglob("*")} == {"mine", "suite.toml"}


def test_a_run_whose_folder_was_taken_over_saves_its_log_elsewhere(tmp_path, monkeypatch):
    def take_over():
        shutil.rmtree("o")
        run(out="o", name="new")

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(hilbench.BenchFault, match="vanished"):
        hilbench.run(frames=5, out="o", name="old", on_event=at_frame(1, take_over))
    [rescued] = tmp_path.glob("hilbench-rescued-*")
    runs = [hilbench.load_run(folder) for folder in ("o", rescued)]
    assert [(r.name, r.summary.frames_received) for r in runs] == [("new", 3), ("old", 5)]
