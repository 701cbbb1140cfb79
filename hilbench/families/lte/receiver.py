"""LTE as a `StreamReceiver`."""

from collections import Counter, deque

import msgspec
import numpy as np

from hilbench.core.soundings import Sounding
from hilbench.core.stream import Gap, Piece
from hilbench.core.summary import Summary
from hilbench.dsp.sync.buffer import SampleBuffer
from hilbench.dsp.sync.symbol_clock import Held
from hilbench.families.base import NotFinite, ReceiverOptions, StreamReceiver
from hilbench.families.frames import Frames, Incident, Measured, Status, View
from hilbench.families.lte.records import CellRecord, sounding_of
from hilbench.families.lte.scanner import PART, STEP, Scanner
from hilbench.families.lte.serving import Serving
from hilbench.families.lte.standard import FRAME, HALF_FRAME, SAMPLE_RATE, SLOT, USED_CARRIERS
from hilbench.families.lte.summary import LteSummary
from hilbench.families.lte.view import view_of

_MARGIN = HALF_FRAME + 2 * SLOT  # a step's frames reach so far beyond it


class LteReceiver(StreamReceiver):
    """Works in steps of up to 240 ms, counted from the start and from each gap.

    A step is searched before it is decoded, so a cell's first frames are not spent on finding it.
    `Frames` are those of the strongest cell, and their `details` are its `Passage`.
    """

    raises_not_finite = True
    frame_samples = FRAME
    tally_columns = 4  # all of `Frames.statistics`: on a road, no level is an outlier

    def __init__(self, options: ReceiverOptions) -> None:
        self._buffer = SampleBuffer(1, _MARGIN)
        self._scanner, self._serving = Scanner(), Serving(options.limit)
        self._records: dict[int, CellRecord] = {}  # 504 identities bound this
        self._unbroken = self._done = 0  # where the latest gap ended, and the latest step
        self._begun = 0  # where that step began
        self._next_sounding = 0
        self._soundings: deque[Sounding] = deque(maxlen=256)  # a `Modem` never takes them
        self._retuned_hz = 0.0

    @property
    def has_heard_a_cell(self) -> bool:
        return bool(self._records)

    def process(self, piece: Piece) -> list[Frames]:
        if isinstance(piece, Gap):
            return [] if piece.lost == 0 else self._interrupt(piece)
        if not self._buffer.append(piece[:1]):
            raise NotFinite
        frames = []
        while self._buffer.end >= self._done + self._length + _MARGIN:
            frames += self._serving.release(self._done)
            self._step(self._done + self._length)
        # A part of the step at a time, so that every status has frames to tell of.
        waited = self._buffer.end - _MARGIN - self._done
        frames += self._serving.release(self._begun + PART + waited)
        self._update_status()
        return frames

    def finish(self) -> list[Frames]:
        frames = self._flush()
        self._update_status()
        return frames

    def take_incidents(self) -> list[Incident]:
        incidents, self._serving.incidents = self._serving.incidents, []
        return incidents

    def take_soundings(self) -> list[Sounding]:
        return [self._soundings.popleft() for _ in range(len(self._soundings))]

    def measure(self, statistics: np.ndarray) -> Measured:
        signal, noise, doppler, share_with_doppler = statistics.tolist()
        return Measured(
            snr=signal / noise,
            power=USED_CARRIERS * (signal + noise),
            doppler=doppler / share_with_doppler if share_with_doppler else None,
        )

    def spot_check(self, draw: bool) -> View | None:
        return view_of(self._serving.passage) if draw and self._serving.passage else None

    def signs(self) -> Counter[str]:
        return Counter(unproven=self._scanner.unproven)

    def conclude(self, summary: Summary) -> LteSummary:
        records = sorted(self._records.values(), key=lambda record: -record.energy)
        cells = [record.cell() for record in records]
        if cells and summary.doppler_hz is None:  # the shared bound is that of a cruder estimate
            summary.doppler_hz = cells[0].doppler_hz
        return LteSummary(
            **msgspec.structs.asdict(summary), cells=cells, handovers=self._serving.handovers
        )

    @property
    def _length(self) -> int:
        """Of the next step. The first is shorter, so that a cell is soon reported."""
        return STEP if self._done > self._unbroken else PART

    def _interrupt(self, gap: Gap) -> list[Frames]:
        frames = self._flush()
        self._update_status()
        if gap.lost is None or gap.cause == "retune":
            # A recording does not say how far the radio moved: by the offset, nearly.
            retuned = self.status.offset if gap.cause == "retune" else 0.0
            self._retuned_hz += retuned * SAMPLE_RATE
            self._scanner.forget_timing(retuned)
        if gap.lost is None:
            self._serving.lose_timing()
        self._unbroken = self._done = self._done + (gap.lost or 0)
        self._buffer.restart(self._done)
        self._serving.wait_until(self._done)
        self._update_status()
        return frames

    def _flush(self) -> list[Frames]:
        frames = self._serving.release(self._done)
        if self._buffer.end > self._done:
            self._step(self._buffer.end)
        return frames + self._serving.release(self._done)

    def _step(self, stop: int) -> None:
        first = self._begun = self._done
        self._done = stop
        origin = max(first - _MARGIN, self._unbroken)
        samples = self._buffer.between(origin, min(stop + _MARGIN, self._buffer.end))[0]
        held = Held(samples - samples.mean(), origin)  # a copy, without a cheap radio's DC spike
        self._buffer.release(stop - _MARGIN)
        if self._serving.is_full:
            return
        passages = self._scanner.step(held, first, stop)
        self._serving.queue(passages, first, stop)
        soundings = {}
        for passage in passages:
            soundings[passage.cell] = sounding = sounding_of(passage, first, stop, self._retuned_hz)
            if passage.cell not in self._records:
                self._records[passage.cell] = CellRecord(passage)
            self._records[passage.cell].add(passage, sounding)
        if soundings and stop >= self._next_sounding:  # frequent gaps make steps short
            self._soundings += soundings.values()
            self._next_sounding = stop + STEP * 2 // 3

    def _update_status(self) -> None:
        passage = self._serving.passage
        self.status = Status(
            position=self._buffer.end,
            locked=passage is not None,
            offset=passage.offset if passage else self.status.offset,
            counts=(self._serving.count,),
        )
