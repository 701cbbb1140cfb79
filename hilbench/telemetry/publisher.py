"""Events on a ZMQ PUB socket. A slow subscriber misses messages; it never holds the run up."""

import re
from collections.abc import Sequence

import msgspec

from hilbench.core.errors import BenchFault, ConfigError
from hilbench.core.events import Event, topic

_QUEUED_MESSAGES = 4000  # for each subscriber: about ten seconds of the default link
_LINGER_MS = 500


def full_endpoint(typed: str) -> str:
    """A ZMQ address. A port alone is on loopback.

    >>> full_endpoint("5556"), full_endpoint(" TCP://localhost:5556"), full_endpoint("ipc:///a")
    ('tcp://127.0.0.1:5556', 'tcp://127.0.0.1:5556', 'ipc:///a')
    """
    text = typed.strip()
    if text.lower().startswith("ipc://") and len(text) > 6:
        return f"ipc://{text[6:]}"
    match = re.fullmatch(r"(?:tcp://)?(?:([\w.*-]*|\[[0-9a-f:]+\]):)?([0-9]{1,5})/?", text.lower())
    if not match or not 0 < int(match[2]) < 65536:
        raise ConfigError(
            f"{typed[:80]!r} is not a ZMQ endpoint. Write a port, tcp://HOST:PORT or ipc://PATH."
        )
    host = "127.0.0.1" if match[1] in (None, "", "localhost") else match[1]
    return f"tcp://{host}:{int(match[2])}"


class Publisher:
    def __init__(self, endpoint: str) -> None:
        import zmq

        endpoint, self._encoder = full_endpoint(endpoint), msgspec.json.Encoder()
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.PUB)
        self._socket.sndhwm, self._socket.linger = _QUEUED_MESSAGES, _LINGER_MS
        self._socket.maxmsgsize = 1024  # subscribers only ever send their topics
        self._socket.ipv6 = "[" in endpoint
        try:
            self._socket.bind(endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise BenchFault(
                f"Cannot publish on {endpoint}: {zmq.strerror(error.errno or 0)}. Choose another "
                "port, or stop the program that holds it."
            ) from None

    def __call__(self, events: Sequence[Event]) -> None:
        for event in events:
            self._socket.send_multipart([topic(event).encode(), self._encoder.encode(event)])

    def close(self) -> None:
        self._socket.close()
        self._context.term()
