"""Keeps two jobs on one host off the same end of a radio. The system frees a dead job's locks.

A sender and a listener may share a radio, so each end has its own locks:

    reserved    from before the radio is opened; a suite keeps it between its cases
    in use      while the end is tuned, which a job that joins must leave as it is
"""

import contextlib
import hashlib
import logging
import os
import re
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple

from hilbench.core.claims import LOCK_FLAGS, try_lock
from hilbench.core.errors import BenchFault
from hilbench.radios.base import Device
from hilbench.radios.registry import split_uri

_RETRY_S = 0.2
_TUNING_S = 60.0  # that another job may take to tune its end

log = logging.getLogger("hilbench")


class End(NamedTuple):
    radio: str  # from `lock_name`
    direction: Literal["tx", "rx"]


class _ThisJob(threading.local):
    kept: frozenset[End] = frozenset()


_this_job = _ThisJob()


def lock_name(uri: str, given: Mapping[str, Any] | None = None) -> str:
    """The same name for a radio, however its URI was typed.

    >>> lock_name("USRP:type=b200, serial=3A"), lock_name("pluto:ip:localhost:30431")
    ('usrp:serial=3a,type=b200', 'pluto:ip:127.0.0.1')
    """
    driver, address = split_uri(uri, given)
    address = re.sub(r"\s", "", address.lower()).replace("localhost", "127.0.0.1")
    return f"{driver}:{','.join(sorted(address.removesuffix(':30431').split(',')))}"


def names_once_open(name: str, device: Device) -> set[str]:
    """A Pluto answers on USB and on its network at once, so its serial number is locked too.

    Not on loopback, where stand-ins may share one.
    """
    if device.driver == "pluto" and device.serial and not name.startswith("pluto:ip:127."):
        return {name, f"pluto:usb:serial={device.serial.lower()}"}
    return {name}


@contextlib.contextmanager
def reserved(ends: Iterable[End], wait_s: float = 0.0) -> Iterator[None]:
    """Wait up to `wait_s` for other jobs to finish with these."""
    deadline = time.monotonic() + wait_s
    with contextlib.ExitStack() as stack:
        for end in sorted(set(ends) - _this_job.kept):  # in one order, so that no two jobs deadlock
            stack.enter_context(_locked(end.radio, f"{end.direction} reserved", deadline))
        yield


@contextlib.contextmanager
def kept(ends: Iterable[End], wait_s: float) -> Iterator[None]:
    """Reserve them for all the runs that this thread makes meanwhile."""
    ends, before = frozenset(ends), _this_job.kept
    with reserved(ends, wait_s):
        _this_job.kept = before | ends
        try:
            yield
        finally:
            _this_job.kept = before


@contextlib.contextmanager
def instruments_reserved(addresses: Iterable[str], wait_s: float) -> Iterator[None]:
    """Wait up to `wait_s` for other jobs to finish with these."""
    deadline = time.monotonic() + wait_s
    names = {re.sub(r"^(TCPIP|USB|GPIB)0", r"\1", address.upper()) for address in addresses}
    with contextlib.ExitStack() as stack:
        for name in sorted(names):
            stack.enter_context(_locked(name, "reserved", deadline, "instrument"))
        yield


@contextlib.contextmanager
def tuning(ends: set[End], until_closed: contextlib.ExitStack) -> Iterator[set[str]]:
    """Take turns at tuning, and mark `ends` as in use. Yields the radios that another job uses."""
    names = sorted({end.radio for end in ends})
    others = {End(name, way) for name in names for way in ("tx", "rx")} - ends
    with contextlib.ExitStack() as turns:
        for name in names:
            turns.enter_context(_locked(name, "tuning", time.monotonic() + _TUNING_S))
        for end in ends:
            until_closed.enter_context(_locked(end.radio, f"{end.direction} in use", 0.0))
        yield {end.radio for end in others if _is_held(end.radio, f"{end.direction} in use")}


@contextlib.contextmanager
def _locked(radio: str, purpose: str, deadline: float, what: str = "radio") -> Iterator[None]:
    with _opened(radio, purpose) as descriptor:
        waited = False
        while not try_lock(descriptor):
            if time.monotonic() >= deadline:
                raise BenchFault(
                    f"Another job holds the {what} {radio}. Let it finish; `regress --wait` waits "
                    "for that."
                )
            if not waited:
                log.info("Waiting for another job to finish with %s.", radio)
            waited = True
            time.sleep(_RETRY_S)
        yield


def _is_held(radio: str, purpose: str) -> bool:
    with _opened(radio, purpose) as descriptor:
        return not try_lock(descriptor)


@contextlib.contextmanager
def _opened(radio: str, purpose: str) -> Iterator[int]:
    # Not $TMPDIR, which CI servers set anew for each job.
    shared = "/tmp" if Path("/tmp").is_dir() else tempfile.gettempdir()
    folder = Path(os.environ.get("HILBENCH_LOCKS") or shared)
    digest = hashlib.sha256(f"{radio} {purpose}".encode(errors="replace")).hexdigest()
    path = folder / f"hilbench-{digest[:16]}.lock"
    # Read-only, so that another user's file will do, and nothing can be written through a link.
    flags = os.O_RDONLY | LOCK_FLAGS
    try:
        with contextlib.suppress(FileExistsError):
            path.touch(exist_ok=False)
            path.chmod(0o444)
        descriptor = os.open(path, flags)
    except OSError as error:
        raise BenchFault(
            f"Cannot open the radio's lock {path}: {error.strerror}. Name a folder that all jobs "
            "can write to in HILBENCH_LOCKS."
        ) from None
    try:
        yield descriptor
    finally:
        os.close(descriptor)
