"""DVB-T as a `StreamReceiver`, whose frames are transport packets."""

import math
from collections import Counter, deque
from collections.abc import Iterable
from typing import Any

import msgspec
import numpy as np

from hilbench.core.soundings import Sounding
from hilbench.core.stream import Gap, Piece
from hilbench.core.summary import Summary
from hilbench.dsp.scattered.sounding import signal_power, sounding
from hilbench.families.base import NotFinite, ReceiverOptions, StreamReceiver
from hilbench.families.dvb_t.chain import Chain
from hilbench.families.dvb_t.follower import Follower, Heard, Outage
from hilbench.families.dvb_t.schedule import Schedule
from hilbench.families.dvb_t.summary import DvbtScore, DvbtSummary, Signalled
from hilbench.families.dvb_t.transport import Packets
from hilbench.families.frames import Count, Frames, Incident, Measured, Status, View

_SOUNDING_S = 0.2


class DvbtReceiver(StreamReceiver):
    """All its receivers share one synchronizer and one first estimate of the channel."""

    raises_not_finite = True

    def __init__(self, options: ReceiverOptions) -> None:
        self._options = options
        self._follower, self._schedule = Follower(), Schedule()
        self.sample_buffer = self._follower.buffer
        self._chains: list[Chain] = []
        self.heard: Heard | None = None  # the latest. Its arrays have since been used again
        self._index = 0  # of its first symbol
        self._view: View | None = None
        self._wants_view = self._is_locked = self._after_uncounted_gap = False
        self._incidents: list[Incident] = []
        self._soundings: deque[Sounding] = deque(maxlen=256)  # a `Modem` never takes them
        self._sounded: int | None = None  # where the next sounding begins
        self._report()

    def process(self, piece: Piece) -> list[Frames]:
        follower = self._follower
        if not isinstance(piece, Gap):
            if not follower.buffer.append(piece):
                raise NotFinite
            return self._take(follower.advance())
        if piece.lost == 0:
            return []
        frames = self._take(follower.advance(is_end=True))
        follower.skip(piece.lost or 0, keeps_timing=bool(piece.lost) and piece.cause != "retune")
        if piece.lost is None and self.heard:
            self._incidents.append(Incident(follower.buffer.end, "uncounted"))
            self._after_uncounted_gap = True
        return frames + self._take([Outage(follower.buffer.end)])

    def finish(self) -> list[Frames]:
        frames = self._take(self._follower.advance(is_end=True))
        frames += self._as_frames([chain.decoder.finish() for chain in self._chains])
        self._report()
        return frames

    def take_incidents(self) -> list[Incident]:
        taken, self._incidents = self._incidents, []
        return taken

    def take_soundings(self) -> list[Sounding]:
        return [self._soundings.popleft() for _ in range(len(self._soundings))]

    def measure(self, statistics: np.ndarray) -> Measured:
        log_snr, power, doppler = statistics.tolist()
        return Measured(snr=math.exp(log_snr), power=power, doppler=doppler)

    def signs(self) -> Counter[str]:
        uncorrectable = self._chains[0].decoder.uncorrectable if self._chains else 0
        return self._follower.signs + Counter(uncorrectable=uncorrectable)

    def spot_check(self, draw: bool) -> View | None:
        """A batch does not outlast its turn, so the picture is taken of the next."""
        self._wants_view = draw
        return self._view if draw else None

    def conclude(self, summary: Summary) -> DvbtSummary:
        own = [chain.errors() for chain in self._chains] or [{}] * len(self._options.receivers)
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

    def _take(self, items: Iterable[Heard | Outage]) -> list[Frames]:
        frames = []
        for item in items:
            frames += self._receive(item) if isinstance(item, Heard) else self._miss(item)
        self._report()
        return frames

    def _receive(self, heard: Heard) -> list[Frames]:
        start, specs = round(heard.batch.timing.start), self._options.receivers.values()
        self._chains = self._chains or [Chain(spec, self._options, heard) for spec in specs]
        placed = self._schedule.place(heard)
        if placed.incident and not self._after_uncounted_gap:
            self._incidents.append(Incident(start, placed.incident))
        self._after_uncounted_gap = False
        self._set_lock(True, start)
        frames = []
        if (until := placed.restart_at) is not None:
            frames = self._as_frames([c.restart(until, heard, placed.symbol) for c in self._chains])
        self.heard, self._index = heard, placed.symbol
        frames += self._as_frames([chain.receive(heard, placed.symbol) for chain in self._chains])
        self._sound(heard, start)
        if self._wants_view:
            self._view, self._wants_view = self._chains[0].view(heard), False
        return frames

    def _miss(self, outage: Outage) -> list[Frames]:
        if (due := self._schedule.give_up(outage.until)) is None:
            return []
        self._set_lock(False, round(outage.until))
        self._sounded = None
        return self._as_frames([chain.decoder.skip_to(due) for chain in self._chains])

    def _set_lock(self, is_locked: bool, sample: int) -> None:
        if is_locked != self._is_locked:
            self._incidents.append(Incident(sample, "locked" if is_locked else "unlocked"))
        self._is_locked = is_locked

    def _sound(self, heard: Heard, start: int) -> None:
        rate, first = self._options.sample_rate, self._sounded or max(start, 0)
        if start - first >= _SOUNDING_S * rate:
            found = sounding(heard.stream, heard.batch, self._follower.cell_id or 0, first, rate)
            self._soundings.append(found)
            first += found.samples
        self._sounded = first

    def _as_frames(self, by_receiver: list[Packets]) -> list[Frames]:
        if (heard := self.heard) is None:
            return []
        batch, stream, lattice = heard.batch, heard.stream, heard.stream.lattice
        signal, period = signal_power(stream, batch), lattice.period * (1 + batch.timing.clock)
        statistics = (
            math.log(signal / batch.noise),  # or one bad moment would rule a long run's mean
            (signal + batch.noise) / stream.gain**2,
            batch.doppler / lattice.fft,
        )
        frames = []
        for receiver, (chain, found) in enumerate(zip(self._chains, by_receiver, strict=True)):
            packets, numbers = chain.numbered(found)
            if count := len(numbers):
                starts = batch.timing.start + (packets.places - self._index) * period
                frames.append(
                    Frames(
                        numbers=numbers,
                        starts=starts - lattice.prefix,
                        lost_before=packets.lost_before,
                        payloads=packets.data,
                        evm=np.full(count, np.nan),
                        offsets=np.full(count, batch.timing.offset),
                        crc_ok=np.ones(count, bool),
                        receiver=receiver,
                        statistics=np.full((count, 3), statistics),
                    )
                )
        return frames

    def _report(self) -> None:
        self.status = Status(
            position=self._follower.buffer.end,
            locked=self._is_locked,
            offset=self.heard.batch.timing.offset if self.heard else 0.0,
            counts=tuple(chain.count for chain in self._chains)
            or (Count(),) * len(self._options.receivers),
        )
