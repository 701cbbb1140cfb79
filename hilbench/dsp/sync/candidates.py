"""The places where frames may be, and the queue in which they wait for what comes after them."""

from typing import Any, NamedTuple

import numpy as np


class Candidates(NamedTuple):
    """Places where a frame is, or is due. Each entry is one frame."""

    starts: np.ndarray  # stream indices, float64
    offsets: np.ndarray  # turns per sample
    drifts: np.ndarray  # samples that the frame gains through the clock offset
    dcs: np.ndarray
    seen: np.ndarray  # whether the preamble was there
    whole: np.ndarray  # False: what came next suggests that samples went missing within it
    before_silence: np.ndarray  # whether the signal stopped at its end
    openings: np.ndarray  # the first frames of each lock come together, and share a number; else 0
    shifts: np.ndarray  # how far the marks have been moved on purpose so far, to centre the paths
    surveys: np.ndarray  # of objects: a `Survey` each

    def select(self, frames: np.ndarray | slice) -> "Candidates":
        return Candidates(*(field[frames] for field in self))


def timing_slack(samples: Any) -> Any:
    """By which a frame may be early or late, this many samples after another."""
    return 8 + 2e-4 * samples


class Backlog:
    """A frame is in doubt from when the next preamble is missed, until a later one is found."""

    def __init__(self) -> None:
        self._parts: list[Candidates] = []
        self._open = 0  # so many of the latest may still be changed
        self._in_doubt = False

    @property
    def oldest(self) -> Candidates | None:
        """One or more frames, of which the first has waited longest."""
        return self._parts[0] if self._parts else None

    @property
    def ends_plainly(self) -> bool:
        """Whether the latest frame is here, and neither in doubt nor part of an opening."""
        return bool(self._parts) and not (self._in_doubt or self._parts[-1].openings[-1])

    def add(self, found: Candidates) -> None:
        self._parts.append(found)
        self._open = 1 if found.seen[-1] else self._open + len(found.starts)

    def doubt(self, start: float, whole: bool, before_silence: bool) -> None:
        """No preamble follows the frame that begins about here."""
        if self._open:
            found, self._in_doubt = self._joined().select(slice(-self._open, None)), True
            index = np.argmin(abs(found.starts - start))
            found.whole[index], found.before_silence[index] = whole, before_silence

    def resolve(self, on_time: bool) -> None:
        """If the timing has held, the missed preambles were only hidden, and no frame was cut."""
        if self._in_doubt and on_time:
            found = self._joined().select(slice(-self._open, None))
            found.whole[~found.before_silence] = True
        self._open, self._in_doubt = 0, False

    def take(self, hold: bool) -> Candidates | None:
        """With `hold`, the latest stays, and so do those in doubt, and an unfinished opening."""
        if not hold:
            self.resolve(on_time=False)
        keep = max(self._open, 1) if hold else 0
        count = sum(len(part.starts) for part in self._parts) - keep
        if count <= 0:
            return None
        found = self._joined()
        if keep and found.openings[count]:
            count = int(np.argmax(found.openings == found.openings[count]))
        self._parts = [found.select(slice(count, None))] if keep else []
        return found.select(slice(count)) if count else None

    def _joined(self) -> Candidates:
        if len(self._parts) > 1:
            self._parts = [Candidates(*map(np.concatenate, zip(*self._parts, strict=True)))]
        return self._parts[0]
