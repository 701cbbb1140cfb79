"""An amplifier's AM/AM, gain and AM/PM against its drive."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from hilbench.plots.curves import literal


class AmplifierPicture(NamedTuple):
    """The arrays have an entry for each level."""

    inputs: np.ndarray
    outputs: np.ndarray
    input_unit: str
    output_unit: str
    gain_db: float | None  # for small signals. None: only its changes are known
    gain_changes_db: np.ndarray
    phases_deg: np.ndarray
    input_p1db: float | None


def amplifier_figure(picture: AmplifierPicture, title: str) -> Figure:
    figure = Figure(figsize=(14, 4.8), layout="constrained")
    figure.suptitle(literal(title))
    am_am, gain, am_pm = figure.subplots(1, 3, sharex=True)
    inputs, gain_db = picture.inputs, picture.gain_db or 0.0
    gains = "Change of gain (dB)" if picture.gain_db is None else "Gain (dB)"
    panels = [
        (am_am, "AM/AM", f"Output ({picture.output_unit})", picture.outputs, 10),
        (gain, "Gain", gains, gain_db + picture.gain_changes_db, 2),
        (am_pm, "AM/PM", "Change of phase (degrees)", picture.phases_deg, 4),
    ]
    for axes, name, up, values, least_span in panels:
        axes.plot(inputs, values, ".-", markersize=4, label="Measured")
        if (point := picture.input_p1db) is not None:
            there = np.interp(point, inputs, values)
            label = (
                f"P1dB: {point:.1f} {picture.input_unit} in, {there:.1f} {picture.output_unit} out"
            )
            axes.plot(point, there, "o", color="tab:red", label=label)
        if (spare := least_span - np.ptp(values)) > 0:  # so that noise does not look like a fault
            axes.set_ylim(values.min() - spare / 2, values.max() + spare / 2)
        axes.set(title=name, xlabel=f"Input ({picture.input_unit})", ylabel=up)
        axes.grid(alpha=0.3)
    linear = picture.outputs - picture.gain_changes_db
    am_am.plot(inputs, linear, "--", color="grey", linewidth=1, label="Linear")
    for level in gain_db, gain_db - 1:
        gain.axhline(level, linestyle="--", color="grey", linewidth=1)
    am_am.legend(loc="upper left", title="P1dB not reached" if picture.input_p1db is None else None)
    return figure
