"""The one loop from samples to scored frames, for every family. Runs, replays and sweeps use it."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from hilbench.config import Settings
from hilbench.config.link import link_parts
from hilbench.core import events
from hilbench.core.stream import Gap, Piece
from hilbench.core.summary import Summary
from hilbench.core.threads import one_thread_by_default
from hilbench.families.frames import Frames, Status
from hilbench.link.cleaning import CleanedReceiver
from hilbench.link.conditioning import LONGEST_STEP, InputConditioner
from hilbench.link.reporter import Reporter
from hilbench.link.statuses import Statuses, samples_per_status
from hilbench.link.totals import Totals
from hilbench.link.worker_chooser import WorkerChooser, usable_cores

FrameListener = Callable[[Frames, np.ndarray | None], None]


def best_chunk(settings: Settings) -> int:
    """The length of piece that a `Link` takes in the fewest steps."""
    between_statuses = samples_per_status(settings.radio.sample_rate)
    return min(max(LONGEST_STEP // between_statuses, 1) * between_statuses, LONGEST_STEP)


class Link:
    """Call `process` with each piece of the stream, then `finish`.

    It cleans the stream, feeds the family's receiver, and hands what comes back to the totals and
    the listeners.

    Args:
        from_zero, limit: see `ReceiverOptions`.
        scored: False when the payload is unknown.
        diagnosed: False leaves the findings empty.
        live: whether a clock drives the stream. Unless `workers` is stated, it takes what it needs.
        on_frames: called with the frames of each receiver, and their bit errors.

    Attributes:
        position: samples so far, lost ones included. `status` may trail it.
        payload_bytes: of one frame; None in a family that cannot transmit.
    """

    def __init__(
        self,
        settings: Settings,
        sinks: Sequence[events.Sink] = (),
        *,
        from_zero: bool = False,
        limit: int | None = None,
        scored: bool = True,
        diagnosed: bool = True,
        live: bool = False,
        on_frames: Sequence[FrameListener] = (),
    ) -> None:
        parts = link_parts(settings)
        transmitter = parts.transmitter()
        options = parts.receiver_options(from_zero=from_zero, limit=limit)
        self._receiver = receiver = CleanedReceiver(parts, options)
        self.frame_samples = receiver.frame_samples
        self.payload_bytes = transmitter.payload_bytes if transmitter else None
        self.sinks, self.on_frames = list(sinks), list(on_frames)
        self.position = 0
        self._tells_of_frames = parts.family.scheduled_frames is None
        names = list(options.receivers)
        self.totals = Totals(parts, receiver, names, transmitter, scored, diagnosed)
        self._reporter = Reporter(self.sinks, settings.radio.sample_rate)
        self.statuses = Statuses(
            settings, self._reporter, self.totals, receiver, parts.family.sounds
        )
        self._worker_chooser: WorkerChooser | None = None
        key = "receiver.workers"
        if live and key in parts.family.reads and key not in settings.origin.stated:
            rate = settings.radio.sample_rate
            self._worker_chooser = WorkerChooser(rate, usable_cores(), receiver.use_workers)
        self._input = InputConditioner(
            settings.waveform.rx_antennas,
            take=self._take,
            room=lambda: self.statuses.due - self.position,
        )

    @property
    def status(self) -> Status:
        """Of the receiver, as far as its frames have been scored."""
        return self._receiver.status

    def process(self, piece: Piece) -> None:
        if self._input.gathers(piece):
            return
        began = time.perf_counter()
        self.statuses.start()
        with one_thread_by_default():
            self._input.process(piece)
        self._reporter.send()
        busy_s = time.perf_counter() - began
        self.statuses.busy_s += busy_s
        if self._worker_chooser and not isinstance(piece, Gap):
            self._worker_chooser.add(piece.shape[1], busy_s)

    def summary(self) -> Summary:
        """The totals so far."""
        return self.totals.summary()

    def finish(self, amend: Callable[[Summary], None] | None = None) -> Summary:
        """Decode what is left. `amend` may add to the summary before it is announced."""
        self.statuses.start()
        with one_thread_by_default():
            self._input.flush()
            self._catch_up()
            self._score(self._receiver.finish())
        summary = self.totals.conclude()
        if amend:
            amend(summary)
        self.statuses.end(summary)
        return summary

    def _take(self, piece: Piece) -> None:
        if isinstance(piece, Gap):
            self._gap(piece)
            return
        frames = self._receiver.process(piece)
        self.position += piece.shape[1]
        self.totals.monitor.see(piece)
        self.statuses.sample_if_due(self.position)
        self._score(frames)
        self.statuses.announce_if_due()

    def _gap(self, gap: Gap) -> None:
        self._catch_up()
        start = self.position
        if gap.lost != 0:  # a gap of no samples only reports a fault: the stream is whole
            self._score(self._receiver.process(gap))
            self.position += gap.lost or 0
        self.totals.add_gap(start, gap)
        self._reporter.add(events.Missing, start, start, gap.lost, gap.cause)
        self.statuses.sample_if_due(self.position)
        self.statuses.announce_if_due()

    def _catch_up(self) -> None:
        """Score the pieces that other cores are still working on."""
        while (frames := self._receiver.catch_up()) is not None:
            self._score(frames)
            self.statuses.announce_if_due()

    def _score(self, batches: list[Frames]) -> None:
        for frames in batches:
            errors = self.totals.add_frames(frames)
            for listener in self.on_frames:
                listener(frames, errors)
            if frames.receiver == 0 and self.sinks and self._tells_of_frames:
                self._reporter.add_frames(frames, errors, self.totals.known_evm)
        for incident in self._receiver.take_incidents():
            self.totals.incidents[incident.kind] += 1
            self._reporter.add_incident(incident)
