"""Time in which the transmitter sent no frame. No frame number is missing for it."""

import math

_CLOCKS_DIFFER = 0.01  # of the time between two frames, which is then no silence
# The receiver may still be working on the latest frames, and on the samples that it cleans ahead.
_UNDECIDED_FRAMES, _UNDECIDED_SAMPLES = 3, 1 << 16


class Silence:
    """Counts it in frames, so that a link that is mostly silent cannot pass on the rest.

    Attributes:
        frames: between those that were received.
        frame_s: the time that one takes.
    """

    def __init__(self, frame_samples: int | None, rate: float) -> None:
        self.frame_s = (frame_samples or math.inf) / rate  # without frames, nothing is counted
        self._undecided_s = _UNDECIDED_FRAMES * self.frame_s + _UNDECIDED_SAMPLES / rate
        self._latest_s: float | None = None  # the start of the latest frame
        self._lost = 0  # since then
        self._silent_s = 0.0
        self.frames = 0

    def add_lost(self, frames: int) -> None:
        self._lost += frames

    def add_frame(self, start_s: float) -> int:
        """Returns how many more frames' time has been silent."""
        self._silent_s += self._unexplained_s(start_s)
        self._latest_s, self._lost = start_s, 0
        before, self.frames = self.frames, round(self._silent_s / self.frame_s)
        return self.frames - before

    def since_the_latest(self, now_s: float) -> int:
        """Frames whose time has passed, and that have been neither received nor counted lost."""
        return int(self._unexplained_s(now_s - self._undecided_s) / self.frame_s)

    def _unexplained_s(self, until_s: float) -> float:
        if self._latest_s is None:
            return 0.0
        explained_s = (1 + self._lost) * self.frame_s
        late_s = until_s - self._latest_s - explained_s
        return late_s if late_s > _CLOCKS_DIFFER * explained_s else 0.0
