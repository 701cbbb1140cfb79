"""Follows every cell on the frequency, and looks for more at a bounded cost."""

from hilbench.dsp.sync.symbol_clock import Held
from hilbench.families.lte.search import candidates
from hilbench.families.lte.standard import FRAME
from hilbench.families.lte.tracker import STEP_FRAMES, CellTracker, Passage

STEP = STEP_FRAMES * FRAME
MOST_CELLS = 6  # at one time

_PATIENCE = 200  # frames without a MIB, after which a cell is given up
_NEAR_EVERY = 3 * STEP  # samples between searches at the carrier offset that is known
# The share of the samples that is searched at every offset, and how many may be saved up.
_WIDE_SHARE_ALONE, _WIDE_SHARE_LOCKED, _WIDE_SAVINGS = 1 / 6, 1 / 24, 3 * STEP
_MOST_FAILURES = 2  # candidates in one search that give no MIB


class Scanner:
    """
    Attributes:
        unproven: how many candidates have given no MIB.
    """

    def __init__(self) -> None:
        self._trackers: dict[int, CellTracker] = {}  # the strongest first
        self._heard: set[int] = set()  # in the previous step
        self._offset: float | None = None  # of the latest cell: one oscillator's, so every cell's
        self._savings, self._since_search = float(_WIDE_SAVINGS), 0
        self.unproven = 0

    def forget_timing(self, retuned: float = 0.0) -> None:
        """After a gap of unknown length, in which the radio may have moved by turns per sample."""
        self._trackers.clear()
        self._since_search = _NEAR_EVERY
        if self._offset is not None:
            self._offset -= retuned

    def step(self, held: Held, first: int, stop: int) -> list[Passage]:
        """The cells that are heard from `first` to `stop`, the strongest first.

        Each is taken out of the held samples before the next is read, so those are spoilt.
        """
        share = _WIDE_SHARE_LOCKED if self._heard else _WIDE_SHARE_ALONE
        self._savings = min(self._savings + share * (stop - first), _WIDE_SAVINGS)
        self._since_search += stop - first
        is_due = self._since_search >= _NEAR_EVERY or self._savings == _WIDE_SAVINGS
        passages: dict[int, Passage] = {}
        for i, (cell, tracker) in enumerate(self._trackers.items(), 1):
            if passage := tracker.follow(held, stop):
                passages[cell] = passage
                if is_due or i < len(self._trackers) or self._is_missing(passages):
                    tracker.cancel(held, passage)
        if is_due or not passages or self._is_missing(passages):
            self._search(held, first, stop, passages)

        found = sorted(passages.values(), key=lambda passage: -passage.levels.signal)
        self._heard = set(passages)
        self._offset = found[0].offset if found else self._offset
        order = dict.fromkeys([*(passage.cell for passage in found), *self._trackers])
        kept = [cell for cell in order if self._trackers[cell].frames_since_mib < _PATIENCE]
        self._trackers = {cell: self._trackers[cell] for cell in kept[:MOST_CELLS]}
        return found

    def _is_missing(self, passages: dict[int, Passage]) -> bool:
        return not self._heard <= passages.keys()

    def _search(self, held: Held, first: int, stop: int, passages: dict[int, Passage]) -> None:
        """Add new cells, and those whose samples have slipped, to the passages."""
        is_wide = self._savings >= (_WIDE_SAVINGS if passages else stop - first)
        if not is_wide and self._offset is None:
            return
        self._savings -= is_wide * (stop - first)
        self._since_search = 0
        failed: set[int] = set()
        while len(passages) < MOST_CELLS:
            for candidate in candidates(held, None if is_wide else self._offset):
                if candidate.cell in passages or candidate.cell in failed:
                    continue
                tracker = CellTracker(candidate)
                if passage := tracker.acquire(held, first, stop):
                    self._trackers[tracker.cell], passages[tracker.cell] = tracker, passage
                    tracker.cancel(held, passage)
                    break
                failed.add(candidate.cell)
                self.unproven += 1
                if len(failed) == _MOST_FAILURES:
                    return
            else:
                return
