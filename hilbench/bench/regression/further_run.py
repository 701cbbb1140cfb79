"""Checks and runs a case's further measurements. Each loads its code only if it is asked for."""

from pathlib import Path

from hilbench.bench.regression.case_folders import SENSITIVITY
from hilbench.bench.regression.suite import Case
from hilbench.core.errors import BenchFault
from hilbench.core.results import CaseResult


def plan_further(case: Case) -> dict[str, str]:
    """Check them without a radio. Returns the conditions of each quantity that they measure."""
    conditions: dict[str, str] = {}
    if spectrum := case.further.spectrum:
        from hilbench.bench.regression.spectrum_checks import plan_spectrum

        conditions |= plan_spectrum(case.settings, spectrum)
    if sensitivity := case.further.sensitivity:
        from hilbench.bench.regression.sensitivity_checks import plan_search

        conditions |= plan_search(case.settings, sensitivity, case.limits)
    return conditions


def run_further(case: Case, result: CaseResult, folder: Path | None) -> None:
    """Add their checks to those of a link that was heard, and measured to its verdict."""
    if not any(case.further) or result.verdict == "bench fault" or not result.checks:
        return
    if result.interrupted:
        _interrupt(result)
        return
    try:
        if spectrum := case.further.spectrum:
            from hilbench.bench.regression.spectrum_checks import add_spectrum

            add_spectrum(result, case.settings, spectrum, case.limits)
        if sensitivity := case.further.sensitivity:
            from hilbench.bench.regression.sensitivity_checks import add_sensitivity

            out = folder / SENSITIVITY if folder else None
            add_sensitivity(result, case.settings, sensitivity, case.limits, out)
    except (BenchFault, OSError) as fault:
        result.verdict, result.reason = "bench fault", str(fault)
    except KeyboardInterrupt:
        _interrupt(result)


def _interrupt(result: CaseResult) -> None:
    """A link that has passed says nothing of what was still to be measured."""
    result.interrupted = True
    if result.verdict != "fail":
        result.verdict, result.reason = "inconclusive", "The run was interrupted."
