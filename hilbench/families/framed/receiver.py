"""The streaming receiver of every framed family: synchronize, demodulate, number and decode."""

from collections import deque
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from hilbench.core.stream import Gap, Piece
from hilbench.core.summary import Fault
from hilbench.dsp.preamble import preamble
from hilbench.dsp.survey import DelayProfile
from hilbench.dsp.sync import Candidates, Synchronizer
from hilbench.dsp.sync.surveyor import extent
from hilbench.families.base import NotFinite, ReceiverOptions, StreamReceiver
from hilbench.families.framed.decoder import FrameDecoder, Located
from hilbench.families.framed.demodulator import Demodulated, Marks
from hilbench.families.framed.echoes import echo_faults
from hilbench.families.framed.excerpts import cut_excerpt
from hilbench.families.framed.header import HeaderCode, format_of
from hilbench.families.framed.narrow_signals import NarrowSignals
from hilbench.families.framed.sequencer import Sequencer
from hilbench.families.frames import (
    Count,
    Excerpt,
    Frames,
    Incident,
    Measured,
    Status,
    Unread,
    View,
)
from hilbench.families.workers import Workers

_HIGHEST_SNR = 1e15  # single precision cannot tell more
_UNREAD_KEPT = 16


class _Job(NamedTuple):
    """Frames that are being demodulated."""

    found: Candidates
    located: Located
    result: Callable[[], Demodulated]


class _Step(NamedTuple):
    """What the synchronizer made of one more piece of the stream."""

    status: Status  # without the counts, which the job will change
    due_before: float  # a frame that should have begun before this, and has not come, is lost
    lock_changes: list[tuple[int, bool]]
    job: _Job | None
    paths: DelayProfile | None
    profile: DelayProfile | None


class Findings(NamedTuple):
    """What the receiver has seen beside the frames, for advice."""

    own_format: int
    other_format: int | None  # the commonest among valid headers of another link
    refused_offsets: list[float]  # turns per sample, of preambles beyond the search range
    paths: DelayProfile | None  # None while they lie within the design
    profile: DelayProfile | None  # those of them that are in use
    overruns_prefix: bool  # the paths do. They then read as noise, which no gain would lower
    runs_plug_in: bool  # as the main receiver or its estimator


