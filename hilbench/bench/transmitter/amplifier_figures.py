"""Gain, AM/AM, AM/PM and the compression point, from an amplifier's aligned input and output."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from hilbench.bench.transmitter.pictures import save
from hilbench.core.units import decibels
from hilbench.dsp.measurement.alignment import Aligned
from hilbench.dsp.measurement.compression import (
    LINEAR_DB,
    STEP_DB,
    Compression,
    GainCurve,
    compression,
    gain_curve,
)
from hilbench.dsp.measurement.jackknife import Interval, jackknife_interval

RESULT_VERSION = 1
_BATCHES = 8
_WORST_RESIDUAL_DB = -25.0
_MOST_BEND_DB = 0.45  # pure third-order distortion bends the linear levels by up to 0.25 dB
_WIDEST_INTERVAL_DB = 0.6


class Loop(msgspec.Struct, frozen=True, kw_only=True):
    """How the radios stood during a live test."""

    tx_serial: str | None
    rx_serial: str | None
    frequency_hz: float | None
    tx_gain_db: float
    rx_gain_db: float
    loss_db: float  # as declared, with where any step attenuators stood
    declared_gain_db: float


class AmplifierCurves(msgspec.Struct, frozen=True, kw_only=True):
    """An entry for each level of the input. Changes are from the small-signal values."""

    input_dbfs: list[float]
    output_dbfs: list[float]  # AM/AM
    gain_change_db: list[float]
    phase_change_deg: list[float]  # AM/PM


class AmplifierTest(msgspec.Struct, kw_only=True):
    """Levels are those of the envelope, as a carrier of that size would have them.

    A figure that is None has its reason in `unmeasured`.
    """

    version: int = RESULT_VERSION
    gain_db: float | None = None  # for small signals
    gain_rests_on: str | None = None
    loop_gain_db: float | None = None  # the same, from the input's dBFS to the output's
    input_p1db_dbfs: float | None = None
    input_p1db_interval_dbfs: Interval | None = None  # 95%
    output_p1db_dbfs: float | None = None
    input_p1db_dbm: float | None = None
    output_p1db_dbm: float | None = None
    input_full_scale_dbm: float | None = None  # at the amplifier's ports
    output_full_scale_dbm: float | None = None
    dbm_rests_on: str | None = None
    am_pm_at_p1db_deg: float | None = None
    most_compression_db: float | None = None  # at the highest level that was measured
    residual_db: float  # of the output, what the curves leave unexplained: noise and memory
    delay_samples: float | None = None  # of recordings only
    frequency_offset_hz: float | None = None
    clock_error_ppm: float
    loop: Loop | None = None
    curves: AmplifierCurves | None = None
    unmeasured: dict[str, str] = {}
    warnings: list[str] = []


class Scales(NamedTuple):
    """What turns the two streams' dBFS into the amplifier's own levels."""

    through_db: float | None  # the loop's gain without the amplifier
    rests_on: str  # or why that is not known
    input_dbm: float | None = None  # of full scale
    output_dbm: float | None = None
    dbm_rests_on: str | None = None


def characterize(
    aligned: Aligned, clipped: np.ndarray, rate_hz: float | None, scales: Scales
) -> AmplifierTest:
    """`clipped` marks the output's samples, as `aligned.places` counts them, that met a rail."""
    inputs, outputs = aligned.inputs.ravel(), aligned.outputs.ravel()
    at_rail = clipped[aligned.places.ravel()]
    model = gain_curve(inputs, outputs).gains_at(inputs) * inputs
    unexplained = np.sum(abs(outputs - model) ** 2) / np.sum(abs(model) ** 2)
    found = AmplifierTest(
        residual_db=decibels(unexplained),
        frequency_offset_hz=rate_hz and aligned.offset * rate_hz,
        clock_error_ppm=1e6 * aligned.clock_error,
    )
    found.warnings += _doubts(found, aligned, bool(at_rail.any()))
    # A receiver's clipping looks like compression, so no level at which any occurs is used.
    usable = abs(inputs) < np.min(abs(inputs[at_rail]), initial=np.inf) * 10 ** (-STEP_DB / 20)
    if at_rail.any():
        found.warnings.append(
            f"The receiver clipped {at_rail.sum():,} samples, so the curves end below the level "
            "at which it began to. Lower its gain."
        )
    inputs, outputs = inputs[usable], outputs[usable]
    curve = gain_curve(inputs, outputs) if len(inputs) else None
    if curve is None or (bent := compression(curve)) is None:
        found.unmeasured = dict.fromkeys(
            ("gain_db", "input_p1db_dbfs"),
            f"The small-signal gain is not known: too few clean samples lie {LINEAR_DB[-1]:g} dB "
            "below the compression. Lower the drive or the noise, or measure for longer.",
        )
        return found
    _add_curves(found, curve := curve.sure(), bent)
    if bent.input_p1db is None:
        remedy = "Lower the receiver's gain." if at_rail.any() else "Raise the drive."
        found.unmeasured["input_p1db_dbfs"] = (
            f"It was not reached: at {curve.levels_db[-1]:.1f} dBFS, the highest level that was "
            f"measured, the gain has fallen by {found.most_compression_db:z.2f} dB. {remedy}"
        )
    else:
        found.input_p1db_interval_dbfs = interval = _interval(bent.input_p1db, inputs, outputs)
        if interval is None or np.ptp(interval) > _WIDEST_INTERVAL_DB:
            found.warnings.append(
                "The compression point is uncertain by over 0.3 dB. Lower the noise, measure for "
                "longer, or drive the amplifier a few dB beyond it."
            )
    _add_scales(found, scales)
    return found


