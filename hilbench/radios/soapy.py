"""USRPs and other radios, through SoapySDR."""

import contextlib

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.radios import soapy_controls as controls
from hilbench.radios.arguments import parse_arguments
from hilbench.radios.base import Device, Radio, RadioSetup, Read, Tuning
from hilbench.radios.soapy_api import RX, TX, Handle
from hilbench.radios.soapy_streams import RxStream, TxStream


class SoapyRadio(Radio):
    scheme = "soapy"
    example = "soapy:driver=lime"

    def __init__(self, address: str, setup: RadioSetup) -> None:
        if setup.radio.digital_loopback:
            raise ConfigError("Only a Pluto has radio.digital_loopback. Remove it; use a cable.")
        arguments = self._complete(parse_arguments(address, self.example))
        text = ",".join(f"{key}={value}" for key, value in arguments.items())
        self._handle = handle = Handle(text, f"{self.scheme}:{address}")
        self._timed = setup.radio.timed_start
        self._tuning = Tuning()
        self._rx: RxStream | None = None
        self._tx: TxStream | None = None
        self._transmits = self._silenced = self._closed = False
        info = handle.hardware_info()
        self.device = Device(
            self.scheme,
            handle("getHardwareKey") or handle("getDriverKey") or "radio",
            info.get("mboard_serial") or info.get("serial") or arguments.get("serial"),
            tx_gains_db=controls.gain_range(handle, TX),
            rx_gains_db=controls.gain_range(handle, RX),
            min_cable_loss_db=30.0 if arguments.get("driver") == "uhd" else 0.0,
        )

    def _complete(self, arguments: dict[str, str]) -> dict[str, str]:
        if not arguments:
            raise ConfigError(f"Say which SoapySDR device to use, as in {self.example}.")
        return arguments

    def configure(self, wanted: Tuning) -> Tuning:
        self._transmits = wanted.tx is not None
        tuning = self._tuning = controls.apply(self._handle, self.device, wanted)
        if tuning.rx:
            self._rx = RxStream(self._handle, tuning.rx, tuning)
        if tuning.tx:
            self._tx = TxStream(self._handle, tuning.tx, tuning, self._timed)
        return tuning

    def start(self) -> None:
        if self._rx:
            self._rx.start()

    def read(self, out: np.ndarray, timeout_s: float) -> Read:
        assert self._rx
        return self._rx.read(out, timeout_s)

    def retune(self, frequency: float) -> float:
        assert self._rx and self._tuning.rx
        for channel in range(self._tuning.rx.channels):
            self._handle("setFrequency", RX, channel, frequency, None)
        self._rx.restart()
        return float(self._handle("getFrequency", RX, 0))

    def write(self, samples: np.ndarray, timeout_s: float) -> int:
        assert self._tx
        if self._silenced:
            return 0
        return self._tx.write(samples[:, : self._tuning.buffer_samples], timeout_s)

    def burst_start(self) -> float | None:
        if not (self._rx and self._tx and self._tuning.rx):
            return None
        if self._rx.began_ns is None or self._tx.began_ns is None:
            return None
        return (self._tx.began_ns - self._rx.began_ns) * self._tuning.rx.sample_rate / 1e9

    def end_burst(self) -> None:
        if self._tx:
            self._tx.end_burst(wait=True)

    def poll_underruns(self) -> int:
        return self._tx.poll_underruns() if self._tx else 0

    def silence(self) -> None:
        self._silenced = True
        if self._transmits and not self._closed:
            controls.mute(self._handle, self.device)

    def close(self) -> None:
        if self._closed:
            return
        with contextlib.ExitStack() as steps:  # each runs, last first, even if one fails
            steps.callback(self._handle, "unmake")
            for stream in (self._rx, self._tx):
                if stream:
                    steps.callback(stream.close)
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