class FrameReceiver(StreamReceiver):
    """With further workers, its results trail the stream by a few pieces."""

    raises_not_finite = True

    def __init__(self, family: str, decoder: FrameDecoder, options: ReceiverOptions) -> None:
        self.waveform, self.options, self._decoder = decoder.waveform, options, decoder
        self._layout, params = self.waveform.layout, self.waveform.params
        self.frame_samples = self._layout.frame_samples
        self._sync = Synchronizer(
            self._layout,
            decoder.new_surveyor(),
            antennas=params.rx_antennas,
            sample_rate=options.sample_rate,
            search_carriers=options.search_carriers,
        )
        self.sample_buffer = self._sync.buffer
        self._workers = Workers(options.workers, decoder.demodulator, decoder.new_demodulator)
        self._header = HeaderCode(self.waveform.header_bits)
        self._format = format_of(family, params.modulation, options.code)
        self._sequencers = [
            Sequencer(
                self.frame_samples, self._format, options.cycle, options.from_zero, options.limit
            )
            for _ in decoder.demodulator.specs
        ]
        self._main_sequencer = self._sequencers[decoder.slots[0]]
        self._paths: DelayProfile | None = None  # as of the frames that have been returned
        self._profile: DelayProfile | None = None
        self._narrow = NarrowSignals(self._layout, options.sample_rate)
        self._pending: deque[_Step] = deque()
        self._incidents: list[Incident] = []
        self._unread: deque[Excerpt] = deque(maxlen=_UNREAD_KEPT)
        self._position = 0  # samples so far, lost ones included
        self._collect(self._step(None))

    def process(self, piece: Piece) -> list[Frames]:
        if isinstance(piece, Gap):
            return [] if piece.lost == 0 else self._interrupt(piece)
        if not self._sync.buffer.append(piece):
            raise NotFinite
        self._position += piece.shape[1]
        self._pending.append(self._step(self._sync.candidates(), lend=self._workers.backlog > 0))
        self._sync.release()  # they stay where they are until more are appended
        waiting = len(self._pending) > self._workers.backlog
        return self._collect(self._pending.popleft()) if waiting else []

    def use_workers(self, count: int) -> None:
        self._workers.grow(count)

    def catch_up(self) -> list[Frames] | None:
        return self._collect(self._pending.popleft()) if self._pending else None

    def finish(self) -> list[Frames]:
        frames = self._interrupt(Gap(0, "end"))
        counts = self._counts(self._sync.last_whole_start(self._position))
        self.status = self.status._replace(counts=counts)
        return frames

    def no_frames(self) -> Frames:
        samples = np.zeros((self.waveform.params.rx_antennas, 0), np.complex64)
        return self._decoder.decode_at(samples, np.zeros(0), np.zeros(0, np.int64), None)[0]

    def take_incidents(self) -> list[Incident]:
        incidents, self._incidents = self._incidents, []
        return incidents

    @property
    def tally_columns(self) -> int:
        """The last columns of the statistics count what is rare, so none of them is an outlier."""
        return self._decoder.demodulator.tally_columns

    def measure(self, statistics: np.ndarray) -> Measured:
        levels = self._decoder.demodulator.measure(statistics)
        snr = levels.signal / max(levels.noise, levels.signal / _HIGHEST_SNR)
        faults = (*levels.faults, *self._narrow.faults(1 / snr))
        if self._overruns_prefix:  # such an echo comes and goes as bursts do
            faults = tuple(fault for fault in faults if fault.kind != "interference")
        return Measured(
            snr=snr,
            power=levels.signal + levels.noise,
            doppler=levels.doppler and levels.doppler / self._layout.carriers,
            misfit=levels.misfit and float(levels.misfit / levels.signal),
            faults=faults,
        )

    def faults(self, signal: float | None) -> list[Fault]:
        if self._paths is None or not self.options.cleaning:
            return []
        return echo_faults(self._paths, self._profile, self._layout, self.options.sample_rate)

    def signs(self) -> Mapping[str, int]:
        return {
            "preamble": self._main_sequencer.preambles,
            "other-format": self._main_sequencer.other_formats.total(),
            "refused-offset": self._sync.acquisition.refused,
        }

    def excerpt(self, frames: Frames, index: int) -> Excerpt | None:
        return cut_excerpt(frames.details, index, self._layout, self._layout.frame_samples)

    def unread(self) -> Unread | None:
        if not self._unread:
            return None
        sent, noise = preamble(self._layout)[None], self._sync.tracker.noise_share
        return Unread(list(self._unread), sent, noise)

    def spot_check(self, draw: bool) -> View | None:
        if not draw or (newest := self._sync.newest) is None:
            return None
        view = self._decoder.demodulator.view(self._sync.buffer.samples, self._marks(newest))
        staged = self._decoder.staged_symbols  # a plug-in must not see a frame again
        return view if staged is None else view._replace(after=staged)

    @property
    def findings(self) -> Findings:
        others = self._main_sequencer.other_formats
        return Findings(
            own_format=self._format,
            other_format=others.most_common(1)[0][0] if others else None,
            refused_offsets=self._sync.acquisition.beyond_range,
            paths=self._paths,
            overruns_prefix=self._overruns_prefix,
            profile=self._profile,
            runs_plug_in=self._decoder.staged_symbols is not None,
        )

    @property
    def _overruns_prefix(self) -> bool:
        return self._paths is not None and extent(self._paths) > self._layout.prefix + 1

    def _interrupt(self, gap: Gap) -> list[Frames]:
        self._sync.buffer.lend()  # a caller may not yet have read the frames of the last piece
        frames = []
        while (more := self.catch_up()) is not None:
            frames += more
        frames += self._collect(self._last_step())
        self._position += gap.lost or 0
        for sequencer in self._sequencers:
            sequencer.note_gap(self._position, gap)
        self._sync.resume(self._position, keep_lock=gap.cause != "retune")
        return frames + self._collect(self._step(None))

    def _last_step(self) -> _Step:
        """The frames that are left before a gap or the end."""
        if not self.options.reads_to_the_end:
            return self._step(self._sync.finish(), lend=True)
        # A frame that lacks its last few samples is read with FFT windows that open earlier.
        layout, end = self._layout, self._sync.buffer.end
        most = int(layout.prefix / 2 - layout.delay_span / 4)
        found = self._sync.finish(shortfall=max(most - 3, 0))
        if found is None:
            return self._step(None)
        missing = np.ceil(found.starts + layout.frame_samples - layout.prefix / 2 - end)
        return self._step(found, lend=True, advances=missing.clip(0, most).astype(np.intp))

    def _marks(self, found: Candidates, advances: np.ndarray | None = None) -> Marks:
        # No digit may depend on where the buffer happens to begin. On this grid sums are exact,
        # and no mark lies midway between samples, where rounding would go to the even one.
        steps = np.floor((found.starts + found.drifts / 2) * 1024) + 0.5
        return Marks(
            starts=steps / 1024 - self._sync.buffer.origin,
            offsets=np.ascontiguousarray(found.offsets),  # else a kernel compiles twice
            dcs=found.dcs,
            advances=np.zeros(len(steps), np.intp) if advances is None else advances,
            surveys=found.surveys,
        )

    def _step(
        self, found: Candidates | None, lend: bool = False, advances: np.ndarray | None = None
    ) -> _Step:
        """Begin to demodulate. With `lend`, the samples outlive what the buffer does next."""
        sync, job = self._sync, None
        if found is not None and len(found.starts):
            located = Located(
                samples=sync.buffer.lend() if lend else sync.buffer.samples,
                origin=sync.buffer.origin,
                marks=self._marks(found, advances),
                starts=found.starts,
                drifts=found.drifts,
            )
            result = self._workers.start(
                lambda worker: worker.demodulate_and_decode(located.samples, located.marks)
            )
            job = _Job(found, located, result)
        changes, sync.changes = sync.changes, []
        status = Status(self._position, sync.locked, sync.tracker.offset)
        return _Step(
            status=status,
            due_before=sync.decided - self._layout.frame_samples,
            lock_changes=changes,
            job=job,
            paths=sync.surveyor.paths,
            profile=sync.surveyor.guide if self.options.cleaning else None,
        )

    def _collect(self, step: _Step) -> list[Frames]:
        frames = []
        if step.job:
            demodulated = step.job.result()
            self._narrow.add(step.job.found.surveys.tolist())
            sequenced = [
                sequencer.place(step.job.found, self._header.decode(decided.header), decided.evm)
                for sequencer, decided in zip(self._sequencers, demodulated.decisions, strict=True)
            ]
            frames = self._decoder.decode(step.job.located, demodulated, sequenced)
            self._keep_unread(step.job, sequenced[self._decoder.slots[0]].chosen)
        for sample, locked in step.lock_changes:
            self._incidents.append(Incident(max(sample, 0), "locked" if locked else "unlocked"))
        self._incidents += self._main_sequencer.incidents
        for sequencer in self._sequencers:
            sequencer.incidents.clear()
        self._paths, self._profile = step.paths, step.profile
        self.status = step.status._replace(counts=self._counts(step.due_before))
        return frames

    def _keep_unread(self, job: _Job, accepted: np.ndarray) -> None:
        if len(accepted) == len(job.found.seen):
            return
        layout = self._layout
        for index in np.setdiff1d(np.flatnonzero(job.found.seen), accepted)[-_UNREAD_KEPT:]:
            if excerpt := cut_excerpt(job.located, index, layout, layout.preamble_samples):
                self._unread.append(excerpt)

    def _counts(self, due_before: float) -> tuple[Count, ...]:
        sequencers = (self._sequencers[slot] for slot in self._decoder.slots)
        return tuple(Count(s.counted, s.overdue(due_before), s.first_frame) for s in sequencers)
