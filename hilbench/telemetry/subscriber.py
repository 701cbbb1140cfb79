"""Events from the ZMQ endpoints of runs, which may come and go."""

from collections.abc import Iterator, Sequence

import msgspec
import zmq

from hilbench.core.errors import ConfigError
from hilbench.core.events import Event
from hilbench.telemetry.log import MAX_LINE_BYTES
from hilbench.telemetry.publisher import full_endpoint

_QUEUED_MESSAGES = 2000
_IN_TURN = 200  # messages from one endpoint before the next is heard
_HEARTBEAT_MS = 2000


class Subscriber:
    """It only listens: a SUB socket has no way to send to a run."""

    def __init__(self, endpoints: Sequence[str]) -> None:
        self.endpoints = list(dict.fromkeys(map(full_endpoint, endpoints)))
        self._context, self._poller = zmq.Context(), zmq.Poller()
        self._decoder = msgspec.json.Decoder(Event)
        self._sockets: dict[zmq.Socket[bytes], str] = {}
        for endpoint in self.endpoints:
            socket = self._context.socket(zmq.SUB)
            socket.rcvhwm, socket.maxmsgsize, socket.linger = _QUEUED_MESSAGES, MAX_LINE_BYTES, 0
            socket.ipv6 = "[" in endpoint
            # A host that lost its power never closes the connection, and must be called again.
            socket.heartbeat_ivl, socket.heartbeat_timeout = _HEARTBEAT_MS, 3 * _HEARTBEAT_MS
            socket.subscribe(b"")
            self._sockets[socket] = endpoint
            self._poller.register(socket, zmq.POLLIN)
            try:
                socket.connect(endpoint)
            except zmq.ZMQError:
                self.close()
                raise ConfigError(f"Cannot connect to {endpoint}. Name the run's host.") from None

    def receive(self, timeout_s: float) -> Iterator[tuple[str, Event | None]]:
        """What has come, and from where. None stands for a message that is not an event."""
        for socket, _ in self._poller.poll(round(timeout_s * 1000)):
            for _ in range(_IN_TURN):
                try:
                    event = self._decoder.decode(socket.recv_multipart(zmq.NOBLOCK)[-1])
                except zmq.Again:
                    break
                except (msgspec.DecodeError, UnicodeError, RecursionError):
                    event = None
                yield self._sockets[socket], event

    def close(self) -> None:
        self._context.destroy()
