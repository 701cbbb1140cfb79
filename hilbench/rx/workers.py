"""Demodulates on several cores while the caller goes on. The results are those of one."""

import functools
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from hilbench.core.settings import Settings
from hilbench.rx.frames import Demodulated, Marks, demodulator_of


class Workers:
    """`own` is the calling thread's demodulator. With one worker, it does all the work."""

    def __init__(self, settings: Settings) -> None:
        count = settings.receiver.workers
        self._settings, self.own = settings, demodulator_of(settings)
        self.backlog = 0 if count == 1 else count + 1  # jobs under way that leave no core idle
        self._pool = ThreadPoolExecutor(count, "hilbench-rx")
        self._local = threading.local()

    def start(self, samples: np.ndarray, marks: Marks) -> Callable[[], Demodulated]:
        """Returns what waits for the result. `samples` must not change until that is called."""
        if not self.backlog:
            return functools.partial(self.own.demodulate, samples, marks)
        return self._pool.submit(self._demodulate, samples, marks).result

    def _demodulate(self, samples: np.ndarray, marks: Marks) -> Demodulated:
        if not hasattr(self._local, "demodulator"):  # threads start only when all others are busy
            self._local.demodulator = demodulator_of(self._settings)
        result: Demodulated = self._local.demodulator.demodulate(samples, marks)
        return result
