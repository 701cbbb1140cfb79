"""A sweep's cases and their counts, from the first batch to the result."""

import contextlib
from collections.abc import Callable, Sequence

from hilbench.core.errors import BenchFault, ConfigError
from hilbench.core.points import Point, SweepFault, SweepResult
from hilbench.studies.cases import Case
from hilbench.studies.folder import SweepFolder
from hilbench.studies.plan import Plan
from hilbench.studies.tally import Count, Progress

OnProgress = Callable[[float, float], None]

_MOST_ROUNDS = 24  # of a search. Each halves a step, and an axis has about a thousand places


class Ledger:
    """With a folder, it goes on from the counts that are there.

    Attributes:
        cases: the plan's and those that its search has added; in the end, in the points' order.
    """

    def __init__(
        self, plan: Plan, on_progress: OnProgress | None, folder: SweepFolder | None = None
    ) -> None:
        self._plan, self._on_progress, self._folder = plan, on_progress, folder
        self.cases = list(plan.cases)
        resumed = folder.resumed if folder else None
        self._progress = list(resumed or [Progress() for _ in plan.cases])

    def complete(self, count: Count) -> SweepResult:
        """The counts are saved however it ends."""
        try:
            for _ in range(_MOST_ROUNDS):
                self._save()
                count(self.cases, self._progress, self._step)
                if not (further := self._searched()):
                    break
                self._add(further)
            else:
                count(self.cases, self._progress, self._step)
        except BenchFault as fault:
            finished = SweepResult(self._plan.axes, self._points())
            raise SweepFault(str(fault), finished) from fault.__cause__
        finally:
            self._save()
        search = self._plan.search
        if search:
            self._sort()
        points = self._points()
        return SweepResult(self._plan.axes, points, found=search.found(points) if search else [])

    def _add(self, cases: Sequence[Case]) -> None:
        counts = self._folder.add(cases) if self._folder else [Progress() for _ in cases]
        self._progress += counts
        self.cases += cases

    def _searched(self) -> list[Case]:
        search = self._plan.search
        if not search:
            return []
        wanted = {repr(place): place for place in search.wanted(self._points())}
        cases = []
        for others, place in wanted.values():
            with contextlib.suppress(ConfigError):  # a link that cannot be, between two that can
                cases.append(self._plan.maker.case_at(others | {search.axis.name: place}))
        return cases

    def _sort(self) -> None:
        """Put the search's points among those of their curve."""
        search = self._plan.search
        assert search
        curves = [repr([case.values[name] for name in search.other_axes]) for case in self.cases]
        ranks = {curve: rank for rank, curve in enumerate(dict.fromkeys(curves))}
        sign = 1 if search.axis.values[0] < search.axis.values[-1] else -1
        order = sorted(
            range(len(self.cases)),
            key=lambda n: (ranks[curves[n]], sign * self.cases[n].values[search.axis.name]),
        )
        self.cases = [self.cases[n] for n in order]
        self._progress = [self._progress[n] for n in order]

    def _points(self) -> list[Point]:
        """Of the cases that are finished."""
        pairs = zip(self._progress, self.cases, strict=True)
        finished = [(done, case) for done, case in pairs if done.share_done(case) >= 1]
        return [point for done, case in finished for point in done.points(case)]

    def _step(self, share_done: float) -> None:
        if self._folder:
            self._folder.save_if_due(self._progress)
        if self._on_progress:
            self._on_progress(share_done, 1.0)

    def _save(self) -> None:
        if self._folder:
            self._folder.save(self._progress)
