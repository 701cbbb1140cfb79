"""A bounded queue of samples whose producer never waits."""

import threading
from collections import deque

import numpy as np

from hilbench.core.stream import Gap, Piece


class PieceQueue:
    """When full, it drops everything until half empty: one long gap costs less than many short.

    Samples taken plus samples in "overload" gaps equal samples put.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._pieces: deque[Piece] = deque()
        self._held = 0
        self._dropped: dict[str, int | None] = {}  # the stretch being lost, by cause
        self._closed = False
        self._changed = threading.Condition()

    @property
    def half_full(self) -> bool:
        return 2 * self._held > self._capacity

    def put(self, piece: Piece) -> None:
        with self._changed:
            if self._closed:
                return
            if not self.half_full:
                self._end_stretch()
            if isinstance(piece, Gap):
                self._drop(piece) if self._dropped else self._pieces.append(piece)
            elif self._dropped or self._held >= self._capacity:
                self._drop(Gap(piece.shape[1], "overload"))
            else:
                self._pieces.append(piece)
                self._held += piece.shape[1]
            self._changed.notify()

    def get(self, timeout_s: float | None) -> Piece | None:
        """The next piece, or None if none comes in time. Raises EOFError once closed and empty."""
        with self._changed:
            if not self._pieces:
                self._end_stretch()
            if not self._changed.wait_for(lambda: self._pieces or self._closed, timeout_s):
                return None
            if not self._pieces:
                raise EOFError
            piece = self._pieces.popleft()
            if not isinstance(piece, Gap):
                self._held -= piece.shape[1]
            return piece

    def with_backlog(self, samples: np.ndarray, most: int) -> np.ndarray:
        """`samples`, just taken, joined to those that wait behind them: no more than `most`."""
        parts, count = [samples], samples.shape[1]
        with self._changed:
            while self._pieces and not isinstance(following := self._pieces[0], Gap):
                if (count := count + following.shape[1]) > most:
                    break
                parts.append(following)
                self._held -= following.shape[1]
                self._pieces.popleft()
        return np.concatenate(parts, axis=1) if len(parts) > 1 else samples

    def close(self) -> None:
        with self._changed:
            self._end_stretch()
            self._closed = True
            self._changed.notify_all()

    def _drop(self, gap: Gap) -> None:
        before = self._dropped.get(gap.cause, 0)
        self._dropped[gap.cause] = None if before is None or gap.lost is None else before + gap.lost

    def _end_stretch(self) -> None:
        self._pieces.extend(Gap(lost, cause) for cause, lost in self._dropped.items())
        self._dropped.clear()
