"""Running counts of a case, in memory that does not grow, and the points that they give."""

from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np

from hilbench.core.intervals import ber_interval
from hilbench.core.summary import Finding
from hilbench.families.models import Score
from hilbench.studies.plan import Case

_BINS = 256  # draws are dealt into these in turn; the scatter between them sets the interval


@dataclass(frozen=True)
class Point:
    """One receiver's result at one value of each axis."""

    receiver: str
    values: dict[str, Any]  # under their flag names
    blocks: int
    bits: int
    bit_errors: int
    ber: float | None  # None: no frame arrived
    ber_interval: tuple[float, float] | None  # 95%
    error_events: int  # independent channel draws with errors or losses
    details: dict[str, Any]  # what only some profiles measure
    findings: list[Finding] = field(default_factory=list)  # the cause of many errors

    @property
    def diagnosis(self) -> list[str]:
        return [finding.sentence for finding in self.findings]

    def as_dict(self) -> dict[str, Any]:
        """The flat form that JSON and CSV hold."""
        nested = "values", "details", "findings"
        own = {key: value for key, value in vars(self).items() if key not in nested}
        said = {"findings": msgspec.to_builtins(self.findings), "diagnosis": self.diagnosis}
        return {"receiver": self.receiver} | self.values | own | self.details | said


class Tally(msgspec.Struct):
    draws: int = 0
    events: int = 0
    errors: list[int] = msgspec.field(default_factory=lambda: [0] * _BINS)
    bits: list[int] = msgspec.field(default_factory=lambda: [0] * _BINS)
    lost_bits: int | None = None
    user_errors: list[int] = []
    totals: dict[str, int] = {}
    weighted_means: dict[str, float] = {}

    def add(self, score: Score) -> None:
        draws = len(score.errors)
        bins = np.arange(self.draws, self.draws + draws) % _BINS
        self.draws += draws
        self.errors = _dealt(self.errors, bins, score.errors)
        self.bits = _dealt(self.bits, bins, score.bits)
        troubled = score.errors > 0
        if score.lost_bits is not None:
            self.lost_bits = (self.lost_bits or 0) + int(score.lost_bits.sum())
            troubled |= score.lost_bits > 0
        self.events += int(troubled.sum())
        if score.user_errors is not None:
            self.user_errors = (score.user_errors.sum(axis=0) + (self.user_errors or 0)).tolist()
        for name, count in score.totals.items():
            self.totals[name] = self.totals.get(name, 0) + int(count)
        for name, mean in score.means.items():
            self.weighted_means[name] = self.weighted_means.get(name, 0.0) + mean * draws

    def point(self, receiver: str, values: dict[str, Any], blocks: int) -> Point:
        bits, errors, used = sum(self.bits), sum(self.errors), np.array(self.bits) > 0
        details: dict[str, Any] = dict(self.totals)
        details |= {name: total / self.draws for name, total in self.weighted_means.items()}
        if self.lost_bits is not None:
            details["ber_with_losses"] = (errors + self.lost_bits / 2) / (bits + self.lost_bits)
        if users := len(self.user_errors):
            details["user_bit_errors"] = self.user_errors
            details["user_ber"] = [count * users / bits for count in self.user_errors]
        ber = interval = None
        if bits:
            ber = errors / bits
            interval = ber_interval(np.array(self.errors)[used], np.array(self.bits)[used])
        return Point(receiver, values, blocks, bits, errors, ber, interval, self.events, details)


class Progress(msgspec.Struct):
    """The first `batches` batches of a case. Adding them in order makes the stop repeatable."""

    batches: int = 0
    blocks: int = 0
    tallies: dict[str, Tally] = {}

    def add(self, scores: dict[str, Score]) -> None:
        self.batches += 1
        first = next(iter(scores.values()))
        self.blocks += first.blocks or len(first.errors)
        for receiver, score in scores.items():
            self.tallies.setdefault(receiver, Tally()).add(score)

    def share_done(self, case: Case) -> float:
        events = min((tally.events for tally in self.tallies.values()), default=0)
        by_errors = events / case.min_errors if case.min_errors else 0.0
        return min(1.0, max(self.batches / case.batches, by_errors))

    def points(self, case: Case) -> list[Point]:
        return [
            self.tallies[name].point(name, case.values, self.blocks)
            for name in case.setup.receivers
        ]


def _dealt(totals: list[int], bins: np.ndarray, counts: np.ndarray | int) -> list[int]:
    sums = np.array(totals, np.int64)
    np.add.at(sums, bins, counts)
    return list(sums.tolist())
