"""The one or two radios of a run: opened, checked, calibrated and tuned."""

import contextlib
import logging
import math
from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec.structs import replace

from hilbench.channel.parameters import ChannelSettings
from hilbench.config import Settings
from hilbench.config.families import needed_band_hz
from hilbench.config.scenario import radio_setup
from hilbench.core.errors import BenchFault, ConfigError
from hilbench.link.air import locks
from hilbench.radios.base import Chain, Device, Radio, Tuning
from hilbench.radios.calibration import (
    Impairment,
    Table,
    calibration_path,
    interpolated,
    read_table,
)
from hilbench.radios.interpolation import megahertz, nearest, span_at
from hilbench.radios.power_scale import power_scale
from hilbench.radios.references import check_references, stated_references
from hilbench.radios.registry import open_radio, radiates, split_uri
from hilbench.radios.safety import check_cable, peak_power_dbm

log = logging.getLogger("hilbench")


def radio_uris(settings: Settings) -> tuple[str | None, str | None]:
    """The transmitter's and the receiver's URIs; None for an end that is not used."""
    radio = settings.radio
    if radio.tx_only and radio.rx_only:
        raise ConfigError("--tx-only and --rx-only exclude each other. Give one, or neither.")
    tx_uri = None if radio.rx_only else radio.tx_uri or radio.uri
    rx_uri = None if radio.tx_only else radio.rx_uri or radio.uri
    uris, given = [uri for uri in (tx_uri, rx_uri) if uri is not None], settings.given("radio")
    drivers = {split_uri(uri, given)[0] for uri in uris}
    if "emulated" in drivers and len(drivers) > 1:
        raise ConfigError(
            "The emulated radio cannot talk to another radio. Name both --tx-radio and "
            "--rx-radio, or add --tx-only or --rx-only."
        )
    if radio.frequency is None and any(radiates(uri, given) for uri in uris):
        raise ConfigError(
            "A real radio needs --frequency: hilbench never picks one. To transmit, name a "
            "frequency that you are permitted to use."
        )
    if radio.agc and radio.rx_gain_db is not None:
        raise ConfigError("radio.agc and --rx-gain-db both set the receive gain. Give only one.")
    return tx_uri, rx_uri


def ends_of(settings: Settings, in_software_too: bool = False) -> list[locks.End]:
    """The ends to lock. A radio that only software hears can serve several runs at once."""
    given, ends = settings.given("radio"), []
    directions: tuple[Literal["tx", "rx"], ...] = ("tx", "rx")
    for direction, uri in zip(directions, radio_uris(settings), strict=True):
        if uri is None or (driver := split_uri(uri, given)[0]) == "emulated":
            continue
        # An object has no address, by which to tell it from another of its class.
        if in_software_too or (radiates(uri, given) and driver not in given):
            ends.append(locks.End(locks.lock_name(uri, given), direction))
    return ends


def is_virtual(settings: Settings) -> bool:
    """Whether every radio in use is the emulated one."""
    given = settings.given("radio")
    return all(split_uri(uri, given)[0] == "emulated" for uri in radio_uris(settings) if uri)


def emulator_in_loop(settings: Settings) -> bool:
    """Whether the samples are faded on their way to a real transmitter."""
    wanted = replace(settings.channel, seed=None, allow_overlap=False) != ChannelSettings()
    return wanted and not settings.radio.rx_only and not is_virtual(settings)


def _check_coverage(settings: Settings, rate: float) -> None:
    if rate < (needed := needed_band_hz(settings)):
        raise ConfigError(
            f"At {rate / 1e6:g} MS/s the radio cannot cover the {needed / 1e6:.3g} MHz that "
            f"{settings.profile} needs. Raise radio.device_rate, or leave it out."
        )


def wanted_tuning(settings: Settings) -> Tuning:
    radio, waveform = settings.radio, settings.waveform
    rate = radio.sample_rate if is_virtual(settings) else radio.device_rate or radio.sample_rate
    _check_coverage(settings, rate)
    both = Chain(rate, radio.frequency, bandwidth=radio.bandwidth)
    # The emulator's outputs are what each receive antenna should get, one cable each.
    tx_channels = waveform.rx_antennas if emulator_in_loop(settings) else waveform.tx_antennas
    tx = replace(both, gain_db=radio.tx_gain_db, channels=tx_channels, antenna=radio.tx_antenna)
    rx = replace(both, gain_db=radio.rx_gain_db, channels=waveform.rx_antennas, agc=radio.agc)
    about_20_ms = 1 << min(20, max(10, round(math.log2(rate / 50))))
    return Tuning(
        rx=None if radio.tx_only else replace(rx, antenna=radio.rx_antenna),
        tx=None if radio.rx_only else tx,
        clock_source=radio.clock_source,
        time_source=radio.time_source,
        buffer_samples=radio.buffer_samples or about_20_ms,
        buffers=radio.buffers,
    )


