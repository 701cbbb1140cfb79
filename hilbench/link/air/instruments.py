"""Instruments around the radios: set before a transmitter starts, and made safe after it stops."""

import atexit
import contextlib
import functools
import logging
import threading
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from hilbench.config import Settings
from hilbench.config.instruments import Instruments
from hilbench.core.errors import BenchFault
from hilbench.instruments.connection import resource_manager
from hilbench.instruments.rack import Rack
from hilbench.link.air import locks
from hilbench.link.air.rig import ends_of, is_virtual
from hilbench.link.air.signals import before_fatal_signals, signals_deferred

log = logging.getLogger("hilbench")


class _ThisJob(threading.local):
    rack: Rack | None = None


_this_job = _ThisJob()


class InUse(NamedTuple):
    rack: Rack
    readings: dict[str, Any]  # by the instruments' names


def instruments_of(settings: Settings) -> Instruments:
    """A dry run on the emulated radio touches none."""
    return () if is_virtual(settings) else settings.origin.instruments


@contextlib.contextmanager
def radios_locked(links: Iterable[Settings], wait_s: float = 0.0) -> Iterator[None]:
    """Hold the radios and instruments of a job of several runs, such as a suite.

    It waits up to `wait_s` for another job to finish. The instruments stay as they are from one
    run to the next, so that a supply is not switched off between them.
    """
    links = list(links)
    ends = [end for settings in links for end in ends_of(settings, in_software_too=True)]
    instruments = tuple(each for settings in links for each in instruments_of(settings))
    with locks.kept(ends, wait_s), _held(instruments, wait_s):
        yield


@contextlib.contextmanager
def instruments_set(settings: Settings) -> Iterator[InUse | None]:
    """For one run. The transmitter must start and stop within the block."""
    if not (instruments := instruments_of(settings)):
        yield None
        return
    # The radios' locks come first: a job that cannot have them must not move another's bench.
    with locks.kept(ends_of(settings), 0.0), _held(instruments, 0.0):
        rack = _this_job.rack
        assert rack
        try:
            readings = rack.apply(instruments)
            with rack.watched():
                yield InUse(rack, readings)
        except Exception:
            _make_safe_or_warn(rack)  # now, though the job may go on
            raise


@contextlib.contextmanager
def _held(instruments: Instruments, wait_s: float) -> Iterator[None]:
    if _this_job.rack or not instruments:
        yield
        return
    addresses = {instrument.address for instrument in instruments}
    with locks.instruments_reserved(addresses, wait_s), contextlib.closing(Rack()) as rack:
        _this_job.rack = rack
        try:
            with _safe_on_any_exit(rack):
                yield
        finally:
            _this_job.rack = None


@contextlib.contextmanager
def _safe_on_any_exit(rack: Rack) -> Iterator[None]:
    resource_manager()  # first, so that its exit handler, which closes all, runs after ours
    last_resort = functools.partial(_make_safe_or_warn, rack)
    atexit.register(last_resort)
    try:
        with before_fatal_signals(last_resort):
            try:
                yield
            except BaseException:
                last_resort()
                raise
            with signals_deferred():
                faults = rack.make_safe()
            if faults:
                raise BenchFault(" ".join(map(str, faults)))
    finally:
        atexit.unregister(last_resort)


def _make_safe_or_warn(rack: Rack) -> None:
    """For a job that is ending for another reason."""
    with signals_deferred():
        for fault in rack.make_safe():
            log.warning("%s", fault)
