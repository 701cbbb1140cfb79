"""Deals batches to workers, and adds up their counts in an order that the workers cannot change."""

import collections
import copy
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait

from hilbench import __version__
from hilbench.core.errors import BenchFault, HilbenchError
from hilbench.core.registry import fault_of
from hilbench.studies.cases import Case
from hilbench.studies.tally import Count, Progress
from hilbench.studies.workers import Cluster, Scores, Task, Workers

_MOST_ATTEMPTS = 4


class Campaign:
    """Each entry of `progress` is whole at every moment, so it can be saved after an interrupt.

    A batch that a worker ran beyond its case's stop is dropped.
    """

    def __init__(self, cases: Sequence[Case], progress: list[Progress] | None = None) -> None:
        self._cases = cases
        self.progress = progress or [Progress() for _ in cases]
        self._shares = [
            done.share_done(case) for done, case in zip(self.progress, cases, strict=True)
        ]
        self._submitted = [done.batches for done in self.progress]
        self._turns = collections.deque(range(len(cases)))
        self._early: dict[tuple[int, int], Scores] = {}  # waiting for the batches before them
        self._failures: collections.Counter[tuple[int, int]] = collections.Counter()

    @property
    def share_done(self) -> float:
        return sum(self._shares) / len(self._shares)

    @property
    def batches_left(self) -> int:
        """At most."""
        return sum(
            case.batches - done.batches
            for case, done, share in zip(self._cases, self.progress, self._shares, strict=True)
            if share < 1
        )

    def run(self, workers: Workers, on_step: Callable[[], None]) -> None:
        flying: dict[Future[Scores], tuple[int, int]] = {}
        while min(self._shares, default=1) < 1:
            while len(flying) < workers.capacity() and (job := self._next_job()):
                flying[workers.submit(self._task(*job))] = job
            for future in wait(flying, 1.0, FIRST_COMPLETED).done:
                job = flying.pop(future)
                try:
                    self._take(*job, future.result())
                except (BrokenExecutor, CancelledError):
                    self._count_failure(job)
                    flying[workers.submit(self._task(*job))] = job
                except Exception as error:
                    if isinstance(workers, Cluster) and not _is_the_users(error):
                        raise BenchFault(
                            f"The cluster failed a batch: {error!r:.300}. Check its logs, and that "
                            f"the scheduler and every worker have hilbench {__version__}."
                        ) from error
                    raise
            on_step()

    def _next_job(self) -> tuple[int, int] | None:
        """Few cases are open at once, so workers keep their simulators, and little is wasted."""
        while self._turns:
            index = self._turns.popleft()
            batch = self._submitted[index]
            if self._shares[index] < 1 and batch < self._cases[index].batches:
                self._submitted[index] += 1
                self._turns.insert(min(len(self._turns), 15), index)
                return index, batch
        return None

    def _task(self, index: int, batch: int) -> Task:
        case = self._cases[index]
        return Task(case.setup, batch, case.blocks_in(batch), __version__)

    def _take(self, index: int, batch: int, scores: Scores) -> None:
        self._early[index, batch] = scores
        while self._shares[index] < 1 and (index, self.progress[index].batches) in self._early:
            grown = copy.deepcopy(self.progress[index])
            grown.add(self._early.pop((index, grown.batches)))
            self.progress[index] = grown
            self._shares[index] = grown.share_done(self._cases[index])
        if self._shares[index] >= 1:
            self._early = {job: early for job, early in self._early.items() if job[0] != index}

    def _count_failure(self, job: tuple[int, int]) -> None:
        self._failures[job] += 1
        if self._failures[job] >= _MOST_ATTEMPTS:
            raise BenchFault(
                f"Workers died {_MOST_ATTEMPTS} times on one batch. Check the free memory, "
                "or run fewer workers."
            )


def counting_on(workers: Workers) -> Count:
    def count(
        cases: Sequence[Case], progress: list[Progress], on_step: Callable[[float], None]
    ) -> None:
        campaign = Campaign(cases, progress)
        campaign.run(workers, lambda: on_step(campaign.share_done))

    return count


def _is_the_users(error: Exception) -> bool:
    """Whether a setting or a plug-in is at fault, and not the cluster."""
    return isinstance(error, HilbenchError) or fault_of(error) is not None
