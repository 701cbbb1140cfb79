"""The one loop from samples to scored frames and events. Runs, replays and sweeps all use it."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np

from hilbench.captures import split_non_finite
from hilbench.core import events
from hilbench.core.settings import Settings
from hilbench.core.stream import Gap, Piece
from hilbench.core.summary import Summary
from hilbench.link.pictures import pictures
from hilbench.link.reporter import Reporter
from hilbench.link.totals import Totals
from hilbench.payload import Payload
from hilbench.rx.receiver import Received, Receiver, Step
from hilbench.telemetry.fix import Fix

STATUSES_PER_S = 6  # of signal
_SHORTEST_STEP = 64  # smaller pieces are gathered first, since each step has a fixed cost
_LONGEST_STEP = 1 << 19  # samples at a time, which bounds the memory
_LARGEST_SAMPLE = 1e11  # larger ones would overflow, and count as not finite

FrameListener = Callable[[Received, np.ndarray | None], None]


class _Pending(NamedTuple):
    step: Step
    status_follows: bool
    pictures: dict[str, Any] | None


def _samples_per_status(rate: float) -> int:
    return max(int(rate / STATUSES_PER_S), 1)


def best_chunk(settings: Settings) -> int:
    """The length of piece that a `Link` takes in the fewest steps."""
    between_statuses = _samples_per_status(settings.radio.sample_rate)
    return min(max(_LONGEST_STEP // between_statuses, 1) * between_statuses, _LONGEST_STEP)


class Link:
    """Call `process` with each piece of the stream, then `finish`.

    Args:
        from_zero, limit: see `Receiver`.
        scored: False when the payload is unknown.
        on_frames: called with the frames of each receiver, and their bit errors.
    """

    def __init__(
        self,
        settings: Settings,
        sinks: Sequence[events.Sink] = (),
        *,
        from_zero: bool = False,
        limit: int | None = None,
        scored: bool = True,
        on_frames: Sequence[FrameListener] = (),
    ) -> None:
        self._settings, self._rate = settings, settings.radio.sample_rate
        self.receiver = receiver = Receiver(settings, from_zero, limit)
        user = settings.waveform.user if settings.waveform.kind == "cdma" else 0
        payload = Payload(receiver.code.payload_bytes, settings.seed, user, settings.run.payload)
        self.totals = Totals(settings, receiver, payload if scored else None)
        self.sinks, self.on_frames = list(sinks), list(on_frames)
        self.fixes: deque[Fix] = deque(maxlen=256)  # any thread may append
        self._reporter = Reporter(self.sinks, self._rate)
        self._status_step = _samples_per_status(self._rate)
        self._status_due, self._statuses = self._status_step, 0
        self.retuning_hz: float | None = None  # how far the radio moves at the next "retune" gap
        self._diagnosis: list[str] = []
        self._not_finite = 0  # the length of a run of such samples that has yet to end
        self._crumbs = np.zeros((settings.waveform.rx_antennas, _SHORTEST_STEP), np.complex64)
        self._waiting = 0  # samples in `_crumbs`
        self._pending: deque[_Pending] = deque()  # steps that other cores are working on
        self._scored = receiver.progress
        self._busy_s, self._started = 0.0, False

    def process(self, piece: Piece) -> None:
        if not isinstance(piece, Gap) and 0 < piece.shape[1] < _SHORTEST_STEP - self._waiting:
            self._crumbs[:, self._waiting : self._waiting + piece.shape[1]] = piece
            self._waiting += piece.shape[1]
            return
        began = time.perf_counter()
        self._catch_up()
        if isinstance(piece, Gap):
            self._end_not_finite()
            self._gap(piece)
        else:
            self._samples(piece)
        self._reporter.send()
        self._busy_s += time.perf_counter() - began

    def summary(self) -> Summary:
        """The totals so far."""
        position, decided, _ = self._scored
        return self.totals.summary(position, decided - self.receiver.layout.frame_samples)

    def finish(self, amend: Callable[[Summary], None] | None = None) -> Summary:
        """Decode what is left. `amend` may add to the summary before it is announced."""
        self._catch_up()
        self._end_not_finite()
        receiver, layout = self.receiver, self.receiver.layout
        self._interrupt(Gap(0, "end"))
        self.totals.watch.begin()
        whole_before = receiver.position - layout.frame_samples + layout.prefix // 2 + 4
        summary = self.totals.conclude(self.totals.summary(receiver.position, whole_before))
        summary.complete = True
        if amend:
            amend(summary)
        if overdue := summary.frames_lost - self.totals.scorers[0].lost:
            self._reporter.add(events.Lost, receiver.position, overdue)
        self._diagnosis = summary.diagnosis
        self._announce(summary)
        self._reporter.add(events.End, receiver.position, time.time(), summary)
        self._reporter.send()
        return summary

    def _catch_up(self) -> None:
        if not self._started:
            self._started, settings = True, self._settings
            details = events.EVENTS_VERSION, time.time(), settings.run.name, settings.as_table()
            self._reporter.add(events.Start, 0, *details)
        waiting, self._waiting = self._waiting, 0
        self._samples(self._crumbs[:, :waiting])

    def _samples(self, samples: np.ndarray) -> None:
        while samples.shape[1]:
            step = min(self._status_due - self.receiver.position, _LONGEST_STEP)
            part, samples = samples[:, :step], samples[:, step:]
            if self._not_finite or not self._finite(part):
                self._mixed(part)

    def _finite(self, samples: np.ndarray) -> bool:
        if not self.receiver.accept(samples):
            return False
        self.totals.watch.see(samples)
        self._queue(self.receiver.advance())
        self._score(leave=self.receiver.backlog)
        return True

    def _mixed(self, samples: np.ndarray) -> None:
        with np.errstate(all="ignore"):
            samples = np.where(np.abs(samples) < _LARGEST_SAMPLE, samples, np.complex64(np.nan))
        for run in split_non_finite([samples]):
            if isinstance(run, Gap):
                self._not_finite += run.lost or 0
            else:
                self._end_not_finite()
                self._samples(run)

    def _end_not_finite(self) -> None:
        if self._not_finite:
            lost, self._not_finite = self._not_finite, 0
            self._gap(Gap(lost, "non-finite"))

    def _gap(self, gap: Gap) -> None:
        self._score()
        position = self.receiver.position
        self.totals.add_gap(gap)
        if gap.lost != 0:  # a gap of no samples only reports a fault: the stream is whole
            self._interrupt(gap)
        if gap.cause == "retune":  # a recording does not say how far: by the offset, nearly
            offset_hz = self.receiver.sync.tracker.offset * self._rate
            self.totals.retuned_hz += self.retuning_hz or offset_hz
        self._reporter.add(events.Missing, position, position, gap.lost, gap.cause)
        self._queue(Step(self.receiver.progress, [], None))
        self._score()

    def _interrupt(self, gap: Gap) -> None:
        self._score()
        self._take(self.receiver.finish())
        self._take(self.receiver.resume(gap))

    def _queue(self, step: Step) -> None:
        """What a status needs of the samples is taken now, while they are still there."""
        receiver, watch, drawn = self.receiver, self.totals.watch, None
        if due := receiver.position >= self._status_due:
            self._status_due = (receiver.position // self._status_step + 1) * self._status_step
            watch.begin()
            if newest := receiver.sync.newest:
                watch.see_preamble(receiver.sync.buffer, newest)
            if self.sinks and self._settings.run.publish:
                view = receiver.view()
                drawn = pictures(watch.latest_spectrum, view, receiver.layout, self._rate)
        self._pending.append(_Pending(step, due, drawn))

    def _score(self, leave: int = 0) -> None:
        while len(self._pending) > leave:
            step, status_follows, drawn = self._pending.popleft()
            self._take(step)
            if status_follows and self.sinks:
                self._status(drawn)

    def _take(self, step: Step) -> None:
        receiver = self.receiver
        for received in receiver.collect(step):
            errors = self.totals.add_frames(received)
            for listener in self.on_frames:
                listener(received, errors)
            if received.receiver == 0 and self.sinks:
                self._reporter.add_frames(received, errors)
        for sample, locked in step.lock_changes:
            self._reporter.add(events.Lock, max(sample, 0), locked)
        for sample, kind in receiver.sequencers[0].notices:
            self.totals.notices[kind] += 1
            self._reporter.add(events.Notice, sample, kind)
        for sequencer in receiver.sequencers:
            sequencer.notices.clear()
        self._scored = step.progress

    def _status(self, drawn: dict[str, Any] | None) -> None:
        self._statuses += 1
        summary = self.summary()
        if self._statuses % STATUSES_PER_S == 0:
            self._diagnosis = self.totals.diagnosis(summary)
        self._announce(summary)
        if drawn:
            self._reporter.add(events.View, self._scored.position, **drawn)
        self._reporter.send()

    def _announce(self, summary: Summary) -> None:
        position, _, locked = self._scored
        while self.fixes:
            self._reporter.add(events.Position, position, *self.fixes.popleft())
        totals = msgspec.structs.replace(summary, gaps=[], diagnosis=self._diagnosis)
        headroom = round(1 - self._busy_s * self._rate / self._status_step, 3)
        state = self._settings.run.name, locked, headroom if self._busy_s else None
        interval = self.totals.interval(summary)
        self._reporter.add(events.Status, position, time.time(), *state, interval, totals)
        self._busy_s = 0.0
