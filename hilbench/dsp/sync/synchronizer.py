"""Decides where frames are: search, settle, follow, and coast through fades.

Every step waits for a fixed set of samples, so the result does not depend on how they arrive.
"""

import math
from typing import NamedTuple

import numpy as np

from hilbench.dsp.frame import FrameTiming
from hilbench.dsp.preamble import long_spectrum
from hilbench.dsp.sync.acquisition import Acquisition, Hit
from hilbench.dsp.sync.buffer import SampleBuffer
from hilbench.dsp.sync.surveyor import Surveyor
from hilbench.dsp.sync.tracker import KEPT_PREAMBLES, Tracker

SETTLING_FRAMES = 8  # followed before any is decoded, so that the first has good estimates too
BACKTRACK_FRAMES = 16  # before the first preamble found, a fade may have hidden others
COASTING_FRAMES = 8
SURVEY_FRAMES = 64  # between looks at the channel; the first ones come sooner


class Candidates(NamedTuple):
    """Places where a frame is, or is due. Each entry is one frame."""

    starts: np.ndarray  # stream indices, float64
    offsets: np.ndarray  # turns per sample
    drifts: np.ndarray  # samples that the frame gains through the clock offset
    dcs: np.ndarray
    seen: np.ndarray  # whether the preamble was there
    followed: np.ndarray  # whether the next one was where this one says, as far as is known
    shifts: np.ndarray  # how far the marks have been moved on purpose so far, to centre the paths
    surveys: np.ndarray  # of objects: a `Survey` each


