"""The transmitter's underruns against their limit. Only the end of a run has their whole count."""

from hilbench.bench.regression.limit import Limit
from hilbench.bench.regression.limits import Limits
from hilbench.core.results import CaseResult


def check_underruns(result: CaseResult, limits: Limits) -> None:
    """Add the check to a case that has run."""
    summary, limit = result.summary, limits.get("underruns", Limit())
    if summary is None or summary.underruns is None or not result.checks:
        return
    check, doubt = limit.check_count("underruns", summary.underruns, "counted"), ""
    if (slips := summary.slips - summary.underruns) > 0:  # some radios report no underrun
        check.counts += f"; {slips:,} slips may be more"
        check.verdict = limit.verdict((summary.underruns, summary.slips))
        doubt = (
            "The stream slipped where the radio reported no underrun, so they cannot be counted. "
            "Check the radio with `hilbench doctor`."
        )
    if check.is_limited and check.verdict == "pass" and result.is_cut_short:
        check.verdict, doubt = "inconclusive", "The run was interrupted."
    result.add_check(check, doubt)
