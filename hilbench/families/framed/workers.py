"""Demodulates on several cores while the caller goes on. The results are those of one."""

import functools
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from hilbench.families.framed.demodulator import Demodulated, Demodulator, Marks


class Workers:
    """With one worker, the calling thread's `own` demodulator does all the work."""

    def __init__(self, count: int, own: Demodulator, make: Callable[[], Demodulator]) -> None:
        self._own, self._make = own, make
        self.backlog = 0 if count == 1 else count + 1  # jobs under way that leave no core idle
        self._pool = ThreadPoolExecutor(count, "hilbench-rx")
        self._local = threading.local()

    def start(self, samples: np.ndarray, marks: Marks) -> Callable[[], Demodulated]:
        """Returns what waits for the result. `samples` must not change until that is called."""
        if not self.backlog:
            return functools.partial(self._own.demodulate, samples, marks)
        return self._pool.submit(self._demodulate, samples, marks).result

    def _demodulate(self, samples: np.ndarray, marks: Marks) -> Demodulated:
        if not hasattr(self._local, "demodulator"):  # threads start only when all others are busy
            self._local.demodulator = self._make()
        result: Demodulated = self._local.demodulator.demodulate(samples, marks)
        return result
