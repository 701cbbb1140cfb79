"""USRPs and other radios, through SoapySDR."""

import contextlib
import time

import numpy as np
from msgspec.structs import replace

from hilbench.core.errors import ConfigError
from hilbench.radios.arguments import parse_arguments
from hilbench.radios.base import Device, RadioSetup, Read, Tuning, VendorRadio
from hilbench.radios.safety import check_default_gain
from hilbench.radios.soapy_api import RX, TX, Handle
from hilbench.radios.soapy_controls import Controls, gain_range
from hilbench.radios.soapy_rx import RxStream
from hilbench.radios.soapy_traits import traits_of
from hilbench.radios.soapy_tx import TxStream

_SERIAL_KEYS = ("mboard_serial", "boardSerialNumber", "serial")  # a USRP's, a Lime's, the others'


class SoapyRadio(VendorRadio):
    scheme = "soapy"
    example = "soapy:driver=lime"

    def __init__(self, address: str, setup: RadioSetup) -> None:
        if setup.radio.digital_loopback:
            raise ConfigError("Only a Pluto has radio.digital_loopback. Remove it; use a cable.")
        arguments = self._complete(parse_arguments(address, self.example))
        self._handle = handle = Handle(arguments, f"{self.scheme}:{address}")
        self._radio = setup.radio
        self._tuning = Tuning()
        self._rx: RxStream | None = None
        self._tx: TxStream | None = None
        self._transmits = self._silenced = self._closed = False
        self._traits = traits = traits_of(arguments.get("driver", ""), handle("getDriverKey"))
        info = handle.hardware_info()
        model = handle("getHardwareKey") or handle("getDriverKey") or "radio"
        self.device = Device(
            self.scheme,
            f"{traits.model_prefix} {model}".strip(),
            next(filter(None, map(info.get, _SERIAL_KEYS)), arguments.get("serial")),
            tx_gains_db=gain_range(handle, TX),
            rx_gains_db=gain_range(handle, RX),
            full_power_dbm=traits.full_power_dbm,
            min_cable_loss_db=traits.min_cable_loss_db,
        )
        self._controls = Controls(handle, self.device, traits, setup.if_too_slow)

    def _complete(self, arguments: dict[str, str]) -> dict[str, str]:
        if not arguments:
            raise ConfigError(f"Say which SoapySDR device to use, as in {self.example}.")
        return arguments

    def _check_default_gain(self, wanted: Tuning) -> None:
        on_the_air = self._radio.cable_loss_db is None and self._handle("getNumChannels", TX)
        if wanted.tx and wanted.tx.gain_db is None and on_the_air:
            check_default_gain(self.device)

    def check(self, wanted: Tuning) -> None:
        self._check_default_gain(wanted)
        self._controls.check(wanted)

    def configure(self, wanted: Tuning) -> Tuning:
        self._check_default_gain(wanted)
        self._transmits = wanted.tx is not None
        tuning = self._tuning = self._controls.apply(wanted)
        streams, timed = self._controls.streams, self._radio.timed_start
        if tuning.rx:
            self._rx = RxStream(self._handle, streams[RX], tuning.rx, tuning)
        if tuning.tx:
            self._tx = TxStream(self._handle, streams[TX], tuning.tx, self._traits, timed)
        return tuning

    def start(self) -> None:
        if self._rx:
            self._rx.start()

    def read(self, out: np.ndarray, timeout_s: float) -> Read:
        assert self._rx
        read = self._rx.read(out, timeout_s)
        self.device = replace(self.device, timestamps=self._rx.timestamps.verdict)
        return read

    def retune(self, frequency: float) -> float:
        assert self._rx
        for channel in range(self._controls.streams[RX].channels):
            self._handle("setFrequency", RX, channel, frequency, None)
        self._rx.restart()
        return float(self._handle("getFrequency", RX, 0))

    def write(self, samples: np.ndarray, timeout_s: float) -> int:
        assert self._tx
        # A driver takes a little at a time, and each call from the run has its cost.
        done, deadline = 0, time.monotonic() + timeout_s
        while done < samples.shape[1] and not self._silenced:
            done += self._tx.write(samples[:, done:], timeout_s)
            if self._tx.has_underruns or time.monotonic() >= deadline:
                break
        return done

    def burst_start(self) -> float | None:
        if not (self._rx and self._tx and self._tuning.rx):
            return None
        if self._rx.began_ns is None or self._tx.began_ns is None:
            return None
        return (self._tx.began_ns - self._rx.began_ns) * self._tuning.rx.sample_rate / 1e9

    def end_burst(self) -> None:
        if self._tx:
            self._tx.end_burst()

    def drain_seconds(self) -> float:
        return self._tx.drain_seconds() if self._tx else 0.0

    def poll_underruns(self) -> int:
        return self._tx.poll_underruns() if self._tx else 0

    def silence(self) -> None:
        self._silenced = True
        if self._tx:
            self._tx.muted = True
        if self._transmits and not self._closed:
            self.mute()

    def mute(self) -> None:
        self._controls.mute()

    def close(self) -> None:
        if self._closed:
            return
        with contextlib.ExitStack() as steps:  # each runs, last first, even if one fails
            steps.callback(self._handle, "unmake")
            for stream in self._controls.streams.values():
                steps.callback(self._handle, "closeStream", stream.pointer)
            for running in (self._rx, self._tx):
                if running:
                    steps.callback(running.stop)
            steps.callback(setattr, self, "_closed", True)
            self.silence()


class UsrpRadio(SoapyRadio):
    scheme = "usrp"
    example = "usrp:type=b200 or usrp:addr=192.168.10.2"

    def _complete(self, arguments: dict[str, str]) -> dict[str, str]:
        # Over USB, UHD queues only 16 packets by default: less than a scheduler's hiccup.
        over_usb = not arguments.keys() & {"addr", "addr0", "resource"}
        queues = {"num_recv_frames": "256", "num_send_frames": "256"} if over_usb else {}
        return queues | arguments | {"driver": "uhd"}
