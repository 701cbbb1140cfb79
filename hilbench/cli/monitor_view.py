"""The monitor on a terminal: numbers, and pictures made of characters."""

import math
import textwrap
from collections.abc import Iterator, Sequence

import numpy as np
from rich.columns import Columns
from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from hilbench.core.events import View
from hilbench.core.soundings import Sounding
from hilbench.core.summary import Finding, Listing
from hilbench.core.text import printable
from hilbench.reports.monitor import readings
from hilbench.reports.monitor.board import Point, Snapshot, Watched

_BARS, _SHADES = "▁▂▃▄▅▆▇█", " .:+*#"
_COLOURS = {"locked": "green", "searching": "yellow", "finished": "white", "interrupted": "white"}
_ROWS, _COLUMNS, _LINE = 9, 19, 48
_PROFILE_BARS = 36
_ROWS_OF_A_RUN = 27  # with its pictures
_MAP_DEPTH_DB = 30
_MOST_CELLS, _CELLS_DRAWN = 8, 2
_MOST_NOTES = 200  # characters, so that notes leave room for the next run


def screen(snapshot: Snapshot, height: int) -> RenderableType:
    """Live runs first, with pictures if there is room. A short terminal cuts off the bottom."""
    runs = [run for run in snapshot.runs if not run.folded]
    panels = [_panel(run, height >= _ROWS_OF_A_RUN * len(runs)) for run in runs]
    notices = [_text(notice, "yellow") for notice in readings.notices(snapshot)]
    return Group(*panels, *notices, *(_folded(run) for run in snapshot.runs if run.folded))


def plain_line(run: Watched) -> str:
    """For a pipe or a log file."""
    parts = [_title(run), *_rates(run), *_readings(run)]
    if cells := readings.cells(run):
        parts += [", ".join(map("{} {}".format, cells.headings, row)) for row in cells.rows]
    parts += [*readings.found(run), *readings.alerts(run)]
    parts += map(_finding, readings.diagnosed(run))
    parts += filter(None, [*readings.about(run), run.notes])
    return printable(" | ".join(parts)).replace("\n", " ")


def _title(run: Watched) -> str:
    return f"{readings.title(run)} ({run.endpoint}): {run.state}"


def _finding(finding: Finding) -> str:
    return f"[{finding.code}] {finding.sentence}" if finding.code else finding.sentence


def _folded(run: Watched) -> Text:
    return _text(f"{_title(run)}  {readings.outcome(run)}".replace("\n", " "), _colour(run))


def _colour(run: Watched) -> str:
    return _COLOURS.get(run.state, "red")


def _rates(run: Watched) -> list[str]:
    rates = readings.error_rates(run)
    return [f"{name} {run.measure} {'  '.join(parts)}" for name, *parts in rates]


def _readings(run: Watched) -> list[str]:
    return [f"{name} {value}" for name, value in readings.readings(run).items()]


def _panel(run: Watched, pictures: bool) -> Panel:
    parts: list[RenderableType] = [_text(alert, "yellow") for alert in readings.alerts(run)]
    for finding in readings.diagnosed(run):
        style = "bold yellow" if finding.severity == "cause" else "dim"
        parts.append(_text(_finding(finding), style))
    parts += [_text(rate, "bold") for rate in _rates(run)]
    if cells := readings.cells(run):
        parts.append(_table(cells))
    parts.append(Columns(map(_text, _readings(run)), padding=(0, 3)))
    parts += [_text(line, "cyan") for line in readings.found(run)]
    notes = textwrap.shorten(run.notes, _MOST_NOTES, placeholder="…")
    parts += [_text(line, "dim") for line in (". ".join(readings.about(run)), notes) if line]
    recent = run.history[-_LINE:]
    key = "  ×: outage" if any(point.is_outage for point in recent) else ""
    if run.measure:
        label = "BER, 1e-7 to 1" if run.measure == "BER" else "Loss, 1e-7 to 1"
        parts.append(_text(f"{label:<17}{''.join(map(_rate_bar, recent))}{key}"))
    for sounding in run.cells[:_CELLS_DRAWN] if pictures else ():
        parts += _profiles(sounding)
    if run.view and pictures:
        parts += _pictures(run.view, run.status.totals.receiver if run.status else "")
    # The state comes first, since a long title is cut at its end.
    title = _text(f"{run.state}: {readings.title(run)} ({run.endpoint})")
    return Panel(Group(*parts), title=title, title_align="left", border_style=_colour(run))


