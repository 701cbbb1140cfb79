"""Keeps the samples of a few frames that had errors, and examines them when that is worth it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hilbench.core.threads import one_thread
from hilbench.dsp.channel_fit import KnownFrame
from hilbench.dsp.error_budget import Budget, error_budget
from hilbench.families.base import StreamReceiver
from hilbench.families.frames import Excerpt, Frames, Measured, Unread
from hilbench.link.diagnosis.history import Span
from hilbench.link.sender import Sender
from hilbench.link.signal_monitor import SpotCheck, spot_check

_EXAMINED = 4  # frames
_GOLDEN = (math.sqrt(5) - 1) / 2
_STANDS_S = 1.9  # between examinations of trouble that stays the same
_ALIKE = 1.5  # times each symptom
# Training is another layout's if it fits poorly, and far worse than its own repeats say it should.
_POOR_FIT, _MISMATCH = 0.04, 10.0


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
    measured: Measured  # by the receiver, in just these frames


_NOTHING = Examination(None, [], Measured())


class Specimens:
    """Draws frames in proportion to their errors, so that a few can stand for all the errors."""

    def __init__(self, receiver: StreamReceiver, rate: float, sender: Sender | None) -> None:
        self._receiver, self._rate, self._sender = receiver, rate, sender
        self._drawn: list[Specimen] = []  # since the last `take`
        self._latest, self._due_s, self._troubled_until_s = _NOTHING, 0.0, 0.0
        self._symptoms: Sequence[float] = ()
        self._unread, self._unread_due_s = _NOTHING, 0.0

    def add(self, frames: Frames, errors: np.ndarray) -> None:
        """The main receiver's, with each one's wrong channel bits."""
        if not errors.any():
            return
        # Priority sampling, with a draw that depends on nothing but the frame's number.
        priorities = errors / (0.05 + frames.numbers * _GOLDEN % 1)
        for i in np.argsort(-priorities, kind="stable").tolist():
            priority = float(priorities[i])
            if priority <= (self._drawn[-1].priority if len(self._drawn) == _EXAMINED else 0):
                break
            if (excerpt := self._receiver.excerpt(frames, i)) is not None:
                specimen = Specimen(
                    priority=priority,
                    number=int(frames.numbers[i]),
                    start_s=float(frames.starts[i]) / self._rate,
                    statistics=None if frames.statistics is None else frames.statistics[i].copy(),
                    excerpt=excerpt,
                )
                self._drawn = _best([*self._drawn, specimen])

    def take(self) -> list[Specimen]:
        drawn, self._drawn = self._drawn, []
        return drawn

    def examine(
        self, specimens: Sequence[Specimen], span: Span, symptoms: Sequence[float]
    ) -> Examination:
        """It takes some 80 ms, so its result stands a while if the trouble goes on unchanged.

        Args:
            span: of the ticks with errors.
        """
        goes_on, self._troubled_until_s = span[0] <= self._troubled_until_s, span[1]
        alike = all(
            old / _ALIKE <= new <= old * _ALIKE
            for old, new in zip(self._symptoms, symptoms, strict=False)
        )
        if not (goes_on and alike and span[1] < self._due_s):
            self._due_s, self._symptoms = span[1] + _STANDS_S, symptoms
            self._latest = self._examine(_best(specimens))
        return self._latest

    def examine_unread(self, now_s: float) -> Examination:
        """The training of frames that could not be read. No budget if it is another layout's."""
        if now_s >= self._unread_due_s:
            self._unread_due_s = now_s + _STANDS_S
            self._unread = _examine_training(self._receiver.unread())
        return self._unread

    def _examine(self, specimens: Sequence[Specimen]) -> Examination:
        if not (specimens and self._sender):
            return _NOTHING
        rows = [s.statistics for s in specimens if s.statistics is not None]
        rows = [row for row in rows if np.isfinite(row).all()]
        measured = (
            self._receiver.measure(np.mean(rows, axis=0, dtype=float)) if rows else Measured()
        )
        excerpts = [specimen.excerpt for specimen in specimens]
        sent = [self._sender.frames(specimen.number, 1) for specimen in specimens]
        return Examination(
            budget=_budget_of(excerpts, sent, measured.doppler or 0.0),
            spots=[spot_check(excerpt.samples[0]) for excerpt in excerpts],
            measured=measured,
        )


def _examine_training(unread: Unread | None) -> Examination:
    if unread is None:
        return _NOTHING
    budget = _budget_of(unread.excerpts, [unread.sent] * len(unread.excerpts), doppler=0.0)
    if budget and budget.all_errors > max(_POOR_FIT, _MISMATCH * unread.noise):
        budget = None
    return Examination(
        budget, [spot_check(each.samples[0]) for each in unread.excerpts], Measured()
    )


def _budget_of(
    excerpts: Sequence[Excerpt], sent: Sequence[np.ndarray], doppler: float
) -> Budget | None:
    frames = [
        KnownFrame(known, excerpt.samples - excerpt.dcs[:, None], excerpt.late, excerpt.offset)
        for excerpt, known in zip(excerpts, sent, strict=True)
    ]
    with one_thread(), np.errstate(all="ignore"):
        return error_budget(frames, excerpts[0].model._replace(doppler=doppler))


def _best(specimens: Sequence[Specimen]) -> list[Specimen]:
    return sorted(specimens, key=lambda s: (-s.priority, s.start_s))[:_EXAMINED]
