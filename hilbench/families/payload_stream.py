"""`--payload-out` as a stream that a player reads: the payloads that arrived, with no filler."""

import errno
import io
import logging
import os
import select
import sys
import threading
from pathlib import Path

from hilbench.core.files import disk_fault, is_standard_output, prepare_output
from hilbench.families.base import ExportRequest
from hilbench.families.frames import Frames

_LOOK_EVERY_S = 0.05  # at whether the run has been stopped, while a pipe's reader keeps it waiting
_PIPE_BYTES = 4096  # a pipe that has room takes so many at once

log = logging.getLogger("hilbench")


class PayloadStream:
    """An `Export` into a file, a named pipe or standard output. It writes whole payloads only."""

    needs = "a receiver"

    @staticmethod
    def check(request: ExportRequest) -> None:
        if not is_standard_output(request.path):
            prepare_output(request.path, request.force)

    def __init__(self, request: ExportRequest) -> None:
        self._name, self._stop = request.path, request.stop or threading.Event()
        try:
            self._file = self._open(Path(request.path).expanduser())
        except OSError as error:
            raise disk_fault(self._name, error) from None
        self._may_wait = os.name == "posix" and not self._file.seekable()

    def __call__(self, frames: Frames) -> None:
        if not len(frames):
            return
        step = max(_PIPE_BYTES // frames.payloads.shape[1], 1) if self._may_wait else len(frames)
        try:
            for first in range(0, len(frames), step):
                if self._may_wait and not self._has_room():
                    return
                data = memoryview(frames.payloads[first : first + step].tobytes())
                while data:
                    data = data[self._file.write(data) :]
        except BrokenPipeError:
            raise
        except OSError as error:
            raise disk_fault(self._name, error) from None

    def close(self) -> None:
        self._file.close()

    def _open(self, path: Path) -> io.FileIO:
        if is_standard_output(self._name):
            return io.FileIO(os.dup(sys.stdout.fileno()), "w")
        if not path.is_fifo():
            return io.FileIO(path, "w")
        if (pipe := _with_reader(path)) is None:
            log.warning("Waiting for a program to read %s.", path)
        while pipe is None:
            if self._stop.wait(_LOOK_EVERY_S):
                raise KeyboardInterrupt  # nothing has been measured
            pipe = _with_reader(path)
        return pipe

    def _has_room(self) -> bool:
        """Wait for a slow reader. False if the run is stopped meanwhile."""
        while not select.select([], [self._file], [], _LOOK_EVERY_S)[1]:
            if self._stop.is_set():
                return False
        return True


def _with_reader(path: Path) -> io.FileIO | None:
    """A named pipe, if it has a reader. Opening it as usual would outlast Ctrl-C."""
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
    except OSError as error:
        if error.errno == errno.ENXIO:
            return None
        raise
    os.set_blocking(descriptor, True)
    return io.FileIO(descriptor, "w")
