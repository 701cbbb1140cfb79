"""Means of the frames' statistics that a few bad frames cannot move."""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.outliers import STEP, WINDOW, add_rows, find_ordinary

_BACKLOG = 512  # frames, after which those whose neighbours have all come are summed and let go
_FEWEST = 0.25  # where a smaller share of the frames is ordinary, the rest are no exception


class Means(NamedTuple):
    values: np.ndarray  # (columns,)
    frames: int


class _Span:
    """The sums of the frames from some place in the run on."""

    def __init__(self, first: int, columns: int) -> None:
        self.first = self.next = first  # frames from `next` on have yet to be added
        self.sums = np.zeros((3, columns))


class TypicalMeans:
    """Of the whole run, and of its latest interval. No digit depends on how rows are grouped.

    Column 0 is judged on its own, and the last `tallies` columns not at all. A frame that stands
    far above its neighbours in any other column is left out of all of those.
    """

    def __init__(self, columns: int, tallies: int) -> None:
        self._judged = max(columns - 1 - tallies, 0)
        self._whole, self._recent = _Span(0, columns), _Span(0, columns)
        self._parts = [np.zeros((0, columns))]  # the rows from the frame `_origin` on
        self._origin = self._end = 0
        self._ordinary = np.zeros((0, 2), bool)  # of the frames from `_whole.next` on

    def add(self, rows: np.ndarray) -> None:
        """Finite float64 (frames, columns)."""
        self._parts.append(rows)
        self._end += len(rows)
        if self._end - self._origin > _BACKLOG:
            self._judge()

    def whole(self) -> Means | None:
        """None without frames."""
        return self._means(self._whole)

    def take_recent(self) -> Means | None:
        """The same, of the frames since the previous call."""
        means = self._means(self._recent)
        self._recent = _Span(self._end, self._recent.sums.shape[1])
        return means

    def _means(self, span: _Span) -> Means | None:
        """The newest frames are judged by the neighbours that they have so far."""
        if not (count := self._end - span.first):
            return None
        self._judge()
        every, ordinary, kept = sums = span.sums.copy()
        self._add_up(span.next, self._end, sums)
        values = np.where(kept >= _FEWEST * count, ordinary / np.maximum(kept, 1), every / count)
        return Means(values, count)

    def _judge(self) -> None:
        if len(self._parts) == 1:
            return
        self._parts = [rows := np.concatenate(self._parts)]
        first = self._whole.next
        self._ordinary = np.empty((self._end - first, 2), bool)
        find_ordinary(rows, first - self._origin, self._judged, self._ordinary)
        settled = max(((self._end - WINDOW) // STEP + 1) * STEP, 0)
        for span in (self._recent, self._whole):
            if span.next < settled:
                self._add_up(span.next, settled, span.sums)
                span.next = settled
        origin = max(settled - WINDOW, 0)
        self._parts, self._origin = [rows[origin - self._origin :]], origin
        self._ordinary = self._ordinary[settled - first :]

    def _add_up(self, first: int, end: int, sums: np.ndarray) -> None:
        rows = self._parts[0][first - self._origin : end - self._origin]
        add_rows(rows, self._ordinary[first - self._whole.next :], self._judged, sums)
