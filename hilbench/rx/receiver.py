"""The streaming receiver: samples and gaps in, numbered frames out."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hilbench.coding.frame_code import FrameCode
from hilbench.coding.header import HeaderCode, format_byte
from hilbench.core.settings import Settings
from hilbench.core.stream import Gap
from hilbench.rx.frames import Decisions, Demodulated, Marks, View, receiver_names
from hilbench.rx.sequencer import Sequencer
from hilbench.rx.workers import Workers
from hilbench.sync import Candidates, Synchronizer
from hilbench.waveforms import waveform_of
from hilbench.waveforms.preamble import long_spectrum


class Received(NamedTuple):
    """What one of the receivers made of some frames. Each entry of an array is one frame."""

    receiver: int  # its place in `Receiver.names`
    numbers: np.ndarray
    starts: np.ndarray  # stream indices
    lost_before: np.ndarray
    payloads: np.ndarray  # uint8 (frames, payload_bytes)
    channel_bits: np.ndarray  # as decided before any decoding
    crc_ok: np.ndarray | None  # None: the link has no code
    evm: np.ndarray
    offsets: np.ndarray  # turns per sample
    drifts: np.ndarray  # samples that the frame gained through the clock offset
    survey: np.ndarray


class Progress(NamedTuple):
    """Where the synchronizer stands."""

    position: int  # samples so far, lost ones included
    decided: float  # no frame that starts before this is still to come
    locked: bool


class Job(NamedTuple):
    """Frames that are being demodulated."""

    found: Candidates
    samples: np.ndarray
    origin: int  # the stream's index of the first of them
    marks: Marks
    result: Callable[[], Demodulated]


class Step(NamedTuple):
    """What the synchronizer made of some more of the stream."""

    progress: Progress
    lock_changes: list[tuple[int, bool]]
    job: Job | None


class Receiver:
    """It knows the settings and the samples, but neither the channel nor the payload.

    Its output does not depend on how the samples are cut into pieces.

    Args:
        from_zero: whether the stream is known to hold the transmission from its frame 0 on.
        limit: how many frames to count, lost ones included.
    """

    def __init__(
        self, settings: Settings, from_zero: bool = False, limit: int | None = None
    ) -> None:
        waveform = waveform_of(settings)
        self.layout = layout = waveform.layout
        self.names = receiver_names(settings)
        self.code = FrameCode(waveform.channel_bits, settings.waveform.code)
        self.sync = Synchronizer(layout, long_spectrum(layout), settings)
        self._workers = Workers(settings)
        self.demodulator = self._workers.own
        self.backlog = self._workers.backlog  # how many steps `collect` should trail `advance`
        self._header = HeaderCode(waveform.header_bits)
        cycle = settings.radio.cycle_frames if settings.radio.cyclic else None
        counting = format_byte(settings.waveform), cycle, from_zero, limit
        self.sequencers = [Sequencer(layout.frame_samples, *counting) for _ in self.names]
        # Called with the samples, the marks of the frames received, and the first sample's index.
        self.on_marks: list[Callable[[np.ndarray, Marks, int], None]] = []
        self.position = 0  # samples so far, lost ones included

    def accept(self, samples: np.ndarray) -> bool:
        """Take (antennas, n) samples for `advance` to work on. False if any is not finite."""
        self.sync.release()
        if accepted := self.sync.buffer.append(samples):
            self.position += samples.shape[1]
        return accepted

    def advance(self) -> Step:
        """Find the frames that the samples so far allow, and begin to demodulate them."""
        return self._step(self.sync.candidates())

    def collect(self, step: Step) -> Iterator[Received]:
        """A step's frames. Take steps in order, and leave no more than `backlog` waiting."""
        if step.job:
            decisions, survey = step.job.result()
            for index, decided in enumerate(decisions):
                yield self._number(index, step.job, decided, survey)

    def finish(self) -> Step:
        """The frames that are left before a gap or the end."""
        return self._step(self.sync.finish())

    def resume(self, gap: Gap) -> Step:
        """Go on after a gap, once every step up to `finish` has been collected."""
        self.position += gap.lost or 0
        for sequencer in self.sequencers:
            sequencer.after_unknown_gap |= gap.lost is None
        self.sync.resume(self.position, keep_lock=gap.cause != "retune")
        return self._step(None)

    @property
    def progress(self) -> Progress:
        return Progress(self.position, self.sync.decided, self.sync.locked)

    def view(self) -> View | None:
        """Of the newest frame, if there is one."""
        found = self.sync.newest
        return found and self.demodulator.view(self.sync.buffer.samples, self._marks(found))

    def _marks(self, found: Candidates) -> Marks:
        # No digit may depend on where the buffer happens to begin. On this grid sums are exact,
        # and no mark lies midway between samples, where rounding would go to the even one.
        steps = np.floor((found.starts + found.drifts / 2) * 1024) + 0.5
        middles = steps / 1024 - self.sync.buffer.origin
        return Marks(middles, found.offsets, found.dcs)

    def _step(self, found: Candidates | None) -> Step:
        job, buffer = None, self.sync.buffer
        if found is not None and len(found.starts):
            samples, marks = buffer.lend() if self.backlog else buffer.samples, self._marks(found)
            job = Job(found, samples, buffer.origin, marks, self._workers.start(samples, marks))
        changes, self.sync.changes = self.sync.changes, []
        return Step(self.progress, changes, job)

    def _number(self, index: int, job: Job, decided: Decisions, survey: np.ndarray) -> Received:
        found = job.found
        headers = self._header.decode(decided.header)
        chosen, numbers, lost = self.sequencers[index].place(found, headers, decided.evm)
        some = slice(None) if len(chosen) == len(survey) else chosen
        for listener in self.on_marks if index == 0 else ():
            listener(job.samples, Marks(*(field[some] for field in job.marks)), job.origin)
        bits, llrs = decided.bits[some], None if decided.llrs is None else decided.llrs[some]
        payloads, crc_ok = self.code.decode(bits, llrs, numbers)
        details = decided.evm[some], found.offsets[some], found.drifts[some], survey[some]
        return Received(index, numbers, found.starts[some], lost, payloads, bits, crc_ok, *details)
