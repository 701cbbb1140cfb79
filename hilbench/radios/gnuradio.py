"""A radio made of ZeroMQ sockets, which exchanges samples with GNU Radio's ZMQ blocks."""

import errno
import struct
import time
from typing import Any

import numpy as np
import zmq

from hilbench.core.errors import BenchFault, ConfigError, unknown_name
from hilbench.core.names import choose
from hilbench.radios import gnuradio_tags
from hilbench.radios.arguments import parse_arguments
from hilbench.radios.base import RF_KEYS, Backlog, Chain, Device, Radio, RadioSetup, Read, Tuning

EXAMPLE = "zmq:tcp://127.0.0.1:5555,socket=push,tags=on"
OPTIONS = {
    "socket": ["push", "pub", "rep", "pull", "sub", "req"],
    "tags": ["on", "off", "true", "false", "1", "0"],
    "bind": ["on", "off", "true", "false", "1", "0"],
}
MAX_MESSAGE_BYTES = 1 << 28
QUEUED_MESSAGES = 1000
PADDING = 16384  # zeros that push a burst's end through a flowgraph's filters
LINGER_MS = 1000
POLL_MS = 50  # between attempts to ask a REP sink, which may connect at any time
# A transmitter that fell behind catches up by at most this, so as not to flood the other end.
CATCH_UP_S = 0.25
# The sending and the receiving socket of each of GNU Radio's pairs. A DEALER stands in for REQ,
# since it can have several requests on their way.
PAIRS = {
    ("push", "pull"): (zmq.PUSH, zmq.PULL),
    ("pub", "sub"): (zmq.XPUB, zmq.SUB),
    ("rep", "req"): (zmq.REP, zmq.DEALER),
}
REQUEST = struct.Struct("<I")  # how many items a REP sink may send in its reply
REQUESTED_ITEMS = 1 << 16
REQUESTS_AHEAD = 4
ASK_AGAIN_S = 1.0  # a flowgraph that restarts has forgotten the requests


