"""Windows cannot delete, rename or replace a file that is open. These tests impose its rule."""

import contextlib
import errno
import os
import shutil
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

import hilbench
from hilbench.bench.run_folder import RunFolder
from hilbench.captures import Recorder, RingRecorder, open_capture
from hilbench.config import resolve
from hilbench.core import files
from hilbench.core.errors import BenchFault
from hilbench.reports.export import write_csv
from hilbench.studies.sweep import sweep
from tests.captures.saving import RATE, noise, read

DESCRIPTORS = Path("/proc/self/fd")
SIGNAL = noise()
NAMES = ["x.sigmf-meta", "x.cf32", "x.wav", "x.npy"]
SWEEP = {"profile": "paper-ofdm", "esn0_db": 10, "blocks": 10, "workers": 1}
SHARING_VIOLATION = 32

pytestmark = pytest.mark.skipif(not DESCRIPTORS.is_dir(), reason="Open files are listed in /proc")
remove_anyway = os.unlink  # as when a network drive loses a file


def open_paths():
    paths = set()
    for descriptor in DESCRIPTORS.iterdir():
        with contextlib.suppress(OSError):  # the listing's own is closed by now
            paths.add(descriptor.readlink())
    return paths


@pytest.fixture(autouse=True)
def refused(monkeypatch):
    """The names of the files that the rule protected, since a caller may swallow the error."""
    names = []

    def guarded(call):
        def unless_open(*paths, **keywords):
            folder = keywords.get("dir_fd")
            base = Path.cwd() if folder is None else DESCRIPTORS / str(folder)
            for path in {(base / path).resolve() for path in paths} & open_paths():
                if path.suffix != ".lock":  # which is tried open on purpose, and again once closed
                    names.append(path.name)
                error = PermissionError(errno.EACCES, "The file is in use", str(path))
                error.winerror = SHARING_VIOLATION
                raise error
            return call(*paths, **keywords)

        return unless_open

    for name in ("unlink", "remove", "rename", "replace"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    return names


@pytest.fixture
def pauses(monkeypatch):
    """A list of things to do, one in place of each pause between attempts."""
    actions = []
    monkeypatch.setattr(files, "sleep", lambda _: actions and actions.pop()())
    return actions


def names_in(folder):
    return {path.name for path in folder.iterdir()}


@pytest.mark.parametrize("name", NAMES)
def test_a_recording_ends_whole_and_alone(tmp_path, name, refused):
    for force in (False, True):
        with Recorder(tmp_path / name, sample_rate_hz=RATE, force=force) as recorder:
            recorder.write(SIGNAL)
            recorder.annotate(0, 10, "frame 0")
            recorder.link = {"seed": 1}
        assert_array_equal(read(capture := open_capture(tmp_path / name)), SIGNAL)
        assert capture.complete
    assert (names_in(tmp_path), refused) == ({path.name for path in recorder.paths}, [])


@pytest.mark.parametrize("name", NAMES)
def test_an_empty_recording(tmp_path, name, refused):
    Recorder(tmp_path / name, sample_rate_hz=RATE).close()
    assert (names_in(tmp_path), refused) == ({name}, [])


@pytest.mark.parametrize("triggers", [False, True])
def test_a_ring(tmp_path, triggers, refused):
    with RingRecorder(tmp_path / "x.sigmf-meta", 0.1, sample_rate_hz=1e3) as recorder:
        recorder.write(SIGNAL)
        if triggers:
            recorder.trigger(1500, "errors")
    expected = {"x.sigmf-meta", "x.sigmf-data"} if triggers else {"x.sigmf-meta"}
    assert (names_in(tmp_path), refused) == (expected, [])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("with_journal", [False, True])
def test_a_vanished_recording_is_rescued_in_place(tmp_path, name, with_journal, refused):
    path = tmp_path / name
    with pytest.raises(BenchFault, match="vanished"), Recorder(path, sample_rate_hz=RATE) as out:
        out.write(SIGNAL)
        out.annotate(0, 10, "frame 0")
        for lost in list(tmp_path.iterdir()) if with_journal else out.paths:
            remove_anyway(lost)
    assert_array_equal(read(capture := open_capture(path)), SIGNAL)
    assert (capture.complete, refused) == (False, [])
    assert len(list(capture.annotations())) == ("sigmf" in name)


def test_outputs_that_cannot_start_leave_nothing_open(tmp_path):
    for obstacle in (".x.sigmf-meta.partial", ".run.json.partial"):
        (tmp_path / obstacle).mkdir()
    # The tracebacks keep the objects alive, so nothing is closed by being collected.
    with pytest.raises(BenchFault, match="Cannot write") as of_recording:
        Recorder(tmp_path / "x.sigmf-meta", sample_rate_hz=RATE)
    with pytest.raises(BenchFault, match="Cannot write") as of_run:
        RunFolder(tmp_path, resolve(), None)
    shutil.rmtree(tmp_path)
    del of_recording, of_run


def test_runs_reports_and_sweeps_replace_their_own_files(tmp_path, refused):
    run = tmp_path / "run"
    for force in (False, True):
        hilbench.run(frames=2, out=run, record=run / "x.sigmf-meta", force=force)
        hilbench.replay(run / "x.sigmf-meta", out=tmp_path / "replay", force=force)
        hilbench.report([run], out=tmp_path / "report.html", force=force)
        write_csv([hilbench.load_run(run)], tmp_path)
        sweep(**SWEEP, out=tmp_path / "sweep", force=force)
    shutil.rmtree(tmp_path)
    assert not refused


@pytest.fixture(params=["run.json", "summary.json", "x.sigmf-meta", "summary.csv", "sweep.csv"])
def rewritten(request, tmp_path):
    """A file that hilbench wrote, and the function that writes it again."""

    def write():
        if request.param == "sweep.csv":
            sweep(**SWEEP, out=tmp_path, force=True)
        else:
            hilbench.run(frames=2, out=tmp_path, record=tmp_path / "x.sigmf-meta", force=True)
            write_csv([hilbench.load_run(tmp_path)], tmp_path)

    write()
    return tmp_path / request.param, write


def test_a_file_that_another_program_reads_for_a_moment_is_waited_for(rewritten, pauses, refused):
    path, write = rewritten
    with path.open() as reader:
        pauses.append(reader.close)
        write()
    assert refused == [path.name]


def test_a_file_that_another_program_keeps_open_is_named(rewritten, pauses):
    path, write = rewritten
    with path.open(), pytest.raises(BenchFault, match=f"{path.name}.*Close any program"):
        write()
    assert not list(path.parent.glob("*.partial"))
