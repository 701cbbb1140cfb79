"""A sweep's points, sorted into the curves of a chart."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.core.files import write_atomically
from hilbench.core.points import LEVELS, Point, SweepResult, shown
from hilbench.plots.curves import Curve, Mark, Panel, curves_figure
from hilbench.plots.images import as_image, image_format
from hilbench.plots.metrics import METRICS, Metric

Sweeps = Mapping[str, SweepResult]  # by their names in the legend; a sweep alone needs none

READ_AXES = ("input_dbm", "level_dbfs", "measured_snr_db")  # of a sweep on a radio

_PRINT_DPI = 200
_SNRS = ("snr_db", "measured_snr_db")
_TITLES = {
    "snr_db": "SNR (dB)",
    "esn0_db": "Es/N0 (dB)",
    "ebn0_db": "Eb/N0 (dB)",
    "doppler": "Doppler (carrier spacings)",
    "doppler_hz": "Doppler (Hz)",
    "speed_kmh": "Speed (km/h)",
    "tx_gain_db": "Transmit gain (dB)",
    "rx_gain_db": "Receive gain (dB)",
    "attenuation_db": "Attenuation (dB)",
    "frequency": "Frequency (Hz)",
    "input_dbm": "Input level (dBm)",
    "level_dbfs": "Received level (dBFS)",
    "measured_snr_db": "Measured SNR (dB)",
    "q": "Q",
    "window_ratio": "Window ratio",
}


def write_plot(
    path: Path, sweeps: Sweeps, metrics: Sequence[Metric], across: str | None, title: str = ""
) -> None:
    """A panel for each metric, in the format that the file's extension names."""
    figure = curves_figure([metric_panel(sweeps, metric, across) for metric in metrics], title)
    write_atomically(path, as_image(figure, image_format(path), _PRINT_DPI))


def ber_panel(points: Sequence[Point], axes: Sequence[str], title: str = "") -> Panel:
    sweep = SweepResult(tuple(axes), list(points))
    return metric_panel({"": sweep}, METRICS["ber"])._replace(title=title)


def metric_panel(sweeps: Sweeps, metric: Metric, across: str | None = None) -> Panel:
    """The receiver, the sweep and the axes other than `across` name the curves."""
    across = across or axis_of(sweeps)
    points = [point for sweep in sweeps.values() for point in sweep.points]
    numeric = all(
        _is_number(place_of(point, across)) for point in points if _lies_on(point, across)
    )
    curves = [
        curve
        for name, sweep in sweeps.items()
        for curve in _curves(sweep, metric, across, numeric, name)
    ]
    up = metric.title
    if metric.key == "goodput_bps":
        scale, unit = _rate_unit(max(metric.value(point) or 0 for point in points))
        up, curves = f"{up} ({unit})", [_scaled(curve, 1 / scale) for curve in curves]
    if any(map(metric.interval, points)):
        up += ", with 95% interval"
    marks = [mark for sweep in sweeps.values() for mark in _marks(sweep, metric, across)]
    return Panel("", _TITLES.get(across, across), up, curves, metric.logarithmic, marks)


def place_of(point: Point, across: str) -> Any:
    """The emulator's SNR and a radio's measured one share an axis."""
    if across in _SNRS and point.place(across) is None:
        return point.place("measured_snr_db" if across == "snr_db" else "snr_db")
    return point.place(across)


def _lies_on(point: Point, across: str) -> bool:
    """Where no frame arrived, a radio has no readings."""
    is_read = across in READ_AXES or (across in _SNRS and "measured_at" in point.details)
    return not is_read or place_of(point, across) is not None


def _marks(sweep: SweepResult, metric: Metric, across: str) -> Iterator[Mark]:
    for found in sweep.found:
        if found.metric != metric.key.removesuffix("_with_losses"):
            continue
        if across == found.axis and found.value is not None:
            yield Mark(found.value, found.target)
        elif across == "input_dbm" and found.input_dbm is not None:
            yield Mark(found.input_dbm, found.target)


def usual_axis(sweep: SweepResult) -> str:
    """The one that was searched; or the last numeric one, which is the noise if that is one."""
    if sweep.found:
        return sweep.found[0].axis
    numeric = [name for name in sweep.axes if all(_is_number(p.values[name]) for p in sweep.points)]
    return (numeric or [*sweep.axes] or [sweep.level])[-1]


def shared_axis(sweeps: Sweeps) -> str | None:
    """However the noise was stated, every point has its SNR."""
    axes = set(map(usual_axis, sweeps.values()))
    return axes.pop() if len(axes) == 1 else "snr_db" if axes <= set(LEVELS) else None


def axis_of(sweeps: Sweeps) -> str:
    if (axis := shared_axis(sweeps)) is None:
        axes = ", ".join(f"{name} along {usual_axis(sweep)}" for name, sweep in sweeps.items())
        raise ConfigError(
            f"The sweeps run along different axes: {axes}. Plot them apart, or give --across."
        )
    return axis


def _curves(
    sweep: SweepResult, metric: Metric, across: str, numeric: bool, name: str
) -> Iterator[Curve]:
    tied: tuple[str, ...] = LEVELS if across in LEVELS else (across,)
    is_reading = across in READ_AXES or (across == "snr_db" and sweep.measured)
    if is_reading and sweep.axes and across not in sweep.axes:  # it follows the swept setting
        tied = (*tied, usual_axis(sweep))
    others = [axis for axis in sweep.axes if axis not in tied]
    groups: dict[tuple[str, str], list[tuple[Any, ...]]] = {}
    kinds = [("measured" if sweep.simulated else "", point) for point in sweep.points]
    for kind, point in kinds + [("simulated", point) for point in sweep.simulated]:
        if not _lies_on(point, across):
            continue
        labels = [name, *(f"{axis} {shown(point.values.get(axis))}" for axis in others), kind]
        place = place_of(point, across) if numeric else shown(place_of(point, across))
        for user, value in _by_user(metric.value(point)):
            group = groups.setdefault(
                (point.receiver, ", ".join(filter(None, [*labels, user]))), []
            )
            group.append((place, value, *(metric.interval(point) or (None, None))))
    for (receiver, variant), rows in groups.items():
        rows = sorted(rows, key=lambda row: row[0]) if numeric else rows
        values = np.array([row[1:] for row in rows], float)
        yield Curve(receiver, [row[0] for row in rows], values[:, 0], values[:, 1:], variant)


def _by_user(value: Any) -> list[tuple[str, float | None]]:
    if isinstance(value, list):
        return [(f"user {user}", each) for user, each in enumerate(value)]
    return [("", value)]


def _rate_unit(bits_per_second: float) -> tuple[float, str]:
    larger = ((1e6, "Mb/s"), (1e3, "kb/s"))
    return next((unit for unit in larger if bits_per_second >= unit[0]), (1.0, "b/s"))


def _scaled(curve: Curve, factor: float) -> Curve:
    interval = None if curve.interval is None else curve.interval * factor
    return curve._replace(y=curve.y * factor, interval=interval)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e100