class ZmqRadio(Radio):
    """As in GNU Radio, the end that sends binds, and the end that receives connects."""

    device = Device("zmq", "ZeroMQ", has_rf=False)
    radiates = False
    ignores = RF_KEYS
    if_stalled = (
        "Check that the flowgraph runs, and that socket= suits its ZMQ block: push for a PULL "
        "source, pub for a SUB source, rep for a REQ source, and the same for sinks."
    )

    def __init__(self, address: str, setup: RadioSetup) -> None:
        endpoint, _, rest = address.partition(",")
        self._endpoint = endpoint.strip()
        if not self._endpoint.startswith(("tcp://", "ipc://")):
            raise ConfigError(f"Cannot read the endpoint {endpoint[:80]!r}. Write {EXAMPLE}.")
        options = {}
        for key, value in parse_arguments(rest, EXAMPLE).items():
            if key not in OPTIONS:
                raise unknown_name("zmq option", key, OPTIONS)
            options[key] = choose(key, value, OPTIONS[key])
        switches = {key: value in ("on", "true", "1") for key, value in options.items()}
        self._tags, self._bind = switches.get("tags"), switches.get("bind")
        self._pair = next((PAIRS[names] for names in PAIRS if options.get("socket") in names), None)
        self._context: zmq.Context[Any] = zmq.Context()
        self._sender: zmq.Socket[bytes] | None = None
        self._sockets: list[zmq.Socket[bytes]] = []
        self._inputs = zmq.Poller()
        self._backlog = Backlog()
        self._tuning = Tuning()
        self._sent = 0
        self._send_at = 0.0
        self._due: int | None = None  # the next item offset
        self._key: bytes | None = None  # the first subscriber's Filter Key
        self._asker: zmq.Socket[bytes] | None = None
        self._unanswered, self._asked_at = 0, 0.0
        self._wanted = 0  # items, by a REQ source that waits for its reply
        self._silenced = self._ended = False

    def configure(self, wanted: Tuning) -> Tuning:
        binds = self._bind is not False if wanted.tx else not self._bind
        if wanted.tx:
            self._sender = self._attach(self._pair[0] if self._pair else zmq.PUSH, binds)
        if wanted.rx:
            # Told nothing, connect as each: only the socket that suits the sink shakes hands.
            each = [pair[1] for pair in PAIRS.values()] if binds and not wanted.tx else [zmq.PULL]
            for kind in [self._pair[1]] if self._pair else each:
                self._inputs.register(socket := self._attach(kind, not binds), zmq.POLLIN)
                if kind == zmq.DEALER:
                    self._asker = socket
        rx, tx = (
            chain and Chain(chain.sample_rate, chain.frequency, channels=chain.channels)
            for chain in (wanted.rx, wanted.tx)
        )
        self._tuning = Tuning(rx, tx, None, None, wanted.buffer_samples, wanted.buffers)
        return self._tuning

    def start(self) -> None:
        pass

    def read(self, out: np.ndarray, timeout_s: float) -> Read:
        deadline = time.monotonic() + timeout_s
        while not self._backlog:
            self._ask()
            left_ms = max(0, round(1000 * (deadline - time.monotonic())))
            if not (ready := self._inputs.poll(min(left_ms, POLL_MS))):
                if left_ms <= POLL_MS:
                    raise TimeoutError
                continue
            if ready[0][0] is self._asker:
                self._unanswered = max(self._unanswered - 1, 0)
            self._unpack(ready[0][0].recv_multipart()[-1])  # a PUB sink's key comes first
        return self._backlog.take(out)

    def write(self, samples: np.ndarray, timeout_s: float) -> int:
        assert self._sender and self._tuning.tx
        if self._silenced or not self._has_listener(self._sender, round(1000 * timeout_s)):
            return 0
        block = samples[:, : self._wanted or self._tuning.buffer_samples]
        self._send_at = max(self._send_at, time.monotonic() - CATCH_UP_S * bool(self._sent))
        time.sleep(max(0.0, self._send_at - time.monotonic()))
        prefix = gnuradio_tags.header(self._sent) if self._tags else b""
        message = prefix + block.T.astype("<c8", copy=False).tobytes()
        # A SUB source with a key expects it as a part of its own. One without would read that
        # part as samples.
        parts = [self._key, message] if self._key else [message]
        try:
            self._sender.send_multipart(parts, zmq.NOBLOCK)
        except zmq.Again:
            return 0
        self._wanted = 0
        self._sent += block.shape[1]
        self._send_at += block.shape[1] / self._tuning.tx.sample_rate
        return int(block.shape[1])

    def end_burst(self) -> None:
        assert self._tuning.tx
        zeros = np.zeros((self._tuning.tx.channels, PADDING), np.complex64)
        while zeros.size and not self._silenced:
            zeros = zeros[:, self.write(zeros, 0.1) :]
        self._ended = True

    def silence(self) -> None:
        self._silenced = True

    def close(self) -> None:
        self.silence()
        self._context.destroy(LINGER_MS if self._ended else 0)
        self._sockets.clear()

    def _attach(self, kind: int, bind: bool) -> zmq.Socket[bytes]:
        socket: zmq.Socket[bytes] = self._context.socket(kind)
        self._sockets.append(socket)
        socket.linger = 0
        socket.maxmsgsize = MAX_MESSAGE_BYTES
        socket.sndhwm = socket.rcvhwm = QUEUED_MESSAGES
        if kind == zmq.SUB:
            socket.subscribe(b"")
        if kind in (zmq.PUSH, zmq.DEALER):
            socket.immediate = 1  # queue nothing for a peer that is not there
        try:
            socket.bind(self._endpoint) if bind else socket.connect(self._endpoint)
        except zmq.ZMQError as error:
            problem = ConfigError if error.errno in (zmq.EINVAL, errno.ENODEV) else BenchFault
            raise problem(
                f"Cannot {'bind' if bind else 'connect to'} {self._endpoint}: "
                f"{zmq.strerror(error.errno or 0)}. Check the address, as in {EXAMPLE}; only one "
                "end may bind it, and bind=on or bind=off chooses which."
            ) from None
        return socket

    def _ask(self) -> None:
        """A REP sink sends only when it is asked."""
        if self._unanswered and time.monotonic() - self._asked_at > ASK_AGAIN_S:
            self._unanswered -= 1
        while self._asker and self._unanswered < REQUESTS_AHEAD:
            try:
                self._asker.send_multipart([b"", REQUEST.pack(REQUESTED_ITEMS)], zmq.NOBLOCK)
            except zmq.Again:  # no such sink is connected
                return
            self._unanswered, self._asked_at = self._unanswered + 1, time.monotonic()

    def _has_listener(self, sender: zmq.Socket[bytes], timeout_ms: int) -> bool:
        if sender.type == zmq.PUSH:
            return bool(sender.poll(timeout_ms, zmq.POLLOUT))
        if sender.type == zmq.REP:
            if not self._wanted and sender.poll(timeout_ms, zmq.POLLIN):
                request, most = sender.recv(), self._tuning.buffer_samples
                asked = REQUEST.unpack_from(request)[0] if len(request) >= REQUEST.size else most
                self._wanted = min(max(asked, 1), most)
            return self._wanted > 0
        # What is published before the first subscription would vanish.
        if self._key is None and sender.poll(timeout_ms, zmq.POLLIN):
            self._key = sender.recv()[1:]  # after the byte that says "subscribe"
        return self._key is not None

    def _unpack(self, message: bytes) -> None:
        assert self._tuning.rx
        channels = self._tuning.rx.channels
        header = None if self._tags is False else gnuradio_tags.split_header(message)
        if self._tags is None and message:
            self._tags = header is not None
        offset, begin = header or (None, 0)
        if message and ((self._tags and not header) or (len(message) - begin) % (8 * channels)):
            raise BenchFault(
                f"A message from {self._endpoint} is not {channels}-channel complex float32 "
                f"{'with' if self._tags else 'without'} a tag header. Set the ZMQ sink's type to "
                f"complex and its vector length to {channels}, and match tags= to its Pass Tags."
            )
        items = np.frombuffer(message, "<c8", offset=begin).reshape(-1, channels)
        if offset is not None:
            if self._due is not None and offset > self._due:
                self._backlog.note_gap(offset - self._due, "overflow")
            elif self._due is not None and offset < self._due:  # the flowgraph restarted
                self._backlog.note_gap(None, "reconnect")
            self._due = offset + len(items)
        self._backlog.hold(items.T)
