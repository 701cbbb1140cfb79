"""Writes a recording that survives a crash, a full disk or the loss of its folder."""

import contextlib
import io
import logging
import math
import os
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import msgspec
import numpy as np

from hilbench.captures import journal
from hilbench.captures.capture import CHUNK
from hilbench.captures.gaps import split_non_finite
from hilbench.captures.sigmf_model import MAX_ANNOTATION_BYTES, MAX_GAPS, MAX_LINK_BYTES
from hilbench.captures.writers.base import Description
from hilbench.captures.writers.choice import choose, is_pipe
from hilbench.core.errors import BenchFault, ConfigError
from hilbench.core.files import PathLike, disk_fault, refuse_to_overwrite, remove, replacing
from hilbench.core.stream import Gap, Piece

MAX_FILL_SAMPLES = 1 << 26  # written in place of one gap, where the format has no gaps
_CHECK_EVERY_S = 0.5
_ANNOTATION_OVERHEAD = 64  # bytes of SigMF keys around each
_log = logging.getLogger("hilbench")


class Recorder:
    """Samples, gaps and annotations to the format that `path` names.

    Nothing is buffered, so what `write` accepted outlives the process. `write` and `annotate` may
    be called from different threads. Leaving by an exception marks the recording incomplete.
    Only SigMF stores gaps, annotations, `link` and the time; elsewhere a gap is filled with NaN or
    zeros.

    Args:
        started_utc: the time of the first sample, in seconds since 1970.
        live: the samples come as they are received, so the first to come give that time.
    """

    def __init__(
        self,
        path: PathLike,
        *,
        sample_rate_hz: float | None,
        center_frequency_hz: float | None = None,
        channels: int = 1,
        datatype: str = "cf32",
        link: dict[str, Any] | None = None,
        force: bool = False,
        checksum: bool = True,
        started_utc: float | None = None,
        live: bool = False,
    ) -> None:
        path = Path(path).expanduser()
        container, self.encoding = choose(path, datatype)
        self._about = Description(
            path, self.encoding, channels, sample_rate_hz, center_frequency_hz, link, checksum
        )
        self._about.started_utc = started_utc
        self._waiting_since = time.time() if live else None
        self._container = container(self._about)
        self.clipped = 0  # samples beyond an integer type's full scale
        self._gaps = self._note_bytes = 0
        self._failed = self._closed = False
        self._checked_at = time.monotonic()
        self._warned: set[str] = set()
        self._lock = threading.RLock()  # of the journal and the metadata
        self._journal: io.FileIO | None = None
        try:
            self._data = self._open_pipe(path) if is_pipe(path) else self._create(force)
        except (OSError, ValueError) as error:
            raise disk_fault(
                path, error if isinstance(error, OSError) else OSError(error)
            ) from None

    @staticmethod
    def _open_pipe(path: Path) -> io.FileIO:
        return io.FileIO(os.dup(sys.stdout.fileno()) if str(path) == "-" else path, "w")

    def _create(self, force: bool) -> io.FileIO:
        for path in self.paths:
            if path.is_dir():
                raise ConfigError(f"{path} is a folder. Name a file to record to.")
            refuse_to_overwrite(path, force)
        data_path = self._container.data_path
        data_path.parent.mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as opened:
            self._journal = opened.enter_context(io.FileIO(journal.journal_path(data_path), "w+"))
            _write_all(self._journal, journal.HEADER)
            data = opened.enter_context(io.FileIO(data_path, "w+"))
            _write_all(data, self._container.header(finished=False))
            self._container.describe()
            opened.pop_all()
        return data

    @property
    def paths(self) -> list[Path]:
        return self._container.paths

    @property
    def samples(self) -> int:
        """How many are in the file, for each channel."""
        return self._about.samples

    @property
    def link(self) -> dict[str, Any] | None:
        return self._about.link

    @link.setter
    def link(self, link: dict[str, Any] | None) -> None:
        if len(msgspec.json.encode(link)) > MAX_LINK_BYTES:
            raise ConfigError(f"The link's settings exceed {MAX_LINK_BYTES:,} bytes. Shorten them.")
        with self._lock:
            self._about.link = link
            self._describe()

    def _describe(self) -> None:
        if not self._closed:
            with contextlib.suppress(OSError):  # `write` and `close` report a failing disk
                self._container.describe()

    def note_arrival(self, count: int) -> None:
        """So many samples have just come, or were lost. The first to come date a live stream."""
        if self._waiting_since is None or not count:
            return
        with self._lock:
            began = time.time() - count / (self._about.sample_rate_hz or math.inf)
            # An emulator is faster than the clock, but no sample is older than the recording.
            self._about.started_utc, self._waiting_since = max(began, self._waiting_since), None
            self._describe()

    def write(self, piece: Piece) -> None:
        """Append (channels, n) samples, or a gap."""
        if not isinstance(piece, Gap):
            piece = np.atleast_2d(piece)
            if piece.shape[:-1] != (self._about.channels,):
                raise ValueError(f"Expected {self._about.channels} channels, not {piece.shape}.")
        self.note_arrival(piece.lost or 0 if isinstance(piece, Gap) else piece.shape[1])
        with self._faults():
            for part in [piece] if self.encoding.is_float else split_non_finite([piece]):
                if isinstance(part, Gap):
                    self._write_gap(part)
                else:
                    self._write_samples(part)
        if time.monotonic() - self._checked_at > _CHECK_EVERY_S:
            self._check_folder()

    def annotate(self, start: int, count: int, label: str) -> None:
        """Label a stretch. `start` counts stream samples, those lost in known gaps included."""
        if not self._container.keeps_gaps or start + count < 0:
            return
        entry = journal.NoteEntry(max(int(start), 0), int(count + min(start, 0)), label)
        line = msgspec.json.encode(entry)
        with self._lock, self._faults():
            self._note_bytes += len(line) + _ANNOTATION_OVERHEAD
            if self._note_bytes > MAX_ANNOTATION_BYTES:
                self._warn("has all the annotations that fit. Later samples are kept without.")
            else:
                self._append(line)

    def close(self, complete: bool = True) -> None:
        """Finish the files. Safe to call twice."""
        with self._lock:
            if self._closed:
                return
            self._closed = True
            try:
                if self._journal:
                    self._check_folder()
                    with self._faults():
                        self._finish(complete and not self._failed)
            finally:
                self._close_files()
        if self.clipped:
            self._warn(f"clipped {self.clipped:,} samples at full scale. cf32 would keep them.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        try:
            self.close(complete=kind is None)
        except BenchFault as fault:
            if kind is None:
                raise
            if not self._failed or "vanished" in str(fault):  # the first error is the one to show
                _log.warning("%s", fault)

    def _write_samples(self, samples: np.ndarray) -> None:
        data, clipped = self.encoding.encode(samples)
        _write_all(self._data, data.data)
        self._container.saw(data)
        self._about.samples += samples.shape[1]
        self.clipped += clipped

    def _write_gap(self, gap: Gap) -> None:
        lost = None if gap.lost is None else int(gap.lost)
        if self._container.keeps_gaps:
            self._gaps += 1
            if self._gaps > MAX_GAPS:
                self._failed = True
                raise BenchFault(
                    f"{self._about.path} has reached the limit of {MAX_GAPS:,} gaps. "
                    "Lower the sample rate, so that fewer samples are lost."
                )
            self._append(msgspec.json.encode(journal.GapEntry(self.samples, lost, gap.cause[:32])))
            return
        filler = np.nan if self.encoding.is_float else 0
        self._warn(f"cannot store gaps, so they are filled with {filler}. SigMF stores them.")
        if (lost or 0) > MAX_FILL_SAMPLES:
            self._warn(f"has gaps that were shortened to {MAX_FILL_SAMPLES:,} samples.")
        count = min(1 if lost is None else lost, MAX_FILL_SAMPLES)
        for done in range(0, count, CHUNK):
            shape = self._about.channels, min(CHUNK, count - done)
            self._write_samples(np.full(shape, filler, np.complex64))

    def _append(self, line: bytes) -> None:
        with self._lock:
            if self._journal and not self._closed:
                _write_all(self._journal, line + b"\n")

    def _close_files(self) -> None:
        self._data.close()
        if self._journal:
            self._journal.close()

    def _finish(self, complete: bool) -> None:
        header = self._container.header(finished=False)
        width = self.encoding.sample_bytes * self._about.channels
        # A write that failed may have left more than was counted, and part of a sample.
        self._about.samples = max(self._data.seek(0, os.SEEK_END) - len(header), 0) // width
        self._data.truncate(len(header) + self.samples * width)
        self._data.seek(0)
        _write_all(self._data, self._container.header(finished=True))
        self._close_files()  # Windows cannot delete them while they are open
        spool = journal.journal_path(self._container.data_path)

        def entries() -> Iterator[journal.GapEntry | journal.NoteEntry]:
            with spool.open("rb") as lines:
                yield from journal.entries(lines)

        self._container.finish(entries, complete)
        if complete or self._container.keeps_gaps:  # otherwise it is the only mark
            remove(spool)

    def _check_folder(self) -> None:
        """If the files were deleted, copy them out of their open descriptors, and stop."""
        self._checked_at = time.monotonic()
        with self._lock:
            old = self._container.data_path
            if self._journal is None or os.path.lexists(old):
                return
            self._failed = True
            try:
                self._rescue(self._about.path.parent)
            except OSError:
                with self._faults():
                    self._rescue(Path(tempfile.mkdtemp(prefix="hilbench-rescued-")))
            if self._closed:
                with contextlib.suppress(OSError):
                    self._finish(complete=False)
        raise BenchFault(
            f"{old} vanished while it was being written. What had been recorded was saved as "
            f"{self.paths[0]}. Check the folder and its disk."
        )

    def _rescue(self, folder: Path) -> None:
        assert self._journal
        folder.mkdir(exist_ok=True, parents=True)
        self._about.path = folder / self._about.path.name
        self._container.describe()
        data_path = self._container.data_path
        self._journal = _move_open_file(self._journal, journal.journal_path(data_path))
        self._data = _move_open_file(self._data, data_path)

    @contextlib.contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failed = True
            raise disk_fault(self._about.path, error) from None

    def _warn(self, problem: str) -> None:
        if problem not in self._warned:
            self._warned.add(problem)
            _log.warning("%s %s", self._about.path, problem)


def _write_all(file: io.FileIO, data: bytes | memoryview) -> None:
    view = memoryview(data)
    while view:
        view = view[file.write(view) :]


def _move_open_file(old: io.FileIO, path: Path) -> io.FileIO:
    if path.exists() and os.path.samestat(path.stat(), os.fstat(old.fileno())):
        return old  # this one did not vanish, and Windows could not replace it
    with replacing(path) as draft, draft.open("wb") as copy:
        old.seek(0)
        shutil.copyfileobj(old, copy)
    old.close()
    new = io.FileIO(path, "r+")
    new.seek(0, os.SEEK_END)
    return new
