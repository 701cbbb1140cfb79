"""Follows runs in the background, and serves their page."""

import contextlib
import threading
import time
from collections.abc import Sequence
from typing import Self

from hilbench.reports.monitor.board import Board, Snapshot
from hilbench.reports.monitor.web import WebServer
from hilbench.telemetry.subscriber import Subscriber

_POLL_S = 0.1


class Monitor:
    """Close it, or use it in a `with` block. `url` is the page's address, if there is one."""

    def __init__(self, endpoints: Sequence[str], web: int | str | None) -> None:
        with contextlib.ExitStack() as stack, contextlib.ExitStack() as until_started:
            subscriber = until_started.enter_context(contextlib.closing(Subscriber(endpoints)))
            self._board, self.url, closed = Board(subscriber.endpoints), None, threading.Event()
            if web is not None:
                server = stack.enter_context(contextlib.closing(WebServer(str(web), self._board)))
                self.url = server.url
            thread = threading.Thread(target=self._listen, args=[subscriber, closed], daemon=True)
            thread.start()
            until_started.pop_all()
            stack.callback(thread.join)
            stack.callback(closed.set)
            self._stack = stack.pop_all()

    def snapshot(self) -> Snapshot:
        return self._board.snapshot(time.monotonic())

    def close(self) -> None:
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _listen(self, subscriber: Subscriber, closed: threading.Event) -> None:
        # This thread closes the sockets, since a second Ctrl-C can cut the wait for it short.
        with contextlib.closing(subscriber):
            while not closed.is_set():
                for endpoint, event in subscriber.receive(_POLL_S):
                    self._board.take(endpoint, event, time.monotonic())


def monitor(*endpoints: str, web: int | str | None = None) -> Monitor:
    """Start following the runs that publish on `endpoints`, now or later.

    Args:
        web: a port on loopback, or HOST:PORT, for the page. Port 0 picks a free one.
    """
    return Monitor(endpoints, web)
