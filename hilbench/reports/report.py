"""One self-contained HTML page about runs, about sweeps, or about a suite's trends."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from hilbench import __version__
from hilbench.config.unused import warn
from hilbench.core.errors import CaptureError, ConfigError
from hilbench.core.events import topic
from hilbench.core.files import PathLike, prepare_output, write_atomically
from hilbench.core.points import PROGRESS_FILE, SWEEP_FILE
from hilbench.core.results import RESULTS_FILE
from hilbench.core.text import printable
from hilbench.core.warnings import log_warnings
from hilbench.plots.drive import OUTAGE_COLOUR
from hilbench.reports.analysis import bursts
from hilbench.reports.coverage import has_position, left_out, why_unplaced
from hilbench.reports.diagnosis import diagnosis
from hilbench.reports.export import csv_files, write_csv
from hilbench.reports.failures import failures, incident_spans, whereabouts
from hilbench.reports.faults import findings
from hilbench.reports.figures import entries_of, figures
from hilbench.reports.own_results import own_tables
from hilbench.reports.page import templates
from hilbench.reports.settings_rows import leaves, settings_rows
from hilbench.reports.sounding_figures import sounding_figures
from hilbench.reports.stored_run import StoredRun, open_run
from hilbench.reports.stored_sweep import is_sweep, load_sweep, sweep_folders
from hilbench.reports.sweep_page import POINTS_FILE, render_sweeps, sweeps_csv
from hilbench.reports.trends.finding import is_suite_folder, results_files
from hilbench.reports.trends.histories import Step, histories_of
from hilbench.reports.trends.nights import UNREADABLE, read_nights
from hilbench.reports.trends.page import render_trends
from hilbench.reports.trends.tables import TREND_FILES, write_trend_tables
from hilbench.telemetry.fix import format_utc
from hilbench.telemetry.log import EVENTS, RUN, SUMMARY
from hilbench.telemetry.track import Track, read_track

MAX_RUNS = 100

log = logging.getLogger("hilbench")


class Report(msgspec.Struct):
    page: str
    tables: list[str]
    runs: int
    incomplete: list[str]  # the folders of runs, or the files of nights, that were cut short
    warnings: list[str] = []  # about times, positions and files
    sweeps: int = 0
    # Of trends.
    nights: int = 0  # that could be read
    cases: int = 0
    steps: list[Step] = []  # the latest first
    unreadable: list[str] = []  # files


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

    The folders are all of runs, or all of sweeps. Several suites' folders, their results files,
    or a folder that holds those give each case's trends instead.

    Args:
        csv: a folder for summary.csv, intervals.csv, frames.csv and any soundings and cells; of
            sweeps, for points.csv; of trends, for nights.csv, trends.csv and steps.csv.
        track, started: see `load_run`.
    """
    named = [folders] if isinstance(folders, str | os.PathLike) else folders
    places = [Path(folder).expanduser() for folder in named]
    inputs = RUN, EVENTS, SUMMARY, SWEEP_FILE, PROGRESS_FILE, RESULTS_FILE
    files = _nights_in(places, positioned=bool(track or started))
    if Path(out).name in inputs or any(_same(out, each) for each in filter(None, [track, *files])):
        raise ConfigError(f"{os.fspath(out)} would replace an input. Choose another name.")
    given = {"--track": track and os.fspath(track), "--started": started}
    idle = [flag for flag in given if given[flag]]
    if files:
        return _report_trends(files, out, csv, idle, force)
    paths = [path for place in places for path in _folders_in(place)]
    if not 0 < len(paths) <= MAX_RUNS:
        raise ConfigError(f"A report takes 1 to {MAX_RUNS} runs or sweeps, not {len(paths)}.")
    if sweeps := [path for path in paths if is_sweep(path) and not _is_run(path)]:
        if run := next(filter(_is_run, paths), None):
            raise ConfigError(
                f"{sweeps[0]} holds a sweep and {run} a run, which share no axis. "
                "Write a report for the sweeps, and another for the runs."
            )
        written = _report_sweeps(paths, out, csv, idle, force)
        for warning in _nights_passed_over(places):
            log.warning("%s", warning)
            written.warnings.append(warning)
        return written
    route = read_track(track) if track else None
    runs = [open_run(path, route, started) for path in paths]
    with np.errstate(all="ignore"):
        warnings = _warnings(runs, route, started) + _nights_passed_over(places)
    page = prepare_output(out, force)
    tables = [prepare_output(Path(csv, name), force) for name in csv_files(runs)] if csv else []
    for warning in warnings:
        log.warning("%s", warning)
    with np.errstate(all="ignore"):
        write_atomically(page, _render(runs, warnings, given).encode())
    if tables:
        write_csv(runs, tables[0].parent)
    incomplete = [str(run.folder) for run in runs if not run.summary.complete]
    return Report(str(page), [*map(str, tables)], len(runs), incomplete, warnings)


def _same(one: PathLike, other: PathLike) -> bool:
    return Path(one).expanduser().resolve() == Path(other).expanduser().resolve()