def _doubts(found: AmplifierTest, aligned: Aligned, clips: bool) -> Iterator[str]:
    if found.residual_db > _WORST_RESIDUAL_DB and not clips:
        yield (
            f"What the curves do not explain is only {-found.residual_db:.0f} dB below the output. "
            "Noise only scatters them, but a filter or the amplifier's memory flattens them."
        )
    if aligned.left_out > 0.05:
        yield (
            f"The output does not follow {aligned.left_out:.0%} of the input, which was left "
            "out. Samples may have been lost."
        )


def _add_curves(found: AmplifierTest, curve: GainCurve, bent: Compression) -> None:
    changes, levels_db = curve.gains / bent.gain, curve.levels_db
    changes_db, phases_deg = 20 * np.log10(abs(changes)), np.degrees(np.unwrap(np.angle(changes)))
    found.loop_gain_db = loop_db = 20 * float(np.log10(abs(bent.gain)))
    found.most_compression_db = -float(changes_db[-1])
    found.curves = AmplifierCurves(
        input_dbfs=levels_db.round(3).tolist(),
        output_dbfs=(levels_db + loop_db + changes_db).round(3).tolist(),
        gain_change_db=changes_db.round(3).tolist(),
        phase_change_deg=phases_deg.round(3).tolist(),
    )
    if bent.bend_db > _MOST_BEND_DB:
        found.warnings.append(
            f"The gain moves by {bent.bend_db:.1f} dB even among the lowest levels, so the "
            "small-signal gain, and all that refers to it, is uncertain."
        )
    if bent.input_p1db is not None:
        found.input_p1db_dbfs = bent.input_p1db
        found.output_p1db_dbfs = bent.input_p1db + loop_db - 1
        found.am_pm_at_p1db_deg = float(np.interp(bent.input_p1db, levels_db, phases_deg))


def _interval(point_db: float, inputs: np.ndarray, outputs: np.ndarray) -> Interval | None:
    batches, others = np.arange(len(inputs)) * _BATCHES // len(inputs), []
    for batch in range(_BATCHES):
        bent = compression(gain_curve(inputs[batches != batch], outputs[batches != batch]))
        if bent is None or bent.input_p1db is None:
            return None
        others.append(bent.input_p1db)
    return jackknife_interval(point_db, others)


def _add_scales(found: AmplifierTest, scales: Scales) -> None:
    assert found.loop_gain_db is not None
    input_dbm, output_dbm = scales.input_dbm, scales.output_dbm
    if scales.through_db is None:
        found.unmeasured["gain_db"] = scales.rests_on
    else:
        found.gain_db, found.gain_rests_on = found.loop_gain_db - scales.through_db, scales.rests_on
        if input_dbm is not None:  # so that the two points and the gain agree
            output_dbm = input_dbm - scales.through_db
        elif output_dbm is not None:
            input_dbm = output_dbm + scales.through_db
    found.input_full_scale_dbm, found.output_full_scale_dbm = input_dbm, output_dbm
    found.dbm_rests_on = scales.dbm_rests_on
    if found.input_p1db_dbfs is not None and input_dbm is not None:
        found.input_p1db_dbm = found.input_p1db_dbfs + input_dbm
    if found.output_p1db_dbfs is not None and output_dbm is not None:
        found.output_p1db_dbm = found.output_p1db_dbfs + output_dbm


def draw_amplifier(path: Path, found: AmplifierTest, title: str) -> None:
    from hilbench.plots.amplifier import AmplifierPicture, amplifier_figure

    if (curves := found.curves) is None or found.loop_gain_db is None:
        found.warnings.append("There are no curves, so nothing was drawn.")
        return
    input_dbm, output_dbm = found.input_full_scale_dbm, found.output_full_scale_dbm
    picture = AmplifierPicture(
        inputs=np.add(curves.input_dbfs, input_dbm or 0),
        outputs=np.add(curves.output_dbfs, output_dbm or 0),
        input_unit="dBFS" if input_dbm is None else "dBm",
        output_unit="dBFS" if output_dbm is None else "dBm",
        gain_db=found.gain_db,
        gain_changes_db=np.array(curves.gain_change_db),
        phases_deg=np.array(curves.phase_change_deg),
        input_p1db=found.input_p1db_dbfs if input_dbm is None else found.input_p1db_dbm,
    )
    save(path, amplifier_figure(picture, title))
