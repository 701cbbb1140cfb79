"""Running counts of a case, in memory that does not grow, and the points that they give."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from hilbench.core.intervals import ber_interval, goodput, proportion_interval
from hilbench.core.points import Ends, Point, Readings
from hilbench.core.summary import Finding
from hilbench.families.models import FrameCounts, Framing, Score
from hilbench.studies.cases import Case

_BINS = 256  # draws are dealt into these in turn; the scatter between them sets the interval
_STRETCHES = 16  # of neighbouring draws, where those may share a fade


def _empty_bins() -> list[int]:
    return [0] * _BINS


class FrameTally(msgspec.Struct):
    """`FrameCounts`, dealt into the bins."""

    sent: list[int] = msgspec.field(default_factory=_empty_bins)
    wrong: list[int] = msgspec.field(default_factory=_empty_bins)
    raw_bits: list[int] = msgspec.field(default_factory=_empty_bins)
    raw_errors: list[int] = msgspec.field(default_factory=_empty_bins)
    undetected: int | None = None

    def add(self, bins: np.ndarray, counts: FrameCounts) -> None:
        self.sent = _dealt(self.sent, bins, counts.sent)
        self.wrong = _dealt(self.wrong, bins, counts.wrong)
        self.raw_bits = _dealt(self.raw_bits, bins, counts.raw_bits)
        self.raw_errors = _dealt(self.raw_errors, bins, counts.raw_errors)
        if counts.undetected is not None:
            self.undetected = (self.undetected or 0) + int(counts.undetected.sum())


class Tally(msgspec.Struct):
    draws: int = 0
    events: int = 0
    errors: list[int] = msgspec.field(default_factory=_empty_bins)
    bits: list[int] = msgspec.field(default_factory=_empty_bins)
    lost_bits: int | None = None
    user_errors: list[int] = []
    totals: dict[str, int] = {}
    weighted_means: dict[str, float] = {}
    # Of all draws or of none: a sweep that began in format 1 never has it.
    frames: FrameTally | msgspec.UnsetType = msgspec.UNSET

    def add(self, score: Score) -> None:
        draws = len(score.errors)
        bins = np.arange(self.draws, self.draws + draws) % _BINS
        if score.frames is not None and (self.frames or not self.draws):
            self.frames = self.frames or FrameTally()
            self.frames.add(bins, score.frames)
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

    @property
    def wrong_frames(self) -> int:
        """Lost ones included."""
        return self.totals.get("frame_errors", 0) + self.totals.get("frames_lost", 0)

    def point(
        self,
        receiver: str,
        values: dict[str, Any],
        blocks: int,
        framing: Framing | None = None,
        in_sequence: bool = False,
    ) -> Point:
        """`in_sequence`: the draws follow each other in one stream, as on a radio."""
        bits, errors = sum(self.bits), sum(self.errors)
        details: dict[str, Any] = dict(self.totals)
        details |= {name: total / self.draws for name, total in self.weighted_means.items()}
        if self.lost_bits is not None:
            details["ber_with_losses"] = (errors + self.lost_bits / 2) / (bits + self.lost_bits)
        if users := len(self.user_errors):
            details["user_bit_errors"] = self.user_errors
            details["user_ber"] = [count * users / bits for count in self.user_errors]
        ber, interval = _rate(self.errors, self.bits, in_sequence)
        later = self._before_decoding(framing, in_sequence)
        later |= self._of_frames(framing, in_sequence) if framing else {}
        counts = blocks, bits, errors, ber, interval, self.events
        return Point(receiver, values, *counts, details, **later)

    def _before_decoding(self, framing: Framing | None, in_sequence: bool) -> dict[str, Any]:
        if not (framing and framing.coded):
            errors, bits = self.errors, self.bits
        elif self.frames:
            errors, bits = self.frames.raw_errors, self.frames.raw_bits
        else:
            return {}
        ber, interval = _rate(errors, bits, in_sequence)
        counts = {"raw_bits": sum(bits), "raw_bit_errors": sum(errors)}
        return counts | {"raw_ber": ber, "raw_ber_interval": interval}

    def _of_frames(self, framing: Framing, in_sequence: bool) -> dict[str, Any]:
        found: dict[str, Any] = {"fer": self.wrong_frames / self.totals["frames"]}
        if self.frames:
            sent, wrong = np.array(self.frames.sent), np.array(self.frames.wrong)
            burst = min(framing.frames_per_fade, int(sent.max()))
            found["fer_interval"] = _interval(
                functools.partial(proportion_interval, burst=burst), wrong, sent, in_sequence
            )
            found["undetected_frame_errors"] = self.frames.undetected
            frame_bits = (sum(self.bits) + (self.lost_bits or 0)) // sent.sum()
            with_losses = self.errors + (sent * frame_bits - self.bits) / 2
            _, ends = _rate(with_losses, sent * frame_bits, in_sequence)
            found["ber_with_losses_interval"] = ends
        found["goodput_bps"], found["goodput_interval"] = goodput(
            found["fer"], found.get("fer_interval"), framing.payload_bps
        )
        return found


class Progress(msgspec.Struct):
    """The first `batches` batches of a case. Adding them in order makes the stop repeatable."""

    batches: int = 0
    blocks: int = 0
    tallies: dict[str, Tally] = {}
    # Only on a radio. The findings are the first receiver's, in the latest run.
    readings: Readings | msgspec.UnsetType = msgspec.UNSET
    findings: list[Finding] | msgspec.UnsetType = msgspec.UNSET

    def add(self, scores: dict[str, Score]) -> None:
        self.batches += 1
        first = next(iter(scores.values()))
        self.blocks += first.blocks or len(first.errors)
        for receiver, score in scores.items():
            self.tallies.setdefault(receiver, Tally()).add(score)

    def share_done(self, case: Case) -> float:
        events = min((tally.events for tally in self.tallies.values()), default=0)
        by_errors = events / case.min_errors if case.min_errors else 0.0
        wrong = min((tally.wrong_frames for tally in self.tallies.values()), default=0)
        by_frames = wrong / case.min_frame_errors if case.min_frame_errors else 0.0
        return min(1.0, max(self.batches / case.batches, by_errors, by_frames))

    def points(self, case: Case) -> list[Point]:
        points = [
            self.tallies[name].point(name, case.values, self.blocks, case.framing, case.on_radio)
            for name in case.setup.receivers
        ]
        for point in points if self.readings else ():
            point.details.update(msgspec.to_builtins(self.readings))
        if self.findings and points[0].error_events:
            points[0] = dataclasses.replace(points[0], findings=self.findings)
        return points


# Finishes the cases. It replaces the entries of the list, and reports the share that is done.
Count = Callable[[Sequence[Case], list[Progress], Callable[[float], None]], None]


def _rate(
    errors: ArrayLike, bits: ArrayLike, in_sequence: bool
) -> tuple[float | None, Ends | None]:
    """A bit error rate and its interval, from the bins."""
    wrong, counted = np.array(errors), np.array(bits)
    if not counted.any():
        return None, None
    return float(wrong.sum() / counted.sum()), _interval(ber_interval, wrong, counted, in_sequence)


def _interval(
    rule: Callable[[np.ndarray, np.ndarray], Ends],
    wrong: np.ndarray,
    counted: np.ndarray,
    in_sequence: bool,
) -> Ends:
    """In one stream, a fade may span many draws. The scatter between long stretches shows that."""
    bins = wrong[counted > 0], counted[counted > 0]
    low, high = rule(*bins)
    if in_sequence and len(bins[0]) > _STRETCHES:
        starts = np.arange(_STRETCHES) * len(bins[0]) // _STRETCHES
        wider = rule(*(np.add.reduceat(counts, starts) for counts in bins))
        low, high = min(low, wider[0]), max(high, wider[1])
    return float(low), float(high)


def _dealt(totals: list[int], bins: np.ndarray, counts: np.ndarray | int) -> list[int]:
    sums = np.array(totals, np.int64)
    np.add.at(sums, bins, counts)
    return list(sums.tolist())
