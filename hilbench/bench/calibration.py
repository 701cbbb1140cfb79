"""Measures a cabled radio, and stores the result where later runs find it."""

import logging
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import msgspec
from msgspec.inspect import VarTupleType
from msgspec.structs import replace

from hilbench.bench.calibration_sounding import CabledPair, Sounding
from hilbench.config import Options, Settings, change, resolve
from hilbench.config.fields import coerce
from hilbench.config.keys import setting_types
from hilbench.config.options import Number
from hilbench.config.unused import CALIBRATE, warn_of_unused
from hilbench.core.errors import BenchFault, ConfigError
from hilbench.core.files import PathLike, disk_fault
from hilbench.core.units import decibels
from hilbench.link.air.instruments import radios_locked
from hilbench.radios.calibration import (
    MOST_POINTS,
    Calibration,
    Point,
    Table,
    calibration_path,
    read_table,
    write_table,
)
from hilbench.radios.interpolation import is_same_frequency, megahertz, nearest
from hilbench.radios.references import Reference, check_references, stated_references

log = logging.getLogger("hilbench")

LEAST_SNR_DB = 15.0  # below this, the corrections would be noisier than the faults

Numbers = Number | Sequence[Number]


class Calibrated(NamedTuple):
    calibration: Calibration  # at the last frequency. Its `points` are all that are stored
    path: Path


def calibrate(
    bench: PathLike | None = None,
    *,
    reference_port: str | Sequence[str] | None = None,
    reference_dbm: Numbers | None = None,
    reference_frequency: Numbers | None = None,
    reference_gain_db: Numbers | None = None,
    reference_dbfs: Numbers | None = None,
    **options: Unpack[Options],
) -> Calibrated:
    """Measure frequency error, DC, IQ imbalance, loop gain and delay, noise and the best gains.

    This transmits. It needs `cable_loss_db`, and `frequency`, which may be a list or a range such
    as "1G:3G:250M". A gain that is given is kept. Each frequency adds a point to what later runs
    on the same serial numbers apply, and only `force` replaces one.

    Args:
        reference_*: readings to store, which put later results in dBm. Without frequencies of
            their own, they are at `frequency`. See `docs/reference/calibration.md`.
    """
    frequencies = _frequencies(options.get("frequency"))
    keywords: dict[str, Any] = {
        **options,
        "frequency": frequencies[0] if frequencies else None,
        "reference_port": reference_port,
        "reference_dbm": reference_dbm,
        "reference_frequency": reference_frequency,
        "reference_gain_db": reference_gain_db,
        "reference_dbfs": reference_dbfs,
    }
    settings = resolve(bench, keywords, default_channel=False)
    if settings.radio.emulated:
        raise ConfigError("The emulated radio needs no calibration. Name a real one with --radio.")
    if settings.radio.amplifier_gain_db:
        raise ConfigError(
            "A calibration would take the amplifier's gain for the radio's own. Calibrate the "
            "cable without the amplifier, and without --amplifier-gain-db."
        )
    warn_of_unused(settings, CALIBRATE)
    tunings = [settings, *(change(settings, {"frequency": hz}) for hz in frequencies[1:])]
    radio = settings.radio
    # Not so a bench file's readings, which would then follow every new --frequency.
    if reference_dbm is not None and radio.frequency and not radio.reference_frequency:
        radio = replace(radio, reference_frequency=tuple(frequencies or [radio.frequency]))
    references = stated_references(radio, -settings.waveform.backoff_db)
    with radios_locked([settings]):
        return _calibrate(tunings, references)


def _frequencies(typed: object) -> list[float]:
    if typed is None:
        return []
    listed = list(typed) if isinstance(typed, Iterable) and not isinstance(typed, str) else typed
    key = "radio.frequency"
    values = coerce(listed, VarTupleType(setting_types()[key]), key)
    _check_count(len(values))
    distinct: list[float] = []
    for frequency in filter(None, values):
        if not any(is_same_frequency(frequency, other) for other in distinct):
            distinct.append(frequency)
    if not distinct:
        raise ConfigError("--frequency is empty. Give one, a list, or a range such as 1G:3G:250M.")
    return distinct


def _check_count(count: int) -> None:
    if count > MOST_POINTS:
        raise ConfigError(
            f"A calibration holds up to {MOST_POINTS} frequencies, and this would have {count}. "
            "Take wider steps: runs interpolate between them."
        )


def _calibrate(tunings: Sequence[Settings], references: Sequence[Reference]) -> Calibrated:
    settings, first = tunings[0], CabledPair(tunings[0])
    rx_serial, tx_serial = first.receiver.serial, first.sender.serial
    if not (rx_serial and tx_serial):
        raise ConfigError(
            "Calibrations are stored by serial number, and this radio reports none. Add "
            "serial=NAME to a SoapySDR address, or update a Pluto's firmware."
        )
    check_references(references, first.sender, first.receiver)
    path, force = calibration_path(settings.radio, rx_serial, tx_serial), settings.run.force
    stored = _stored(path, force) or Table(rx_serial=rx_serial, tx_serial=tx_serial, points=())
    table = _with_references(stored, references, path, force)
    frequencies = [each.radio.frequency or 0.0 for each in tunings]
    taken = [point for point in table.points if _is_at(point, frequencies)]
    if taken and not force:
        if table == stored or len(taken) < len(tunings):
            raise ConfigError(
                f"This radio has a calibration at {megahertz(taken)}, in {path}. Pass --force to "
                "replace it, or name only other frequencies."
            )
        write_table(path, table)
        log.info("The reference is stored. Nothing was measured again: --force would do that.")
        return Calibrated(table.showing(nearest(taken, frequencies[-1])), path)
    _check_count(len(table.points) - len(taken) + len(tunings))

    pairs = [first, *map(CabledPair, tunings[1:])]  # each is checked before any transmits
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise disk_fault(path.parent, error) from None
    for done, (tuning, pair) in enumerate(zip(tunings, pairs, strict=True)):
        point = _measure_in_turn(pair, tuning, done, len(pairs))
        others = [each for each in table.points if not _is_at(each, [point.frequency_hz])]
        table = replace(table, points=(*others, point))
        write_table(path, table)  # at once, so that a later fault or a signal loses nothing
    return Calibrated(table.showing(table.points[-1]), path)


