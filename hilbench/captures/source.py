"""A file or a pipe, behind one way of reading."""

import contextlib
import io
import os
import stat
import sys
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hilbench.core.errors import CaptureError

_SKIP_BYTES = 1 << 20


def cannot_read(path: object, error: Exception) -> CaptureError:
    reason = getattr(error, "strerror", None) or error
    return CaptureError(f"Cannot read the recording {path}: {reason}. Check the path.")


class Stream:
    """Reads by offset. A pipe goes forward only, except within its first bytes."""

    def __init__(self, file: Any, name: str, seekable: bool) -> None:
        self._file, self._name, self._seekable = file, name, seekable
        self._position = 0
        self._head = b""

    def head(self, count: int) -> bytes:
        """The first bytes, which stay available."""
        if not self._seekable and self._position == len(self._head) < count:
            self._head += self.read(self._position, count - self._position)
        return self.read(0, count) if self._seekable else self._head[:count]

    def read(self, offset: int, count: int) -> bytes:
        return self.array(offset, count).tobytes()

    def array(self, offset: int, count: int) -> np.ndarray:
        """`count` bytes from `offset`, or fewer where the stream ends."""
        data = np.empty(count, np.uint8)
        kept = self._head[offset : offset + count]
        data[: len(kept)] = np.frombuffer(kept, np.uint8)
        filled = len(kept)
        try:
            if filled < count and self._go_to(offset + filled):
                while filled < count and (got := self._file.readinto(data[filled:].data)):
                    filled += got
                    self._position += got
        except OSError as error:
            raise cannot_read(self._name, error) from None
        return data[:filled]

    def _go_to(self, offset: int) -> bool:
        if self._seekable and offset != self._position and offset < 1 << 62:
            self._position = self._file.seek(offset)
        if offset < self._position:
            raise CaptureError(f"{self._name} is a pipe, which is read once. Save it to a file.")
        while self._position < offset:
            skipped = len(self._file.read(min(offset - self._position, _SKIP_BYTES)))
            if not skipped:
                return False
            self._position += skipped
        return True


class Source:
    """Where a recording's bytes are. `size` is None for a pipe."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = "standard input" if str(path) == "-" else str(path)
        self.size: int | None = None
        self._pipe: Stream | None = None
        try:
            status = None if str(path) == "-" else path.stat()
            if status and stat.S_ISDIR(status.st_mode):
                raise CaptureError(f"{path} is a folder. Name a recording inside it.")
            if status and stat.S_ISREG(status.st_mode):
                self.size = status.st_size
            else:
                descriptor = os.open(path, os.O_RDONLY) if status else sys.stdin.fileno()
                file = io.FileIO(descriptor, closefd=bool(status))
                self._pipe = Stream(file, self.name, False)
                weakref.finalize(self._pipe, file.close)
        except (OSError, ValueError) as error:
            raise cannot_read(self.name, error) from None

    @contextlib.contextmanager
    def open(self) -> Iterator[Stream]:
        if self._pipe:
            yield self._pipe
            return
        try:
            file = io.FileIO(self.path)
        except OSError as error:
            raise cannot_read(self.name, error) from None
        with file:
            yield Stream(file, self.name, True)

    def head(self, count: int) -> bytes:
        with self.open() as stream:
            return stream.head(count)

    def require_file(self, what: str) -> int:
        """The size, for a layout that cannot be read in order."""
        if self.size is None:
            raise CaptureError(f"{what} cannot be read from a pipe. Save it to a file first.")
        return self.size
