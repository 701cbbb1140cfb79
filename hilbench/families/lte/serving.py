"""The radio frames of the strongest cell, as one numbered series across handovers and gaps."""

from collections import Counter, deque
from typing import NamedTuple

import numpy as np

from hilbench.families.frames import Count, Frames, Incident, IncidentKind
from hilbench.families.lte.broadcast import MESSAGE_BYTES
from hilbench.families.lte.passage import Passage
from hilbench.families.lte.scanner import PART
from hilbench.families.lte.standard import FRAME, FRAME_NUMBERS, SAMPLE_RATE, SLOT

_HANDOVER = 2.0  # another cell must be so much stronger
_SLIP = 32  # samples


class _Heard(NamedTuple):
    passage: Passage
    frames: np.ndarray  # their places in it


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
        self._parts: deque[tuple[int, int, list[_Heard]]] = deque()  # from, to, and who was heard
        self._cell = self._frame_number = -1  # of the latest frame
        self._start, self._period = 0.0, float(FRAME)
        self._is_timed = True  # False: a gap of unknown length has come since

    @property
    def is_full(self) -> bool:
        """Whether as many frames as were asked for have been counted."""
        return self._room <= 0

    def lose_timing(self) -> None:
        self._is_timed = False

    def queue(self, passages: list[Passage], first: int, stop: int) -> None:
        """Of the cells that were heard in a step. Those of one cell must be in order."""
        for begin in range(first, stop, PART):
            end = min(begin + PART, stop)
            found = []
            for passage in passages:
                places = (passage.starts + SLOT).clip(first, stop - 1)
                if len(
                    frames := np.flatnonzero(passage.heard & (begin <= places) & (places < end))
                ):
                    found.append(_Heard(passage, frames))
            self._parts.append((begin, end, found))

    def release(self, position: int) -> list[Frames]:
        """Of the parts that end by this sample."""
        frames = []
        while self._parts and self._parts[0][1] <= position:
            begin, end, found = self._parts.popleft()
            chosen = self._chosen(found)
            if chosen or end - begin > FRAME:  # a shorter part need not hold a frame
                if bool(chosen) != (self.passage is not None):
                    self.incidents.append(Incident(begin, "locked" if chosen else "unlocked"))
                self.passage = chosen[-1].passage if chosen else None
            frames += [self._frames(*heard) for heard in chosen]
            self.wait_until(end)
        return frames

    def wait_until(self, position: int) -> None:
        """Count as overdue the frames whose broadcast channel has passed by then."""
        if self.count.first_frame is not None:
            overdue = max(int((position - self._start - 2 * SLOT) // self._period), 0)
            self.count = self.count._replace(overdue=min(overdue, self._room))

    @property
    def _room(self) -> int:
        return (self._limit or 1 << 62) - self.count.counted

    def _chosen(self, found: list[_Heard]) -> list[_Heard]:
        """The strongest cell's, unless it was heard for much less of the time than another."""
        frames: Counter[int] = Counter()
        merits = {}
        for passage, heard in found:
            frames[passage.cell] += len(heard)
            merits[passage.cell] = passage.levels.signal * _HANDOVER ** (passage.cell == self._cell)
        steady = [cell for cell in frames if 2 * frames[cell] > max(frames.values())]
        cell = max(steady, key=merits.__getitem__, default=None)
        return [heard for heard in found if heard.passage.cell == cell]

    def _frames(self, passage: Passage, heard: np.ndarray) -> Frames:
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