def _is_at(point: Point, frequencies: Iterable[float]) -> bool:
    return any(is_same_frequency(point.frequency_hz, frequency) for frequency in frequencies)


def _stored(path: Path, force: bool) -> Table | None:
    try:
        return read_table(path) if path.exists() else None
    except ConfigError:
        if not force:
            raise
    kept = path.with_suffix(".unreadable")
    try:
        path.replace(kept)
    except OSError as error:
        raise disk_fault(kept, error) from None
    log.warning("Warning: The stored calibration cannot be read. It is kept as %s.", kept)
    return None


def _with_references(table: Table, stated: Iterable[Reference], path: Path, force: bool) -> Table:
    references = list(table.references)
    for new in stated:
        old = next(filter(new.is_taken_with, references), None)
        if old and old == replace(new, date=new.date or old.date):
            continue
        if old and not force:
            raise ConfigError(
                f"This radio has a {old.port.upper()} reference of {old.dbm:+g} dBm at "
                f"{megahertz([old])}, in {path}. Pass --force to replace it."
            )
        dated = replace(new, date=new.date or date.today().isoformat())
        references = [*(each for each in references if each is not old), dated]
    _check_count(len(references))
    return replace(table, references=tuple(references))


def _measure_in_turn(pair: CabledPair, settings: Settings, done: int, count: int) -> Point:
    if count == 1:
        return _measure(pair, settings)
    where = f"{(settings.radio.frequency or 0) / 1e6:.10g} MHz"
    log.info("Frequency %d of %d: %s.", done + 1, count, where)
    try:
        return _measure(pair, settings)
    except BenchFault as fault:
        kept = f" The {done} point(s) before it are stored." if done else ""
        raise BenchFault(f"At {where}: {fault}{kept}") from None


def _measure(pair: CabledPair, settings: Settings) -> Point:
    rough = pair.find_gains()
    final = pair.sound(rough.tx_gain_db, rough.rx_gain_db, rough.frequency_error_ppm)
    radio, echoes, attenuation_db = settings.radio, final.echoes, settings.attenuation_db
    assert radio.frequency and radio.cable_loss_db is not None
    snr_db = min((decibels(echo.power / echo.residue) for echo in echoes), default=0.0)
    if any(echo.clipped for echo in echoes):
        raise BenchFault("The receiver clips, so nothing was stored. Lower the gains that you set.")
    if snr_db < LEAST_SNR_DB:
        raise BenchFault(
            f"The SNR on the cable is {snr_db:.0f} dB, and calibration needs {LEAST_SNR_DB:g}, so "
            "nothing was stored. Check the cable, use less attenuation, or leave the gains unset."
            + pair.attenuators_note
        )
    unattenuated = pair.gains_without(attenuation_db, final) if attenuation_db else None
    point = Point(
        measured_at=datetime.now(UTC).isoformat(timespec="seconds"),
        frequency_hz=radio.frequency,
        sample_rate_hz=radio.sample_rate,
        cable_loss_db=radio.cable_loss_db,
        tx_gain_db=final.tx_gain_db,
        rx_gain_db=final.rx_gain_db,
        frequency_error_hz=radio.frequency * final.frequency_error_ppm / 1e6,
        frequency_error_ppm=final.frequency_error_ppm,
        loop_delay_samples=final.delay_samples,
        loop_delay_timed=final.timed,
        level_dbfs=final.level_dbfs,
        noise_floor_dbfs=decibels(max(echo.noise for echo in echoes)),
        snr_db=snr_db,
        rx=tuple(echo.rx for echo in echoes),
        tx=tuple(echo.tx for echo in echoes),
        loop_gain_db=_path_gain_db(final, settings) + radio.cable_loss_db + attenuation_db,
        attenuation_db=attenuation_db,
        unattenuated_gains_db=unattenuated,
    )
    try:  # what is stored must load again
        return msgspec.json.decode(msgspec.json.encode(point), type=Point)
    except msgspec.ValidationError as error:
        raise BenchFault(
            f"No working radio measures like this ({error}), so nothing was stored. Check the "
            "cable, and that nothing else transmits into it."
        ) from None


def _path_gain_db(final: Sounding, settings: Settings) -> float:
    """From sent to received dBFS at gains of 0 dB, once a run has corrected both mixers."""
    powers = [echo.power / echo.tx.signal_gain / echo.rx.signal_gain for echo in final.echoes]
    heard = sum(powers) / len(powers)
    return decibels(heard / settings.signal_power) - final.tx_gain_db - final.rx_gain_db
