"""Sends the probe down a cable, at gains that rise from the minimum until they suit it."""

import contextlib
import logging
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from hilbench.bench import calibration_probe as probe
from hilbench.channel.parameters import ChannelSettings
from hilbench.config import Settings, change
from hilbench.core.errors import BenchFault, ConfigError
from hilbench.core.stream import Gap
from hilbench.core.units import decibels
from hilbench.link.air import Air
from hilbench.link.air.rig import Rig
from hilbench.radios.base import Device
from hilbench.radios.parameters import REFERENCE_KEYS
from hilbench.radios.safety import highest_safe_gain

log = logging.getLogger("hilbench")

HEADROOM_DB = 3.0  # the receiver's level is set this far below the transmitter's
LINEAR_DB = 10.0  # amplifiers compress in the top of their gain range
BLIND_STEP_DB = 20.0
CLOSE_ENOUGH_DB = 1.5
MOST_STEPS = 12
ATTEMPTS = 3


class CableFault(BenchFault):
    """The radio answers, but what it receives cannot be measured."""


class Sounding(NamedTuple):
    tx_gain_db: float
    rx_gain_db: float
    echoes: list[probe.Echo]  # one a channel; empty unless each was heard
    frequency_error_ppm: float = 0.0
    delay_samples: float = 0.0
    timed: bool = False

    @property
    def level_dbfs(self) -> float:
        return decibels(max(echo.power for echo in self.echoes))


def bare(settings: Settings) -> Settings:
    """The radios as they are: with no fading, no corrections and no second chances."""
    channels = max(settings.waveform.tx_antennas, settings.waveform.rx_antennas)
    changes = {"tx_antennas": channels, "rx_antennas": channels, "use_calibration": False}
    changes |= {"cyclic": False, "reconnect": False}
    unreferenced = dict.fromkeys(REFERENCE_KEYS, ())
    return replace(change(settings, {**changes, **unreferenced}), channel=ChannelSettings())


