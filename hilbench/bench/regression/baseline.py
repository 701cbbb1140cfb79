"""What a good bench once measured, kept as the source of later limits."""

from pathlib import Path
from typing import Annotated, Literal

import msgspec

from hilbench import __version__
from hilbench.bench.regression.limits import Limits, SuiteResult, Tolerance
from hilbench.bench.regression.suite import Case
from hilbench.core.documents import read_document, write_document
from hilbench.core.errors import ConfigError

BASELINE_VERSION = 1

Share = Annotated[float, msgspec.Meta(ge=0, le=1)]


class Measured(msgspec.Struct):
    """The upper end of each quantity's interval, so that a lucky run sets no impossible limit."""

    ber: Share
    frame_loss: Share
    evm_db: float
    seconds: float = 0.0
    counts: dict[str, str] = {}


class Baseline(msgspec.Struct, kw_only=True):
    format: Literal["hilbench-baseline"]
    version: int
    hilbench: str = ""
    measured: str = ""
    cases: dict[str, Measured]


def read_baseline(path: Path) -> Baseline:
    return read_document(path, "baseline", Baseline, BASELINE_VERSION)


def write_baseline(path: Path, result: SuiteResult) -> None:
    cases = {}
    for case in result.cases:
        bounded = {check.quantity: check.interval[1] for check in case.checks if check.interval}
        if "evm_db" not in bounded:
            raise ConfigError(f"{case.name!r} is too short for a baseline. Raise `seconds`.")
        counts = {check.quantity: check.counts for check in case.checks if check.interval}
        cases[case.name] = Measured(**bounded, seconds=case.seconds, counts=counts)
    about = {"hilbench": __version__, "measured": result.started}
    write_document(
        path, Baseline(format="hilbench-baseline", version=BASELINE_VERSION, cases=cases, **about)
    )


def tightened(case: Case, baseline: Baseline, tolerance: Tolerance) -> Case:
    """The case with the stricter of its own limits and its baseline's."""
    if (then := baseline.cases.get(case.name)) is None:
        raise ConfigError(
            f"The baseline has no case {case.name!r}. Measure a new one with --save-baseline."
        )
    derived = {
        "ber": min(then.ber * tolerance.factor, 0.5),
        "frame_loss": min(then.frame_loss * tolerance.factor, 0.99),
        "evm_db": then.evm_db + tolerance.evm_db,
    }
    for quantity, limit in derived.items():
        if (own := getattr(case.limits, quantity)) is not None:
            derived[quantity] = min(own, limit)
    return case._replace(limits=Limits(**derived, samples_lost=case.limits.samples_lost))
