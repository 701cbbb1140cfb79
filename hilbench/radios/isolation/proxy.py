"""The radio that a run holds, in place of the one in the driver's process."""

import contextlib

import numpy as np
from msgspec.structs import replace

from hilbench.core.errors import BenchFault
from hilbench.radios.base import Device, Radio, RadioSetup, Read, Tuning, VendorRadio
from hilbench.radios.isolation.process import DriverProcess

OPEN_S = 55.0  # a USRP loads its FPGA image on first use
SILENCE_S = 3.0
CLOSE_S = 5.0
RESCUE_S = 10.0  # to open the radio again, only to mute it


class IsolatedRadio(Radio):
    """A crash of its driver is a `BenchFault`. Stream calls have no limit: see `abandon`."""

    def __init__(self, address: str, setup: RadioSetup, driver: type[VendorRadio]) -> None:
        self._driver, self._address, self._uri = driver, address, f"{driver.scheme}:{address}"
        # No driver emulates a channel, and a user's own model may not survive pickling.
        self._setup = setup._replace(scenario=replace(setup.scenario, plug_in=None))
        self._transmits = self._silenced = False
        self._block = Tuning().buffer_samples
        self._process = self._open(address, OPEN_S)

    @property
    def device(self) -> Device:  # type: ignore[override]
        assert self._process.device
        return self._process.device

    def check(self, wanted: Tuning) -> None:
        self._process.call("control", "check", wanted, limit_s=OPEN_S)

    def configure(self, wanted: Tuning) -> Tuning:
        self._transmits = wanted.tx is not None
        actual: Tuning = self._process.call("control", "configure", wanted, limit_s=OPEN_S)
        self._block = actual.buffer_samples
        return actual

    def start(self) -> None:
        self._process.call("rx", "start")

    def read(self, out: np.ndarray, timeout_s: float) -> Read:
        read: Read
        read, samples = self._process.call("rx", "read", out.shape, timeout_s)
        out[:, : read.size] = samples
        return read

    def retune(self, frequency: float) -> float:
        return float(self._process.call("rx", "retune", frequency))

    def write(self, samples: np.ndarray, timeout_s: float) -> int:
        if self._silenced:
            return 0
        block = np.ascontiguousarray(samples[:, : self._block], np.complex64)
        return int(self._process.call("tx", "write", block, timeout_s))

    def repeat(self, cycle: np.ndarray) -> bool:
        return bool(self._process.call("tx", "repeat", cycle))

    def end_burst(self) -> None:
        self._process.call("tx", "end_burst")

    def drain_seconds(self) -> float:
        return float(self._process.call("tx", "drain_seconds"))

    def burst_start(self) -> float | None:
        start: float | None = self._process.call("tx", "burst_start")
        return start

    def poll_underruns(self) -> int:
        return int(self._process.call("tx", "poll_underruns"))

    def silence(self) -> None:
        """If the driver cannot, a fresh one is tried, since the radio may well be in reach."""
        self._silenced = True
        try:
            self._process.call("control", "silence", limit_s=SILENCE_S)
        except BenchFault:
            self._process.end()
            if self._transmits:
                self._mute_afresh()

    def abandon(self) -> None:
        self._process.end()

    def close(self) -> None:
        try:
            if not self._silenced:
                self.silence()
            if not self._process.ended:
                with contextlib.suppress(BenchFault):  # it is silent, and will now be released
                    self._process.call("control", "close", limit_s=CLOSE_S)
        finally:
            self._process.end()

    def _open(self, address: str, limit_s: float) -> DriverProcess:
        process = DriverProcess(self._uri)
        try:
            process.call("control", "open", self._driver, address, self._setup, limit_s=limit_s)
        except BaseException:
            process.end()
            raise
        return process

    def _mute_afresh(self) -> None:
        rescuer = self._open(self.device.lasting_address or self._address, RESCUE_S)
        try:
            if rescuer.device and rescuer.device.serial != self.device.serial:
                raise BenchFault(f"Another radio now answers at {self._uri}.")
            rescuer.call("control", "mute", limit_s=SILENCE_S)
            self._transmits = False
            with contextlib.suppress(BenchFault):
                rescuer.call("control", "close", limit_s=CLOSE_S)
        finally:
            rescuer.end()
