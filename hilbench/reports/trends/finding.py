"""Which files hold the nights that a report was given."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path

from hilbench.core.results import RESULTS_FILE
from hilbench.reports.stored_sweep import is_sweep
from hilbench.telemetry.log import RUN

_CASE_RUNS = f"[0-9][0-9][0-9]-*/{RUN}"
_DEEPEST = 20


def results_files(paths: Sequence[Path]) -> list[Path]:
    """Every file that may hold a night, once. That of a night which has lost it is named too."""
    found: dict[str, Path] = {}
    seen: set[str] = set()
    for path in paths:
        files = _within(path, seen, _DEEPEST) if path.is_dir() else [path]
        for file in [path / RESULTS_FILE] if files is None else files:
            found.setdefault(os.path.realpath(file), file)
    return list(found.values())


def is_suite_folder(path: Path) -> bool:
    return os.path.lexists(path / RESULTS_FILE) or any(path.glob(_CASE_RUNS))


def _within(folder: Path, seen: set[str], depth: int) -> list[Path] | None:
    """None if nothing of hilbench's is there. Archives rename files, so any JSON may be a night."""
    try:
        if is_suite_folder(folder) or not depth:
            return [folder / RESULTS_FILE]
        if (
            (real := os.path.realpath(folder)) in seen
            or (folder / RUN).exists()
            or is_sweep(folder)
        ):
            return []
        seen.add(real)
        entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
        inner = {entry: _within(entry, seen, depth - 1) for entry in entries if entry.is_dir()}
    except OSError:  # reading it will say why
        return [folder / RESULTS_FILE]
    named = [entry for entry in entries if entry.suffix.lower() == ".json" and entry not in inner]
    if not named and all(files is None for files in inner.values()):
        return None
    found = [file for file in named if not _is_baseline(file)]
    among_nights = any(files == [entry / RESULTS_FILE] for entry, files in inner.items())
    for entry, files in inner.items():  # an empty folder among nights is a job that died early
        found += [entry / RESULTS_FILE] * among_nights if files is None else files
    return found


def _is_baseline(file: Path) -> bool:
    with contextlib.suppress(OSError):
        if file.is_file():
            with file.open("rb") as opened:
                return b'"format": "hilbench-baseline"' in opened.read(100)
    return False
