"""One self-contained HTML page about one run, or comparing several."""

import logging
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import jinja2
import msgspec
import numpy as np

from hilbench import __version__
from hilbench.core.errors import ConfigError
from hilbench.core.events import topic
from hilbench.core.files import PathLike, prepare_output, write_atomically
from hilbench.core.text import printable
from hilbench.reports.analysis import bursts
from hilbench.reports.export import CSV_FILES, write_csv
from hilbench.reports.faults import findings
from hilbench.reports.figures import figures
from hilbench.reports.stored_run import StoredRun, open_run
from hilbench.telemetry.fix import format_utc
from hilbench.telemetry.log import EVENTS, RUN, SUMMARY
from hilbench.telemetry.track import Track, read_track

MAX_RUNS = 100
_DEEPEST = 4

log = logging.getLogger("hilbench")


class Report(msgspec.Struct):
    page: str
    tables: list[str]
    runs: int
    incomplete: list[str]  # the folders of runs that did not reach their end


def report(
    folders: PathLike | Sequence[PathLike],
    out: PathLike = "report.html",
    *,
    csv: PathLike | None = None,
    track: PathLike | None = None,
    started: str | None = None,
    force: bool = False,
) -> Report:
    """Write the page. A folder of run folders, such as a suite's, stands for all of them.

    Args:
        csv: a folder for summary.csv, intervals.csv and frames.csv.
        track, started: see `load_run`.
    """
    named = [folders] if isinstance(folders, str | os.PathLike) else folders
    paths = [path for folder in named for path in _run_folders(Path(folder).expanduser())]
    if not 0 < len(paths) <= MAX_RUNS:
        raise ConfigError(f"A report takes 1 to {MAX_RUNS} runs, not {len(paths)}.")
    if Path(out).name in (RUN, EVENTS, SUMMARY) or (track and _same(out, track)):
        raise ConfigError(f"{os.fspath(out)} would replace an input. Choose another name.")
    route = read_track(track) if track else None
    runs = [open_run(path, route, started) for path in paths]
    if route:
        _check_overlap(runs, route)
    page = prepare_output(out, force)
    tables = [prepare_output(Path(csv, name), force) for name in CSV_FILES] if csv else []
    with np.errstate(all="ignore"):
        write_atomically(page, _render(runs).encode())
    if tables:
        write_csv(runs, tables[0].parent)
    incomplete = [str(run.folder) for run in runs if not run.summary.complete]
    return Report(str(page), [*map(str, tables)], len(runs), incomplete)


def _same(one: PathLike, other: PathLike) -> bool:
    return Path(one).expanduser().resolve() == Path(other).expanduser().resolve()


def _run_folders(path: Path) -> list[Path]:
    inside = [] if (path / RUN).exists() else sorted(path.glob(f"*/{RUN}"))
    return [found.parent for found in inside] or [path]


def _check_overlap(runs: Sequence[StoredRun], track: Track) -> None:
    def placed(run: StoredRun) -> bool:
        return any(np.isfinite(t["latitude"]).any() for t in (run.interval_table, run.frame_table))

    for run in runs:
        if not placed(run):
            sentence = (
                f"The track covers {format_utc(track.utc[0])} to {format_utc(track.utc[-1])}, and "
                f"none of {run.folder}, logged from {run.about.started}. For a replay, or a host "
                "whose clock was wrong, pass the time of the first sample as --started."
            )
            if not any(map(placed, runs)):
                raise ConfigError(sentence)
            log.warning("%s", sentence)


def _render(runs: Sequence[StoredRun]) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("hilbench.reports", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"shown": _shown, "leaves": _leaves, "topic": topic}
    templates.globals |= {"bursts": bursts, "findings": findings, "fields": msgspec.structs.asdict}
    settings = [dict(_leaves(run.about.settings)) for run in runs]
    keys = dict.fromkeys(key for table in settings for key in table)
    rows = {key: [table.get(key, "") for table in settings] for key in keys}
    differing = {k: v for k, v in rows.items() if len(set(v)) > 1 and not k.startswith("run.")}
    page = templates.get_template("report.html").render(
        runs=runs, figures=figures(runs), settings=rows, differing=differing, version=__version__
    )
    return printable(page)


def _shown(value: float | None, form: str = ",") -> str:
    return "–" if value is None else format(value, form)


def _leaves(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, dict) and key.count(".") < _DEEPEST:
        for name, inner in value.items():
            yield from _leaves(inner, f"{key}.{name}" if key else name)
    elif value not in (None, "", []):
        value = ", ".join(map(str, value)) if isinstance(value, list) else value
        text = f"{value:.12g}" if isinstance(value, float) else str(value)
        yield key, text.lower() if isinstance(value, bool) else text
