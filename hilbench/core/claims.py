"""Keeps two jobs from writing one output at the same time. The system frees a dead job's locks."""

import contextlib
import itertools
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from hilbench.core.errors import ConfigError
from hilbench.core.files import FOLDER_LOCK, is_open_as, is_stream

LOCK_FLAGS = getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)
_TRIES = 3


@contextlib.contextmanager
def claimed_folder(folder: Path) -> Iterator[None]:
    """Make the folder, and refuse it to other jobs until the block ends, even to forced ones."""
    with _claimed(folder / FOLDER_LOCK, folder):
        yield


@contextlib.contextmanager
def claimed_file(path: Path) -> Iterator[None]:
    """The same for a file, which may be replaced meanwhile. A pipe or a device may be shared."""
    if is_stream(path) or os.path.isdir(path):  # noqa: PTH112 - this one never raises
        yield
        return
    with _claimed(path.with_name(f".{path.name}.lock"), path):
        yield


def try_lock(descriptor: int) -> bool:
    """Lock an open file until it is closed. False if it is locked already."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


@contextlib.contextmanager
def _claimed(lock: Path, output: Path) -> Iterator[None]:
    """The folders that were made for the lock go with it, unless something was written there."""
    made = list(itertools.takewhile(lambda folder: not os.path.lexists(folder), lock.parents))
    try:
        descriptor = _take(lock, output)
    except (OSError, ValueError):  # writing the output says what is wrong, if anything is
        descriptor = None
    try:
        yield
    finally:
        if descriptor is not None:
            _release(lock, descriptor)
        for folder in made:
            with contextlib.suppress(OSError, ValueError):
                folder.rmdir()


def _release(lock: Path, descriptor: int) -> None:
    """The file goes while it is still locked, or it might be the next job's by then."""
    is_left = is_open_as(lock, descriptor)
    if is_left:
        with contextlib.suppress(OSError):
            lock.unlink()
            is_left = False
    os.close(descriptor)
    if is_left:  # Windows deletes no file that any job has open, so there this order is safe
        with contextlib.suppress(OSError):
            lock.unlink()


def _take(lock: Path, output: Path) -> int | None:
    for _ in range(_TRIES):
        # A job that has just ended may take its folder away.
        with contextlib.ExitStack() as on_failure, contextlib.suppress(FileNotFoundError):
            lock.parent.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT | LOCK_FLAGS, 0o666)
            on_failure.callback(os.close, descriptor)
            if not try_lock(descriptor):
                raise ConfigError(
                    f"Another job is writing {output}. Choose another name, or let that job finish."
                )
            if is_open_as(lock, descriptor):  # else that job took the file away
                on_failure.pop_all()
                return descriptor
    return None
