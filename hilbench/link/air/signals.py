"""Signals end a run in good order, and never leave a transmitter on."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


@contextlib.contextmanager
def _handling(handle: Callable[[int, FrameType | None, Any], None]) -> Iterator[None]:
    """Call handle(number, frame, previous handler). Ignored signals, as under nohup, stay so."""
    previous: dict[int, Any] = {}

    def handler(number: int, frame: FrameType | None) -> None:
        handle(number, frame, previous[number])

    if threading.current_thread() is threading.main_thread():
        for number in SIGNALS:
            if (current := signal.getsignal(number)) not in (signal.SIG_IGN, None):
                previous[number] = current
                signal.signal(number, handler)
    try:
        yield
    finally:
        for number, earlier in previous.items():
            if signal.getsignal(number) is handler:
                signal.signal(number, earlier)


@contextlib.contextmanager
def stop_on_signals() -> Iterator[threading.Event]:
    """An event that SIGINT, SIGTERM and SIGHUP set. A second SIGINT interrupts as usual.

    Python lets only the main thread handle signals: elsewhere, nothing sets the event.
    """
    stop = threading.Event()
    seen: set[int] = set()

    def handle(number: int, frame: FrameType | None, previous: Any) -> None:
        if number == signal.SIGINT and number in seen:
            raise KeyboardInterrupt
        seen.add(number)
        stop.set()

    with _handling(handle):
        yield stop


def silence_on_signals(silence: Callable[[], None]) -> contextlib.AbstractContextManager[None]:
    """Call `silence`, then let the signal do whatever it would have done."""

    def handle(number: int, frame: FrameType | None, previous: Any) -> None:
        silence()
        _pass_on(number, frame, previous)

    return _handling(handle)


def before_fatal_signals(action: Callable[[], None]) -> contextlib.AbstractContextManager[None]:
    """Call `action` ahead of a signal that would end the process without unwinding it."""

    def handle(number: int, frame: FrameType | None, previous: Any) -> None:
        if not callable(previous):
            action()
        _pass_on(number, frame, previous)

    return _handling(handle)


@contextlib.contextmanager
def signals_deferred() -> Iterator[None]:
    """Let the block finish. A signal that came meanwhile takes effect then."""
    came: list[int] = []
    try:
        with _handling(lambda number, frame, previous: came.append(number)):
            yield
    finally:
        for number in dict.fromkeys(came):
            signal.raise_signal(number)


def _pass_on(number: int, frame: FrameType | None, previous: Any) -> None:
    if callable(previous):
        previous(number, frame)
    else:
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