class Rig:
    """`sender` and `receiver` may be one radio. `tuning` is what they really set.

    Args:
        earlier: the rig that this one replaces after a fault. It opens the very same radios.
        as_found: leave the direction that is not used as it is, as if another job had it.
        tuned: False only opens the radios, for `check`. Tuning sends a Pluto's calibration tone.
    """

    def __init__(
        self,
        settings: Settings,
        rx_offset_hz: float = 0.0,
        earlier: "Rig | None" = None,
        as_found: bool = False,
        tuned: bool = True,
    ) -> None:
        self._settings, self._as_found = settings, as_found
        self.tx_uri, self.rx_uri = radio_uris(settings)
        self.sender: Radio | None = None
        self.receiver: Radio | None = None
        self.rx_faults: tuple[Impairment, ...] = ()
        self.tx_faults: tuple[Impairment, ...] = ()
        self.report: dict[str, Any] = dict.fromkeys(("tx", "rx", "calibration", "power_scale"))
        self._references = stated_references(settings.radio, -settings.waveform.backoff_db)
        self._table: Table | None = None
        self.devices: dict[str, Device] = {}  # by URI
        self._in_use = contextlib.ExitStack()
        try:
            self._open(earlier.devices if earlier else {})
            if not tuned:
                return
            wanted = self._plan(settings.radio.rx_offset_hz + rx_offset_hz)
            with locks.tuning(self._ends(), self._in_use) as shared:
                self.tuning = self._configure(wanted, shared)
            self._find_power_scale()
        except BaseException:
            with contextlib.suppress(BenchFault):
                self.close()
            raise

    @property
    def radios(self) -> list[Radio]:
        """The sender first."""
        if self.sender is self.receiver:
            return [self.sender] if self.sender else []
        return [radio for radio in (self.sender, self.receiver) if radio]

    def check(self, settings: Settings) -> None:
        """Refuse another link on these radios, as far as that can be done without tuning to it."""
        wanted = wanted_tuning(settings)
        self._check_cable(settings, wanted)
        if self.receiver and self.receiver is self.sender:
            self.receiver.check(wanted)
            return
        for radio, other_end in (self.receiver, "tx"), (self.sender, "rx"):
            if radio:
                radio.check(replace(wanted, **{other_end: None}))

    def close(self) -> None:
        with contextlib.ExitStack() as steps:  # each runs, last first, even if one fails
            steps.callback(self.release)
            for radio in reversed(self.radios):
                steps.callback(radio.close)

    def release(self) -> None:
        """Give up the locks, as for a radio that cannot be closed."""
        self._in_use.close()

    def _open(self, earlier: dict[str, Device]) -> None:
        setup, given = radio_setup(self._settings), self._settings.given("radio")

        def open_end(uri: str) -> Radio:
            address = earlier[uri].lasting_address if uri in earlier else None
            lasting = f"{split_uri(uri, given)[0]}:{address}" if address else uri
            return open_radio(lasting, setup, given)

        if self.tx_uri:
            self.sender = open_end(self.tx_uri)
        if self.rx_uri:
            self.receiver = self.sender if self.rx_uri == self.tx_uri else open_end(self.rx_uri)
        for uri, radio in ((self.tx_uri, self.sender), (self.rx_uri, self.receiver)):
            if not (uri and radio):
                continue
            self.devices[uri] = radio.device
            if uri in earlier and radio.device.serial != earlier[uri].serial:
                raise BenchFault(
                    f"Another radio, with the serial number {radio.device.serial}, now answers at "
                    f"{uri}. Plug in {earlier[uri].serial} again."
                )

    def _ends(self) -> set[locks.End]:
        uris = {"tx": self.tx_uri or "", "rx": self.rx_uri or ""}
        return {
            end._replace(radio=name)
            for end in ends_of(self._settings)
            for name in locks.names_once_open(end.radio, self.devices[uris[end.direction]])
        }

    def _plan(self, rx_offset_hz: float) -> Tuning:
        wanted = wanted_tuning(self._settings)
        if (path := self._calibration_path()) and path.exists():
            self._table = read_table(path)
            wanted = self._calibrated(wanted, self._table, path)
        if wanted.rx and wanted.rx.frequency:
            moved = replace(wanted.rx, frequency=wanted.rx.frequency + rx_offset_hz)
            wanted = replace(wanted, rx=moved)
        self._check_cable(self._settings, wanted)
        return wanted

    def _check_cable(self, settings: Settings, wanted: Tuning) -> None:
        loss = settings.radio.cable_loss_db
        if wanted.tx and self.sender and self.sender.device.has_rf and loss is not None:
            # A receiver on another host is taken to be of the transmitter's kind.
            listener = (self.receiver or self.sender).device
            amplifier_db = settings.radio.amplifier_gain_db or 0.0
            check_cable(self.sender.device, listener, wanted.tx.gain_db, loss, amplifier_db)

    def _calibration_path(self) -> Path | None:
        rx, tx = self.receiver or self.sender, self.sender or self.receiver
        if not (self._settings.radio.use_calibration and rx and tx):
            return None
        if not (rx.device.serial and tx.device.serial) or self._settings.radio.digital_loopback:
            return None
        return calibration_path(self._settings.radio, rx.device.serial, tx.device.serial)

    def _calibrated(self, wanted: Tuning, table: Table, path: Path) -> Tuning:
        radio, rx, tx = self._settings.radio, wanted.rx, wanted.tx
        frequency = radio.frequency or table.points[-1].frequency_hz
        span = span_at(table.points, frequency)
        point = interpolated(span, frequency) if span else nearest(table.points, frequency)
        used = table.showing(point, span.ends if span else [point])
        how = f", {span}" if span and len(span.ends) > 1 else ""
        log.info("Using the calibration of %s%s, from %s.", point.measured_at, how, path)
        self.report["calibration"] = {"path": str(path), **msgspec.to_builtins(used)}
        self.report["calibration"] |= {"in_reach": bool(span), "interpolated": bool(how)}
        if rx and tx:  # the error is that of this pair, and says nothing of another transmitter
            rx = replace(rx, frequency=frequency * (1 + point.frequency_error_ppm / 1e6))
        if not span:
            log.warning(
                "The calibration is for %s, so its gains, DC and IQ balance are not applied. "
                "Run hilbench calibrate at this frequency.",
                megahertz(table.points),
            )
            return replace(wanted, rx=rx)
        if span.is_wide:
            log.warning(
                "Warning: The calibration is %s, over more than an octave. Run hilbench calibrate "
                "at this frequency.",
                span,
            )
        # Power rises above the minimum only on the very cable that was measured.
        if rx and tx and all(end.cable_loss_db == radio.cable_loss_db for end in span.ends):
            tx_gain_db, rx_gain_db = point.run_gains_db
            if tx.gain_db is None:
                tx = replace(tx, gain_db=tx_gain_db)
            if rx.gain_db is None and not rx.agc:
                rx = replace(rx, gain_db=rx_gain_db)
        self.tx_faults, self.rx_faults = point.tx, point.rx
        if rx and rx.gain_db != point.rx_gain_db:
            self.rx_faults = tuple(fault.without_dc() for fault in point.rx)
        return replace(wanted, rx=rx, tx=tx)

    def _find_power_scale(self) -> None:
        radio, stated, table = self._settings.radio, self._references, self._table
        has_rf = all(each.device.has_rf for each in self.radios)
        if radio.digital_loopback or not (has_rf and radio.frequency):
            return
        sender, receiver = (each.device if each else None for each in (self.sender, self.receiver))
        check_references(stated, sender, receiver)
        ports = {reference.port for reference in stated}
        stored = [each for each in table.references if each.port not in ports] if table else []
        if references := [*stated, *stored]:
            points = table.points if table else ()
            scale = power_scale(references, points, self.tuning, radio.frequency)
            self.report["power_scale"] = msgspec.to_builtins(scale)

    def _configure(self, wanted: Tuning, shared: set[str]) -> Tuning:
        """`shared` holds the lock names of the radios whose other end another job uses."""
        joined = {end.direction for end in self._ends() if end.radio in shared}
        heard = sent = wanted
        if self.receiver and self.receiver is self.sender:
            heard = sent = self.receiver.configure(wanted)
        else:
            if self.receiver:
                leaves_tx = "rx" in joined or self._as_found
                heard = self.receiver.configure(replace(wanted, tx=None, shared=leaves_tx))
            if self.sender:
                sent = self.sender.configure(replace(wanted, rx=None, shared="tx" in joined))
        if self.sender:
            self.report["tx"] = _describe(self.tx_uri, self.sender, sent, sent.tx)
            if self.sender.device.has_rf and sent.tx and sent.tx.gain_db is not None:
                peak_dbm = peak_power_dbm(self.sender.device, sent.tx.gain_db)
                self.report["tx"]["estimated_peak_dbm"] = peak_dbm
        if self.receiver:
            self.report["rx"] = _describe(self.rx_uri, self.receiver, heard, heard.rx)
        self.report["emulator_in_loop"] = emulator_in_loop(self._settings)
        return replace(heard if self.receiver else sent, tx=sent.tx)


def _describe(uri: str | None, radio: Radio, tuning: Tuning, chain: Chain | None) -> dict[str, Any]:
    shared = {k: v for k, v in msgspec.to_builtins(tuning).items() if k not in ("rx", "tx")}
    return {"uri": uri, **msgspec.to_builtins(radio.device), **msgspec.to_builtins(chain), **shared}
