"""What the radios and the receiver showed of a point, beside its errors."""

import datetime

from hilbench.config import Settings
from hilbench.core.points import Readings
from hilbench.core.summary import Summary
from hilbench.core.units import decibels, without_noise_db
from hilbench.link.air import Air


def readings_of(
    settings: Settings, air: Air, summary: Summary, gaps: int, retuned_hz: float, earlier: Readings
) -> Readings:
    """The counts go on from the point's `earlier` runs. The estimates are this run's alone."""
    tx, rx = air.report["tx"] or {}, air.report["rx"]
    input_dbm = _input_dbm(settings, air, summary)
    return Readings(
        measured_at=datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        radios=radios_in(air),
        tx_gain_set_db=tx.get("gain_db"),
        rx_gain_set_db=None if settings.radio.agc else rx.get("gain_db"),
        read_back=[
            f"{name}.{control}={reading['answer']}"
            for name, instrument in air.report.get("instruments", {}).items()
            for control, reading in instrument["settings"].items()
        ],
        instruments=[
            f"{name}: {instrument['identity'] or instrument['address']}"
            for name, instrument in air.report.get("instruments", {}).items()
        ],
        measured_snr_db=summary.snr_db,
        measured_cfo_hz=None if summary.cfo_hz is None else summary.cfo_hz + retuned_hz,
        level_dbfs=summary.level_dbfs,
        input_dbm=input_dbm,
        dbm_rests_on=None if input_dbm is None else _rests_on(settings, air),
        runs=earlier.runs + 1,
        gaps=earlier.gaps + gaps,
        samples_lost=earlier.samples_lost + summary.samples_lost,
        underruns=earlier.underruns + air.underruns,
        samples_clipped=earlier.samples_clipped + air.clipped_samples,
    )


def radios_in(air: Air) -> list[str]:
    """The transmitter's model and serial number, then the receiver's."""
    ends = filter(None, [air.report["tx"], air.report["rx"]])
    return [" ".join(filter(None, [end["model"], end["serial"]])) for end in ends]


def _follows_from_the_sender(settings: Settings, air: Air) -> bool:
    scale, radio = air.power_scale, settings.radio
    if radio.amplifier_gain_db:  # what is declared is a bound, for safety
        return False
    known = scale is not None and scale.tx_full_scale_dbm is not None
    return known and air.report["tx"] is not None and radio.cable_loss_db is not None


def _input_dbm(settings: Settings, air: Air, summary: Summary) -> float | None:
    """The signal's mean power at the receiver's port, without the noise."""
    if (scale := air.power_scale) is None:
        return None
    if _follows_from_the_sender(settings, air):  # which holds even where nothing is heard
        assert scale.tx_full_scale_dbm is not None and settings.radio.cable_loss_db is not None
        loss_db = settings.radio.cable_loss_db + settings.attenuation_db
        return round(scale.tx_full_scale_dbm + decibels(settings.signal_power) - loss_db, 3)
    if scale.rx_full_scale_dbm is None or summary.level_dbfs is None or summary.snr_db is None:
        return None
    return round(without_noise_db(scale.rx_full_scale_dbm + summary.level_dbfs, summary.snr_db), 3)


def _rests_on(settings: Settings, air: Air) -> str:
    assert air.power_scale
    if _follows_from_the_sender(settings, air):
        how = "the transmitter's power, less the declared cable loss and attenuation"
    else:
        how = "the received level, less the estimated noise"
    return f"input_dbm is {how}. {air.power_scale.rests_on}"
