"""What a good bench once measured, kept as the source of later limits."""

import logging
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec.structs import replace

from hilbench import __version__
from hilbench.bench.regression.limits import Tolerance
from hilbench.bench.regression.suite import Case
from hilbench.core.documents import read_document, write_document
from hilbench.core.errors import ConfigError
from hilbench.core.results import CaseResult, EvmReference, SuiteResult, UsedRadio

BASELINE_VERSION = 2

log = logging.getLogger("hilbench")

Share = Annotated[float, msgspec.Meta(ge=0, le=1)]


class Measured(msgspec.Struct):
    """The upper end of each quantity's interval, so that a lucky run sets no impossible limit."""

    ber: Share
    frame_loss: Share
    evm_db: Annotated[float, msgspec.Meta(ge=-200, le=200)]
    seconds: float = 0.0
    counts: dict[str, str] = {}
    # Version 1 has neither of these.
    evm_against: EvmReference | None = None
    radios: list[UsedRadio] = []


class Baseline(msgspec.Struct, kw_only=True):
    format: Literal["hilbench-baseline"]
    version: int
    hilbench: str = ""
    measured: str = ""
    cases: dict[str, Measured]


def read_baseline(path: Path) -> Baseline:
    return read_document(path, "baseline", Baseline, BASELINE_VERSION)


def save_if_passed(path: Path, result: SuiteResult) -> None:
    if result.verdict != "pass":
        log.warning("No baseline was saved, since the suite did not pass.")
        return
    cases = {case.name: _measured(case) for case in result.cases}
    about = {"hilbench": __version__, "measured": result.started}
    write_document(
        path, Baseline(format="hilbench-baseline", version=BASELINE_VERSION, cases=cases, **about)
    )


def _measured(case: CaseResult) -> Measured:
    checks = {check.quantity: check for check in case.checks}
    upper = {name: check.interval[1] for name, check in checks.items() if check.interval}
    if "evm_db" not in upper:
        raise ConfigError(f"{case.name!r} is too short for a baseline. Raise `seconds`.")
    return Measured(
        **upper,
        seconds=case.seconds,
        counts={name: checks[name].counts for name in upper},
        evm_against=checks["evm_db"].against,
        radios=case.radios,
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
    }
    if (then.evm_against or ("nearest" if baseline.version == 1 else "sent")) == "sent":
        derived["evm_db"] = then.evm_db + tolerance.evm_db
    else:
        case = case._replace(nearest_evm_db=then.evm_db + tolerance.evm_db)
    for quantity, limit in derived.items():
        if (own := getattr(case.limits, quantity)) is not None:
            derived[quantity] = min(own, limit)
    return case._replace(limits=replace(case.limits, **derived), baseline_radios=then.radios)
