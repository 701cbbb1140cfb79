"""Works on several cores while the caller goes on. The results are those of one."""

import functools
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

Tool = TypeVar("Tool")
Result = TypeVar("Result")


@dataclass
class _Job(Generic[Tool]):
    work: Callable[[Tool], Any]
    future: Future[Any]

    def take_over(self, tool: Tool) -> None:
        """Do the work here, unless a thread has begun it."""
        if self.future.cancel():
            self.future = Future()
            try:
                self.future.set_result(self.work(tool))
            except Exception as error:  # it is raised in this job's own turn
                self.future.set_exception(error)


class Workers(Generic[Tool]):
    """Each thread has a tool of its own, such as a demodulator. The caller's is `own`.

    The caller is one of the workers: it takes jobs over whenever it would wait. One thread more
    than cores would be worse, as one that is put aside with the interpreter's lock stalls them all.

    Attributes:
        backlog: the jobs that should be under way, so that no core is idle.
    """

    def __init__(self, count: int, own: Tool, make: Callable[[], Tool]) -> None:
        self._own, self._make = own, make
        self._local = threading.local()
        self._offered: deque[_Job[Tool]] = deque()  # those that may still be waiting for a thread
        self._pool: ThreadPoolExecutor | None = None
        self.backlog = 0
        self.grow(count)

    def grow(self, count: int) -> None:
        """Use this many cores from now on. Jobs under way stay with their threads."""
        if 2 * count > max(self.backlog, 2):
            self._pool, self.backlog = ThreadPoolExecutor(count - 1, "hilbench-rx"), 2 * count

    def start(self, work: Callable[[Tool], Result]) -> Callable[[], Result]:
        """Returns what waits for the result. Call those once each, in their order."""
        if self._pool is None:
            return functools.partial(work, self._own)
        job = _Job(work, self._pool.submit(self._do, work))
        self._offered.append(job)
        return functools.partial(self._finish, job)

    def _finish(self, job: _Job[Tool]) -> Any:
        while self._offered and (self._offered[0] is job or not job.future.done()):
            self._offered.popleft().take_over(self._own)
        return job.future.result()

    def _do(self, work: Callable[[Tool], Result]) -> Result:
        if not hasattr(self._local, "tool"):  # threads start only when all others are busy
            self._local.tool = self._make()
        return work(self._local.tool)