class CabledPair:
    """A transmitter and a receiver, perhaps in one radio, with a declared loss between them."""

    def __init__(self, settings: Settings) -> None:
        self._settings = change(bare(settings), {"agc": False, "timed_start": True})
        radio = self._settings.radio
        if radio.tx_only or radio.rx_only or radio.digital_loopback:
            raise ConfigError(
                "Measuring a cable takes both of its ends. Remove --tx-only, --rx-only and "
                "radio.digital_loopback."
            )
        if radio.cable_loss_db is None:
            raise ConfigError(
                "This measurement raises the transmit power, so it needs a cable. Connect TX to "
                "RX through attenuators, and declare them with --cable-loss-db."
            )
        with contextlib.closing(self._open()) as rig:
            assert rig.sender and rig.receiver and rig.tuning.tx and rig.tuning.rx
            self.sender: Device = rig.sender.device
            self.receiver: Device = rig.receiver.device
            self._start = rig.tuning.tx.gain_db or 0.0, rig.tuning.rx.gain_db or 0.0
        if not (self.sender.has_rf and self.receiver.has_rf):
            raise ConfigError("Only a real radio has a cable to measure. Name one with --radio.")
        lowest, highest = self.sender.tx_gains_db
        safe = highest_safe_gain(self.sender, self.receiver, radio.cable_loss_db)
        ceiling = max(lowest, min(np.floor(safe), highest - LINEAR_DB))
        # A gain that the user named stays as it is.
        self._tx_range = (lowest, ceiling) if radio.tx_gain_db is None else (radio.tx_gain_db,) * 2
        self._rx_range = self.receiver.rx_gains_db
        if radio.rx_gain_db is not None:
            self._rx_range = radio.rx_gain_db, radio.rx_gain_db

    @property
    def attenuators_note(self) -> str:
        """For the end of an error. Unless it is set, a step attenuator stands at its safe value."""
        loss_db = self._settings.attenuation_db
        return (
            f" The step attenuators add {loss_db:g} dB: lower them with --set." if loss_db else ""
        )

    def find_gains(self) -> Sounding:
        """Reach the target level with transmit power as far as is safe, then with receive gain."""
        gains = self._start
        for _ in range(MOST_STEPS):
            sounding = self.sound(*gains)
            shortfall = self._shortfall_db(sounding) if sounding.echoes else BLIND_STEP_DB
            earlier, gains = gains, self._share(sum(gains) + shortfall)
            if abs(shortfall) < CLOSE_ENOUGH_DB or abs(sum(gains) - sum(earlier)) < 1:
                break
        if not sounding.echoes:
            raise CableFault(
                f"The receiver does not hear the transmitter, even at gains of "
                f"{sounding.tx_gain_db:g} dB (TX) and {sounding.rx_gain_db:g} dB (RX). Check that "
                "each channel's TX port is cabled to its RX port, and the attenuators' value."
                + self.attenuators_note
            )
        return sounding

    def sound(self, tx_gain_db: float, rx_gain_db: float, error_ppm: float = 0.0) -> Sounding:
        """One burst. Given the frequency error, the faults of the two ends are kept apart."""
        radio, power = self._settings.radio, self._settings.signal_power
        gains = {"tx_gain_db": tx_gain_db, "rx_gain_db": rx_gain_db}
        heard, air = _exchange(change(self._tuned(error_ppm), gains))
        tx, rx = air.report["tx"], air.report["rx"]
        echoes = [echo for channel in heard if (echo := probe.analyse(channel, power))]
        sounding = Sounding(tx["gain_db"], rx["gain_db"], echoes * (len(echoes) == len(heard)))
        level = f"{sounding.level_dbfs:.1f} dBFS" if sounding.echoes else "nothing heard"
        log.info("TX gain %g dB, RX gain %g dB: %s.", tx["gain_db"], rx["gain_db"], level)
        if not sounding.echoes:
            return sounding
        sent_hz = tx["frequency"] + 2 * probe.STEP * radio.sample_rate
        heard_hz = rx["frequency"] + echoes[0].tone * radio.sample_rate
        start = tx.get("burst_start", 0.0) * radio.sample_rate / rx["sample_rate"]
        return sounding._replace(
            frequency_error_ppm=1e6 * (heard_hz / sent_hz - 1),
            delay_samples=echoes[0].arrival - start,
            timed="burst_start" in tx,
        )

    def gains_without(self, attenuation_db: float, sounding: Sounding) -> tuple[float, float]:
        """The TX and RX gains that would suit a cable with that much less loss."""
        total_db = sounding.tx_gain_db + sounding.rx_gain_db + self._shortfall_db(sounding)
        return self._share(total_db - attenuation_db)

    def _open(self) -> Rig:
        """Tuned as each burst will be, so that what a radio refuses shows before any is sent."""
        try:
            return Rig(self._tuned())
        except ConfigError:
            Rig(self._settings).close()  # any other cause is explained with the user's own values
        radio = self._settings.radio
        raise ConfigError(
            f"{(radio.frequency or 0) / 1e6:.10g} MHz is at the very edge of the receiver's range, "
            f"and this measurement tunes it {probe.CARRIER * radio.sample_rate / 1e3:g} kHz lower. "
            "Choose a --frequency a little higher."
        )

    def _shortfall_db(self, sounding: Sounding) -> float:
        return decibels(self._settings.signal_power) - HEADROOM_DB - sounding.level_dbfs

    def _tuned(self, error_ppm: float = 0.0) -> Settings:
        radio = self._settings.radio
        offset_hz = (radio.frequency or 0) * error_ppm / 1e6 - probe.CARRIER * radio.sample_rate
        return change(self._settings, {"rx_offset_hz": offset_hz})

    def _share(self, total_db: float) -> tuple[float, float]:
        tx_gain_db = float(np.clip(round(total_db - self._start[1]), *self._tx_range))
        return tx_gain_db, float(np.clip(round(total_db - tx_gain_db), *self._rx_range))


def _exchange(settings: Settings) -> tuple[np.ndarray, Air]:
    """Send the burst, and return all that was received, without a gap."""
    burst = np.tile(probe.burst(settings.signal_power), (settings.waveform.tx_antennas, 1))
    for _ in range(ATTEMPTS):
        with Air(settings, iter([burst])) as air:
            pieces = list(air.pieces())
        gaps = [piece for piece in pieces if isinstance(piece, Gap)]
        blocks = [piece for piece in pieces if not isinstance(piece, Gap)]
        if not gaps:
            return np.concatenate(blocks, axis=1), air
    raise CableFault(
        f"The stream broke in each of {ATTEMPTS} measurements ({gaps[0].cause}). Lower "
        "--sample-rate, or close other programs; `hilbench doctor` finds a rate that holds."
    )
