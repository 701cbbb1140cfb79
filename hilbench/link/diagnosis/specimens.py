"""Keeps the samples of a few frames that had errors, and examines them when that is worth it."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from hilbench.dsp.channel_fit import KnownFrame
from hilbench.dsp.error_budget import Budget, error_budget
from hilbench.families.base import StreamReceiver
from hilbench.families.frames import Excerpt, Frames, Unread
from hilbench.link.sender import Sender
from hilbench.link.signal_monitor import SpotCheck, spot_check

_EXAMINED = 4  # frames
_GOLDEN = (math.sqrt(5) - 1) / 2
_FIRST_WAIT_S, _LONGEST_WAIT_S = 1.0, 8.0  # between examinations of trouble that stays the same
_ALIKE = 2.0  # times the error rate, or the noise
# Training is another layout's if it fits poorly, and far worse than its own repeats say it should.
_POOR_FIT, _MISMATCH = 0.04, 10.0

_thread_pools = functools.cache(ThreadpoolController)


class Specimen(NamedTuple):
    priority: float
    number: int
    start_s: float
    statistics: np.ndarray | None
    excerpt: Excerpt


class Examination(NamedTuple):
    """What some bad frames showed."""

    budget: Budget | None  # None: they could not be fitted
    spots: list[SpotCheck]  # of their samples
    snr: float | None  # by the receiver's own measure of just these frames


_NOTHING = Examination(None, [], None)


class Specimens:
    """Draws frames in proportion to their errors, so that a few can stand for all the errors."""

    def __init__(self, receiver: StreamReceiver, rate: float, sender: Sender | None) -> None:
        self._receiver, self._rate, self._sender = receiver, rate, sender
        self._drawn: list[Specimen] = []  # since the last `take`
        self._latest: tuple[tuple[float, float], Examination] | None = None
        self._unread, self._unread_due_s = _NOTHING, 0.0
        self._due_s, self._wait_s = 0.0, _FIRST_WAIT_S

    def add(self, frames: Frames, errors: np.ndarray) -> None:
        """The main receiver's, with each one's wrong channel bits."""
        for i in errors.nonzero()[0].tolist():
            # Priority sampling, with a draw that depends on nothing but the frame's number.
            number = int(frames.numbers[i])
            priority = int(errors[i]) / (0.05 + number * _GOLDEN % 1)
            if len(self._drawn) == _EXAMINED and priority <= self._drawn[-1].priority:
                continue
            if (excerpt := self._receiver.excerpt(frames, i)) is not None:
                specimen = Specimen(
                    priority=priority,
                    number=number,
                    start_s=float(frames.starts[i]) / self._rate,
                    statistics=None if frames.statistics is None else frames.statistics[i].copy(),
                    excerpt=excerpt,
                )
                self._drawn = _best([*self._drawn, specimen])

    def take(self) -> list[Specimen]:
        drawn, self._drawn = self._drawn, []
        return drawn

    def examine(
        self, specimens: Sequence[Specimen], now_s: float, symptoms: tuple[float, float]
    ) -> Examination:
        """It takes some 50 ms, so its result stands for a while if the `symptoms` stay alike."""
        alike = self._latest is not None and all(
            old / _ALIKE <= new <= old * _ALIKE
            for old, new in zip(self._latest[0], symptoms, strict=True)
        )
        if self._latest is None or not alike or now_s >= self._due_s:
            self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S) if alike else _FIRST_WAIT_S
            self._due_s = now_s + self._wait_s
            self._latest = symptoms, self._examine(_best(specimens))
        return self._latest[1]

    def examine_unread(self, now_s: float) -> Examination:
        """The training of frames that could not be read. No budget if it is another layout's."""
        if now_s >= self._unread_due_s:
            self._unread_due_s = now_s + _FIRST_WAIT_S
            self._unread = _examine_training(self._receiver.unread())
        return self._unread

    def forget(self) -> None:
        """The trouble is over, so the next must be examined afresh."""
        self._latest = None

    def _examine(self, specimens: Sequence[Specimen]) -> Examination:
        if not (specimens and self._sender):
            return _NOTHING
        rows = [s.statistics for s in specimens if s.statistics is not None]
        rows = [row for row in rows if np.isfinite(row).all()]
        measured = self._receiver.measure(np.mean(rows, axis=0, dtype=float)) if rows else None
        excerpts = [specimen.excerpt for specimen in specimens]
        sent = [self._sender.frames(specimen.number, 1) for specimen in specimens]
        return Examination(
            budget=_budget_of(excerpts, sent, (measured and measured.doppler) or 0.0),
            spots=[spot_check(excerpt.samples[0]) for excerpt in excerpts],
            snr=measured.snr if measured else None,
        )


def _examine_training(unread: Unread | None) -> Examination:
    if unread is None:
        return _NOTHING
    budget = _budget_of(unread.excerpts, [unread.sent] * len(unread.excerpts), doppler=0.0)
    if budget and budget.all_errors > max(_POOR_FIT, _MISMATCH * unread.noise):
        budget = None
    return Examination(budget, [spot_check(each.samples[0]) for each in unread.excerpts], None)


def _budget_of(
    excerpts: Sequence[Excerpt], sent: Sequence[np.ndarray], doppler: float
) -> Budget | None:
    frames = [
        KnownFrame(known, excerpt.samples - excerpt.dcs[:, None], excerpt.late, excerpt.offset)
        for excerpt, known in zip(excerpts, sent, strict=True)
    ]
    # Further threads would only take cores from the radio's.
    with _thread_pools().limit(limits=1), np.errstate(all="ignore"):
        return error_budget(frames, excerpts[0].model._replace(doppler=doppler))


def _best(specimens: Sequence[Specimen]) -> list[Specimen]:
    return sorted(specimens, key=lambda s: (-s.priority, s.start_s))[:_EXAMINED]
