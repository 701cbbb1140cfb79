"""What became of a case and of a suite. `results.json` holds these records."""

from collections.abc import Iterable
from typing import Literal

import msgspec

from hilbench.core.errors import BenchFault, ConfigError
from hilbench.core.summary import Summary

RESULTS_VERSION = 2

# Only a suite has the verdict "error": it could not be run as it was given.
Verdict = Literal["pass", "fail", "inconclusive", "bench fault", "error"]
EvmReference = Literal["sent", "nearest"]  # the symbols that an EVM is measured against

_GRAVEST_FIRST: dict[Verdict, int] = {
    "error": ConfigError.exit_code,
    "bench fault": BenchFault.exit_code,
    "fail": 1,
    "inconclusive": 4,
    "pass": 0,
}


class UsedRadio(msgspec.Struct, frozen=True, kw_only=True):
    """One end of a case's link."""

    end: Literal["tx", "rx"]
    uri: str
    driver: str
    hardware: bool  # False: only software hears it
    digital_loopback: bool = False
    model: str | None = None  # None: it was not opened
    serial: str | None = None

    def __str__(self) -> str:
        if not self.hardware:
            return f"{self.uri} (no hardware)"
        loopback = "digital loopback" if self.digital_loopback else None
        about = ", ".join(filter(None, [self.model, self.serial, loopback]))
        return f"{self.uri} ({about})" if about else self.uri


def describe_radios(radios: Iterable[UsedRadio]) -> str:
    """One radio, or the transmitter and then the receiver."""
    return " to ".join(dict.fromkeys(map(str, radios)))


class Check(msgspec.Struct, omit_defaults=True):
    """One quantity against its limit."""

    quantity: str  # a field of `Limits`; or "evm_nearest_db", where a case has two EVM limits
    limit: float | None  # None: only measured
    measured: float | None
    interval: tuple[float, float] | None  # at the confidence that the verdict rests on
    verdict: Verdict
    counts: str
    against: EvmReference | None = None

    def __str__(self) -> str:
        parts = [self.quantity, "unknown" if self.measured is None else f"{self.measured:.3g}"]
        if self.interval:
            parts.append("[{:.3g}, {:.3g}]".format(*self.interval))
        against = f", against the {self.against} symbols" if self.against else ""
        limit = "" if self.limit is None else f", limit {self.limit:.3g}: {self.verdict}"
        return f"{' '.join(parts)} ({self.counts}{against}){limit}"


class CaseResult(msgspec.Struct):
    name: str
    verdict: Verdict
    reason: str = ""  # empty for a pass
    checks: list[Check] = []
    seconds: float = 0.0  # of signal, up to the verdict
    wall_seconds: float = 0.0
    notes: str = ""
    folder: str | None = None
    recording: str | None = None  # the samples, if they were kept
    summary: Summary | None = None  # of the whole run, which ends a little after the verdict
    radios: list[UsedRadio] = []
    interrupted: bool = False  # the job was stopped during this case, or before it
    warnings: list[str] = []  # of stated settings that had no effect

    def details(self) -> list[str]:
        lines = [self.reason, *map(str, self.checks), *self._findings()]
        lines.append(f"Radio: {describe_radios(self.radios)}" if self.radios else "")
        lines.append(f"Samples: {self.recording}" if self.recording else "")
        return list(filter(None, lines))

    def _findings(self) -> list[str]:
        if self.summary is None:
            return []
        codes = {finding.sentence: f" [{finding.code}]" for finding in self.summary.findings}
        return [sentence + codes.get(sentence, "") for sentence in self.summary.diagnosis]


class SuiteResult(msgspec.Struct, kw_only=True):
    version: int = RESULTS_VERSION
    name: str
    notes: str = ""
    started: str
    verdict: Verdict
    error: str | None = None  # what ended the job, if it did not end in good order
    warnings: list[str] = []
    folder: str
    cases: list[CaseResult]

    @property
    def exit_code(self) -> int:
        return _GRAVEST_FIRST[self.verdict]


def gravest(verdicts: Iterable[Verdict]) -> Verdict:
    return min(verdicts, key=list(_GRAVEST_FIRST).index)
