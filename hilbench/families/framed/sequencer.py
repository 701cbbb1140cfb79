"""Gives decoded frames their place in the transmission, and counts those that are missing."""

import collections
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hilbench.core.stream import Gap, TimedGap
from hilbench.dsp.frame import NUMBER_MODULUS
from hilbench.dsp.sync import Candidates, timing_slack
from hilbench.families.framed.header import Headers
from hilbench.families.framed.weak_headers import Reading, WeakHeaders
from hilbench.families.frames import Incident, IncidentKind

_USUAL_REPEAT, _LONGEST_REPEAT = 64, 256  # frames that a radio might deliver twice
_LONGEST_COUNT_ON = 9
# Of `Headers.evidence`:
_PRESENT = 4.8  # noise reaches it once in a million tries
_PRESENT_IF_SEEN = 2.0
_READABLE = 7.0  # above which a header has no doubtful bits
_CLEARLY = 1.2  # by which one number beats another


class Sequenced(NamedTuple):
    """Each entry is one accepted frame."""

    chosen: np.ndarray  # its index among the candidates
    numbers: np.ndarray
    lost_before: np.ndarray


class _Frame(NamedTuple):
    """One candidate, with its header."""

    start: float
    seen: bool
    whole: bool
    before_silence: bool
    evm: float
    number: int | None  # None: the header cannot be read, or is another link's
    is_foreign: bool
    evidence: Callable[[np.ndarray], np.ndarray]  # for each of some numbers


class _Rhythm:
    """Whether the transmitter sends bursts, so that a silence is no sign of lost frames."""

    def __init__(self) -> None:
        self.run = 0  # frames since the latest pause
        self._longest = 0  # burst so far

    def pause(self) -> None:
        self._longest, self.run = max(self._longest, self.run), 0

    @property
    def in_bursts(self) -> bool:
        return self._longest > 0 and self.run <= max(4 * self._longest, 64)


