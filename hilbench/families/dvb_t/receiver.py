"""DVB-T as a `StreamReceiver`, whose frames are transport packets."""

import math
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np

from hilbench.core.soundings import Sounding
from hilbench.core.stream import Gap, Piece
from hilbench.core.summary import Summary
from hilbench.dsp.scattered.sounding import sounding
from hilbench.families.base import NotFinite, ReceiverOptions, StreamReceiver
from hilbench.families.dvb_t.decoding import Decoded, Decoding, Result
from hilbench.families.dvb_t.follower import Follower, Heard, Outage
from hilbench.families.dvb_t.schedule import Schedule
from hilbench.families.dvb_t.summary import DvbtScore, DvbtSummary, Signalled
from hilbench.families.frames import Count, Frames, Incident, Measured, Status, View

_SOUNDING_S = 0.2


@dataclass
class _Step:
    """What the follower made of one more piece of the stream."""

    position: int = 0
    is_locked: bool = False
    signs: Counter[str] = field(default_factory=Counter)
    incidents: list[Incident] = field(default_factory=list)
    soundings: list[Sounding] = field(default_factory=list)
    results: list[Result] = field(default_factory=list)


class DvbtReceiver(StreamReceiver):
    """All its receivers share one synchronizer and one first estimate of the channel.

    With further workers, its results trail the stream by a few pieces.
    """

    raises_not_finite = True

    def __init__(self, options: ReceiverOptions) -> None:
        self._options = options
        # These keep up with the stream.
        self._follower, self._schedule, self._decoding = Follower(), Schedule(), Decoding(options)
        self.sample_buffer = self._follower.buffer
        self._wants_view = self._is_locked = self._after_uncounted_gap = False
        self._sounded: int | None = None  # where the next sounding begins
        self._pending: deque[_Step] = deque()
        # These are as of the packets that have been returned.
        self._decoded = Decoded([], (Count(),) * len(options.receivers))
        self._view: View | None = None
        self._incidents: list[Incident] = []
        self._soundings: deque[Sounding] = deque(maxlen=256)  # a `Modem` never takes them
        self._collect(_Step())

    @property
    def heard(self) -> Heard | None:
        """The latest batch. Its arrays have since been used again."""
        return self._decoded.heard

    def process(self, piece: Piece) -> list[Frames]:
        follower = self._follower
        if isinstance(piece, Gap):
            return [] if piece.lost == 0 else self._interrupt(piece)
        if not follower.buffer.append(piece):
            raise NotFinite
        self._pending.append(self._step(follower.advance()))
        is_due = len(self._pending) > self._decoding.workers.backlog
        return self._collect(self._pending.popleft()) if is_due else []

    def use_workers(self, count: int) -> None:
        self._decoding.workers.grow(count)

    def catch_up(self) -> list[Frames] | None:
        return self._collect(self._pending.popleft()) if self._pending else None

    def finish(self) -> list[Frames]:
        frames, last = self._flush(), self._step([])
        last.results.append(self._decoding.finish())
        return frames + self._collect(last)

    def take_incidents(self) -> list[Incident]:
        taken, self._incidents = self._incidents, []
        return taken

    def take_soundings(self) -> list[Sounding]:
        return [self._soundings.popleft() for _ in range(len(self._soundings))]

    def measure(self, statistics: np.ndarray) -> Measured:
        log_snr, power, doppler = statistics.tolist()
        return Measured(snr=math.exp(log_snr), power=power, doppler=doppler)

    def signs(self) -> Counter[str]:
        return self._signs + Counter(uncorrectable=self._decoded.uncorrectable)

    def spot_check(self, draw: bool) -> View | None:
        """A batch does not outlast its turn, so the picture is taken of the next."""
        self._wants_view = draw
        return self._view if draw else None

    def conclude(self, summary: Summary) -> DvbtSummary:
        chains = self._decoding.chains
        own = [chain.errors() for chain in chains] or [{}] * len(self._options.receivers)
        scores: list[dict[str, Any]] = [
            msgspec.structs.asdict(score)
            | {"packets_ok": score.frames_received, "packets_lost": score.frames_lost}
            | errors
            for score, errors in zip([summary, *summary.compared], own, strict=True)
        ]
        whole = DvbtSummary(**scores[0])
        whole.compared = [DvbtScore(**score) for score in scores[1:]]
        if heard := self.heard:
            sent = msgspec.structs.asdict(heard.transmission)
            whole.tps = Signalled(**sent, cell_id=self._follower.cell_id)
            whole.sco_ppm = heard.batch.timing.clock * 1e6
        return whole

    def _interrupt(self, gap: Gap) -> list[Frames]:
        frames, follower = self._flush(), self._follower
        follower.skip(gap.lost or 0, keeps_timing=bool(gap.lost) and gap.cause != "retune")
        if gap.lost is None and self.heard:
            self._incidents.append(Incident(follower.buffer.end, "uncounted"))
            self._after_uncounted_gap = True
        return frames + self._collect(self._step([Outage(follower.buffer.end)]))

    def _flush(self) -> list[Frames]:
        """The packets of all the samples so far, before a gap or the end."""
        self._pending.append(self._step(self._follower.advance(is_end=True)))
        frames = []
        while (more := self.catch_up()) is not None:
            frames += more
        return frames

    def _step(self, items: Iterable[Heard | Outage]) -> _Step:
        step = _Step()
        for item in items:
            if isinstance(item, Heard):
                self._receive(item, step)
            else:
                self._miss(item, step)
        step.position, step.is_locked = self._follower.buffer.end, self._is_locked
        step.signs = self._follower.signs.copy()
        return step

    def _receive(self, heard: Heard, step: _Step) -> None:
        start, placed = round(heard.batch.timing.start), self._schedule.place(heard)
        if placed.incident and not self._after_uncounted_gap:
            step.incidents.append(Incident(start, placed.incident))
        self._set_lock(True, start, step)
        step.results.append(self._decoding.receive(heard, placed, draw=self._wants_view))
        self._after_uncounted_gap = self._wants_view = False
        self._sound(heard, start, step)

    def _miss(self, outage: Outage, step: _Step) -> None:
        if (due := self._schedule.give_up(outage.until)) is not None:
            self._set_lock(False, round(outage.until), step)
            self._sounded = None
            step.results.append(self._decoding.skip_to(due))

    def _set_lock(self, is_locked: bool, sample: int, step: _Step) -> None:
        if is_locked != self._is_locked:
            step.incidents.append(Incident(sample, "locked" if is_locked else "unlocked"))
        self._is_locked = is_locked

    def _sound(self, heard: Heard, start: int, step: _Step) -> None:
        rate, first = self._options.sample_rate, self._sounded or max(start, 0)
        if start - first >= _SOUNDING_S * rate:
            found = sounding(heard.stream, heard.batch, self._follower.cell_id or 0, first, rate)
            step.soundings.append(found)
            first += found.samples
        self._sounded = first

    def _collect(self, step: _Step) -> list[Frames]:
        frames = []
        for result in step.results:
            self._decoded = result()
            frames += self._decoded.frames
            self._view = self._decoded.view or self._view
        self._signs = step.signs
        self._incidents += step.incidents
        self._soundings += step.soundings
        self.status = Status(
            position=step.position,
            locked=step.is_locked,
            offset=self.heard.batch.timing.offset if self.heard else 0.0,
            counts=self._decoded.counts,
        )
        return frames
