"""A radio's health: the rate that it sustains, its level, clipping and frequency offset.

On a declared cable, the acceptance test follows.
"""

import itertools
import logging
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec
import numpy as np

from hilbench.bench.acceptance.check import NAMES, Check
from hilbench.bench.acceptance.procedure import cable_checks
from hilbench.bench.calibration_probe import clipped_share
from hilbench.bench.calibration_sounding import CabledPair, CableFault, Sounding, bare
from hilbench.config import Settings, change
from hilbench.config.settings import ASSUMED_FREQUENCY
from hilbench.core.errors import BenchFault, ConfigError
from hilbench.core.stream import Gap
from hilbench.core.units import decibels
from hilbench.link.air import Air
from hilbench.link.air.instruments import radios_locked
from hilbench.radios.base import RateTooHigh

log = logging.getLogger("hilbench")

TRIAL_S = 1.0
DOUBLINGS, HALVINGS = 5, 2
KEEPING_UP = 0.9  # of the nominal rate: a short trial's timing is rough
LEVEL_SAMPLES = 1 << 18
LOUD_DBFS = -10.0
LOWER_FREQUENCY = 868e6  # to listen on, for a radio that does not reach the assumed one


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
    tx: dict[str, Any] | None = None  # what the transmitter really set, in the first trial
    checks: list[Check] = []  # of the acceptance test
    fault: str | None = None  # that ended it early


class _Listening(NamedTuple):
    trial: Trial
    samples: np.ndarray
    report: dict[str, Any]


class _Acceptance(NamedTuple):
    checks: list[Check]
    sounding: Sounding | None = None
    fault: str | None = None


def examine(settings: Settings) -> RadioHealth:
    """Transmits only where a cable is declared; otherwise it just listens."""
    radio = settings.radio
    if radio.tx_only:
        raise ConfigError("The doctor examines a radio through its receiver. Remove --tx-only.")
    cabled = radio.cable_loss_db is not None and not (radio.rx_only or radio.emulated)
    plain = change(bare(settings), {"cyclic": cabled and radio.cyclic})
    if not cabled:
        plain = change(plain, {"rx_only": True, "frequency": radio.frequency or ASSUMED_FREQUENCY})
    with radios_locked([plain]):
        try:
            return _examine(settings, plain, cabled)
        except ConfigError:
            if cabled or radio.frequency:
                raise
            return _examine(settings, change(plain, {"frequency": LOWER_FREQUENCY}), cabled)


def _examine(settings: Settings, plain: Settings, cabled: bool) -> RadioHealth:
    radio, first = settings.radio, _listen(plain)
    has_rf = first.report["rx"]["has_rf"]
    listenings = [first, *(_other_rates(plain, first.trial) if has_rf else [])]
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

    streaming = _streaming_rate(first.trial, best, plain.radio.cyclic)
    diagnosis = [] if first.trial.sustained else [streaming.finding]
    if clipped or level > LOUD_DBFS:
        diagnosis.append("The receiver clips, or nearly. Lower --rx-gain-db, or add attenuation.")
    if has_rf and not heard.any():
        diagnosis.append("The receiver delivers exact zeros, not even noise. Power-cycle it.")
    checks, sounding, fault = _Acceptance([])
    if cabled and has_rf:
        checks, sounding, fault = _accept(settings, streaming, _duplex_rate(plain, trials))
    diagnosis += [check.finding for check in checks[1:] if check.verdict in ("warn", "fail")]
    offset_hz = (radio.frequency or 0) * sounding.frequency_error_ppm / 1e6 if sounding else None
    return RadioHealth(
        rx=first.report["rx"],
        tx=first.report["tx"],
        duplex=cabled,
        trials=trials,
        sustainable_rate_hz=best,
        level_dbfs=level,
        clipped_share=clipped,
        frequency_offset_hz=offset_hz,
        cable_level_dbfs=sounding.level_dbfs if sounding else None,
        diagnosis=diagnosis,
        checks=checks,
        fault=fault,
    )


def _streaming_rate(trial: Trial, best_hz: float | None, cyclic: bool) -> Check:
    rate, measured = f"{trial.sample_rate_hz / 1e6:g} MS/s", {"sustainable_rate_hz": best_hz}
    if trial.sustained:
        how = "while it repeats a cycle" if cyclic else "both ways"
        return Check("streaming-rate", "pass", f"It sustains {rate} {how}.", measured)
    finding = (
        f"The radio does not sustain {rate}. Lower --sample-rate,"
        f"{'' if cyclic else ' try --cyclic,'} or use a faster port and an idle host."
    )
    return Check("streaming-rate", "fail", finding, measured)


def _duplex_rate(plain: Settings, trials: list[Trial]) -> float | None:
    """The link's rate, or the nearest below it, at which both directions stream."""
    if plain.radio.cyclic:
        plain = change(plain, {"cyclic": False})
        first = _listen(plain).trial
        if first.sustained:
            return first.sample_rate_hz
        trials = [listening.trial for listening in _other_rates(plain, first)]
    return next((trial.sample_rate_hz for trial in trials if trial.sustained), None)


def _accept(settings: Settings, streaming: Check, rate: float | None) -> _Acceptance:
    """The other checks run at `rate`. Every one is listed, and those not made say so."""
    if rate and rate != settings.radio.sample_rate:
        settings = change(settings, {"sample_rate": rate})
        finding = f"{streaming.finding} The other checks ran at {rate / 1e6:g} MS/s."
        streaming = msgspec.structs.replace(streaming, finding=finding)
    checks, sounding, fault = [streaming], None, None
    try:
        if rate:
            sounding = CabledPair(settings).find_gains()
            checks.extend(cable_checks(settings, sounding))  # keeps those before a fault
        elif streaming.verdict == "pass":
            raise CableFault(
                "The radio streams both ways at no rate that was tried, so its signal could not "
                "be measured. Lower --sample-rate."
            )
    except CableFault as problem:
        checks.append(Check("signal", "fail", str(problem)))
    except BenchFault as problem:
        fault = str(problem)
    made = {check.name: check for check in checks}
    unmade = "An earlier failure left no way to test this."
    listed = [made.get(name) or Check(name, "skipped", unmade) for name in NAMES]
    return _Acceptance(listed, sounding, fault)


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
    block = np.zeros((channels, 1 << 16), np.complex64)
    zeros = iter([block]) if settings.radio.cyclic else itertools.repeat(block)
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
    return _Listening(trial, np.concatenate(kept, axis=1), air.report)
