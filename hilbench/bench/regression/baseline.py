"""What a good bench once measured, kept as the source of later limits."""

import logging
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from hilbench import __version__
from hilbench.core.documents import read_document, write_document
from hilbench.core.errors import ConfigError
from hilbench.core.results import CaseResult, EvmReference, SuiteResult, Tuned, UsedRadio

BASELINE_VERSION = 3

log = logging.getLogger("hilbench")

Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
Finite = Annotated[float, msgspec.Meta(ge=-1e9, le=1e9)]

# The quantities that are stored as whole intervals, each with its key in `Tolerance`.
TOLERANCE_OF = {
    "level_dbfs": "level_db",
    "net_level_db": "level_db",
    "snr_db": "snr_db",
    "cfo_ppm": "cfo_ppm",
    "aclr_db": "aclr_db",
    "mask_margin_db": "mask_margin_db",
    "sensitivity_db": "sensitivity_db",
}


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
    # Version 2 has none of these.
    fer: Share | None = None
    underruns: Annotated[int, msgspec.Meta(ge=0, le=2**53)] | None = None
    intervals: dict[str, tuple[Finite, Finite]] = {}  # of the keys of `TOLERANCE_OF`
    conditions: dict[str, str] = {}  # under which some of those were measured
    tuned: Tuned | None = None

    def __post_init__(self) -> None:
        if any(low > high for low, high in self.intervals.values()):
            raise ValueError("An interval ends before it begins")


class Baseline(msgspec.Struct, kw_only=True):
    format: Literal["hilbench-baseline"]
    version: int
    hilbench: str = ""
    measured: str = ""
    cases: dict[str, Measured]


def read_baseline(path: Path) -> Baseline:
    return read_document(path, "baseline", Baseline, BASELINE_VERSION)


def save_if_passed(path: Path, result: SuiteResult) -> Baseline | None:
    if result.verdict != "pass":
        log.warning("No baseline was saved, since the suite did not pass.")
        return None
    cases = {case.name: _measured(case) for case in result.cases}
    about = {"hilbench": __version__, "measured": result.started}
    baseline = Baseline(format="hilbench-baseline", version=BASELINE_VERSION, cases=cases, **about)
    write_document(path, baseline)
    return baseline


def _measured(case: CaseResult) -> Measured:
    checks = {check.quantity: check for check in case.checks}
    ends = {name: check.interval for name, check in checks.items() if check.interval}
    if "evm_db" not in ends:
        raise ConfigError(f"{case.name!r} is too short for a baseline. Raise `seconds`.")
    if case.tuned and case.tuned.agc:  # the level is then the AGC's choice
        ends.pop("level_dbfs", None)
    upper = {name: ends[name][1] for name in ("ber", "frame_loss", "evm_db", "fer")}
    return Measured(
        ber=upper["ber"],
        frame_loss=upper["frame_loss"],
        evm_db=upper["evm_db"],
        seconds=case.seconds,
        counts={name: checks[name].counts for name in upper},
        evm_against=checks["evm_db"].against,
        radios=case.radios,
        fer=upper["fer"],
        underruns=case.summary.underruns if case.summary else None,
        intervals={name: ends[name] for name in TOLERANCE_OF if name in ends},
        conditions={name: check.conditions for name, check in checks.items() if check.conditions},
        tuned=case.tuned,
    )
