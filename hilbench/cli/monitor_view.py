"""The monitor on a terminal: numbers, and pictures made of characters."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from rich.columns import Columns
from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.text import Text

from hilbench.core.events import View
from hilbench.core.text import printable
from hilbench.reports.monitor import readings
from hilbench.reports.monitor.board import Snapshot, Watched

_BARS, _SHADES = "▁▂▃▄▅▆▇█", " .:+*#"
_COLOURS = {"locked": "green", "searching": "yellow", "finished": "white"}
_ROWS, _COLUMNS, _LINE = 9, 19, 48
_ROWS_OF_A_RUN = 24  # with its pictures
_MAP_DEPTH_DB = 30


def screen(snapshot: Snapshot, height: int) -> RenderableType:
    """Each endpoint's latest run, with pictures if the terminal has room for them."""
    runs = latest_runs(snapshot)
    panels = [_panel(run, height >= _ROWS_OF_A_RUN * len(runs)) for run in runs]
    return Group(*(_text(notice, "yellow") for notice in readings.notices(snapshot)), *panels)


def latest_runs(snapshot: Snapshot) -> list[Watched]:
    return list({run.endpoint: run for run in reversed(snapshot.runs)}.values())[::-1]


def plain_line(run: Watched) -> str:
    """For a pipe or a log file."""
    parts = [_title(run), *_rates(run), *_readings(run)]
    parts += [*readings.found(run), *readings.warnings(run)]
    return printable(" | ".join(parts)).replace("\n", " ")


def _title(run: Watched) -> str:
    return f"{run.name or run.run} ({run.endpoint}): {run.state}"


def _rates(run: Watched) -> list[str]:
    return [f"{name} BER {'  '.join(parts)}" for name, *parts in readings.error_rates(run)]


def _readings(run: Watched) -> list[str]:
    return [f"{name} {value}" for name, value in readings.readings(run).items()]


def _panel(run: Watched, pictures: bool) -> Panel:
    parts: list[RenderableType] = [_text(warning, "yellow") for warning in readings.warnings(run)]
    parts += [_text(rate, "bold") for rate in _rates(run)]
    parts.append(Columns(map(_text, _readings(run)), padding=(0, 3)))
    parts += [_text(line, "cyan") for line in readings.found(run)]
    recent = [
        p.bit_errors / p.bits if 0 < p.bit_errors <= p.bits else 0 for p in run.history[-_LINE:]
    ]
    decades = [math.log10(rate) if rate else math.nan for rate in recent]
    parts.append(_text(f"BER, 1e-7 to 1   {_bars(decades, -7, 0)}"))
    if run.view and pictures:
        parts += _pictures(run.view)
    colour = _COLOURS.get(run.state, "red")
    return Panel(Group(*parts), title=_text(_title(run)), title_align="left", border_style=colour)


def _pictures(view: View) -> Iterator[RenderableType]:
    if len(view.spectrum_db) >= _LINE:
        levels = [float(part.max()) for part in np.array_split(np.array(view.spectrum_db), _LINE)]
        yield _text(f"Spectrum, 50 dB  {_bars(levels, max(levels) - 50, max(levels))}")
    if view.after:
        drawn = {"Before": _scatter(view.before), "After": _scatter(view.after)}
        if len({len(row) for row in view.delay_doppler_db}) == 1:
            drawn["Delay →, Doppler ↑"] = _map(np.array(view.delay_doppler_db))
        yield Columns([Panel(_shaded(cells), title=title) for title, cells in drawn.items()])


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
