"""Chooses the number of workers for a stream that a clock drives."""

import logging
import math
import os
from collections.abc import Callable

log = logging.getLogger("hilbench")

_BUSIEST = 0.7  # the share of the time that the receiver may take, beside the radio and the log
_JUDGED_S = 1 / 6  # of signal


def usable_cores() -> int:
    has_affinity = hasattr(os, "sched_getaffinity")
    return len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1


class WorkerChooser:
    """Begins with one worker, and takes on more when the receiver is too busy twice in a row.

    Once is not enough: the first frames wait for their designs, and a disk may stall. No result
    depends on the number of workers, so it may change at any time.

    Args:
        use_workers: is told each new number.
    """

    def __init__(self, sample_rate: float, cores: int, use_workers: Callable[[int], None]) -> None:
        self._rate, self._cores, self._use_workers = sample_rate, cores, use_workers
        self.workers = 1
        self._signal_s = self._busy_s = self._latest_load = 0.0

    def add(self, samples: int, busy_s: float) -> None:
        """These samples took so long."""
        self._signal_s += samples / self._rate
        self._busy_s += busy_s
        if self._signal_s < _JUDGED_S:
            return
        before, self._latest_load = self._latest_load, self._busy_s / self._signal_s
        self._signal_s = self._busy_s = 0.0
        load = min(before, self._latest_load)
        wanted = min(math.ceil(self.workers * load / _BUSIEST), self._cores)
        if wanted > self.workers:
            self.workers, self._latest_load = wanted, 0.0
            self._use_workers(wanted)
            log.info("Receiving on %d cores from now on, to keep up.", wanted)
