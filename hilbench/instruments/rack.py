"""The instruments of one job: set together, watched while a radio runs, and left safe."""

import contextlib
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any

from hilbench.core.errors import BenchFault
from hilbench.instruments.declaration import Instrument
from hilbench.instruments.driver import Driver

_POLL_S = 0.5


class Rack:
    """An instrument is connected when it is first set.

    Attributes:
        fault: what the watch found. Whoever transmits must look at it often.
        verified_at: by `time.monotonic`, when all last read back as they should.
    """

    def __init__(self) -> None:
        self._drivers: dict[str, Driver] = {}
        self._lock = threading.RLock()  # a signal's handler may interrupt its holder
        self.fault: BenchFault | None = None
        self.verified_at = 0.0

    def apply(self, instruments: Sequence[Instrument]) -> dict[str, Any]:
        """Set each in turn. Returns what they read back, by their names."""
        with self._lock:
            self.fault = None
            for instrument in instruments:
                if instrument.name not in self._drivers:
                    self._drivers[instrument.name] = Driver(instrument)
                self._drivers[instrument.name].apply(instrument)
            return {each.name: self._drivers[each.name].describe() for each in instruments}

    @contextlib.contextmanager
    def watched(self) -> Iterator[None]:
        """Read them back twice a second, and once more if the block ends well."""
        over = threading.Event()

        def watch() -> None:
            while not (over.wait(_POLL_S) or self.fault):
                self._verify()

        threading.Thread(target=watch, name="instruments", daemon=True).start()
        try:
            yield
        finally:
            over.set()
        self._verify()
        if self.fault:
            raise self.fault

    def make_safe(self) -> list[BenchFault]:
        """The last one first. Returns the faults of those that may not be safe."""
        faults = []
        with self._lock:
            for driver in reversed(self._drivers.values()):
                try:
                    driver.make_safe()
                except BenchFault as fault:
                    faults.append(fault)
        return faults

    def close(self) -> None:
        for driver in self._drivers.values():
            driver.close()

    def _verify(self) -> None:
        with self._lock:
            if self.fault:
                return
            try:
                began = time.monotonic()
                for driver in self._drivers.values():
                    driver.verify()
                self.verified_at = began
            except BenchFault as fault:
                self.fault = fault
