"""Demodulates on several cores while the caller goes on. The results are those of one."""

import functools
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from hilbench.families.framed.demodulator import Demodulated, Demodulator, Marks


@dataclass
class _Job:
    samples: np.ndarray
    marks: Marks
    future: Future[Demodulated]
    by_the_caller: Demodulated | None = None


class Workers:
    """The calling thread is one of them, with its `own` demodulator.

    It takes jobs over whenever it would wait. One thread more than cores would be worse: a thread
    that is put aside while it holds the interpreter's lock stalls all the others.
    """

    def __init__(self, count: int, own: Demodulator, make: Callable[[], Demodulator]) -> None:
        self._own, self._make = own, make
        self.backlog = 0 if count == 1 else 2 * count  # jobs under way that leave no core idle
        self._pool = ThreadPoolExecutor(max(count - 1, 1), "hilbench-rx")
        self._local = threading.local()
        self._offered: deque[_Job] = deque()  # those that may still be waiting for a thread

    def start(self, samples: np.ndarray, marks: Marks) -> Callable[[], Demodulated]:
        """Returns what waits for the result. `samples` must not change until that is called."""
        if not self.backlog:
            return functools.partial(self._own.demodulate_and_decode, samples, marks)
        job = _Job(samples, marks, self._pool.submit(self._receive, samples, marks))
        self._offered.append(job)
        return functools.partial(self._finish, job)

    def _finish(self, job: _Job) -> Demodulated:
        while self._offered and (self._offered[0] is job or not job.future.done()):
            oldest = self._offered.popleft()
            if oldest.future.cancel():
                oldest.by_the_caller = self._own.demodulate_and_decode(oldest.samples, oldest.marks)
        return job.by_the_caller or job.future.result()

    def _receive(self, samples: np.ndarray, marks: Marks) -> Demodulated:
        if not hasattr(self._local, "demodulator"):  # threads start only when all others are busy
            self._local.demodulator = self._make()
        result: Demodulated = self._local.demodulator.demodulate_and_decode(samples, marks)
        return result
