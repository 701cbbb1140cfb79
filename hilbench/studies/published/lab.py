"""What a study is given, and what it hands back."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

from hilbench.core.points import Point, SweepResult
from hilbench.plots.curves import Panel
from hilbench.studies.campaign import Campaign
from hilbench.studies.cases import Case
from hilbench.studies.ledger import OnProgress
from hilbench.studies.plan import plan_sweep
from hilbench.studies.published.claims import Claim
from hilbench.studies.published.resampling import TalliedPoint
from hilbench.studies.workers import Workers

Choice = TypeVar("Choice")


class Findings(NamedTuple):
    panels: Sequence[Panel]
    claims: Sequence[Claim]


class Lab:
    def __init__(self, workers: Workers, quick: bool, seed: int, on_progress: OnProgress) -> None:
        self._workers, self._quick, self.seed = workers, quick, seed
        self._on_progress = on_progress
        self._measured: list[tuple[Point, dict[str, Any]]] = []  # each with its sweep's mode

    @property
    def points(self) -> list[Point]:
        """Of every sweep so far."""
        return [point for point, _ in self._measured]

    def pick(self, full: Choice, *, quick: Choice) -> Choice:
        return quick if self._quick else full

    def sweep(
        self, profile: str, receivers: str, blocks: int | None = None, **options: Any
    ) -> SweepResult:
        """Takes the options of `hilbench.sweep`. Sweeps of one profile share their draws."""
        options = {"seed": self.seed} | options
        plan = plan_sweep(profile=profile, receivers=receivers, blocks=blocks, **options)
        points = self._run(plan.cases)
        mode: dict[str, Any] = {key: options[key] for key in ("csi", "sync") if key in options}
        self._measured += [(point, mode) for point in points]
        return SweepResult(plan.axes, points)

    def lengthened(self, point: Point, blocks: int) -> Point:
        """One of this lab's points, measured again over more blocks."""
        mode = next(mode for measured, mode in self._measured if measured is point)
        values = dict(point.values)
        if values.keys() & {"esn0_db", "ebn0_db"}:
            del values["snr_db"]  # it followed from them
        profile, seed = values.pop("profile"), values.pop("seed")
        return self.sweep(profile, point.receiver, blocks, seed=seed, set=values, **mode).points[0]

    def _run(self, cases: list[Case]) -> list[Point]:
        campaign = Campaign(cases)
        campaign.run(self._workers, lambda: self._on_progress(campaign.share_done, 1.0))
        return [
            TalliedPoint(**vars(point), tally=done.tallies[point.receiver])
            for done, case in zip(campaign.progress, cases, strict=True)
            for point in done.points(case)
        ]
