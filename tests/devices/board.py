"""One stand-in radio's state: its settings, its two queues, and the faults that it suffers."""

import threading
import time
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from tests.devices.decimator import AD9361_FIR, B2XX_HALF_BAND, Design


@dataclass(frozen=True)
class Model:
    tx_gains: tuple[float, float]
    rx_gains: tuple[float, float]
    full_power_dbm: float
    frequencies: tuple[float, float]
    last_filter: Design


PLUTO = Model((-89.75, 0.0), (-3.0, 71.0), 7.0, (325e6, 3.8e9), AD9361_FIR)
B210 = Model((0.0, 89.75), (0.0, 76.0), 20.0, (70e6, 6e9), B2XX_HALF_BAND)


class Unplugged(ConnectionError):
    pass


class Samples:
    """A queue of int16 blocks of shape (count, channels, 2), each with its first sample's index."""

    def __init__(self):
        self.blocks = deque()
        self.held = 0

    def add(self, block, index=0):
        self.blocks.append((index, block))
        self.held += len(block)

    def pop(self, most):
        index, block = self.blocks.popleft()
        if len(block) > most:
            self.blocks.appendleft((index + most, block[most:]))
        self.held -= min(most, len(block))
        return index, block[:most]

    def take(self, count):
        parts = []
        while count and self.held:
            parts.append(self.pop(count)[1])
            count -= len(parts[-1])
        return np.concatenate(parts)


@dataclass
class Side:
    gains: list[float]
    rate: float = 1.92e6
    frequency: float = 2.45e9
    powered: bool = True
    channels: int = 0  # that are streaming
    depth: int = 1 << 19
    queue: Samples = field(default_factory=Samples)
    flagged: int = 0  # overflows or underruns that the host has yet to ask about
    start_at: int = 0

    def stop(self):
        self.channels, self.queue = 0, Samples()


class Board:
    """Callers hold `changed`, which all the boards of a bench share."""

    def __init__(self, model, serial, options, changed: threading.Condition):
        self.model, self.serial, self.options, self.changed = model, serial, options, changed
        self.unplugged_until = self.stalled_until = self.hung_until = 0.0
        self.plugging = 0  # counts disconnections, so that old connections die
        self.overflows = self.underruns = self.sent = 0
        self.rx_clock = self.tx_clock = 0
        self.emissions = set()  # every (frequency, gain) at which something went out
        self.to_drop = self.to_pause = 0
        self.repeat_next = False
        self.iiod_timeout_s = 2.5
        self.power_up()

    def power_up(self):
        channels = self.options.channels
        self.tx = Side([self.model.tx_gains[0]] * channels, depth=self.options.queue_samples)
        self.rx = Side([self.model.rx_gains[0]] * channels, depth=self.options.queue_samples)
        self.agc = self.tones = self.flowing = self.ending = False
        self.loopback = self.burst_acks = 0
        self.cycle, self.cycle_position = None, 0
        self.extras = {}  # settings that change nothing in the samples

    def coerce_rate(self, rate):
        master = self.options.master_clock
        return master / max(1, round(master / rate)) if master else min(rate, 61.44e6)

    def wait(self, ready, timeout_s):
        """Block a stream call. A stall lets it time out; a hang does not."""
        plugging, deadline = self.plugging, time.monotonic() + timeout_s
        # The plug may have been pulled while this call waited for the lock.
        while plugging == self.plugging and (now := time.monotonic()) >= self.unplugged_until:
            if now >= self.hung_until:
                if now >= self.stalled_until and ready():
                    return True
                if now >= deadline:
                    return False
            self.changed.wait(0.02)
        raise Unplugged

    def end_tx(self):
        self.tx.stop()
        self.flowing = self.ending = False

    def starved(self, count):
        """Whether sending `count` samples now would underrun."""
        return self.flowing and not self.ending and self.tx.queue.held < count

    def send(self, count):
        """The converter's next samples, or None if it is idle."""
        tx, now = self.tx, self.tx_clock
        self.tx_clock += count
        if self.cycle is not None:
            places = np.arange(self.cycle_position, self.cycle_position + count)
            self.cycle_position = (self.cycle_position + count) % len(self.cycle)
            return self.cycle.take(places, axis=0, mode="wrap")
        primed = tx.queue.held >= 2 * count or self.ending
        self.flowing |= bool(tx.channels and primed and tx.start_at < now + count)
        if not self.flowing:
            return None
        idle = max(min(count, self.to_pause), tx.start_at - now)
        if self.starved(count) or 0 < self.to_pause <= count:
            self.underruns += 1
            tx.flagged += 1
        self.to_pause -= min(count, self.to_pause)
        block = np.zeros((count, tx.channels, 2), np.int16)
        if size := min(count - idle, tx.queue.held):
            block[idle : idle + size] = tx.queue.take(size)
            self.sent += size
        if self.ending and not tx.queue.held:
            self.burst_acks += 1
            self.end_tx()
        return block

    def receive(self, block):
        rx, index = self.rx, self.rx_clock
        self.rx_clock += len(block)
        self.to_drop += int(len(block) * max(0, 1 - self.options.usb_rate / rx.rate))
        early = min(len(block), max(0, rx.start_at - index))
        dropped = len(block) if rx.queue.held >= rx.depth else min(self.to_drop, len(block))
        self.to_drop -= min(self.to_drop, dropped)
        if dropped:
            self.overflows += 1
            rx.flagged += 1
        if (skip := max(early, dropped)) < len(block):
            rx.queue.add(block[skip:, : rx.channels], index + skip)

    def deliver(self, index, block):
        """Hand a buffer to the host. A stale one stays at the head of the queue."""
        if self.repeat_next:
            self.repeat_next = False
            self.rx.queue.blocks.appendleft((index, block))
            self.rx.queue.held += len(block)
        return block

    def inject(self, fault, amount):
        until = time.monotonic() + amount
        match fault:
            case "overflow":
                self.to_drop += int(amount)
            case "underrun":
                self.to_pause += int(amount)
            case "stale":
                self.repeat_next = True
            case "stall":
                self.stalled_until = until
            case "hang":
                self.hung_until = until
            case "disconnect":
                self.unplugged_until = until
                self.plugging += 1
                self.power_up()
            case _:
                raise ValueError(f"unknown fault {fault}")

    def status(self):
        lowest = max(self.tx.gains) == self.model.tx_gains[0]
        sending = self.cycle is not None or self.tones or self.tx.queue.held > 0
        return {
            "silent": not self.tx.powered or (lowest and not sending),
            "muted": lowest,
            "cyclic": self.cycle is not None,
            "receiving": bool(self.rx.channels),
            "sent": self.sent,
            "overflows": self.overflows,
            "underruns": self.underruns,
            "emissions": sorted(self.emissions),
            "tx_gains": self.tx.gains,
            "rx_gains": self.rx.gains,
            "rx_frequency": self.rx.frequency,
            "agc": self.agc,
            "loopback": self.loopback,
        }
