"""Judges a bench by a suite."""

import contextlib
from collections.abc import Callable
from typing import Any, Unpack

from hilbench.bench.regression.verdict_files import VerdictFiles
from hilbench.config import Options
from hilbench.core.claims import claimed_file
from hilbench.core.errors import ConfigError
from hilbench.core.events import Event
from hilbench.core.files import PathLike, prepare_output
from hilbench.core.results import CaseResult, SuiteResult
from hilbench.core.units import parse_number


def regress(
    suite: PathLike,
    *,
    junit: PathLike | None = None,
    baseline: PathLike | None = None,
    save_baseline: PathLike | None = None,
    only: str | None = None,
    wait: float | str = 0.0,
    on_case: Callable[[CaseResult], None] | None = None,
    on_event: Callable[[Event], None] | None = None,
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
    files = VerdictFiles(suite, junit, out, force)
    with files.held(), contextlib.ExitStack() as claims:
        # Loading the receiver takes a second, which the last job's verdicts must not outlive.
        from hilbench.bench.regression.baseline import save_if_passed
        from hilbench.bench.regression.baseline_limits import warn_of_blind_spots
        from hilbench.bench.regression.plan import check_outputs, plan_suite
        from hilbench.bench.regression.suite_run import SuiteRun

        for flag, path in (("--baseline", baseline), ("--save-baseline", save_baseline)):
            if path == "":  # as from a variable that was not set: the flag would lapse unseen
                raise ConfigError(f"{flag} is empty. Name a file, or drop the flag.")
        wait_s = parse_number(wait, "s", "--wait")
        plan = plan_suite(suite, overrides, only, baseline, measuring=bool(save_baseline))
        check_outputs(plan, [files.junit, files.results], save_baseline)
        saved = prepare_output(save_baseline, force) if save_baseline else None
        if saved:
            claims.enter_context(claimed_file(saved))
        SuiteRun(plan, files, on_case, on_event).run(wait_s)
        if saved and (measured := save_if_passed(saved, files.result)):
            files.result.warnings += warn_of_blind_spots(plan.cases, measured, plan.tolerance)
            files.write()
    return files.result
