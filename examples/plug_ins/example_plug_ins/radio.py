"""A radio: what is written can be read, through a queue in memory."""

import threading

import numpy as np

import hilbench


class Loopback(hilbench.Radio):
    """`--radio loopback`, or `--radio loopback:20` for a loss of 20 dB.

    Its sample clock is kept by `write`, which accepts samples no faster than a converter would.
    """

    device = hilbench.Device(driver="loopback", model="software loopback", has_rf=False)
    radiates = False
    ignores = frozenset({"tx_gain_db", "rx_gain_db", "agc", "bandwidth"})  # each earns a warning

    def __init__(self, address: str, setup: hilbench.RadioSetup) -> None:
        try:
            self._gain = 10 ** (-float(address or 0) / 20)
        except ValueError:
            raise hilbench.ConfigError("Give the loss in dB, as in loopback:20.") from None
        self._changed = threading.Condition()  # one thread reads while another writes
        self._queue = np.empty((0, 0), np.complex64)
        self._delivered = 0
        self._ended = False

    def configure(self, wanted: hilbench.Tuning) -> hilbench.Tuning:
        if not (wanted.tx and wanted.rx and wanted.tx.channels == wanted.rx.channels):
            raise hilbench.ConfigError("The loopback must be both ends, with equal antennas.")
        self._queue = np.empty((wanted.rx.channels, 0), np.complex64)
        self._rate, self._most = wanted.tx.sample_rate, wanted.buffer_samples
        return wanted

    def start(self) -> None:
        """There is nothing to switch on."""

    def write(self, samples: np.ndarray, timeout_s: float) -> int:
        count = min(samples.shape[1], self._most)
        with self._changed:
            self._changed.wait_for(lambda: self._ended, min(count / self._rate, timeout_s))
            if self._ended or self._queue.shape[1] >= self._most:
                return 0
            self._queue = np.hstack([self._queue, self._gain * samples[:, :count]])  # a copy
            self._changed.notify_all()
        return count

    def read(self, out: np.ndarray, timeout_s: float) -> hilbench.Read:
        with self._changed:
            if not self._changed.wait_for(lambda: self._queue.size or self._ended, timeout_s):
                raise TimeoutError
            if not self._queue.size:
                raise EOFError
            size = min(self._queue.shape[1], out.shape[1])
            out[:, :size], self._queue = self._queue[:, :size], self._queue[:, size:]
        self._delivered += size
        return hilbench.Read(start=self._delivered - size, size=size)

    def end_burst(self) -> None:
        self.silence()

    def silence(self) -> None:
        with self._changed:
            self._ended = True
            self._changed.notify_all()

    def close(self) -> None:
        self.silence()
