"""Gives decoded frames their place in the transmission, and counts those that are missing."""

import collections
from typing import NamedTuple

import numpy as np

from hilbench.dsp.frame import NUMBER_MODULUS
from hilbench.dsp.sync import Candidates
from hilbench.families.framed.header import Headers
from hilbench.families.frames import Incident

_USUAL_REPEAT, _LONGEST_REPEAT = 64, 256  # frames that a radio might deliver twice
_LONGEST_COUNT_ON = 9


class Sequenced(NamedTuple):
    """Each entry is one accepted frame."""

    chosen: np.ndarray  # its index among the candidates
    numbers: np.ndarray
    lost_before: np.ndarray


class Sequencer:
    """Between received frames their numbers decide what was lost; after the last, time does.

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
        self._past_limit = False
        self.first_frame = 0 if from_zero else None
        self.counted = 0  # received and lost, up to the latest frame
        self.after_unknown_gap = False  # then a jump in timing is no slip
        self.preambles = 0
        self.other_formats: collections.Counter[int] = collections.Counter()
        self.incidents: list[Incident] = []  # until taken

    def overdue(self, position: float) -> int:
        """Frames after the latest that should have begun by `position`."""
        if self.first_frame is None:
            return 0
        if self._past_limit:
            return self._limit - self.counted
        behind = 0 if self._number is None else (self._newest - self._number) % self._modulus
        elapsed = int((position - self._start) // self._frame) - behind
        return max(min(elapsed, self._limit - self.counted), 0)

    def place(self, found: Candidates, headers: Headers, evm: np.ndarray) -> Sequenced:
        count = len(evm)
        found = found._replace(starts=found.starts - found.shifts)
        self.preambles += int(np.count_nonzero(found.seen))
        valid = headers.valid & (headers.format == self._format)
        if self._in_step(found, valid, headers.number):
            self._number = self._newest = int(headers.number[-1])
            self._start, self._evm = float(found.starts[-1]), float(evm[-1])
            self.counted, self.after_unknown_gap = self.counted + count, False
            return Sequenced(np.arange(count), headers.number, np.zeros(count, np.int64))

        self.other_formats.update(headers.format[headers.valid & ~valid & found.seen].tolist())
        accepted = []
        columns = found.starts, found.seen, found.followed, valid, headers.number, evm
        for i, row in enumerate(zip(*(column.tolist() for column in columns), strict=True)):
            if (lost := self._step(*row)) is not None:
                accepted.append((i, self._newest, lost))
        return Sequenced(*np.array(accepted, np.int64).reshape(-1, 3).T)

    def _in_step(self, found: Candidates, valid: np.ndarray, numbers: np.ndarray) -> bool:
        """The usual case, which needs no decision for each frame."""
        if self._number != self._newest or self.counted + len(valid) > self._limit:
            return False
        steps = np.arange(1, len(valid) + 1)
        usual = valid & found.followed & (numbers == (self._newest + steps) % self._modulus)
        spacing = found.starts - np.concatenate([[self._start], found.starts[:-1]])
        return bool((usual & (np.abs(spacing - self._frame) <= self._slack(1))).all())

    def _slack(self, frames: int) -> float:
        return 8 + 2e-4 * frames * self._frame

    def _step(
        self, start: float, seen: bool, followed: bool, valid: bool, number: int, evm: float
    ) -> int | None:
        """Accept one frame and return how many were lost before it, or return None."""
        if self._past_limit:
            return None
        elapsed = round((start - self._start) / self._frame)
        on_time = abs(start - self._start - elapsed * self._frame) <= self._slack(elapsed)
        if self._number is None:
            if not valid:
                return None
            # Frame 0 lies within the stream, so those before this one were there to be received.
            whole = self._from_zero or (not self._cycle and number <= elapsed - 1)
            self.first_frame = 0 if whole else number
            return self._accept(start, number, evm, number if whole else 0)

        due = (self._number + elapsed) % self._modulus
        if not valid:
            if not (seen and on_time and 0 < elapsed <= _LONGEST_COUNT_ON):
                return None
            number = due
        elif not seen and number != due and on_time:
            return None
        if not followed and evm > 3 * self._evm + 0.01:  # samples went missing within it
            return None

        step = (number - self._newest) % self._modulus
        if self._cycle:
            step += max(round((elapsed - step) / self._cycle), 0 if step else 1) * self._cycle
        elif number != due and self._is_restart(number, step, elapsed):
            self.incidents.append(Incident(int(start), "restart"))
            return self._accept(start, number, evm, max(elapsed - 1, 0))
        elif not 0 < step <= self._modulus // 2:
            if number != due or not elapsed:
                self.incidents.append(Incident(int(start), "repeat"))
            self._number, self._start = number, start
            return None
        if (not on_time or number != due) and not self.after_unknown_gap:
            self.incidents.append(Incident(int(start), "slip"))
        return self._accept(start, number, evm, step - 1)

    def _is_restart(self, number: int, step: int, elapsed: int) -> bool:
        back = -step % self._modulus
        if number < max(elapsed, 1):  # frame 0 can have been sent since the latest frame
            return step == 0 or step > elapsed + _LONGEST_REPEAT
        if back >= self._modulus // 2:
            return False
        return back > _LONGEST_REPEAT or (back > _USUAL_REPEAT and number < _USUAL_REPEAT // 4)

    def _accept(self, start: float, number: int, evm: float, lost: int) -> int | None:
        if self.counted + lost >= self._limit:
            self._past_limit = True
            return None
        self._number = self._newest = number
        self._start, self._evm, self.after_unknown_gap = start, evm, False
        self.counted += lost + 1
        return lost
