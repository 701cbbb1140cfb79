"""Demodulates on several cores while the caller goes on. The results are those of one."""

import functools
import queue
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from hilbench.core.settings import Settings
from hilbench.rx.frames import Demodulated, Demodulator, Marks, demodulator_of


class Workers:
    """`own` is the calling thread's demodulator. With one worker, it does all the work."""

    def __init__(self, settings: Settings) -> None:
        count = settings.receiver.workers
        self.own = demodulator_of(settings)
        self.backlog = 0 if count == 1 else count + 1  # jobs under way that leave no core idle
        self._pool = ThreadPoolExecutor(count, "hilbench-rx")
        self._idle: queue.SimpleQueue[Demodulator] = queue.SimpleQueue()
        for _ in range(count if self.backlog else 0):
            self._idle.put(demodulator_of(settings))

    def start(self, samples: np.ndarray, marks: Marks) -> Callable[[], Demodulated]:
        """Returns what waits for the result. `samples` must not change until that is called."""
        if not self.backlog:
            return functools.partial(self.own.demodulate, samples, marks)
        return self._pool.submit(self._demodulate, samples, marks).result

    def _demodulate(self, samples: np.ndarray, marks: Marks) -> Demodulated:
        demodulator = self._idle.get()
        try:
            return demodulator.demodulate(samples, marks)
        finally:
            self._idle.put(demodulator)
