"""The ADALM-Pluto, through pyadi-iio."""

import contextlib
import errno
import logging
import threading
import traceback
from collections.abc import Iterator
from typing import Any

import numpy as np
from msgspec.structs import replace

from hilbench.core.errors import BenchFault, ConfigError
from hilbench.radios.base import (
    Backlog,
    Device,
    RadioSetup,
    RateTooHigh,
    Read,
    Tuning,
    VendorRadio,
)
from hilbench.radios.pluto_controls import DAC, Controls
from hilbench.radios.pluto_library import import_adi, usb_address_of

log = logging.getLogger("hilbench")

TX_FULL_SCALE = 2**15 - 16  # the largest 12-bit value, left-aligned; pyadi-iio would wrap past it
RX_FULL_SCALE = 2**11
STATUS_REGISTER = 0x80000088  # its bits stay set until they are written back
OVERFLOW, UNDERRUN = 4, 1
MOST_OVERFLOWS_IN_A_ROW = 8
USB_SAMPLES_PER_S = 4e6
MAX_CYCLE_BYTES = 16 << 20  # the kernel's largest buffer
BY_SERIAL = "usb:serial="


class PlutoRadio(VendorRadio):
    scheme = "pluto"
    ignores = frozenset({"timed_start"})  # it has no clock to start by

    def __init__(self, address: str, setup: RadioSetup) -> None:
        if not address.startswith(("ip:", "usb:")) or address == "ip:" or not address.isascii():
            raise ConfigError(
                f"Cannot read the Pluto's address {address[:80]!r}. Write pluto:ip:192.168.2.1, "
                "pluto:ip:HOST:PORT, pluto:usb:1.5.5 or pluto:usb:serial=NUMBER; `iio_info -s` "
                "lists them."
            )
        adi = import_adi()
        self._address, self._radio = address, setup.radio
        self._if_too_slow = setup.if_too_slow
        try:
            uri = address
            if address.startswith(BY_SERIAL):
                uri = usb_address_of(address.removeprefix(BY_SERIAL))
            self._sdr = adi.Pluto(uri)
        except Exception as error:  # pyadi-iio raises nothing narrower
            raise BenchFault(
                f"Cannot open a Pluto at {address}: {error}. Check its cable and its address; "
                "`iio_info -s` lists the radios in reach."
            ) from None
        self._tuning = Tuning()
        self._backlog = Backlog()
        self._tx_lock = threading.Lock()
        self._unsent = self._previous = np.empty((1, 0), np.complex64)
        self._pushes = 0
        self._silenced = self._closed = self._rx_running = False
        with self._faults():
            context = self._sdr.ctx
            # libiio gives the device half of this to fill a buffer.
            context.set_timeout(round(2000 * setup.radio.stall_seconds))
            self._adc = context.find_device("cf-ad9361-lpc")
            self._dac = context.find_device(DAC)
            channels = 2 if self._adc.find_channel("voltage2") else 1
            if channels == 2:
                self._sdr = adi.ad9361(context)
            serial = context.attrs.get("hw_serial", "")
            on_usb = serial and address.startswith("usb:")
            self.device = Device(
                "pluto",
                context.attrs.get("hw_model", "PlutoSDR"),
                serial or None,
                tx_gains_db=(-89.75, 0.0),
                rx_gains_db=(-3.0, 71.0),
                full_power_dbm=7.0,
                max_input_dbm=2.5,
                lasting_address=BY_SERIAL + serial if on_usb else None,
                timestamps="none",
            )
            self._controls = Controls(self._sdr, self.device, channels)

    def check(self, wanted: Tuning) -> None:
        with self._faults():
            self._controls.check(wanted)

    def configure(self, wanted: Tuning) -> Tuning:
        self.check(wanted)
        with self._faults():
            self._tuning = wanted  # from here on, closing must silence the transmitter
            self._tuning = self._controls.apply(wanted, self._radio.digital_loopback)
            self.device = replace(self.device, rx_gains_db=self._controls.rx_gains_db())
            if wanted.rx:
                self._sdr.rx_enabled_channels = list(range(wanted.rx.channels))
                self._sdr.rx_buffer_size = wanted.buffer_samples
                self._adc.set_kernel_buffers_count(wanted.buffers)
            if wanted.tx:
                self._sdr.tx_enabled_channels = list(range(wanted.tx.channels))
                self._unsent = np.empty((wanted.tx.channels, 0), np.complex64)
        self._warn_of_usb(wanted)
        return self._tuning

    def start(self) -> None:
        if self._tuning.rx:
            with self._faults():
                self._restart_rx()

    def read(self, out: np.ndarray, timeout_s: float) -> Read:
        """libiio cannot wait briefly and go on, so the timeout is `radio.stall_seconds`."""
        overflows = 0
        with self._faults(stall=TimeoutError):
            while not self._backlog:
                self._refill()
                if (overflows := overflows + (not self._rx_running)) >= MOST_OVERFLOWS_IN_A_ROW:
                    raise RateTooHigh(
                        f"The Pluto at {self._address} overflows in every buffer: its link to "
                        "the host is too slow. "
                        + (self._if_too_slow or "Lower --sample-rate, or use --cyclic.")
                    )
        return self._backlog.take(out)

    def retune(self, frequency: float) -> float:
        with self._faults():
            self._sdr.rx_lo = round(frequency)
            self._backlog.clear()
            self._restart_rx()
            return float(self._sdr.rx_lo)

    def write(self, samples: np.ndarray, timeout_s: float) -> int:
        if self._silenced:
            return 0
        count = min(samples.shape[1], self._tuning.buffer_samples - self._unsent.shape[1])
        self._unsent = np.concatenate([self._unsent, samples[:, :count]], axis=1)
        if self._unsent.shape[1] == self._tuning.buffer_samples:
            block, self._unsent = self._unsent, self._unsent[:, :0]
            self._push(block)
        return int(count)

    def repeat(self, cycle: np.ndarray) -> bool:
        # The DMA moves 8 bytes at a time, so an odd cycle is stored twice.
        cycle = np.tile(cycle, 1 + cycle.shape[1] % 2)
        if 4 * cycle.size > MAX_CYCLE_BYTES:
            raise ConfigError(
                f"A cycle of {cycle.shape[1]:,} samples does not fit a Pluto, which holds "
                f"{MAX_CYCLE_BYTES // 4 // len(cycle):,}. Lower radio.cycle_frames."
            )
        self._push(cycle, cyclic=True)
        return True

    def end_burst(self) -> None:
        # Once the kernel has taken a queue's worth of zeros, the samples before them have left.
        zeros = np.zeros((len(self._unsent), self._tuning.buffer_samples), np.complex64)
        for _ in range(self._tuning.buffers + 2):
            self.write(zeros, 0)
        with self._tx_lock:
            self._sdr.tx_destroy_buffer()
            self._unsent, self._pushes = self._unsent[:, :0], 0

    def poll_underruns(self) -> int:
        with self._faults():
            # Before the stream is under way, the flag says only that nothing was being sent.
            return int(self._take_flag(self._dac, UNDERRUN) and self._pushes > 2)

    def silence(self) -> None:
        self._silenced = True
        if self._tuning.tx is None or self._closed:
            return
        with self._faults():
            self._controls.mute()
            if self._tx_lock.acquire(timeout=0.2):  # else the writer destroys it on its way out
                try:
                    self._sdr.tx_destroy_buffer()
                finally:
                    self._tx_lock.release()

    def mute(self) -> None:
        with self._faults():
            self._controls.mute()

    def close(self) -> None:
        if self._closed:
            return
        try:
            self.silence()
            if self._radio.digital_loopback:
                with self._faults():
                    self._sdr.loopback = 0
        finally:
            self._closed = True
            # A buffer that outlives its context crashes the process.
            self._sdr.tx_destroy_buffer()
            self._sdr.rx_destroy_buffer()
            del self._controls, self._adc, self._dac
            self._sdr.close()

    def _restart_rx(self) -> None:
        """Drop the kernel's queued buffers, and the overflow that an idle receiver always shows."""
        self._rx_running = False
        self._sdr.rx_destroy_buffer()
        self._sdr.rx()
        self._take_flag(self._adc, OVERFLOW)
        self._rx_running = True

    def _refill(self) -> None:
        if not self._rx_running:
            self._restart_rx()
            self._backlog.note_gap(None, "overflow")
        self._rx_running = False
        block = np.atleast_2d(np.asarray(self._sdr.rx(), np.complex64))
        # The gap lies somewhere in the queued buffers. Dropping them all gives it a known place.
        if self._take_flag(self._adc, OVERFLOW):
            return
        self._rx_running = True
        if self._is_stale(block):
            self._backlog.note_gap(0, "stale")
        else:
            self._backlog.hold(block * np.float32(1 / RX_FULL_SCALE))
        self._previous = block

    def _is_stale(self, block: np.ndarray) -> bool:
        """Noise never repeats itself. A constant, or the chip's own loopback, has no noise."""
        if self._radio.digital_loopback or not np.array_equal(block, self._previous):
            return False
        return bool((block != block[:, :1]).any())

    def _push(self, block: np.ndarray, cyclic: bool = False) -> None:
        parts = np.ascontiguousarray(block, np.complex64).view(np.float32).clip(-1, 1)
        # Round to 12 bits here: the converter would truncate, which adds DC.
        scaled = (np.rint(parts * np.float32(TX_FULL_SCALE / 16)) * 16).view(np.complex64)
        with self._tx_lock, self._faults():
            if not self._silenced:
                if not self._pushes:
                    self._dac.set_kernel_buffers_count(2 if cyclic else self._tuning.buffers)
                    self._sdr.tx_cyclic_buffer = cyclic
                self._sdr.tx(scaled[0] if len(scaled) == 1 else list(scaled))
                self._pushes += 1
                if self._pushes == 2:
                    self._take_flag(self._dac, UNDERRUN)
            if self._silenced:
                self._sdr.tx_destroy_buffer()

    @staticmethod
    def _take_flag(device: Any, flag: int) -> bool:
        if raised := bool(device.reg_read(STATUS_REGISTER) & flag):
            device.reg_write(STATUS_REGISTER, flag)
        return raised

    def _warn_of_usb(self, wanted: Tuning) -> None:
        streamed = (wanted.rx, None if self._radio.cyclic else wanted.tx)
        load = sum(chain.sample_rate * chain.channels for chain in streamed if chain)
        if load > USB_SAMPLES_PER_S:
            log.warning(
                "This needs %.2f MS/s over the Pluto's USB, which carries about %g: "
                "expect gaps. %s",
                load / 1e6,
                USB_SAMPLES_PER_S / 1e6,
                self._if_too_slow
                or "Lower --sample-rate, or use --cyclic so that only one direction streams.",
            )

    @contextlib.contextmanager
    def _faults(self, stall: type[Exception] | None = None) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            traceback.clear_frames(error.__traceback__)  # they would keep buffers alive
            if error.errno == errno.ETIMEDOUT and stall:
                raise stall from None
            if error.errno == errno.ENOMEM:
                raise ConfigError(
                    f"The Pluto at {self._address} has no room for its buffers. Lower "
                    "radio.buffers or radio.buffer_samples."
                ) from None
            what = "stalled" if error.errno == errno.ETIMEDOUT else "failed or was disconnected"
            raise BenchFault(
                f"The Pluto at {self._address} {what}: {error.strerror or error}. Check its cable "
                "and power, and that no other program uses it."
            ) from None
