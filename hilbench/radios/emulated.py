"""A radio whose transmitter reaches its receiver through the channel emulator."""

import threading
import time
from collections import deque

import numpy as np

from hilbench.channel.emulator import ChannelEmulator
from hilbench.core.errors import ConfigError
from hilbench.radios.base import RF_KEYS, Backlog, Device, Radio, RadioSetup, Read, Tuning


class EmulatedRadio(Radio):
    """Never loses a sample. With `run.realtime`, no sample arrives before its time."""

    device = Device("emulated", "emulated", has_rf=False)
    radiates = False
    ignores = RF_KEYS | {"reconnect", "reconnect_seconds", "device_rate"}

    def __init__(self, address: str, setup: RadioSetup) -> None:
        if address:
            raise ConfigError("The emulated radio takes no address. Write --radio emulated.")
        self._emulator = ChannelEmulator(setup.scenario)
        self._paced = setup.realtime
        self._rate = setup.radio.sample_rate
        self._tx_antennas = setup.scenario.tx_antennas
        self._tuning = Tuning()
        self._in_flight: deque[np.ndarray] = deque()
        self._changed = threading.Condition()
        self._backlog = Backlog()
        self._written = self._delivered = 0
        self._ended = False
        self._began = 0.0

    def configure(self, wanted: Tuning) -> Tuning:
        self._tuning = wanted
        if wanted.rx is not None:
            self._emulator.warm_up()
        return wanted

    def start(self) -> None:
        self._began = time.monotonic()

    def read(self, out: np.ndarray, timeout_s: float) -> Read:
        while not self._backlog:
            self._backlog.hold(self._next_block(timeout_s))
        read = self._backlog.take(out)
        self._wait_for_clock(read.start + read.size)
        with self._changed:
            self._delivered += read.size
            self._changed.notify_all()
        return read

    def write(self, samples: np.ndarray, timeout_s: float) -> int:
        if self._ended:
            return 0
        if self._tuning.rx is None:
            count = min(samples.shape[1], self._tuning.buffer_samples)
            self._written += count
            self._wait_for_clock(self._written)
            return count
        with self._changed:
            if not self._changed.wait_for(self._has_room, timeout_s):
                return 0
        self._send(self._emulator.process(samples), samples)
        return int(samples.shape[1])

    def end_burst(self) -> None:
        if self._tuning.rx is not None and not self._ended:
            self._send(self._emulator.flush())
        self.silence()

    def silence(self) -> None:
        with self._changed:
            self._ended = True
            self._changed.notify_all()

    def close(self) -> None:
        self.silence()

    def _has_room(self) -> bool:
        depth = self._tuning.buffers * self._tuning.buffer_samples
        return self._written - self._delivered < depth

    def _send(self, block: np.ndarray, source: np.ndarray | None = None) -> None:
        if source is not None and np.may_share_memory(block, source):
            block = block.copy()
        with self._changed:
            self._in_flight.append(block)
            self._written += block.shape[1]
            self._changed.notify_all()

    def _next_block(self, timeout_s: float) -> np.ndarray:
        if self._tuning.tx is None:
            quiet = np.zeros((self._tx_antennas, self._tuning.buffer_samples), np.complex64)
            return self._emulator.process(quiet)
        with self._changed:
            if not self._changed.wait_for(lambda: self._in_flight or self._ended, timeout_s):
                raise TimeoutError
            if not self._in_flight:
                raise EOFError
            return self._in_flight.popleft()

    def _wait_for_clock(self, samples: int) -> None:
        if self._paced:
            time.sleep(max(0.0, self._began + samples / self._rate - time.monotonic()))
