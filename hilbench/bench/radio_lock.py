"""Keeps two jobs on one host off the same radio. The system frees a lock when its job dies."""

import contextlib
import hashlib
import logging
import os
import re
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from hilbench.config import Settings
from hilbench.core.errors import BenchFault
from hilbench.link.air.rig import radio_uris
from hilbench.radios.registry import split_uri

_RETRY_S = 0.2

log = logging.getLogger("hilbench")


@contextlib.contextmanager
def radios_locked(links: Iterable[Settings], wait_s: float = 0.0) -> Iterator[None]:
    """Hold every radio that the links use, waiting up to `wait_s` for another job to finish."""
    names = {
        _one_spelling(uri, settings.given("radio"))
        for settings in links
        for uri in radio_uris(settings)
        if uri
    }
    deadline = time.monotonic() + wait_s
    with contextlib.ExitStack() as stack:
        for name in sorted(names - {"emulated:"}):  # in one order, so that no two jobs deadlock
            descriptor = _open(name)
            stack.callback(os.close, descriptor)
            _lock(descriptor, name, deadline)
        yield


def _one_spelling(uri: str, given: Mapping[str, Any] | None = None) -> str:
    """The same name for a radio, however its URI was typed.

    >>> _one_spelling("USRP:type=b200, serial=3A"), _one_spelling("pluto:ip:localhost:30431")
    ('usrp:serial=3a,type=b200', 'pluto:ip:127.0.0.1')
    """
    driver, address = split_uri(uri, given)
    address = re.sub(r"\s", "", address.lower()).replace("localhost", "127.0.0.1")
    return f"{driver}:{','.join(sorted(address.removesuffix(':30431').split(',')))}"


def _open(name: str) -> int:
    # Not $TMPDIR, which CI servers set anew for each job.
    shared = "/tmp" if Path("/tmp").is_dir() else tempfile.gettempdir()
    folder = Path(os.environ.get("HILBENCH_LOCKS") or shared)
    path = folder / f"hilbench-{hashlib.sha256(name.encode()).hexdigest()[:16]}.lock"
    # Read-only, so that another user's file will do, and nothing can be written through a link.
    flags = os.O_RDONLY | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)
    try:
        with contextlib.suppress(FileExistsError):
            path.touch(exist_ok=False)
            path.chmod(0o444)
        return os.open(path, flags)
    except OSError as error:
        raise BenchFault(
            f"Cannot open the radio's lock {path}: {error.strerror}. Name a folder that all jobs "
            "can write to in HILBENCH_LOCKS."
        ) from None


def _lock(descriptor: int, name: str, deadline: float) -> None:
    try:
        import fcntl
    except ImportError:
        log.warning("This system has no flock, so %s is not locked against other jobs.", name)
        return
    waited = False
    while True:
        with contextlib.suppress(BlockingIOError):
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if time.monotonic() >= deadline:
            raise BenchFault(f"Another job holds the radio {name}. Let it finish, or pass --wait.")
        if not waited:
            log.info("Waiting for another job to finish with %s.", name)
        waited = True
        time.sleep(_RETRY_S)
