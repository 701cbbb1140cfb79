"""Decides where frames are: search, settle, follow, and coast through fades and pauses.

Every step waits for a fixed set of samples, so the result does not depend on how they arrive.
"""

import math

import numpy as np

from hilbench.dsp.frame import FrameTiming
from hilbench.dsp.preamble import long_spectrum
from hilbench.dsp.sync.acquisition import Acquisition, Hit
from hilbench.dsp.sync.buffer import SampleBuffer
from hilbench.dsp.sync.candidates import Backlog, Candidates, timing_slack
from hilbench.dsp.sync.matched_search import CERTAIN, POSSIBLE, MatchedSearch
from hilbench.dsp.sync.settling import SETTLING_FRAMES, Settling
from hilbench.dsp.sync.silence import ending
from hilbench.dsp.sync.surveyor import Surveyor
from hilbench.dsp.sync.tracker import KEPT_PREAMBLES, Tracker

BACKTRACK_FRAMES = 16  # before the first preamble found, a fade may have hidden others
COASTING_FRAMES = 8
PAUSE_FRAMES = 1024  # for which lock is kept, once the transmitter is known to send bursts
SURVEY_FRAMES = 128  # between looks at the channel: half that after a change, and less at first
_NOISY = 0.03  # the noise's share of the power from which a fade can hide the short training
_ON_TIME = 2.0  # samples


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
        self.locked = False
        self.changes: list[tuple[int, bool]] = []  # where lock was gained or lost, until taken
        self._settling = Settling(layout, self.buffer, self.acquisition, self.tracker, surveyor)
        self._matched = MatchedSearch(layout)
        self._backlog = Backlog()
        self._shift = 0.0
        self._locks = 0
        self._survey_due = self._survey_frames = 0  # as `tracker.followed` counts
        self._bursts = False  # whether frames have come after a silence, at a timing of their own
        self._begin(0)

    def _begin(self, position: int) -> None:
        self._cursor = position - self._layout.short_period  # of the search
        self._floor = position - self._layout.preamble_samples  # no new frame starts before this
        self._misses = 0
        self._silent_from: float | None = None  # the end of the latest frame, if silence followed
        self._opening_end = -math.inf
        self._hit: Hit | None = None
        self._let_go: Candidates | None = None  # the latest frame, if it has been returned
        self._needed: float = position

    @property
    def decided(self) -> float:
        """Frames that start before this have been returned, or will never be."""
        if oldest := self._backlog.oldest:
            return float(oldest.starts[0])
        return self.tracker.start if self.locked else self._earliest(self._cursor)

    @property
    def newest(self) -> Candidates | None:
        """The latest frame that has been followed, if its preamble was there."""
        oldest = self._backlog.oldest or self._let_go
        return oldest if oldest and oldest.seen[0] else None

    def release(self) -> None:
        """Let go of the samples that only frames already returned would need."""
        self.buffer.release(int(self.decided) - self._frame - self._layout.preamble_samples)

    def candidates(self) -> Candidates | None:
        """Those that the samples so far allow. The last is held until the next preamble is due."""
        if has_advanced := self.buffer.end >= self._needed:
            self._advance(math.inf)
        if self._is_followed():
            found = self._backlog.take(hold=False)
            self._let_go = found and found.select(slice(-1, None))
            return found
        hold = self.locked and self._misses <= COASTING_FRAMES
        return self._backlog.take(hold) if has_advanced else None

    def _is_followed(self) -> bool:
        """Whether the next preamble is there, which spares the wait for the rest of its frame."""
        in_step = self.locked and not self._misses and self._backlog.ends_plainly
        return in_step and self.tracker.sees_next(self.buffer)

    def last_whole_start(self, end: int) -> int:
        """The latest start of a frame whose last FFT window is whole, if the samples end here."""
        return end - self._frame + self._layout.prefix // 2 + 4

    def finish(self, shortfall: int = 0) -> Candidates | None:
        """All that are left before a gap or the end. Call `resume` before adding more samples.

        The last frame may lack `shortfall` samples more than usual.
        """
        last = self.last_whole_start(self.buffer.end) + shortfall
        self.buffer.append_zeros((SETTLING_FRAMES + 5) * self._frame)
        self._advance(last)
        found = self._backlog.take(hold=False)
        return found and found.select(found.starts <= last)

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
        if not keep_lock:
            self._settling.earlier_offset = None

    def _advance(self, last: float) -> None:
        self._let_go = None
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
        if self._waits(self._hit.start + self._settling.reach + self.tracker.reach):
            return False
        self._lock_onto(self._hit)
        return True

    def _earliest(self, position: int) -> int:
        return max(self._floor, position - BACKTRACK_FRAMES * self._frame)

    def _lock_onto(self, hit: Hit) -> None:
        tracker, earliest, self._hit = self.tracker, self._earliest(self._cursor), None
        if not self._settling.settle(hit):
            self._cursor = max(self._cursor, hit.start) + self._layout.preamble_samples
            return
        self._locks += 1
        self._opening_end = hit.start + (SETTLING_FRAMES - 0.5) * self._frame
        period = self._frame + tracker.drift
        for back in range(int((tracker.start - earliest) / period), 0, -1):
            self._add_unseen(tracker.start - back * period)
        self._note_new_timing()
        self._cursor = hit.start + self._layout.preamble_samples
        # The fewer preambles there were to settle on, the sooner the channel is looked at again.
        soon = min(2 ** (1 + tracker.followed // 2), KEPT_PREAMBLES)
        self._survey_due = self._survey_frames = soon
        tracker.restart_count()
        self._set_lock(hit.start, True)

    def _note_new_timing(self) -> None:
        self._backlog.resolve(on_time=False)
        if self._silent_from is not None:
            pause = self.tracker.start - self._silent_from
            self._bursts |= abs(math.remainder(pause, self._frame)) > timing_slack(pause)
        self._misses, self._silent_from = 0, None

    def _follow(self, last: float) -> bool:
        tracker, due = self.tracker, self.tracker.start
        if due > last or self._waits(due + tracker.reach):
            return False
        most = int(min(self.buffer.end - tracker.reach, last) - due) // self._frame + 1
        most = min(most, self._survey_due - tracker.followed)
        keep_every = max(self._survey_frames // KEPT_PREAMBLES, 1)
        marks, dcs = tracker.follow(self.buffer, most, keep_every)
        if not len(marks):
            return self._recover()
        held = self._misses <= COASTING_FRAMES and abs(marks[0, 0] - due) < _ON_TIME
        self._backlog.resolve(on_time=held)
        self._add(marks, dcs, seen=True)
        self._cursor = self._floor = int(marks[-1, 0]) + self._layout.preamble_samples
        self._misses, self._silent_from = 0, None
        if tracker.followed == self._survey_due:
            self._survey()
        return True

    def _survey(self) -> None:
        preambles, before = self.tracker.preambles(), self.surveyor.survey
        shift = float(self.surveyor.learn(preambles)[-1] - preambles.marks[-1])
        self.tracker.guide(self.surveyor.guide, shift)
        self._shift += shift
        frames = SURVEY_FRAMES if self.surveyor.survey is before else SURVEY_FRAMES // 2
        self._survey_frames = min(self._survey_due, frames)
        self._survey_due += self._survey_frames

    def _recover(self) -> bool:
        """The preamble is not where it was due: it is hidden, or comes at another time or never."""
        tracker, layout = self.tracker, self._layout
        due = tracker.start
        first, stop = self._cursor, int(due) + self._frame - layout.short_samples
        if self._waits(stop + self.acquisition.reach + tracker.reach):
            return False
        hit = self.acquisition.first_hit(self.buffer, first, stop) if first < stop else None
        matched, possible = (None, None) if hit else self._match(first, stop)
        found = hit or matched
        silent = self._judge_ending(found.start if found else stop)
        patience = PAUSE_FRAMES if self._bursts and not hit else COASTING_FRAMES
        if found and not tracker.shares_carrier(found):
            self._lose_lock()
        elif found and tracker.has_left(found):
            if found.start > due + layout.preamble_samples and not silent:
                self._add_unseen(due)  # a fade may hide the frame before it
            self._move(found)
        elif matched or self._misses < patience:
            if found:  # a step in the DC may be what hid it
                tracker.measure_dc(self.buffer, round(due))
            if matched or self._misses < COASTING_FRAMES:
                self._add_unseen(due)
            if possible is not None:
                self._add_unseen(tracker.locate(self.buffer, possible))
            if silent and (self._bursts or tracker.noise_share < _NOISY):
                tracker.loosen()
            tracker.coast(1)
            self._cursor, self._floor = max(first, stop), int(due) + layout.preamble_samples
            self._misses = 0 if matched else self._misses + 1
        else:
            self._lose_lock()
        return True

    def _match(self, first: int, stop: int) -> tuple[Hit | None, int | None]:
        """A preamble that noise hid from the search, or else the start of what may be one."""
        tracker, short = self.tracker, self._layout.short_samples
        first = max(first, int(tracker.start) - short)
        if first >= stop or tracker.noise_share < _NOISY:
            return None, None
        match = self._matched.best(self.buffer, first, stop, tracker.offset)
        hit = Hit(match.start, tracker.offset)
        if match.strength < POSSIBLE:
            return None, None
        if not tracker.has_left(hit):
            return hit, None
        # The short training also matches a few periods from where it is: beside a frame that is
        # on time, or before one that begins just beyond `stop`.
        if match.strength > CERTAIN and tracker.start + short < match.start < stop - short:
            return hit, None
        return None, match.start if self._bursts else None

    def _judge_ending(self, stop: int) -> bool:
        """Whether silence follows the latest frame, given that nothing begins before `stop`."""
        due = self.tracker.start
        if self._misses > COASTING_FRAMES:
            self._backlog.resolve(on_time=False)
            return True
        found = ending(self.buffer, self._layout, round(due), stop, self.tracker.noise)
        self._backlog.doubt(due - self._frame, found.silent and not found.early, found.silent)
        if found.silent and self._silent_from is None:
            self._silent_from = due
        return found.silent

    def _move(self, hit: Hit) -> None:
        tracker, due = self.tracker, self.tracker.start
        tracker.move(self.buffer, hit.start)
        if self._bursts and self._misses and hit.start > due:
            self._add_unseen(tracker.start - self._frame)  # a fade may hide a burst's first frame
        self._note_new_timing()
        self._cursor = max(self._cursor, hit.start) + self._layout.preamble_samples

    def _lose_lock(self) -> None:
        self._backlog.resolve(on_time=False)
        self._settling.earlier_offset = self.tracker.offset
        self._set_lock(int(self.tracker.start), False)

    def _add_unseen(self, start: float) -> None:
        dcs = self.tracker.dcs[1:2].astype(np.complex64)
        self._add(np.array([[start, self.tracker.offset, self.tracker.drift]]), dcs, seen=False)

    def _add(self, marks: np.ndarray, dcs: np.ndarray, seen: bool) -> None:
        flags, surveys = np.zeros((3, len(marks)), bool), np.empty(len(marks), object)
        flags[0], flags[1], surveys[:] = seen, True, self.surveyor.survey
        found = Candidates(
            starts=marks[:, 0],
            offsets=marks[:, 1],
            drifts=marks[:, 2],
            dcs=dcs,
            seen=flags[0],
            whole=flags[1],
            before_silence=flags[2],
            openings=(marks[:, 0] < self._opening_end) * self._locks,
            shifts=flags[1] * self._shift,
            surveys=surveys,
        )
        self._backlog.add(found)
        if not found.openings[-1]:
            self._opening_end = -math.inf

    def _set_lock(self, position: int, locked: bool) -> None:
        self.locked = locked
        self.changes.append((position, locked))
