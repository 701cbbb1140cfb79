"""`--payload-out`: the decoded bytes, with each frame in its place."""

import io
import os
import sys
from pathlib import Path

import numpy as np

from hilbench.core.files import disk_fault
from hilbench.families.frames import Frames


class PayloadFile:
    """Lost frames are zeros. They are skipped over, so a long outage costs no disk."""

    def __init__(self, path: Path, frame_bytes: int) -> None:
        self._path, self._frame_bytes, self._frames = path, frame_bytes, 0
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            target = os.dup(sys.stdout.fileno()) if str(path) == "-" else path
            self._file = io.BufferedWriter(io.FileIO(target, "w"))
        except OSError as error:
            raise disk_fault(path, error) from None

    def __call__(self, received: Frames, errors: np.ndarray | None) -> None:
        if received.receiver:
            return
        try:
            for lost, payload in zip(received.lost_before.tolist(), received.payloads, strict=True):
                self._skip(lost)
                self._file.write(payload.tobytes())
                self._frames += 1
            self._file.flush()
        except OSError as error:
            raise disk_fault(self._path, error) from None

    def pad(self, frames: int) -> None:
        """Add lost frames until there are this many."""
        try:
            self._skip(frames - self._frames)
        except OSError as error:
            raise disk_fault(self._path, error) from None

    def close(self) -> None:
        self._file.raw.close()

    def _skip(self, frames: int) -> None:
        if frames <= 0:
            return
        self._frames += frames
        if self._file.seekable():
            self._file.seek(self._frames * self._frame_bytes - 1)
            self._file.write(b"\0")
        else:
            for _ in range(frames):
                self._file.write(bytes(self._frame_bytes))
        self._file.flush()
