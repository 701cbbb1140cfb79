"""`results.json` and the JUnit file. However a job ends, they show no pass that it did not earn."""

import contextlib
import datetime
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from hilbench.bench.regression.case_folders import numbered
from hilbench.bench.regression.junit import junit_xml
from hilbench.bench.run_folder import new_run_folder
from hilbench.core.claims import claimed_file, claimed_folder
from hilbench.core.documents import MAX_DOCUMENT_BYTES, write_document
from hilbench.core.errors import BenchFault, ConfigError, HilbenchError
from hilbench.core.files import (
    PathLike,
    is_stream,
    prepare_output,
    refuse_to_overwrite,
    remove,
    write_atomically,
)
from hilbench.core.results import RESULTS_FILE, SuiteResult, Verdict, gravest

T = TypeVar("T")


class VerdictFiles:
    """Within `held`, change `result` and call `write`.

    With `force`, an earlier job's verdicts are withdrawn at once, before the suite is even read.
    Otherwise nothing is written until `begin`, so that a corrected command is not refused.
    A pipe or a device, which cannot be rewritten, gets the JUnit XML once, at the end.
    """

    def __init__(
        self, suite: PathLike, junit: PathLike | None, out: PathLike | None, force: bool
    ) -> None:
        self.junit = Path(junit).expanduser() if junit else None
        self.results = Path(out).expanduser() / RESULTS_FILE if out is not None else None
        self._force = force
        self._writable: set[Path | None] = set()
        self.result = SuiteResult(
            name=Path(suite).stem,
            started=datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
            verdict="inconclusive",
            error="The job has not reached its first case.",
            folder=str(self.results.parent) if self.results else "",
            cases=[],
        )

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Keep other jobs out of the files, and write any exception into them."""
        with contextlib.ExitStack() as claims:
            try:
                # In this order, of two jobs that share both, the loser touches neither.
                if self.junit:
                    claims.enter_context(claimed_file(self.junit))
                    self._take_early(self.junit, b"<", b"<testsuite")
                if self.results:
                    claims.enter_context(claimed_folder(self.results.parent))
                    self._take_early(self.results, b"{", b'"verdict"')
                self.write()
                yield
            except BaseException as error:
                verdict, self.result.error = _outcome(error)
                self.result.verdict = gravest([self.result.verdict, verdict])
                with contextlib.suppress(HilbenchError):  # the first error is the one to show
                    self.write(last=True)
                raise
            if self.junit and is_stream(self.junit):
                self.write(last=True)

    def begin(self) -> Path:
        """Once the suite is known to be good, and these to be no inputs. Returns its folder."""
        if self.junit:
            prepare_output(self.junit, self._force)
        if self.results:
            self._prepare_folder(self.results)
        elif folder := new_run_folder():
            self.results = folder / RESULTS_FILE
        else:
            raise BenchFault("Cannot write to runs/ here. Pass --out.")
        self._writable = {self.junit, self.results}
        self.result.error, self.result.folder = None, str(self.results.parent)
        return self.results.parent

    def write(self, last: bool = False) -> None:
        """Each file is tried, even if the other fails."""
        with contextlib.ExitStack() as steps:
            if self.junit and self.junit in self._writable and (last or not is_stream(self.junit)):
                steps.callback(_replace, self.junit, write_atomically, junit_xml(self.result))
            if self.results and self.results in self._writable:
                steps.callback(_replace, self.results, write_document, self.result)

    def _take_early(self, path: Path, opening: bytes, mark: bytes) -> None:
        """A file that holds no verdicts may yet turn out to be one of the suite's inputs."""
        with contextlib.suppress(OSError, ValueError):
            is_new = path.parent.is_dir() and not path.exists()
            if self._force and (is_new or _holds(path, opening, mark)):
                self._writable.add(path)

    def _prepare_folder(self, results: Path) -> None:
        if results.parent.is_file():
            raise ConfigError(f"{results.parent} is a file. Name a folder for --out.")
        for earlier in numbered(results.parent):
            refuse_to_overwrite(earlier, self._force)
        prepare_output(results, self._force)


def _holds(path: Path, opening: bytes, mark: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(MAX_DOCUMENT_BYTES)
    return head.startswith(opening) and mark in head


def _replace(path: Path, write: Callable[[Path, T], None], content: T) -> None:
    try:
        write(prepare_output(path, force=True), content)  # its folder may have vanished
    except BenchFault:
        with contextlib.suppress(OSError):  # on a full disk, no verdicts are better than stale ones
            remove(path)
        raise


def _outcome(error: BaseException) -> tuple[Verdict, str]:
    if isinstance(error, KeyboardInterrupt):
        return "inconclusive", "The job was interrupted."
    if isinstance(error, BenchFault | OSError):
        return "bench fault", str(error)
    return "error", str(error) if isinstance(error, HilbenchError) else repr(error)
