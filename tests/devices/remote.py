"""The far end of native/remote.hpp, which the SoapySDR and UHD stand-ins forward their calls to."""

import numpy as np

from tests.devices.decimator import REACH

TIMEOUT, OVERFLOW, UNDERFLOW = -1, -4, -7  # SoapySDR's codes
LARGEST_TRANSFER = 12_000  # real drivers, too, move fewer samples than asked


class RemoteSession:
    def __init__(self, board, stream):
        self.board, self.stream = board, stream
        self.side = None
        self.due = None

    def handle(self, command, *words):
        data = b""
        if command == "send":
            data = self.stream.read(4 * int(words[0]) * int(words[1]))
        with self.board.changed:
            try:
                reply = getattr(self, f"on_{command}")(*words, *([data] if data else []))
            except ValueError as error:
                reply = f"error {error}"
            self.board.changed.notify_all()
        return reply if isinstance(reply, bytes) else f"{reply}\n".encode()

    def hang_up(self):
        if self.side is self.board.tx:
            self.board.end_tx()
        elif self.side:
            self.side.stop()
        self.side = None

    def on_get(self, key):
        board = self.board
        side = board.tx if key.startswith("tx") else board.rx
        source = board.extras.get("clock_source", "internal")
        known = {
            "rate": side.rate,
            "frequency": side.frequency,
            "gain0": side.gains[0],
            "gain1": side.gains[-1],
            "agc": int(board.agc),
            "serial": board.serial,
            "channels": board.options.channels,
            "timestamps": int(not board.options.no_timestamps),
            "time": round(board.rx_clock / board.rx.rate * 1e9),
            "locked": int(source == "internal" or not board.options.no_reference),
            "clock_source": "internal",
            "time_source": "none",
            "antenna": "TX/RX" if side is board.tx else "RX2",
            "bandwidth": 56e6,
        }
        return board.extras.get(key, known[key.rpartition(".")[2]])

    def on_set(self, key, value):
        board = self.board
        side = board.tx if key.startswith("tx") else board.rx
        match key.rpartition(".")[2]:
            case "rate":
                side.rate = board.coerce_rate(float(value))
            case "frequency":
                side.frequency = float(np.clip(round(float(value)), *board.model.frequencies))
            case "gain0" | "gain1":
                limits = board.model.tx_gains if side is board.tx else board.model.rx_gains
                side.gains[int(key[-1])] = float(np.clip(round(float(value) * 4) / 4, *limits))
            case "agc":
                board.agc = float(value) != 0
            case _:
                board.extras[key] = value
        return "ok"

    def _begin(self, side, channels, at_ns):
        if int(channels) > 1 and int(at_ns) < 0:
            raise ValueError("a stream of several channels needs a timed start")
        self.side, side.channels = side, int(channels)
        side.start_at = 0
        if int(at_ns) >= 0:
            ahead_s = int(at_ns) / 1e9 - self.board.rx_clock / self.board.rx.rate
            now = self.board.tx_clock if side is self.board.tx else self.board.rx_clock
            if side is self.board.tx and not self.board.options.no_filter:
                now -= REACH  # so that the receive filter adds nothing to the loop's delay
            side.start_at = now + round(ahead_s * side.rate)

    def on_start(self, channels, at_ns):
        self.board.rx.stop()
        self._begin(self.board.rx, channels, at_ns)
        self.due = None
        return "ok"

    def on_stop(self):
        self.hang_up()
        return "ok"

    def on_recv(self, most, timeout_s):
        rx = self.board.rx
        if not self.board.wait(lambda: rx.queue.held, float(timeout_s)):
            return f"{TIMEOUT} 0"
        if self.due is not None and rx.queue.blocks[0][0] > self.due:
            self.due = None
            return f"{OVERFLOW} 0"
        index, block = rx.queue.pop(min(int(most), LARGEST_TRANSFER))
        self.due = index + len(self.board.deliver(index, block))
        return f"{len(block)} {round(index / rx.rate * 1e9)}\n".encode() + (block << 4).tobytes()

    def on_send(self, count, channels, at_ns, last, timeout_s, data=b""):
        tx = self.board.tx
        if not self.board.wait(lambda: tx.queue.held < tx.depth, float(timeout_s)):
            return TIMEOUT
        if not tx.channels:
            self._begin(tx, channels, at_ns)
        if data:
            tx.queue.add(np.frombuffer(data, "<i2").reshape(-1, int(channels), 2))
        self.board.ending = last == "1"
        return count

    def on_event(self, timeout_s):
        """An underrun, the end of a burst (0), or nothing."""
        board = self.board
        board.changed.wait_for(lambda: board.tx.flagged or board.burst_acks, float(timeout_s))
        if board.tx.flagged:
            board.tx.flagged -= 1
            return UNDERFLOW
        if board.burst_acks:
            board.burst_acks = 0
            return 0
        return TIMEOUT
