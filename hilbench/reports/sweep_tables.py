"""A sweep's points as tables of text, for the terminal and the report alike."""

import math
from collections.abc import Callable, Container, Iterator, Sequence
from typing import Any, NamedTuple

from hilbench.core.points import Ends, OpenEnds, Point, SweepResult, shown
from hilbench.core.text import printable
from hilbench.plots.metrics import METRICS

Column = tuple[str, Callable[[Point], str]]

_UNKNOWN = "-"
_OF_THE_ESTIMATE = ("channel_mse", "windowed_channel_mse", "channel_misalignment")


class PointTable(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]  # one for each point


def point_tables(sweep: SweepResult) -> list[PointTable]:
    """Each rate stands with its interval and its counts."""
    points = sweep.points
    axes = dict.fromkeys(sweep.axes)
    if not sweep.measured or any(point.values.get("snr_db") is not None for point in points):
        axes[sweep.level] = None
    which: list[Column] = [("receiver", lambda point: point.receiver), *map(_setting, axes)]
    of_the_first = [point for point in points if point.receiver == points[0].receiver]
    groups = {
        "Bits": (points, list(_of_bits(points))),
        "Frames": (points, list(_of_frames(points))),
        "Bits before decoding": (points, list(_before_decoding(points))),
        "Readings": (of_the_first, list(_of_the_radios(points)) if sweep.measured else []),
        "Simulated": (sweep.simulated, list(_of_twins(sweep.simulated, axes))),
    }
    return [
        PointTable(
            title,
            [printable(heading) for heading, _ in which + columns],
            [[printable(cell(point)) for _, cell in which + columns] for point in rows],
        )
        for title, (rows, columns) in groups.items()
        if columns
    ]


def findings_of(sweep: SweepResult) -> dict[str, str]:
    """Each kind once, by its code, in the words of the last point that has it."""
    return {found.code: found.sentence for point in sweep.points for found in point.findings}


def threshold_lines(sweep: SweepResult) -> list[str]:
    """What `--find` found, and what any figure in dBm rests on."""
    lines = []
    for found in sweep.found:
        curve = [found.receiver, *(f"{name} {shown(each)}" for name, each in found.values.items())]
        line = f"{', '.join(curve)}: {found.metric} {found.target:g}"
        if found.value is None:
            line += " was not found"
        else:
            line += f" at {found.axis} {_with_ends(found.value, found.interval)}"
        if found.input_dbm is not None:
            line += f", which is {_with_ends(found.input_dbm, found.input_dbm_interval, ' dBm')}"
        lines.append(" ".join([f"{line}.", *found.notes]))
    bases = (point.details.get("dbm_rests_on") for point in sweep.points)
    return [*map(printable, [*lines, *dict.fromkeys(filter(None, bases))])]


def _with_ends(value: float, interval: OpenEnds | None, unit: str = "") -> str:
    """With enough digits to tell the ends apart."""
    low, high = interval or (None, None)
    width = abs(high - low) if low is not None and high is not None else 0
    digits = min(max(1 - math.floor(math.log10(width)), 0), 9) if width else 2
    form = "d" if isinstance(value, int) else f".{digits}f"
    ends = " to ".join("unknown" if end is None else format(end, form) for end in (low, high))
    return f"{value:{form}}{unit} (95% interval {ends})"


def _of_the_radios(points: Sequence[Point]) -> Iterator[Column]:
    if any(point.details.get("input_dbm") is not None for point in points):
        yield _detail("input (dBm)", "input_dbm", ".1f")
    yield _detail("level (dBFS)", "level_dbfs", ".1f")
    yield _detail("SNR (dB)", "measured_snr_db", ".1f")
    yield _detail("offset (Hz)", "measured_cfo_hz", "z,.0f")
    yield from (_detail(key, key) for key in ("gaps", "samples_lost", "underruns"))


def _of_twins(points: Sequence[Point], axes: Container[str]) -> Iterator[Column]:
    if not points:
        return
    if "snr_db" not in axes:
        yield _setting("snr_db")
    yield from _rate("simulated BER", "ber")
    yield "errors", lambda point: _number(point.bit_errors)
    yield "bits", lambda point: _number(point.bits)
    yield from _rate("simulated FER", "fer")
    yield _detail("frames", "frames")


def _of_bits(points: Sequence[Point]) -> Iterator[Column]:
    yield from _rate("BER", "ber")
    yield "errors", lambda point: _number(point.bit_errors)
    yield "bits", lambda point: _number(point.bits)
    yield "events", lambda point: _number(point.error_events)
    if any(point.details.get("frames_lost") for point in points):
        yield _detail("frames_lost", "frames_lost")
        yield from _rate("ber_with_losses", "ber_with_losses")
    yield from (_detail(key, key, ".2e") for key in _OF_THE_ESTIMATE if METRICS[key].is_in(points))
    if any(point.findings for point in points):
        yield "finding", lambda point: point.findings[0].code if point.findings else _UNKNOWN


def _of_frames(points: Sequence[Point]) -> Iterator[Column]:
    if not METRICS["fer"].is_in(points):
        return
    yield from _rate("FER", "fer")
    yield _detail("wrong", "frame_errors")
    yield _detail("lost", "frames_lost")
    yield _detail("frames", "frames")
    if any(point.undetected_frame_errors is not None for point in points):
        yield "undetected", lambda point: _number(point.undetected_frame_errors)
    yield from _rate("goodput (kb/s)", "goodput_bps", 1e-3, ",.1f", ",.1f")


def _before_decoding(points: Sequence[Point]) -> Iterator[Column]:
    if any(point.raw_bits not in (None, point.bits) for point in points):
        yield from _rate("raw BER", "raw_ber")
        yield "errors", lambda point: _number(point.raw_bit_errors)
        yield "bits", lambda point: _number(point.raw_bits)


def _setting(name: str) -> Column:
    return name, lambda point: shown(point.values.get(name, _UNKNOWN))


def _detail(heading: str, key: str, form: str = ",") -> Column:
    return heading, lambda point: _number(point.details.get(key), form)


def _rate(
    heading: str, key: str, scale: float = 1.0, form: str = ".2e", ends_form: str = ".1e"
) -> Iterator[Column]:
    metric = METRICS[key]
    yield heading, lambda point: _number(metric.value(point), form, scale)
    yield "95% interval", lambda point: _ends(metric.interval(point), ends_form, scale)


def _number(value: Any, form: str = ",", scale: float = 1) -> str:
    return _UNKNOWN if value is None else format(value * scale, form)


def _ends(interval: Ends | None, form: str, scale: float) -> str:
    return " to ".join(_number(end, form, scale) for end in interval or ()) or _UNKNOWN
