"""Which figures a report has. Each is left out where its runs have nothing to show."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hilbench.plots.curves import Curve
from hilbench.plots.drive import LOOKS, curves_svg
from hilbench.reports.analysis import (
    bin_width,
    group_means,
    rates_by,
    stretches,
)
from hilbench.reports.coverage import left_out
from hilbench.reports.entries import MOST_POINTS, TIME_AXIS, Entry, Picture, look_of
from hilbench.reports.failures import outages
from hilbench.reports.labels import short_names
from hilbench.reports.maps import Map
from hilbench.reports.stored_run import StoredRun

_MOST_RATES = 60
_INTERVALS_PER_RATE = 6  # fewer say little about their own scatter
_AGAINST = (("speed_kmh", "speed", "km/h", 5), ("snr_db", "SNR", "dB", 1))
_OVER_TIME = (
    ("speed_kmh", "Speed", "km/h"),
    ("level_dbfs", "Level", "dBFS"),
    ("snr_db", "SNR", "dB"),
    ("evm_db", "EVM", "dB"),
    ("evm_known_db", "Known EVM", "dB"),
    ("doppler_hz", "Doppler", "Hz"),
    ("cfo_hz", "Carrier offset", "Hz"),
    ("cells_heard", "Cells heard", ""),
)


class Line(NamedTuple):
    entry: Entry
    curve: Curve  # its name is its text in the legend
    rank: int  # among the runs, or among one run's receivers. It chooses the look
    panel: str = ""  # a receiver, where each has a figure of its own
    suffix: str = ""  # of a further receiver's columns


def entries_of(runs: Sequence[StoredRun]) -> list[Entry]:
    names = [run.name for run in runs]
    names = [f"{r.name} ({r.folder.name})" if names.count(r.name) > 1 else r.name for r in runs]
    return [
        Entry(run, at, f"{at + 1}. {name}" if len(runs) > 1 else "", outages(run))
        for at, (run, name) in enumerate(zip(runs, short_names(names), strict=True))
    ]


def figures(entries: Sequence[Entry]) -> list[Picture]:
    rates = list(_error_rates(entries))
    tracks = [
        track
        for entry in entries
        if not entry.run.only_sounds
        for track in Map(entry).of_rates(_with_receiver(entry, entries))
    ]
    return [*(tracks + rates if len(entries) == 1 else rates + tracks), *_over_time(entries)]


def pictures(
    title: str, lines: Sequence[Line], across: str, up: str, column: str = "", unknown: str = ""
) -> Iterator[Picture]:
    """As many figures on the same axes as it takes for no look to occur twice in one.

    Args:
        column, unknown: the intervals' column that is drawn across, if not time, and its name.
    """
    panels: dict[tuple[str, int], list[Line]] = {}
    for line in lines:
        panels.setdefault((line.panel, line.rank // len(LOOKS)), []).append(line)
    for (receiver, _), drawn in panels.items():
        looks = {line.curve.name: look_of(line.rank) for line in drawn}
        spans = {
            line.curve.name if line.entry.label else "": line.entry.drawn_outages for line in drawn
        }
        svg = curves_svg(
            [line.curve for line in drawn],
            looks,
            across,
            up,
            scaled_for=[line.curve for line in lines],
            outages={} if column else spans,
        )
        omissions = [_omission(line, column, unknown) for line in drawn if column]
        yield Picture(
            title=f"{title}: {receiver}" if receiver else title,
            svg=svg,
            legend=[(name, look) for name, look in looks.items() if name],
            shaded=not column and bool(spans.get("")),
            omissions=list(filter(None, omissions)),
        )


def _omission(line: Line, column: str, unknown: str) -> str:
    whose = f"Run {line.entry.number}" if line.entry.label else line.curve.name
    part = left_out(line.entry.run, column, line.suffix)
    return part and f"{whose} has no {unknown} for {part}."


def _error_rates(entries: Sequence[Entry]) -> Iterator[Picture]:
    """Runs share a figure if they have the same measure."""
    for called in dict.fromkeys(entry.run.summary.scheduled_frames for entry in entries):
        alike = [entry for entry in entries if entry.run.summary.scheduled_frames == called]
        rate = f"Lost {called}" if called else "BER"
        up = f"Share of {called} lost" if called else "BER with losses"
        over_time = list(_rate_lines(alike, "time_s", None))
        yield from pictures(f"{rate} over time", over_time, TIME_AXIS, up)
        for column, title, unit, least in _AGAINST:
            values = np.concatenate([entry.run.interval_table[column] for entry in alike])
            lines = list(_rate_lines(alike, column, bin_width(values, least)))
            across = f"{title[0].upper()}{title[1:]} ({unit})"
            yield from pictures(f"{rate} against {title}", lines, across, up, column, title)


def _rate_lines(entries: Sequence[Entry], column: str, width: float | None) -> Iterator[Line]:
    """In one run, a look means a receiver. Among several it means a run, in every figure."""
    by_receiver = any(entry.run.summary.compared for entry in entries)
    for entry in entries:
        table, summary = entry.run.interval_table, entry.run.summary
        if width:
            x, groups = table[column], np.round(table[column] / width)
        else:
            x = table[column] - table["seconds"] / 2
            groups = stretches(table, _MOST_RATES, _INTERVALS_PER_RATE)
        for at, score in enumerate((summary, *summary.compared)):
            suffix = f".{score.receiver}" if at else ""
            rates = rates_by(entry.run, x, groups, suffix)
            if not len(rates.x):
                continue
            if not entry.label:
                yield Line(entry, Curve(score.receiver, *rates), at, suffix=suffix)
            elif by_receiver:
                yield Line(entry, Curve(entry.label, *rates), entry.rank, score.receiver, suffix)
            else:
                yield Line(entry, Curve(_with_receiver(entry, entries), *rates), entry.rank)


def _with_receiver(entry: Entry, entries: Sequence[Entry]) -> str:
    """The label of a curve that belongs to the main receiver, which is named if it is in doubt."""
    summaries = [other.run.summary for other in entries]
    receivers = {score.receiver for main in summaries for score in (main, *main.compared)}
    receiver = entry.run.summary.receiver
    if not entry.label:
        return receiver
    return f"{entry.label} ({receiver})" if len(receivers) > 1 else entry.label


def _is_drawn_by_cell(entry: Entry, column: str) -> bool:
    """Among several runs it is drawn again, so that they can be compared."""
    if column == "cells_heard":
        return not entry.run.only_sounds
    return entry.run.sounds and not entry.label and column in ("snr_db", "doppler_hz")


def _over_time(entries: Sequence[Entry]) -> Iterator[Picture]:
    for column, title, unit in _OVER_TIME:
        lines = []
        for entry in entries:
            run = entry.run
            # A Wi-Fi replay of version 1 has frames, but no intervals.
            table = run.interval_table if len(run.interval_table["utc"]) else run.frame_table
            if np.isfinite(table.get(column, [])).any() and not _is_drawn_by_cell(entry, column):
                groups = stretches(table, MOST_POINTS)
                times, means = (group_means(table[name], groups) for name in ("time_s", column))
                name = _with_receiver(entry, entries) if "EVM" in title else entry.label
                lines.append(Line(entry, Curve(name, times, means), entry.rank))
        yield from pictures(title, lines, TIME_AXIS, f"{title} ({unit})" if unit else title)
    entries = [entry for entry in entries if entry.run.logs_frames]
    if any(entry.run.summary.frames_lost for entry in entries):
        lines = []
        for entry in entries:
            times, lost = (entry.run.interval_table[name] for name in ("time_s", "frames_lost"))
            if len(times):
                some = slice(None, None, -(len(times) // MOST_POINTS + 1))
                curve = Curve(_with_receiver(entry, entries), times[some], lost.cumsum()[some])
                lines.append(Line(entry, curve, entry.rank))
        yield from pictures("Lost frames", lines, TIME_AXIS, "Frames lost so far")
