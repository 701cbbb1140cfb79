"""Judges a bench by a suite."""

import datetime
import logging
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, Unpack

from msgspec.structs import replace

from hilbench.bench.outputs import Listener, protect_inputs
from hilbench.bench.radio_lock import radios_locked
from hilbench.bench.regression.baseline import read_baseline, tightened, write_baseline
from hilbench.bench.regression.case import check_case, run_case
from hilbench.bench.regression.junit import junit_xml
from hilbench.bench.regression.limits import CaseResult, Limits, SuiteResult, gravest
from hilbench.bench.regression.suite import Case, Suite, read_suite
from hilbench.bench.run_folder import new_run_folder
from hilbench.config import Options
from hilbench.core.documents import write_document
from hilbench.core.errors import BenchFault, ConfigError, unknown_name
from hilbench.core.files import PathLike, prepare_output, refuse_to_overwrite, write_atomically
from hilbench.core.units import parse_number

RESULTS = "results.json"

log = logging.getLogger("hilbench")


def regress(
    suite: PathLike,
    *,
    junit: PathLike | None = None,
    baseline: PathLike | None = None,
    save_baseline: PathLike | None = None,
    only: str | None = None,
    wait: float | str = 0.0,
    on_case: Callable[[CaseResult], None] | None = None,
    on_event: Listener | None = None,
    **options: Unpack[Options],
) -> SuiteResult:
    """Run a suite's cases in turn. A bench fault is a verdict here, not an exception.

    Args:
        junit: where to write the results as JUnit XML.
        baseline: a baseline to use in place of the one that the suite names.
        save_baseline: run every case to its full length, and store what it measures here.
        only: run just the cases whose names contain this.
        wait: seconds to wait for another job to release the radio.
        options: override every case's settings. `out` is the folder for all their runs.
    """
    overrides: dict[str, Any] = dict(options)
    out, force = overrides.pop("out", None), bool(options.get("force"))
    wait_s, read = parse_number(wait, "s", "--wait"), read_suite(suite, overrides)
    if save_baseline and only:
        raise ConfigError("A baseline covers the whole suite. Drop --only.")
    source = Path(baseline).expanduser() if baseline else read.baseline
    cases = _cases(read, only, None if save_baseline else source, bool(save_baseline))
    protect_inputs(junit, [suite, source])
    protect_inputs(save_baseline, [suite])
    xml, saved = (prepare_output(path, force) if path else None for path in (junit, save_baseline))
    folder = _folder(out, force)
    started = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    about: dict[str, Any] = {
        "name": read.name,
        "notes": read.notes,
        "started": started,
        "folder": str(folder),
    }
    results = [CaseResult(c.name, "inconclusive", "It was not run.", notes=c.notes) for c in cases]

    def write() -> SuiteResult:
        """After every case, so that a job that is killed leaves its verdicts, and no pass."""
        result = SuiteResult(verdict=gravest(r.verdict for r in results), cases=results, **about)
        write_document(folder / RESULTS, result)
        if xml:
            write_atomically(xml, junit_xml(result))
        return result

    write()
    done = 0
    try:
        with radios_locked([case.settings for case in cases], wait_s):
            for case in cases:
                own = folder / f"{done + 1:03}-{folder_name(case.name)}"
                results[done] = latest = run_case(case, own, on_event)
                done += 1
                write()
                if on_case:
                    on_case(latest)
                if latest.summary and latest.summary.interrupted:
                    break
    except BenchFault as fault:
        for waiting in results[done:]:
            waiting.verdict, waiting.reason = "bench fault", str(fault)
    if on_case:
        for waiting in results[done:]:
            on_case(waiting)
    result = write()
    if saved and result.verdict == "pass":
        write_baseline(saved, result)
    elif saved:
        log.warning("No baseline was saved, since the suite did not pass.")
    return result


def folder_name(title: str) -> str:
    """
    >>> folder_name("../Fading [snr_db=20]")
    'fading-snr_db-20'
    """
    return re.sub(r"[^a-z0-9_]+", "-", title.lower())[:80].strip("-") or "case"


def _cases(suite: Suite, only: str | None, baseline: Path | None, measuring: bool) -> list[Case]:
    cases = [case for case in suite.cases if (only or "").lower() in case.name.lower()]
    if not cases:
        raise unknown_name("case", only or "", [case.name for case in suite.cases])
    if baseline:
        stored = read_baseline(baseline)
        cases = [tightened(case, stored, suite.tolerance) for case in cases]
    for at, case in enumerate(cases):
        if measuring:
            cases[at] = case._replace(effort=replace(case.effort, stop_early=False))
        elif case.limits == Limits():
            raise ConfigError(
                f"The case {case.name!r} has no limit, so it could not fail. Add one, as in "
                "limits = { ber = 1e-3 }, or name a baseline."
            )
        check_case(case)
    return cases


def _folder(out: PathLike | None, force: bool) -> Path:
    if out is None:
        if (folder := new_run_folder()) is None:
            raise BenchFault("Cannot write to runs/ here. Pass --out.")
        return folder
    folder = Path(out).expanduser()
    if folder.is_file():
        raise ConfigError(f"{folder} is a file. Name a folder for --out.")
    for earlier in (folder / RESULTS, *folder.glob("[0-9][0-9][0-9]*-*")):
        refuse_to_overwrite(earlier, force)
    return prepare_output(folder / RESULTS, force).parent