def _table(listing: Listing) -> RenderableType:
    if not listing.rows:
        return _text(f"{listing.title}: none", "bold")
    table = Table(*listing.headings, box=None, pad_edge=False)
    for column in table.columns:
        column.justify = "right"
    for row in listing.rows[:_MOST_CELLS]:
        table.add_row(*map(_text, row))
    if (more := len(listing.rows) - _MOST_CELLS) > 0:
        table.add_row(f"+{more}")
    return table


def _profiles(sounding: Sounding) -> Iterator[Text]:
    for name, levels_db, axis, form in (
        ("Doppler", sounding.doppler_spectrum_db, sounding.dopplers_hz, "{:+.0f} to {:+.0f} Hz"),
        ("delay", sounding.delay_profile_db, sounding.delays_us, "{:.1f} to {:.1f} µs"),
    ):
        if levels_db:
            bars = _bars(_peaks(levels_db, _PROFILE_BARS), -_MAP_DEPTH_DB, 0)
            yield _text(
                f"{f'Cell {sounding.cell} {name}':<17}{bars} {form.format(axis[0], axis[-1])}"
            )


def _peaks(levels: Sequence[float], most: int) -> list[float]:
    """Of equal groups of neighbours."""
    step = -(-len(levels) // most)
    return [max(levels[at : at + step]) for at in range(0, len(levels), step)]


def _rate_bar(point: Point) -> str:
    if point.is_outage:
        return "×"
    if (rate := point.own_loss_rate if point.loss_rates else point.own_ber) is None:
        return " "
    return _bars([math.log10(rate) if rate else math.nan], -7, 0)


def _pictures(view: View, receiver: str) -> Iterator[RenderableType]:
    if len(view.spectrum_db) >= _LINE:
        levels = [float(part.max()) for part in np.array_split(np.array(view.spectrum_db), _LINE)]
        yield _text(f"Spectrum, 50 dB  {_bars(levels, max(levels) - 50, max(levels))}")
    if view.after:
        drawn = {"Before": _scatter(view.before), f"After {receiver}": _scatter(view.after)}
        if len({len(row) for row in view.delay_doppler_db}) == 1:
            drawn["Delay →, Doppler ↑"] = _map(np.array(view.delay_doppler_db))
        yield Columns([Panel(_shaded(cells), title=_text(name)) for name, cells in drawn.items()])


def _bars(values: Sequence[float], low: float, high: float) -> str:
    """
    >>> _bars([0, math.nan, 1], 0, 1)
    '▁·█'
    """
    shares = np.clip((np.array(values) - low) / (high - low or 1), 0, 0.999)
    return "".join("·" if math.isnan(share) else _BARS[int(share * len(_BARS))] for share in shares)


def _scatter(points: list[tuple[float, float]]) -> np.ndarray:
    i, q = np.array(points).reshape(-1, 2).T
    counts = np.histogram2d(-q, i, (_ROWS, _COLUMNS), [[-2, 2], [-2, 2]])[0]
    shades: np.ndarray = counts / max(counts.max(), 1)
    return shades


def _map(levels_db: np.ndarray) -> np.ndarray:
    bands = np.array_split(levels_db[::-1], _ROWS)
    cells = [
        [cell.max(initial=-_MAP_DEPTH_DB) for cell in np.array_split(band, _COLUMNS, axis=1)]
        for band in bands
    ]
    return np.clip(1 + np.array(cells) / _MAP_DEPTH_DB, 0, 1)


def _shaded(cells: np.ndarray) -> Text:
    shades = np.ceil(cells * (len(_SHADES) - 1)).astype(int)
    return Text("\n".join("".join(_SHADES[shade] for shade in row) for row in shades), no_wrap=True)


def _text(words: str, style: str = "") -> Text:
    """Never markup, and never an escape sequence."""
    return Text(printable(words), style)
