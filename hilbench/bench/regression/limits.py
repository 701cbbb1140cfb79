"""What a case must meet, and what became of it."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, TypeVar

import msgspec
from msgspec import inspect

from hilbench.config.fields import coerce
from hilbench.core.errors import BenchFault, ConfigError, unknown_name
from hilbench.core.parameters import Section, between
from hilbench.core.summary import Summary

RESULTS_VERSION = 1

Verdict = Literal["pass", "fail", "inconclusive", "bench fault"]
_GRAVEST_FIRST: dict[Verdict, int] = {
    "bench fault": BenchFault.exit_code,
    "fail": 1,
    "inconclusive": 4,
    "pass": 0,
}
S = TypeVar("S", bound=Section)


class Limits(Section, frozen=True):
    ber: Annotated[float, between(0, 0.5)] | None = None
    frame_loss: Annotated[float, between(0, 0.99)] | None = None  # a share of the frames
    evm_db: Annotated[float, between(-150, 20, "dB")] | None = None
    samples_lost: Annotated[int, between(0, 2**53)] | None = None


class Effort(Section, frozen=True):
    """How long a case may gather evidence, in signal time."""

    seconds: Annotated[float, between(0.01, 1e6, "s")] = 30.0
    min_seconds: Annotated[float, between(0.01, 1e6, "s")] = 1.0
    min_fades: Annotated[int, between(0, 10**6)] | None = None  # None: as the BER limit needs
    stop_early: bool = True
    keep_samples: bool = True


class Tolerance(Section, frozen=True):
    """How much worse than its baseline a case may be."""

    factor: Annotated[float, between(1, 1e6)] = 2.0  # on BER and frame loss
    evm_db: Annotated[float, between(0, 100, "dB")] = 1.0


class Check(msgspec.Struct):
    """One quantity against its limit."""

    quantity: str  # a field of `Limits`
    limit: float | None  # None: only measured
    measured: float | None
    interval: tuple[float, float] | None  # at the confidence that the verdict rests on
    verdict: Verdict
    counts: str

    def __str__(self) -> str:
        parts = [self.quantity, "unknown" if self.measured is None else f"{self.measured:.3g}"]
        if self.interval:
            parts.append("[{:.3g}, {:.3g}]".format(*self.interval))
        limit = "" if self.limit is None else f", limit {self.limit:.3g}: {self.verdict}"
        return f"{' '.join(parts)} ({self.counts}){limit}"


class CaseResult(msgspec.Struct):
    name: str
    verdict: Verdict
    reason: str = ""  # empty for a pass
    checks: list[Check] = []
    seconds: float = 0.0  # of signal, up to the verdict
    wall_seconds: float = 0.0
    notes: str = ""
    folder: str | None = None
    recording: str | None = None  # the samples, if the case failed
    summary: Summary | None = None  # of the whole run, which ends a little after the verdict

    def details(self) -> list[str]:
        lines = [self.reason, *map(str, self.checks)]
        lines += self.summary.diagnosis if self.summary else []
        lines.append(f"Samples: {self.recording}" if self.recording else "")
        return list(filter(None, lines))


class SuiteResult(msgspec.Struct, kw_only=True):
    version: int = RESULTS_VERSION
    name: str
    notes: str = ""
    started: str
    verdict: Verdict
    folder: str
    cases: list[CaseResult]

    @property
    def exit_code(self) -> int:
        return _GRAVEST_FIRST[self.verdict]


def gravest(verdicts: Iterable[Verdict]) -> Verdict:
    return min(verdicts, key=list(_GRAVEST_FIRST).index)


def read_section(base: S, table: Mapping[str, Any], what: str) -> S:
    """`base`, with the values of a user's table in place of its own."""
    described = inspect.type_info(type(base))
    assert isinstance(described, inspect.StructType)
    kinds, values = {field.name: field.type for field in described.fields}, {}
    for key, value in plain_keys(table, kinds, what).items():
        values[key] = coerce(value, kinds[key], key)
    return msgspec.structs.replace(base, **values)


def plain_keys(table: object, known: Iterable[str], what: str) -> dict[str, Any]:
    """A table under the known keys, whatever the case and the hyphens that were typed."""
    if not isinstance(table, Mapping):
        raise ConfigError(f"Each {what} belongs in a table, as key = value. Found {table!r:.80}.")
    plain, known = {}, list(known)
    for typed, value in table.items():
        key = typed.strip().lower().replace("-", "_")
        if key not in known:
            raise unknown_name(what, typed, known)
        if key in plain:
            raise ConfigError(f"The {what} {key} is given twice. Keep one.")
        plain[key] = value
    return plain