class Sequencer:
    """Between received frames their numbers decide what was lost; after the last, time does.

    Time says nothing of a transmitter that sends bursts, or of one that has sent a lone frame.

    Args:
        cycle: where frame numbers wrap, if the transmitter repeats a short run.
        from_zero: whether the stream is known to hold the transmission from its frame 0 on.
        limit: frames beyond this count, lost ones included, are ignored.
    """

    def __init__(
        self, frame_samples: int, format: int, cycle: int | None, from_zero: bool, limit: int | None
    ) -> None:
        self._frame, self._format, self._cycle = frame_samples, format, cycle
        self._modulus, self._from_zero = cycle or NUMBER_MODULUS, from_zero
        self._limit = limit or 1 << 62
        self._number: int | None = None  # of the latest frame, which began at `_start`
        self._start = -float(frame_samples)
        self._newest = 0  # the highest number counted: above `_number` while a buffer repeats
        self._evm = 0.0  # of the latest frame
        self._before_silence = False  # the same
        self._was_cut = False  # whether a frame since then was refused, as one that a slip had cut
        self._rhythm = _Rhythm()
        self._weak = WeakHeaders(frame_samples, self._modulus)
        self._past_limit = False
        self.first_frame = 0 if from_zero else None
        self.counted = 0  # received and lost, up to the latest frame
        self._after_unknown_gap = False  # then a jump in timing is no slip
        # In a cyclic transmission: such gaps' length by the host's clock, and its uncertainty.
        self._gap_samples = self._gap_margin = 0.0
        self.preambles = 0
        self.other_formats: collections.Counter[int] = collections.Counter()
        self.incidents: list[Incident] = []  # until taken

    def note_gap(self, position: int, gap: Gap) -> None:
        if gap.lost is not None:
            return
        self._after_unknown_gap = True
        if self._cycle and isinstance(gap, TimedGap):
            self._gap_samples += gap.about
        if self._cycle and self._number is not None and math.isfinite(self._gap_margin):
            self._gap_margin += gap.margin if isinstance(gap, TimedGap) else math.inf
            if 2 * self._gap_margin >= self._cycle * self._frame:
                self._note(position, "uncounted")
                self._gap_margin = math.inf

    def overdue(self, position: float) -> int:
        """Frames after the latest that should have begun by `position`."""
        if self.first_frame is None:
            return 0
        if self._past_limit:
            return self._limit - self.counted
        is_lone = self.counted == 1 and self._before_silence and not self._from_zero
        if self._rhythm.in_bursts or is_lone:
            return 0
        behind = 0 if self._number is None else (self._newest - self._number) % self._modulus
        elapsed = int((position + self._gap_samples - self._start) // self._frame) - behind
        return max(min(elapsed, self._limit - self.counted), 0)

    def place(self, found: Candidates, headers: Headers, evm: np.ndarray) -> Sequenced:
        count = len(evm)
        found = found._replace(starts=found.starts - found.shifts)
        self.preambles += int(np.count_nonzero(found.seen))
        valid = headers.valid & (headers.format == self._format)
        if self._in_step(found, valid, headers.number):
            self._number = self._newest = int(headers.number[-1])
            self._start, self._evm = float(found.starts[-1]), float(evm[-1])
            self.counted += count
            self._rhythm.run += count
            self._weak.clear()
            self._after_unknown_gap = self._before_silence = self._was_cut = False
            return Sequenced(np.arange(count), headers.number, np.zeros(count, np.int64))

        accepted = []
        for i in range(count):
            number, format = self._read(found, headers, i) or (None, self._format)
            if format != self._format and found.seen[i]:
                self.other_formats[format] += 1
            frame = _Frame(
                start=float(found.starts[i]),
                seen=bool(found.seen[i]),
                whole=bool(found.whole[i]),
                before_silence=bool(found.before_silence[i]),
                evm=float(evm[i]),
                number=number if format == self._format else None,
                is_foreign=format != self._format,
                evidence=functools.partial(headers.evidence, i, format=self._format),
            )
            if (lost := self._step(frame)) is not None:
                accepted.append((i, self._newest, lost))
        return Sequenced(*np.array(accepted, np.int64).reshape(-1, 3).T)

    def _read(self, found: Candidates, headers: Headers, i: int) -> Reading | None:
        """One candidate's number and format, from its header or with its neighbours'."""
        if headers.valid[i]:
            self._weak.clear()
            return Reading(int(headers.number[i]), int(headers.format[i]))
        if self._number is None and found.openings[i]:
            read = self._weak.read_opening(found, headers, i)
            least = _PRESENT_IF_SEEN if found.seen[i] else _PRESENT
            if read and headers.evidence(i, np.array([read.number]), read.format)[0] > least:
                return read
        return self._weak.read_next(found, headers, i) if found.seen[i] else None

    def _in_step(self, found: Candidates, valid: np.ndarray, numbers: np.ndarray) -> bool:
        """The usual case, which needs no decision for each frame."""
        if self._number != self._newest or self.counted + len(valid) > self._limit:
            return False
        if self._cycle and self._after_unknown_gap:  # it may have held whole cycles
            return False
        steps = np.arange(1, len(valid) + 1)
        usual = valid & found.whole & ~found.before_silence
        usual &= numbers == (self._newest + steps) % self._modulus
        spacing = found.starts - np.concatenate([[self._start], found.starts[:-1]])
        return bool((usual & (np.abs(spacing - self._frame) <= self._slack(1))).all())

    def _slack(self, frames: int) -> float:
        return float(timing_slack(frames * self._frame))

    def _step(self, frame: _Frame) -> int | None:
        """Accept one frame and return how many were lost before it, or return None."""
        if self._past_limit:
            return None
        since = frame.start - self._start
        elapsed = round(since / self._frame)
        on_time = abs(since - elapsed * self._frame) <= self._slack(elapsed)
        if self._number is None:
            return self._first(frame, elapsed)

        due = (self._number + elapsed) % self._modulus
        number = self._number_of(frame, self._number, elapsed, on_time)
        if number is None:
            return None
        if not frame.whole and frame.evm > 3 * self._evm + 0.01:  # samples went missing within it
            self._was_cut = True
            return None

        step = (number - self._newest) % self._modulus
        in_time = on_time and number == due
        if self._follows_pause(since, step, in_time):
            self._rhythm.pause()
            self._weak.clear()
            self._note(self._start + self._frame, "pause")
            if self._was_cut and not self._after_unknown_gap:
                self._note(frame.start, "slip")
            return self._accept(frame, number, step - 1)
        if self._cycle:
            step = self._with_whole_cycles(frame, step, self._cycle)
        elif number != due and self._is_restart(number, step, elapsed):
            self._note(frame.start, "restart")
            return self._accept(frame, number, 0 if self._rhythm.in_bursts else max(elapsed - 1, 0))
        elif not 0 < step <= self._modulus // 2:
            if number != due or not elapsed:
                self._note(frame.start, "repeat")
            self._number, self._start = number, frame.start
            return None
        if not in_time and not self._after_unknown_gap:
            self._note(frame.start, "slip")
        return self._accept(frame, number, step - 1)

    def _with_whole_cycles(self, frame: _Frame, step: int, cycle: int) -> int:
        """Numbers give the step within a cycle, and the time that has passed gives the cycles."""
        elapsed = (frame.start + self._gap_samples - self._start) / self._frame
        step += max(round((elapsed - step) / cycle), 0 if step else 1) * cycle
        if self._after_unknown_gap and abs(step - elapsed) > 1 + self._gap_margin / self._frame:
            self._note(frame.start, "uncounted")
        return step

    def _first(self, frame: _Frame, elapsed: int) -> int | None:
        if frame.number is None:
            return None
        # Frame 0 lies within the stream, so those before this one were there to be received.
        whole = self._from_zero or (not self._cycle and frame.number <= elapsed - 1)
        self.first_frame = 0 if whole else frame.number
        return self._accept(frame, frame.number, frame.number if whole else 0)

    def _number_of(self, frame: _Frame, latest: int, elapsed: int, on_time: bool) -> int | None:
        """What its header says, or else what it is likely to say. None if it is no frame."""
        due, read = (latest + elapsed) % self._modulus, frame.number
        if frame.is_foreign or (elapsed < 1 and not frame.seen):
            return None
        may_pause = (self._before_silence or self._rhythm.in_bursts) and elapsed >= 1
        if read is not None:
            if read == due or may_pause or not on_time:
                return read
            # Now and then the CRC passes a header with several doubtful bits.
            as_read, as_due = frame.evidence(np.array([read, due]))
            if as_read < min(as_due + _CLEARLY, _READABLE):
                return due
            return read if frame.seen else None
        if may_pause and (not on_time or (self._rhythm.in_bursts and elapsed > 1)):
            numbers = (latest + 1 + np.arange(min(elapsed, _LONGEST_COUNT_ON))) % self._modulus
            scores = frame.evidence(numbers)
            least = _PRESENT_IF_SEEN if frame.seen else _PRESENT
            best = scores.argmax() if scores.max() > scores[0] + _CLEARLY else 0
            return int(numbers[best]) if scores[best] > least else None
        as_due, as_first = frame.evidence(np.array([due, 0]))
        if frame.seen and as_first > max(as_due + 1.5 * _CLEARLY, _PRESENT):
            nearby = (due + np.arange(-_USUAL_REPEAT, _USUAL_REPEAT)) % self._modulus
            others = nearby[nearby != 0]  # or rounding would decide between 0 and itself
            if as_first >= frame.evidence(others).max():  # a restart, and not a slip
                return 0
        if not on_time or elapsed < 1:
            return None
        if frame.seen and elapsed <= _LONGEST_COUNT_ON:
            return due
        return due if as_due > _PRESENT else None

    def _follows_pause(self, since: float, step: int, in_time: bool) -> bool:
        """Whether the transmitter waited before a frame that is `step` numbers on."""
        if not 0 < step <= since / self._frame + _LONGEST_COUNT_ON:
            return False
        late = since - step * self._frame > self._slack(step)
        if not self._rhythm.in_bursts:
            return late and self._before_silence and not (in_time or self._after_unknown_gap)
        # Interference may fill a silence, and a missing burst may be made up for by short pauses.
        if self._before_silence:
            return since - self._frame > self._slack(1)
        return late and not self._was_cut

    def _note(self, sample: float, kind: IncidentKind) -> None:
        self.incidents.append(Incident(int(sample), kind))

    def _is_restart(self, number: int, step: int, elapsed: int) -> bool:
        back = -step % self._modulus
        if number < max(elapsed, 1):  # frame 0 can have been sent since the latest frame
            return step == 0 or step > elapsed + _LONGEST_REPEAT
        if back >= self._modulus // 2:
            return False
        return back > _LONGEST_REPEAT or (back > _USUAL_REPEAT and number < _USUAL_REPEAT // 4)

    def _accept(self, frame: _Frame, number: int, lost: int) -> int | None:
        if self.counted + lost >= self._limit:
            # A number that was only guessed from the time, as after a pause, must not end the run.
            self._past_limit = frame.number == number
            return None
        self._number = self._newest = number
        self._start, self._evm, self._before_silence = frame.start, frame.evm, frame.before_silence
        self._after_unknown_gap = self._was_cut = False
        self._gap_samples = self._gap_margin = 0.0
        self._rhythm.run += 1
        self.counted += lost + 1
        return lost
