"""The cases' run folders within a suite's folder, which may hold the user's own files too."""

import contextlib
import re
from pathlib import Path

import msgspec

from hilbench.core.documents import read_document
from hilbench.core.errors import HilbenchError
from hilbench.core.files import FOLDER_LOCK, disk_fault, remove
from hilbench.core.points import PROGRESS_FILE, SWEEP_FILE
from hilbench.telemetry.log import EVENTS, RUN, RUN_VERSION, SUMMARY

RECORDING = Path("samples", "case.sigmf-meta")
SENSITIVITY = "sensitivity"  # a sweep's folder
_RECORDING_SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf-data.incomplete")


class _Named(msgspec.Struct):
    name: str


class _Settings(msgspec.Struct):
    run: _Named


class _Run(msgspec.Struct):
    settings: _Settings


def folder_name(title: str) -> str:
    """
    >>> folder_name("../Fading [snr_db=20]")
    'fading-snr_db-20'
    """
    return re.sub(r"[^a-z0-9_]+", "-", title.lower())[:80].strip("-") or "case"


def case_folder(suite_folder: Path, number: int, title: str) -> Path:
    return suite_folder / f"{number:03}-{folder_name(title)}"


def numbered(suite_folder: Path) -> list[Path]:
    """Everything whose name a case's folder could have."""
    return sorted(suite_folder.glob("[0-9][0-9][0-9]*-*"))


def earlier_cases(suite_folder: Path) -> list[Path]:
    """The folders that a suite made: each is named after the run in it. A renamed one is not."""
    found = []
    for path in numbered(suite_folder):
        with contextlib.suppress(HilbenchError):
            title = read_document(path / RUN, "run", _Run, RUN_VERSION).settings.run.name
            named = re.fullmatch(rf"(\d{{3}}|1000)-{folder_name(title)}", path.name)
            if title and named and not path.is_symlink():
                found.append(path)
    return found


def remove_case(folder: Path) -> None:
    """Delete what a case wrote. Anything else stays, and its folder with it."""
    remove_samples(folder)
    remove_sensitivity(folder)
    _remove_files(folder, [SUMMARY, EVENTS, RUN, FOLDER_LOCK])  # a killed job leaves its lock


def remove_samples(folder: Path) -> None:
    names = [RECORDING.stem + suffix for suffix in _RECORDING_SUFFIXES]
    _remove_files(folder / RECORDING.parent, names)


def remove_sensitivity(folder: Path) -> None:
    figures = [path.name for path in (folder / SENSITIVITY).glob("*.png")]
    names = [SWEEP_FILE, PROGRESS_FILE, "sweep.csv", FOLDER_LOCK, *figures]
    _remove_files(folder / SENSITIVITY, names)


def _remove_files(folder: Path, names: list[str]) -> None:
    for name in names if folder.is_dir() else ():
        try:
            remove(folder / name)
        except OSError as error:
            raise disk_fault(folder / name, error) from None
    with contextlib.suppress(OSError):  # it is not empty
        folder.rmdir()
