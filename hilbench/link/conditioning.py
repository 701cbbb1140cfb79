"""Makes any stream fit for a receiver: pieces of a useful length, with only finite samples."""

from collections.abc import Callable

import numpy as np

from hilbench.captures import split_non_finite
from hilbench.core.stream import Gap, Piece
from hilbench.dsp.cleaning.cleaner import usable
from hilbench.families.base import NotFinite

_SHORTEST_STEP = 64  # smaller pieces are gathered first, since each step has a fixed cost
LONGEST_STEP = 1 << 19  # samples at a time, which bounds the memory


class InputConditioner:
    """Each run of non-finite samples becomes one gap, however the stream was cut.

    Args:
        take: is given the pieces that result. It raises `NotFinite` for one that has samples which
            are not `usable`, and then has taken nothing.
        room: the most samples that the next piece may have.
    """

    def __init__(
        self,
        antennas: int,
        take: Callable[[Piece], None],
        room: Callable[[], int] = lambda: LONGEST_STEP,
    ) -> None:
        self._take, self._room = take, room
        self._short_pieces = np.zeros((antennas, _SHORTEST_STEP), np.complex64)
        self._waiting = 0  # samples in `_short_pieces`
        self._not_finite = 0  # the length of a run of such samples that has yet to end

    def gathers(self, piece: Piece) -> bool:
        """Keep a piece that is too short to be worth a step. False for any other."""
        if isinstance(piece, Gap) or not 0 < piece.shape[1] < _SHORTEST_STEP - self._waiting:
            return False
        self._short_pieces[:, self._waiting : self._waiting + piece.shape[1]] = piece
        self._waiting += piece.shape[1]
        return True

    def process(self, piece: Piece) -> None:
        """Pass on what has been gathered, and then this piece."""
        if isinstance(piece, Gap):
            self.flush()
            self._take(piece)
        else:
            self._pass_short_pieces()
            self._samples(piece)

    def flush(self) -> None:
        """Pass on all that is held, before a gap or the end."""
        self._pass_short_pieces()
        self._end_not_finite()

    def _pass_short_pieces(self) -> None:
        waiting, self._waiting = self._waiting, 0
        self._samples(self._short_pieces[:, :waiting].copy())

    def _samples(self, samples: np.ndarray) -> None:
        while samples.shape[1]:
            step = min(self._room(), LONGEST_STEP)
            part, samples = samples[:, :step], samples[:, step:]
            if self._not_finite or not self._took_all(part):
                self._take_finite_runs(part)

    def _took_all(self, samples: np.ndarray) -> bool:
        try:
            self._take(samples)
        except NotFinite:
            return False
        return True

    def _take_finite_runs(self, samples: np.ndarray) -> None:
        for run in split_non_finite([np.where(usable(samples), samples, np.complex64(np.nan))]):
            if isinstance(run, Gap):
                self._not_finite += run.lost or 0
            else:
                self._end_not_finite()
                self._samples(run)

    def _end_not_finite(self) -> None:
        if self._not_finite:
            lost, self._not_finite = self._not_finite, 0
            self._take(Gap(lost, "non-finite"))