def _report_sweeps(
    paths: Sequence[Path], out: PathLike, csv: PathLike | None, idle: Sequence[str], force: bool
) -> Report:
    sweeps = list(map(load_sweep, paths))
    page = prepare_output(out, force)
    tables = [prepare_output(Path(csv, POINTS_FILE), force)] if csv else []
    warnings = warn(dict.fromkeys(idle, "a sweep has no times or positions"))
    write_atomically(page, render_sweeps(sweeps, warnings).encode())
    for table in tables:
        write_atomically(table, sweeps_csv(sweeps))
    return Report(str(page), [*map(str, tables)], 0, [], warnings, sweeps=len(sweeps))


def _report_trends(
    files: Sequence[Path], out: PathLike, csv: PathLike | None, idle: Sequence[str], force: bool
) -> Report:
    nights, copies = read_nights(files)
    unread = [night for night in nights if night.verdict == UNREADABLE]
    if len(unread) == len(nights):
        raise CaptureError(f"There is no run, sweep or suite to report. {unread[0].troubles[0]}")
    page = prepare_output(out, force)
    tables = [prepare_output(Path(csv, name), force) for name in TREND_FILES] if csv else []
    of_files = log_warnings([night.troubles[0] for night in unread] + copies)
    of_flags = warn(dict.fromkeys(idle, "trends have no positions, and each night has its date"))
    histories = histories_of(nights)
    steps = [step for history in histories for step in history.steps]
    steps.sort(key=lambda step: (step.started, step.file), reverse=True)
    write_atomically(page, render_trends(nights, histories, steps, copies + of_flags).encode())
    if tables:
        write_trend_tables(nights, histories, steps, tables[0].parent)
    return Report(
        page=str(page),
        tables=[*map(str, tables)],
        runs=0,
        incomplete=[str(n.file) for n in nights if n.troubles and n.verdict != UNREADABLE],
        warnings=of_files + of_flags,
        nights=len(nights) - len(unread),
        cases=len(histories),
        steps=steps,
        unreadable=[str(night.file) for night in unread],
    )


def _nights_in(places: Sequence[Path], positioned: bool) -> list[Path]:
    """Their results files. Empty where the places stand for runs or sweeps.

    One suite's folder stands for its runs, and so do several that are given a track or a time.
    """
    suites = [place for place in places if is_suite_folder(place)]
    if len(suites) == len(places) and (len(places) == 1 or positioned):
        return []
    others = [place for place in places if place not in suites]
    if any(_is_run(path) or is_sweep(path) for place in others for path in _folders_in(place)):
        return []
    if missing := next((place for place in places if not os.path.lexists(place)), None):
        if len(places) == 1 and missing.suffix != ".json":
            return []  # which is reported as a missing run
        raise ConfigError(f"{missing} does not exist. Check the path.")
    files = results_files(places)
    return files if any(map(os.path.lexists, files)) else []


def _nights_passed_over(places: Sequence[Path]) -> list[str]:
    return [
        f"{place} holds suites' results too, which this page leaves out. For their trends, name "
        f"{place / '*' / RESULTS_FILE}."
        for place in places
        if any(place.glob(f"*/{RESULTS_FILE}"))
    ]


def _is_run(path: Path) -> bool:
    return (path.parent / RUN if path.name in (RUN, EVENTS, SUMMARY) else path / RUN).exists()


def _folders_in(path: Path) -> list[Path]:
    """The runs inside a folder, or else the sweeps."""
    if _is_run(path) or is_sweep(path):
        return [path]
    return (
        [found.parent for found in sorted(path.glob(f"*/{RUN}"))] or sweep_folders(path) or [path]
    )


def _warnings(runs: Sequence[StoredRun], track: Track | None, started: str | None) -> list[str]:
    """About the runs' times and positions. A track that covers none of them is an error."""
    if track and not any(map(has_position, runs)):
        raise ConfigError(why_unplaced(runs[0], track))
    found = [run.rollover for run in runs if run.rollover]
    if started and len(runs) > 1:
        found.append(
            f"--started applies to all {len(runs)} runs: each is taken to begin at "
            f"{format_utc(runs[0].timeline.start_utc)}. That is right for replays of one "
            "recording. Runs of different drives need a report each."
        )
    for run in runs:
        if track and not has_position(run):
            found.append(why_unplaced(run, track))
        elif run.expects_positions and (part := left_out(run, "latitude")):
            rate = "loss" if run.summary.scheduled_frames else "BER"
            drawn = "maps" if run.only_sounds else f"map and {rate} against speed"
            found.append(
                f"The run in {run.folder} has no position for {part}. The {drawn} leave that out."
            )
    return list(dict.fromkeys(found))


def _render(runs: Sequence[StoredRun], warnings: list[str], given: dict[str, Any]) -> str:
    environment = templates()
    environment.filters |= {"shown": _shown, "leaves": leaves, "topic": topic}
    environment.filters |= {"utc": format_utc, "fields": msgspec.structs.asdict}
    for function in (
        bursts,
        diagnosis,
        failures,
        findings,
        incident_spans,
        own_tables,
        whereabouts,
    ):
        environment.globals[function.__name__] = function
    settings, differing = settings_rows([run.about for run in runs])
    entries = entries_of(runs)
    page = environment.get_template("report.html").render(
        entries=entries,
        figures=figures(entries),
        sounding_figures=sounding_figures(entries),
        warnings=warnings,
        given=given,
        settings=settings,
        differing=differing,
        outage_colour=OUTAGE_COLOUR,
        version=__version__,
    )
    return printable(page)


def _shown(value: float | None, form: str = ",") -> str:
    return "–" if value is None else format(value, form)
