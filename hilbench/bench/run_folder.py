"""A run's folder: `run.json`, `events.jsonl` and `summary.json`."""

import contextlib
import datetime
import platform
import shutil
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hilbench import __version__
from hilbench.config import Settings
from hilbench.core.documents import write_document
from hilbench.core.errors import BenchFault, ConfigError
from hilbench.core.events import End, Event
from hilbench.core.files import disk_fault, is_open_as, refuse_to_overwrite, remove
from hilbench.telemetry.log import EVENTS, RUN, RUN_VERSION, SUMMARY, EventLog

_CHECK_EVERY_S = 0.5


def check_run_folder(path: Path, force: bool) -> None:
    if path.exists() and not path.is_dir():
        raise ConfigError(f"{path} is a file. Name a folder for --out.")
    for name in (RUN, EVENTS, SUMMARY):
        refuse_to_overwrite(path / name, force)


def new_run_folder() -> Path | None:
    """Creating it settles the name, even between runs that start in the same second."""
    stamp = time.strftime("%Y%m%d-%H%M%S")
    for count in range(1, 1000):
        folder = Path("runs", stamp if count == 1 else f"{stamp}-{count}")
        try:
            folder.mkdir(parents=True)
            return folder
        except FileExistsError:
            continue
        except OSError:
            break
    return None


class RunFolder:
    """A sink of events. Without `summary.json`, the run did not reach its end."""

    def __init__(self, path: Path, settings: Settings, source: str | None) -> None:
        self.path = path
        libraries = {
            name: getattr(sys.modules.get(name), "__version__", None) for name in ("numpy", "numba")
        }
        self._about: dict[str, Any] = {
            "format": "hilbench-run",
            "version": RUN_VERSION,
            "started": datetime.datetime.now(datetime.UTC).isoformat(timespec="milliseconds"),
            "source": source,  # the recording, if this is a replay
            "first_sample_utc": None,  # of a replay whose recording says when it was made
            "settings": settings.as_table(),
            "radio": None,
            "software": {"hilbench": __version__, "python": platform.python_version(), **libraries},
        }
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise disk_fault(path, error) from None
        try:
            remove(path / SUMMARY)
        except OSError as error:
            raise disk_fault(path / SUMMARY, error) from None
        self._log = EventLog(path / EVENTS)
        # Some network drives give an open file another identity than its name has.
        self._has_identity = is_open_as(path / EVENTS, self._log.file.fileno())
        try:
            self._write(RUN, self._about)
        except BaseException:
            self.close()
            raise
        self._checked_at = time.monotonic()

    def describe_radio(self, report: dict[str, Any]) -> None:
        self._about["radio"] = report
        if self._is_in_place():  # else the next events rescue the folder, and write this too
            self._write(RUN, self._about)

    def date_first_sample(self, utc: float) -> None:
        self._about["first_sample_utc"] = utc
        self._write(RUN, self._about)

    def __call__(self, events: Sequence[Event]) -> None:
        self._log(events)
        last = events[-1]
        if isinstance(last, End):
            try:
                self._check()
            finally:
                self._write(SUMMARY, last.summary)
        elif time.monotonic() - self._checked_at > _CHECK_EVERY_S:
            self._check()

    def close(self) -> None:
        self._log.close()

    def _write(self, name: str, document: object) -> None:
        write_document(self.path / name, document)

    def _is_in_place(self) -> bool:
        log = self.path / EVENTS
        return is_open_as(log, self._log.file.fileno()) if self._has_identity else log.exists()

    def _check(self) -> None:
        """If the folder was deleted, copy the log out of its open descriptor, and stop."""
        self._checked_at, old = time.monotonic(), self.path
        if self._is_in_place():
            return
        with contextlib.suppress(OSError):
            old.mkdir(parents=True, exist_ok=True)
        if not old.is_dir() or (old / EVENTS).exists():  # the second: another run has moved in
            self.path = Path(tempfile.mkdtemp(prefix="hilbench-rescued-"))
        lost, self._log = self._log, EventLog(self.path / EVENTS)
        with contextlib.closing(lost):
            lost.file.seek(0)
            shutil.copyfileobj(lost.file, self._log.file)
        self._write(RUN, self._about)
        raise BenchFault(
            f"The run folder {old} vanished during the run. What had been logged was saved in "
            f"{self.path}. Check the folder and its disk."
        )
