"""What a live amplifier test's gain rests on. The radios show only the gain of the whole loop."""

from pathlib import Path
from typing import NamedTuple

import msgspec

from hilbench.bench.transmitter.amplifier_figures import RESULT_VERSION, Loop, Scales
from hilbench.config import Settings
from hilbench.core.documents import read_document
from hilbench.core.errors import ConfigError
from hilbench.core.files import PathLike
from hilbench.link.air import Air

_REACH = 0.005  # of the frequency, over which a loop's gain is taken to stay
_LINEAR_DB = 0.1


class _Saved(msgspec.Struct):
    """The part of a saved test that a later one reads."""

    loop: Loop | None
    loop_gain_db: float | None
    most_compression_db: float | None


class Through(NamedTuple):
    """The loop, as measured without the amplifier."""

    path: PathLike
    loop: Loop
    loop_gain_db: float
    compression_db: float

    def doubts(self) -> list[str]:
        if abs(self.compression_db) <= _LINEAR_DB:
            return []
        return [
            f"The radios alone compress by {self.compression_db:.2f} dB in {self.path}, and the "
            "amplifier's curves include such compression. Run them at lower gains."
        ]


def read_through(path: PathLike, settings: Settings) -> Through:
    saved = read_document(Path(path), "through measurement", _Saved, RESULT_VERSION)
    remedy = "Measure the cable alone, with --amplifier-gain-db 0 and --save."
    if saved.loop is None or saved.loop_gain_db is None or saved.loop.declared_gain_db:
        raise ConfigError(f"{path} holds no measurement of a loop without an amplifier. {remedy}")
    there, here = saved.loop.frequency_hz or 0.0, settings.radio.frequency or 0.0
    if abs(there - here) > _REACH * there:
        raise ConfigError(
            f"{path} was measured at {there / 1e6:.9g} MHz, not {here / 1e6:.9g} MHz. {remedy}"
        )
    return Through(path, saved.loop, saved.loop_gain_db, saved.most_compression_db or 0.0)


def loop_scales(loop: Loop, through: Through | None, air: Air, ahead_db: float) -> Scales:
    """`ahead_db` is the part of the loss between the transmitter and the amplifier."""
    input_dbm = output_dbm = dbm_rests_on = None
    if scale := air.power_scale:
        dbm_rests_on = (
            f"{scale.rests_on} Of the declared loss, {ahead_db:g} dB lies ahead of the amplifier "
            f"and {loop.loss_db - ahead_db:g} dB after it."
        )
        if scale.tx_full_scale_dbm is not None:
            input_dbm = scale.tx_full_scale_dbm - ahead_db
        if scale.rx_full_scale_dbm is not None:
            output_dbm = scale.rx_full_scale_dbm + loop.loss_db - ahead_db
    through_db: float | None
    calibration = air.report["calibration"] or {}
    exact = "with the declared losses and the radios' gain steps taken as exact."
    if through and (through.loop.tx_serial, through.loop.rx_serial) != (
        loop.tx_serial,
        loop.rx_serial,
    ):
        through_db, rests_on = None, f"{through.path} is of other radios. Measure these through."
    elif through:
        through_db = through.loop_gain_db + _settings_db(loop) - _settings_db(through.loop)
        is_same = msgspec.structs.replace(loop, declared_gain_db=0.0) == through.loop
        how = "at the same gains and loss." if is_same else exact
        rests_on = f"the through measurement {through.path}, {how}"
    elif air.virtual:
        through_db, rests_on = 0.0, "the emulated radio, which has no gain of its own."
    elif calibration.get("in_reach") and calibration.get("loop_gain_db") is not None:
        through_db = calibration["loop_gain_db"] + _settings_db(loop)
        rests_on = f"the calibration of {calibration['measured_at'][:10]}, {exact}"
    elif input_dbm is not None and output_dbm is not None:
        through_db, rests_on = input_dbm - output_dbm, f"the reference levels, {exact}"
    else:
        through_db = None
        rests_on = (
            "The radios' own gain is not known. Measure the cable without the amplifier, with "
            "--amplifier-gain-db 0 and --save, and pass that as --through; or run hilbench "
            "calibrate on it."
        )
    return Scales(through_db, rests_on, input_dbm, output_dbm, dbm_rests_on)


def _settings_db(loop: Loop) -> float:
    return loop.tx_gain_db + loop.rx_gain_db - loop.loss_db
