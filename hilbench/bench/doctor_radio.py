"""A radio's health: the rate that it sustains, its level, clipping and frequency offset."""

import itertools
import logging
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec
import numpy as np

from hilbench.bench.calibration_probe import clipped_share, decibels
from hilbench.bench.calibration_sounding import CabledPair, bare
from hilbench.config import Settings, change
from hilbench.config.settings import ASSUMED_FREQUENCY
from hilbench.core.errors import BenchFault, ConfigError
from hilbench.core.stream import Gap
from hilbench.link.air import Air
from hilbench.radios.base import RateTooHigh

log = logging.getLogger("hilbench")

TRIAL_S = 1.0
DOUBLINGS, HALVINGS = 5, 2
KEEPING_UP = 0.9  # of the nominal rate: a short trial's timing is rough
LEVEL_SAMPLES = 1 << 18
LOUD_DBFS = -10.0


class Trial(msgspec.Struct, frozen=True):
    sample_rate_hz: float
    delivered_hz: float  # by the host's clock
    gaps: int
    sustained: bool


class RadioHealth(msgspec.Struct, frozen=True):
    rx: dict[str, Any]  # what the receiver really set
    duplex: bool  # whether the trials streamed both ways
    trials: list[Trial]
    sustainable_rate_hz: float | None
    level_dbfs: float  # while this transmitter sends nothing
    clipped_share: float
    frequency_offset_hz: float | None  # these two need a cable
    cable_level_dbfs: float | None
    diagnosis: list[str]


class _Listening(NamedTuple):
    trial: Trial
    samples: np.ndarray
    rx: dict[str, Any]


def examine(settings: Settings) -> RadioHealth:
    """Transmits only where a cable is declared; otherwise it just listens."""
    radio = settings.radio
    if radio.tx_only:
        raise ConfigError("The doctor examines a radio through its receiver. Remove --tx-only.")
    cabled = radio.cable_loss_db is not None and not (radio.rx_only or radio.emulated)
    plain = bare(settings)
    if not cabled:
        plain = change(plain, {"rx_only": True, "frequency": radio.frequency or ASSUMED_FREQUENCY})
    first = _listen(plain)
    listenings = [first, *(_other_rates(plain, first.trial) if first.rx["has_rf"] else [])]
    trials = [listening.trial for listening in listenings]
    best = max((trial.sample_rate_hz for trial in trials if trial.sustained), default=None)
    heard = next((each.samples for each in listenings if each.samples.size), None)
    if heard is None:
        raise BenchFault(
            "The radio delivered no samples at any rate that was tried. Lower --sample-rate, or "
            "use another port and cable."
        )
    level = decibels(float(np.mean(np.abs(heard) ** 2)))
    clipped = clipped_share(heard)

    diagnosis = []
    if not first.trial.sustained:
        diagnosis.append(
            f"The radio does not sustain {radio.sample_rate / 1e6:g} MS/s. Lower --sample-rate, "
            "try --cyclic, or use a faster port and an idle host."
        )
    if clipped or level > LOUD_DBFS:
        diagnosis.append("The receiver clips, or nearly. Lower --rx-gain-db, or add attenuation.")
    if first.rx["has_rf"] and not heard.any():
        diagnosis.append("The receiver delivers exact zeros, not even noise. Power-cycle it.")
    offset = cable_level = None
    if cabled and first.rx["has_rf"] and first.trial.gaps == 0:
        try:
            sounding = CabledPair(settings).find_gains()
        except BenchFault as fault:
            diagnosis.append(str(fault))
        else:
            offset = (radio.frequency or 0) * sounding.frequency_error_ppm / 1e6
            cable_level = sounding.level_dbfs
            if any(echo.clipped for echo in sounding.echoes):
                diagnosis.append("The cable's signal clips. Lower the gains, or add attenuation.")
    return RadioHealth(
        first.rx, cabled, trials, best, level, clipped, offset, cable_level, diagnosis
    )


def _other_rates(settings: Settings, first: Trial) -> Iterator[_Listening]:
    """Double the rate until it fails, or halve it until it holds."""
    factor, steps = (2.0, DOUBLINGS) if first.sustained else (0.5, HALVINGS)
    for step in range(1, steps + 1):
        rate = first.sample_rate_hz * factor**step
        try:
            listening = _listen(change(settings, {"sample_rate": rate}))
        except ConfigError:  # beyond the device
            return
        except BenchFault as fault:
            log.warning("At %g MS/s: %s", rate / 1e6, fault)
            listening = _Listening(Trial(rate, 0.0, 0, sustained=False), np.empty((0, 0)), {})
        yield listening
        if listening.trial.sustained != first.sustained:
            return


def _listen(settings: Settings) -> _Listening:
    rate, channels = settings.radio.sample_rate, settings.waveform.tx_antennas
    wanted = rate * (settings.run.seconds or TRIAL_S)
    zeros = itertools.repeat(np.zeros((channels, 1 << 16), np.complex64))
    kept = [np.zeros((channels, 0), np.complex64)]
    count = gaps = 0
    began = None
    with Air(settings, zeros) as air:
        try:
            for piece in air.pieces():
                if isinstance(piece, Gap):
                    gaps += 1
                elif began is None:  # the time that the first piece took is the driver's start-up
                    began = time.monotonic()
                else:
                    if count < LEVEL_SAMPLES:
                        kept.append(piece)
                    count += piece.shape[1]
                if count >= wanted or (gaps and count >= LEVEL_SAMPLES):
                    break
        except RateTooHigh:
            gaps += 1
        elapsed = time.monotonic() - (began or 0.0)
    delivered = count / max(elapsed, 1e-9)
    trial = Trial(rate, delivered, gaps, not gaps and delivered >= KEEPING_UP * rate)
    return _Listening(trial, np.concatenate(kept, axis=1), air.report["rx"])