class Synchronizer:
    """Finds the frames in `buffer`.

    Args:
        search_carriers: the largest carrier offset that is accepted, in carrier spacings.
    """

    def __init__(
        self,
        layout: FrameTiming,
        surveyor: Surveyor,
        antennas: int,
        sample_rate: float,
        search_carriers: float,
    ) -> None:
        self._layout, self._frame = layout, layout.frame_samples
        self.buffer = SampleBuffer(antennas, self._frame + 2 * layout.preamble_samples)
        self.acquisition = Acquisition(layout, long_spectrum(layout), search_carriers)
        self.tracker = Tracker(layout, surveyor.senders, antennas, sample_rate)
        self.surveyor = surveyor
        self._shift = 0.0
        self._survey_due = 0  # as `tracker.followed` counts
        self.locked = False
        self.changes: list[tuple[int, bool]] = []  # where lock was gained or lost, until taken
        self._found: list[Candidates] = []
        self._begin(0)

    def _begin(self, position: int) -> None:
        self._cursor = position - self._layout.short_period  # of the search
        self._floor = position - self._layout.preamble_samples  # no new frame starts before this
        self._misses = 0
        self._hit: Hit | None = None
        self._needed: float = position

    @property
    def decided(self) -> float:
        """Frames that start before this have been returned, or will never be."""
        if self._found:
            return float(self._found[0].starts[0])
        return self.tracker.start if self.locked else self._earliest(self._cursor)

    @property
    def newest(self) -> Candidates | None:
        """The frame that `candidates` has held back, if its preamble was there."""
        return self._found[0] if self._found and self._found[0].seen[0] else None

    def release(self) -> None:
        """Let go of the samples that only frames already returned would need."""
        self.buffer.release(int(self.decided) - self._frame - self._layout.preamble_samples)

    def candidates(self) -> Candidates | None:
        """Those that the samples so far allow. The last is held until its successor is known."""
        if self.buffer.end < self._needed:
            return None
        self._advance(math.inf)
        return self._take(keep=int(self.locked))

    def last_whole_start(self, end: int) -> int:
        """The latest start of a frame whose last FFT window is whole, if the samples end here."""
        return end - self._frame + self._layout.prefix // 2 + 4

    def finish(self, shortfall: int = 0) -> Candidates | None:
        """All that are left before a gap or the end. Call `resume` before adding more samples.

        The last frame may lack `shortfall` samples more than usual.
        """
        last = self.last_whole_start(self.buffer.end) + shortfall
        self.buffer.append_zeros((SETTLING_FRAMES + 4) * self._frame)
        self._advance(last)
        found = self._take(keep=0)
        return found and Candidates(*(field[found.starts <= last] for field in found))

    def resume(self, position: int, keep_lock: bool) -> None:
        """Go on at `position`. With `keep_lock`, the timing from before the gap still holds."""
        self.buffer.restart(position)
        self._begin(position)
        if self.locked and keep_lock:
            period = self._frame + self.tracker.drift
            frames = math.ceil((self._floor - self.tracker.start) / period)
            (self.tracker.coast if frames >= 0 else self.tracker.rewind)(abs(frames))
        elif self.locked:
            self._set_lock(position, False)

    def _advance(self, last: float) -> None:
        while self._follow(last) if self.locked else self._search(last):
            pass

    def _waits(self, position: float) -> bool:
        self._needed = position
        return self.buffer.end < position

    def _search(self, last: float) -> bool:
        if self._hit is None:
            stop = self._cursor + self._frame
            if self._cursor > last + self._frame or self._waits(stop + self.acquisition.reach):
                return False
            self._hit = self.acquisition.first_hit(self.buffer, self._cursor, stop)
            if self._hit is None:
                self._cursor = stop
                return True
        if self._waits(self._hit.start + (SETTLING_FRAMES + 0.5) * self._frame):
            return False
        self._settle(self._hit)
        return True

    def _earliest(self, position: int) -> int:
        return max(self._floor, position - BACKTRACK_FRAMES * self._frame)

    def _settle(self, hit: Hit) -> None:
        tracker = self.tracker
        tracker.guide(None, 0.0)
        tracker.begin(self.buffer, hit)
        if seen := self._follow_ahead():
            self.surveyor.forget()
            mark = self.surveyor.learn(tracker.preambles())[0]
            if profile := self.surveyor.survey.profile:
                tracker.guide(profile, 0.0)
                tracker.begin(self.buffer, hit)
                tracker.place(hit.start + math.remainder(mark - hit.start, self._frame))
                self._follow_ahead()
        tracker.rewind(SETTLING_FRAMES)
        if abs(tracker.start - hit.start) > self._path_reach:  # samples went missing since
            tracker.begin(self.buffer, hit)
        tracker.restart_count()
        self._survey_due = KEPT_PREAMBLES
        earliest, self._hit = self._earliest(self._cursor), None
        if not seen:
            self._cursor = max(self._cursor, hit.start) + self._layout.preamble_samples
            return
        period = self._frame + tracker.drift
        for back in range(int((tracker.start - earliest) / period), 0, -1):
            self._add_unseen(tracker.start - back * period)
        self._cursor = hit.start + self._layout.preamble_samples
        self._misses = 0
        self._set_lock(hit.start, True)

    def _follow_ahead(self) -> int:
        """Go through the settling frames, and return how many preambles were there."""
        tracker, done = self.tracker, 0
        while done < SETTLING_FRAMES:
            done += len(tracker.follow(self.buffer, SETTLING_FRAMES - done)[0])
            if done < SETTLING_FRAMES:
                tracker.coast(1)
                done += 1
        return tracker.followed

    @property
    def _path_reach(self) -> float:
        """How far from the mark a path may lie."""
        return self._layout.prefix * (0.75 if self.tracker.profile else 0.5)

    def _survey(self) -> None:
        preambles = self.tracker.preambles()
        shift = float(self.surveyor.learn(preambles)[-1] - preambles.marks[-1])
        self.tracker.guide(self.surveyor.survey.profile, shift)
        self._shift += shift
        self._survey_due += min(self._survey_due, SURVEY_FRAMES)

    def _follow(self, last: float) -> bool:
        tracker = self.tracker
        if tracker.start > last or self._waits(tracker.start + tracker.reach):
            return False
        most = int(min(self.buffer.end - tracker.reach, last) - tracker.start) // self._frame + 1
        most = min(most, self._survey_due - tracker.followed)
        keep_every = min(self._survey_due // 2, SURVEY_FRAMES) // KEPT_PREAMBLES
        marks, dcs = tracker.follow(self.buffer, most, max(keep_every, 1))
        if not len(marks):
            return self._recover()
        self._add(marks, dcs, seen=True)
        self._cursor = int(marks[-1, 0]) + self._layout.preamble_samples
        self._floor, self._misses = self._cursor, 0
        if tracker.followed == self._survey_due:
            self._survey()
        return True

    def _recover(self) -> bool:
        """The preamble is not where it was due. Either it faded, or the stream has slipped."""
        tracker, layout = self.tracker, self._layout
        due = tracker.start
        stop = int(due) + self._frame - layout.short_samples
        if self._waits(stop + self.acquisition.reach + tracker.reach):
            return False
        if self._found:
            self._found[-1].followed[-1] = False
        first = self._cursor
        hit = self.acquisition.first_hit(self.buffer, first, stop) if first < stop else None
        near = self._path_reach if tracker.profile else layout.prefix / 4
        if hit is None or abs(math.remainder(hit.start - due, self._frame)) <= near:
            same_carrier = hit is None or abs(hit.offset - tracker.offset) * layout.carriers < 2
            if same_carrier and self._misses < COASTING_FRAMES:
                self._add_unseen(due)
                tracker.coast(1)
                self._cursor, self._misses = max(first, stop), self._misses + 1
                self._floor = int(due) + layout.preamble_samples
                return True
        elif abs(hit.offset - tracker.offset) * layout.carriers < 2:
            if hit.start > due + layout.preamble_samples:  # a fade may hide the frame before it
                self._add_unseen(due)
            tracker.move(self.buffer, hit.start)
            self._cursor = max(first, hit.start) + layout.preamble_samples
            return True
        self._set_lock(int(due), False)
        return True

    def _add_unseen(self, start: float) -> None:
        dcs = self.tracker.dcs[1:].astype(np.complex64)
        self._add(np.array([[start, self.tracker.offset, self.tracker.drift]]), dcs, seen=False)

    def _add(self, marks: np.ndarray, dcs: np.ndarray, seen: bool) -> None:
        count = len(marks)
        found = Candidates(
            starts=marks[:, 0],
            offsets=marks[:, 1],
            drifts=marks[:, 2],
            dcs=dcs,
            seen=np.full(count, seen),
            followed=np.ones(count, bool),
            shifts=np.full(count, self._shift),
            surveys=np.full(count, self.surveyor.survey, object),
        )
        self._found.append(found)

    def _set_lock(self, position: int, locked: bool) -> None:
        self.locked = locked
        self.changes.append((position, locked))

    def _take(self, keep: int) -> Candidates | None:
        if sum(len(part.starts) for part in self._found) <= keep:
            return None
        fields = [np.concatenate(field) for field in zip(*self._found, strict=True)]
        count = len(fields[0]) - keep
        self._found = [Candidates(*(field[count:] for field in fields))] if keep else []
        return Candidates(*(field[:count] for field in fields))
