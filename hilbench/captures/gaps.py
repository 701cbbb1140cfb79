"""Gaps in a recording, among them the NaN samples that some recorders write for lost ones."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from hilbench.core.stream import Gap, Piece
from hilbench.core.summary import ListedGap

MAX_LISTED_GAPS = 10_000


class GapList:
    """Counts every gap of a stream, and lists the first ones."""

    def __init__(self) -> None:
        self.listed: list[ListedGap] = []
        self.count = self.lost = 0

    def add(self, samples_before: int, gap: Gap) -> None:
        if self.count < MAX_LISTED_GAPS:
            self.listed.append(ListedGap(samples_before + self.lost, gap.lost))
        self.count += 1
        self.lost += gap.lost or 0

    def sentences(self) -> Iterator[str]:
        if self.count:
            yield f"Gaps in the stream: {self.count:,}, with at least {self.lost:,} samples lost."
        if self.count > MAX_LISTED_GAPS:
            yield f"Only the first {MAX_LISTED_GAPS:,} gaps are listed."


def split_non_finite(pieces: Iterable[Piece]) -> Iterator[Piece]:
    """Turn each run of non-finite samples into one gap, however the stream was cut.

    >>> list(split_non_finite([np.array([[1, np.nan]]), np.array([[np.inf, 2]])]))
    [array([[1.]]), Gap(lost=2, cause='non-finite'), array([[2.]])]
    """
    lost = 0
    for piece in pieces:
        for run in [piece] if isinstance(piece, Gap) else _runs(piece):
            if isinstance(run, int):
                lost += run
                continue
            if lost:
                yield Gap(lost, "non-finite")
                lost = 0
            yield run
    if lost:
        yield Gap(lost, "non-finite")


def _runs(samples: np.ndarray) -> Iterator[np.ndarray | int]:
    """The finite runs, and the lengths of the others."""
    if not samples.size:
        return
    samples = np.ascontiguousarray(samples)
    if np.isfinite(samples.view(samples.real.dtype)).all():  # faster on reals
        yield samples
        return
    finite = np.isfinite(samples).all(axis=0)
    edges = [0, *(np.flatnonzero(np.diff(finite)) + 1).tolist(), finite.size]
    for start, stop in itertools.pairwise(edges):
        yield np.ascontiguousarray(samples[:, start:stop]) if finite[start] else stop - start
