"""Follows every cell on the frequency, and looks for more at a bounded cost."""

from collections.abc import Iterator

from hilbench.dsp.sync.symbol_clock import Held
from hilbench.families.lte.passage import Passage
from hilbench.families.lte.search import (
    ALL_PEAKS,
    FEW_PEAKS,
    Candidate,
    cancel_synchronization,
    candidates,
)
from hilbench.families.lte.standard import FRAME, SLOT
from hilbench.families.lte.tracker import STEP_FRAMES, CellTracker

STEP = STEP_FRAMES * FRAME
PART = STEP // 3  # what one search looks at
MOST_CELLS = 6  # at one time

_PATIENCE = 200  # frames without a MIB, after which a cell is given up
_SILENT = 4.5 * FRAME  # without a MIB: then its samples may have slipped, so it is sought afresh
_NEAR_EVERY = 2 * STEP  # samples between searches at the carrier offset that is known
# The share of the samples that is searched at every offset, and how many may be saved up.
_WIDE_SHARE_ALONE, _WIDE_SHARE_LOCKED, _WIDE_SAVINGS = 1 / 6, 1 / 24, STEP
_MOST_FAILURES = 2  # candidates in one search that give no MIB
_REST = 6 * STEP  # between its later tries, while other cells are heard


class _Step:
    """Its samples, from which each cell that has been heard is taken before the next is read."""

    def __init__(self, held: Held, first: int, stop: int) -> None:
        self._held, self.first, self.stop = held, first, stop
        self.passages: list[Passage] = []
        self._cancelled = self._unsynchronized = 0  # so many of those

    def rest(self) -> Held:
        for passage in self.passages[self._cancelled :]:
            passage.cancel_broadcast(self._held)
        self._cancelled = len(self.passages)
        return self._held

    def to_search(self, first: int, stop: int) -> Held:
        """Also without the known synchronization signals, which are taken from one part only."""
        part = self.rest().between(first, stop)
        for passage in self.passages[self._unsynchronized :]:
            known = Candidate(passage.cell, passage.pilots.framing, passage.clock)
            cancel_synchronization(part, known)
        self._unsynchronized = len(self.passages)
        return part

    def proven_until(self, cell: int) -> float:
        ends = [passage.proven_until for passage in self.passages if passage.cell == cell]
        return max(filter(None, ends), default=self.first)

    def is_sound(self, cell: int) -> bool:
        return self.proven_until(cell) > max(self.stop - _SILENT, self.first)

    def add(self, passage: Passage) -> None:
        """Where an earlier passage of its cell overlaps it, that had lost the timing."""
        for i, other in enumerate(self.passages):
            if other.cell == passage.cell:
                is_earlier = other.starts + SLOT < passage.clock.start
                self.passages[i] = other._replace(heard=other.heard & is_earlier)
        self.passages.append(passage)


class Scanner:
    """Cells are read from the strongest to the weakest.

    Attributes:
        unproven: how many candidates have shown their pilots, and given no MIB.
    """

    def __init__(self) -> None:
        self._trackers: dict[int, CellTracker] = {}  # the strongest first
        self._offset: float | None = None  # of the latest cell: one oscillator's, so every cell's
        self._savings, self._next_search = float(_WIDE_SAVINGS), 0
        self._resting: dict[int, int] = {}  # until which sample, by identity
        self.unproven = 0

    def forget_timing(self, retuned: float = 0.0) -> None:
        """After a gap of unknown length, in which the radio may have moved by turns per sample."""
        self._trackers.clear()
        if self._offset is not None:
            self._offset -= retuned

    def step(self, held: Held, first: int, stop: int) -> list[Passage]:
        """What is heard from `first` to `stop`. The held samples are spoilt."""
        step = _Step(held, first, stop)
        for tracker in self._trackers.values():
            if passage := tracker.follow(step.rest(), stop):
                step.add(passage)
        share = _WIDE_SHARE_LOCKED if step.passages else _WIDE_SHARE_ALONE
        self._savings = min(self._savings + share * (stop - first), _WIDE_SAVINGS)
        if stop >= self._next_search or not step.is_sound(next(iter(self._trackers), -1)):
            self._next_search = stop + _NEAR_EVERY
            self._search(step)

        passages = [passage for passage in step.passages if passage.heard.any()]
        ranked = sorted(passages, key=lambda passage: -passage.levels.signal)
        self._offset = ranked[0].offset if ranked else self._offset
        order = dict.fromkeys([*(passage.cell for passage in ranked), *self._trackers])
        kept = [cell for cell in order if self._trackers[cell].frames_since_mib < _PATIENCE]
        self._trackers = {cell: self._trackers[cell] for cell in kept[:MOST_CELLS]}
        return passages

    def _search(self, step: _Step) -> None:
        """The step's last part; and its others while nothing is heard and the savings allow."""
        for stop in range(step.stop, step.first, -PART):
            first = max(stop - PART, step.first)
            needed = _WIDE_SAVINGS if step.passages else stop - first
            is_wide = self._savings >= needed
            if is_wide or stop == step.stop:
                self._savings -= is_wide * (stop - first)
                self._search_part(step, first, stop, is_wide)
            if step.passages:
                break

    def _search_part(self, step: _Step, first: int, stop: int, is_wide: bool) -> None:
        """Each new cell is cancelled and the search repeated, since weaker ones lie under it."""
        failed: set[int] = set()
        failures = 0
        for _ in range(MOST_CELLS - len(step.passages)):
            for candidate in self._candidates(step, first, stop, is_wide):
                cell = candidate.cell
                is_resting = step.passages and self._resting.get(cell, 0) > stop
                if step.is_sound(cell) or is_resting or cell in failed:
                    continue
                if self._acquire(step, candidate, first, stop):
                    break
                if cell not in self._trackers:  # a known one's old timing may have been tried
                    failed.add(cell)
                    self._resting[cell] = stop + _REST * (cell in self._resting)
                if (failures := failures + 1) == _MOST_FAILURES:
                    return
            else:
                return

    def _candidates(self, step: _Step, first: int, stop: int, is_wide: bool) -> Iterator[Candidate]:
        part = step.to_search(first, stop)
        if self._offset is not None:
            yield from candidates(part, self._offset)
        if is_wide:
            yield from candidates(part, None, FEW_PEAKS if step.passages else ALL_PEAKS)

    def _acquire(self, step: _Step, candidate: Candidate, first: int, stop: int) -> bool:
        tracker, since = CellTracker(candidate), step.proven_until(candidate.cell)
        if not tracker.settle(step.rest(), max(first, since), stop):
            return False
        if not tracker.prove(step.rest(), stop):
            self.unproven += 1
            return False
        tracker.rewind(since)
        passage = tracker.follow(step.rest(), step.stop)
        if not (passage and any(passage.mibs)):
            return False
        self._trackers[tracker.cell], self._offset = tracker, passage.offset
        step.add(passage)
        return True
