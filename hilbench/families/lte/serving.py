"""The radio frames of the strongest cell, as one numbered series across handovers and gaps."""

import numpy as np

from hilbench.families.frames import Count, Frames, Incident, IncidentKind
from hilbench.families.lte.broadcast import MESSAGE_BYTES
from hilbench.families.lte.standard import FRAME, FRAME_NUMBERS, SAMPLE_RATE, SLOT
from hilbench.families.lte.tracker import Passage

_HANDOVER = 2.0  # another cell must be so much stronger
_SLIP = 32  # samples


class Serving:
    """Numbers begin at the first frame's system frame number, and then count 10 ms each.

    Attributes:
        passage: the latest. None while no cell is heard.
    """

    def __init__(self, limit: int | None) -> None:
        self._limit = limit
        self.passage: Passage | None = None
        self.count = Count()
        self.incidents: list[Incident] = []
        self.handovers = 0
        self._cell = self._frame_number = -1  # of the latest frame
        self._start, self._period = 0.0, float(FRAME)
        self._is_timed = True  # False: a gap of unknown length has come since

    def lose_timing(self) -> None:
        self._is_timed = False

    def step(self, passages: list[Passage], first: int, stop: int) -> list[Frames]:
        """From the cells that were heard, the strongest first."""
        was_locked = self.passage is not None
        self.passage = passage = self._chosen(passages)
        if was_locked != (passage is not None):
            self.incidents.append(Incident(first, "locked" if passage else "unlocked"))
        frames = [self._frames(passage)] if passage else []
        self.wait_until(stop)
        return frames

    def wait_until(self, position: int) -> None:
        """Count as overdue the frames whose broadcast channel has passed by then."""
        if self.count.first_frame is not None:
            overdue = max(int((position - self._start - 2 * SLOT) // self._period), 0)
            self.count = self.count._replace(overdue=min(overdue, self._room))

    @property
    def _room(self) -> int:
        return (self._limit or 1 << 62) - self.count.counted

    def _chosen(self, passages: list[Passage]) -> Passage | None:
        for passage in passages:
            is_strong = passage.levels.signal * _HANDOVER > passages[0].levels.signal
            if passage.cell == self._cell and is_strong:
                return passage
        return passages[0] if passages else None

    def _frames(self, passage: Passage) -> Frames:
        heard = np.flatnonzero(passage.heard)
        if self.count.first_frame is None:
            self.count = Count(first_frame=passage.first.later(int(heard[0])).frame)
            ahead = heard - heard[0] + 1
        else:
            ahead = heard - heard[0] + self._frames_until(passage, int(heard[0]))
            self.handovers += passage.cell != self._cell
        kept = (ahead > 0) & (ahead <= self._room)
        heard, ahead = heard[kept], ahead[kept]
        numbers = (self.count.first_frame or 0) + self.count.counted - 1 + ahead
        self._cell = passage.cell
        if len(heard):
            self.count = self.count._replace(counted=self.count.counted + int(ahead[-1]))
            self._frame_number = passage.first.later(int(heard[-1])).frame
            self._start, self._period = float(passage.starts[heard[-1]]), FRAME + passage.drift
            self._is_timed = True
        mibs = [passage.mibs[frame] for frame in heard]
        messages = b"".join(mib.message if mib else bytes(MESSAGE_BYTES) for mib in mibs)
        doppler = passage.motion.fit.doppler_hz / SAMPLE_RATE if passage.motion else 0.0
        statistics = *passage.levels, doppler, passage.motion is not None
        return Frames(
            numbers=numbers,
            starts=passage.starts[heard],
            lost_before=np.diff(ahead, prepend=0) - 1,
            payloads=np.frombuffer(messages, np.uint8).reshape(-1, MESSAGE_BYTES),
            evm=np.full(len(heard), np.nan),
            offsets=np.full(len(heard), passage.offset),
            crc_ok=np.array([mib is not None for mib in mibs], bool),
            drifts=np.full(len(heard), passage.drift),
            statistics=np.tile(statistics, (len(heard), 1)),
            details=passage,
        )

    def _frames_until(self, passage: Passage, frame: int) -> int:
        """From the latest frame to this one."""
        start = float(passage.starts[frame])
        by_time = round((start - self._start) / self._period)
        by_number = (passage.first.later(frame).frame - self._frame_number) % FRAME_NUMBERS
        is_same = passage.cell == self._cell
        kind: IncidentKind | None = None
        if not self._is_timed:
            # The numbers wrap after 10.24 s, and another cell's are its own.
            by_time = max(by_time, by_number if is_same else 0, 1)
            kind = None if is_same else "uncounted"
        elif is_same and by_time < FRAME_NUMBERS // 2:
            is_late = abs(start - self._start - by_time * self._period) > _SLIP
            kind = "slip" if is_late or by_number != by_time else None
            by_time = max(by_time, 1)
        if kind:
            self.incidents.append(Incident(round(start), kind))
        return by_time
