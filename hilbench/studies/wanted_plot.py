"""The figure that a sweep is asked to end with, checked before any work starts."""

from collections.abc import Sequence
from pathlib import Path

from hilbench import __version__
from hilbench.core.errors import ConfigError
from hilbench.core.files import PathLike, prepare_output
from hilbench.core.points import Point, SweepResult
from hilbench.plots.images import image_format
from hilbench.plots.metrics import Metric, read_metrics, require
from hilbench.plots.sweeps import write_plot
from hilbench.studies.cases import Case
from hilbench.studies.plan import Plan
from hilbench.studies.tally import Progress
from hilbench.studies.workers import Task, run_task


class WantedPlot:
    def __init__(
        self, path: PathLike, metric: str | Sequence[str] | None, plan: Plan, force: bool
    ) -> None:
        image_format(path)
        self._path, self._force = Path(path).expanduser(), force
        self._metrics = read_metrics("ber" if metric is None else metric)
        if self._path.exists() and not force:  # --force would also throw a sweep's counts away
            raise ConfigError(
                f"{self._path} exists already. Choose another name, or draw a finished sweep "
                "again with `hilbench plot --force`."
            )
        for wanted in self._metrics:
            _check(wanted, plan.cases)

    def prepare(self) -> None:
        prepare_output(self._path, self._force)

    def write(self, result: SweepResult) -> None:
        write_plot(self._path, {"": result}, self._metrics, None)


def _check(metric: Metric, cases: Sequence[Case]) -> None:
    if metric.needs_frames and not any(case.framing for case in cases):
        raise ConfigError(
            f"{cases[0].setup.settings.profile} sends blocks and no frames, so it has no "
            f"{metric.key}. Give --metric ber, or sweep a mobile profile."
        )
    if metric.interval_key is None:  # only some published set-ups have it, and one block tells
        kinds = {(c.setup.settings.profile, c.setup.settings.receiver.estimator): c for c in cases}
        require([metric], [p for case in kinds.values() for p in _one_block(case)], "This sweep")


def _one_block(case: Case) -> list[Point]:
    progress = Progress()
    progress.add(run_task(Task(case.setup, 0, 1, __version__)))
    return progress.points(case)
