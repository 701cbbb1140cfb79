"""The results of each night, cut down to what a trend needs."""

import contextlib
import hashlib
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from hilbench.core.documents import read_document
from hilbench.core.errors import CaptureError, HilbenchError
from hilbench.core.quantities import MEASURED, NEAREST_EVM
from hilbench.core.results import RESULTS_VERSION, CaseResult, Check, SuiteResult, Tuned, Verdict
from hilbench.telemetry.fix import format_utc, parse_utc

UNREADABLE = "unreadable"
CHECK_VERDICTS = ("pass", "fail", "inconclusive")
# Unknown values are NaN. `verdict` is a place in `CHECK_VERDICTS`, where there is a limit.
_FIELDS = ("value", "low", "high", "lower_limit", "upper_limit", "verdict")
READING = np.dtype([(name, float) for name in _FIELDS])
ROWS = {name: row for row, name in enumerate(MEASURED)}

_IN_THE_SUMMARY = ("fer", "level_dbfs", "level_dbm", "snr_db", "cfo_hz", "underruns")
_STARTED = re.compile(rb'"started":\s*"([^"]{8,40})"')
_LARGEST = 1e18  # no measurement is so large, and sums of squares must stay finite


class CaseNight(NamedTuple):
    name: str
    verdict: Verdict
    cut_short: bool
    drivers: str  # of its radios. Empty in version 1
    units: str  # their models and serial numbers. Empty if they were not opened
    tuned: Tuned | None
    conditions: dict[str, str]  # by quantity
    readings: np.ndarray  # `READING`, one for each of `ROWS`


class Night(NamedTuple):
    file: Path
    utc: float | None  # None: the file is too damaged to say
    verdict: str  # a suite's, or `UNREADABLE`
    troubles: list[str]  # why it has fewer measurements than it should
    suite: str = ""
    version: int = 0
    cases: Sequence[CaseNight] = ()

    @property
    def started(self) -> str:
        return "" if self.utc is None else format_utc(self.utc)[:19] + "Z"


def read_nights(files: Sequence[Path]) -> tuple[list[Night], list[str]]:
    """In order of time, the undated last; and a sentence for each copy, which is left out."""
    nights, copies = [], []
    originals: dict[bytes, Path] = {}
    for file in sorted(files, key=lambda file: (len(str(file)), file)):  # night 9 before night 10
        try:
            result = _read(file)
            night = _night(file, result)
        except HilbenchError as error:
            nights.append(Night(file, _salvaged_utc(file), UNREADABLE, [str(error)]))
            continue
        original = originals.setdefault(hashlib.sha256(msgspec.json.encode(result)).digest(), file)
        if original == file:
            nights.append(night)
        else:
            copies.append(f"{file} is a copy of {original}, and counts once.")
    return sorted(nights, key=lambda night: (night.utc is None, night.utc)), copies


def _read(file: Path) -> SuiteResult:
    with contextlib.suppress(OSError):
        if file.is_fifo():  # opening it would wait for ever
            raise CaptureError(f"{file} is a pipe. Save the results in a file.")
    return read_document(file, "results file", SuiteResult, RESULTS_VERSION)


def _night(file: Path, result: SuiteResult) -> Night:
    utc = parse_utc(result.started, f"The date in {file}")
    if not format_utc(utc):
        raise CaptureError(f"The results file {file} has an impossible date. Restore the file.")
    if unknown := {c.quantity for case in result.cases for c in case.checks} - ROWS.keys():
        raise CaptureError(
            f"The results file {file} has the unknown quantity {min(unknown)[:80]!r}. Upgrade "
            "hilbench, or restore the file."
        )
    cases = [_case_night(case, result.version) for case in result.cases]
    return Night(
        file, utc, result.verdict, [*_troubles(result)], result.name, result.version, cases
    )


def _troubles(result: SuiteResult) -> Iterator[str]:
    if result.error or not result.cases:
        yield result.error or "It has no cases."
    reasons = Counter(
        f"Bench fault: {case.reason}" if case.verdict == "bench fault" else "Interrupted."
        for case in result.cases
        if _is_cut_short(case)
    )
    for reason, count in reasons.items():
        yield f"{reason} ({count:,} of {len(result.cases):,} cases)"


def _is_cut_short(case: CaseResult) -> bool:
    """Version 1 has no `interrupted` of its own, and gives a case that was not run no summary."""
    if case.summary is None:
        return case.is_cut_short or not case.checks
    return case.is_cut_short or case.summary.interrupted


def _case_night(case: CaseResult, version: int) -> CaseNight:
    table: list[tuple[float | None, ...]] = [(None,) * len(_FIELDS)] * len(ROWS)
    for name in _IN_THE_SUMMARY if case.summary else ():  # for which older results have no check
        low, high = getattr(case.summary, f"{name}_interval", None) or (None, None)
        table[ROWS[name]] = (getattr(case.summary, name, None), low, high, None, None, None)
    for check in case.checks:
        low, high = check.interval or (None, None)
        judged = check.is_limited and check.verdict in CHECK_VERDICTS
        verdict = CHECK_VERDICTS.index(check.verdict) if judged else None
        row = ROWS[_measure(check, version)]
        table[row] = (check.measured, low, high, check.lower_limit, check.limit, verdict)
    numbers = np.array(table, float)
    numbers[~(np.abs(numbers) < _LARGEST)] = np.nan
    units = (" ".join(filter(None, [radio.model, radio.serial])) for radio in case.radios)
    loopback = ", digital loopback" * any(radio.digital_loopback for radio in case.radios)
    return CaseNight(
        name=case.name,
        verdict=case.verdict,
        cut_short=_is_cut_short(case),
        drivers=" to ".join(dict.fromkeys(radio.driver for radio in case.radios)) + loopback,
        units=" to ".join(filter(None, dict.fromkeys(units))),
        tuned=case.tuned,
        conditions={c.quantity: c.conditions for c in case.checks if c.conditions},
        readings=numbers.view(READING)[:, 0],
    )


def _measure(check: Check, version: int) -> str:
    """The two measures of EVM can differ by decibels, which would pass for a step."""
    is_nearest = check.quantity == "evm_db" and (version == 1 or check.against == "nearest")
    return NEAREST_EVM if is_nearest else check.quantity


def _salvaged_utc(file: Path) -> float | None:
    with contextlib.suppress(OSError, ValueError, HilbenchError):
        if file.is_file():
            with file.open("rb") as opened:
                found = _STARTED.search(opened.read(1 << 16))
            if found and format_utc(utc := parse_utc(found[1].decode())):
                return utc
    return None
