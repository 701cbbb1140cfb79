"""What became of a case and of a suite. `results.json` holds these records."""

from collections.abc import Iterable
from typing import Literal

import msgspec

from hilbench.core.errors import BenchFault, ConfigError
from hilbench.core.quantities import shown, shown_limit
from hilbench.core.summary import Summary
from hilbench.core.warnings import log_warnings

RESULTS_FILE = "results.json"
RESULTS_VERSION = 3
BEYOND = "Beyond the limit:"  # how the reason of a failure begins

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


class Tuned(msgspec.Struct, frozen=True, kw_only=True):
    """What a case's radios really set. It changes the level and the offset that are received."""

    frequency_hz: float  # the transmitter's
    rx_offset_hz: float = 0.0  # of the receiver from that, by a calibration or by the setting
    tx_gain_db: float | None = None  # None: that end has no gain, or is not this job's
    rx_gain_db: float | None = None
    agc: bool = False
    rx_full_scale_dbm: float | None = None  # None: no reference level

    def differences(self, earlier: "Tuned") -> list[str]:
        """Such as "tx_gain_db from -20 to -17"."""
        pairs = ((key, getattr(earlier, key), getattr(self, key)) for key in self.__struct_fields__)
        return [
            f"{key} from {_setting(then)} to {_setting(now)}"
            for key, then, now in pairs
            if _setting(then) != _setting(now)
        ]


def _setting(value: float | None) -> str:
    is_number = value is not None and not isinstance(value, bool)
    return f"{value:,.2f}".rstrip("0").rstrip(".") if is_number else str(value).lower()


class Check(msgspec.Struct, omit_defaults=True):
    """One quantity against its limit. Without either end, it is only measured."""

    quantity: str  # a key of `core.quantities.MEASURED`
    limit: float | None  # the upper end
    measured: float | None
    interval: tuple[float, float] | None  # at the confidence that the verdict rests on
    verdict: Verdict
    counts: str
    against: EvmReference | None = None
    lower_limit: float | None = None
    conditions: str | None = None  # of the measurement: values compare only where these are equal

    @property
    def is_limited(self) -> bool:
        return self.limit is not None or self.lower_limit is not None

    def __str__(self) -> str:
        name = self.quantity
        text = f"{name} {'unknown' if self.measured is None else shown(name, self.measured)}"
        if self.interval:
            text += f" [{', '.join(shown(name, end) for end in self.interval)}]"
        against = f", against the {self.against} symbols" if self.against else ""
        limit = shown_limit(name, self.lower_limit, self.limit)
        return f"{text} ({self.counts}{against})" + (f", {limit}: {self.verdict}" if limit else "")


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
    warnings: list[str] = []  # of stated settings that had no effect, and of weakened limits
    tuned: Tuned | None = None  # None: the radios were not opened

    @property
    def is_cut_short(self) -> bool:
        """Whether its measurements are of less than the case asked for."""
        return self.interrupted or self.verdict == "bench fault"

    def add_check(self, check: Check, doubt: str) -> None:
        """One that is made after the link's. `doubt` is the reason if it is inconclusive."""
        self.checks.append(check)
        verdict = gravest([self.verdict, check.verdict if check.is_limited else "pass"])
        if verdict == "fail" and self.reason.startswith(BEYOND) and check.verdict == "fail":
            self.reason = self.reason.replace(".", f" and {check.quantity}.", 1)
        elif verdict != self.verdict:
            self.reason = f"{BEYOND} {check.quantity}." if verdict == "fail" else doubt
        self.verdict = verdict

    def add_warnings(self, sentences: Iterable[str]) -> None:
        """Log them too."""
        self.warnings += log_warnings(sentences)

    def details(self) -> list[str]:
        lines = [self.reason, *map(str, self.checks), *self._findings()]
        if self.summary and any(check.quantity.endswith("_dbm") for check in self.checks):
            lines.append(self.summary.dbm_rests_on or "")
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
