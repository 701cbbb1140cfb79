"""The settings of a report's runs, side by side."""

from collections.abc import Iterator, Sequence
from typing import Any

from hilbench.config import Settings
from hilbench.reports.stored_run import About

Rows = dict[str, list[str]]  # by dotted key, a cell for each run

_DEEPEST = 4
_NOT_EMULATED = "not emulated"
_WITHOUT_EFFECT = ("channel.seed", "channel.allow_overlap")  # on a channel that does nothing


def settings_rows(runs: Sequence[About]) -> tuple[Rows, Rows]:
    """All the settings, and those that differ.

    A run that emulated no channel stores the emulator's defaults, which say nothing of its own.
    """
    idle = dict(leaves(Settings().as_table()["channel"], "channel"))
    tables = [dict(leaves(run.settings)) for run in runs]
    emulated = [_emulates(run, table, idle) for run, table in zip(runs, tables, strict=True)]
    rows, differing = {}, {}
    for key in dict.fromkeys(key for table in tables for key in table):
        applies = emulated if key.startswith("channel.") else [True] * len(runs)
        if not any(applies) and key != "channel.model":
            continue
        cells = rows[key] = [
            table.get(key, "") if used else _NOT_EMULATED
            for table, used in zip(tables, applies, strict=True)
        ]
        values = {idle.get(key, "") if cell is _NOT_EMULATED else cell for cell in cells}
        if len(values) > 1 and not key.startswith("run."):
            differing[key] = cells
    return rows, differing


def _emulates(run: About, table: dict[str, str], idle: dict[str, str]) -> bool:
    """The emulator is the radio, or shapes what a real one sends."""
    if run.source:
        return False
    uri = table.get("radio.rx_uri", table.get("radio.uri", "emulated"))
    if uri.partition(":")[0].strip().lower() == "emulated":
        return True
    keys = (key for key in table if key.startswith("channel.") and key not in _WITHOUT_EFFECT)
    return table.get("radio.rx_only") != "true" and any(table[k] != idle.get(k) for k in keys)


def leaves(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """The dotted key and the text of each value in nested tables, except the empty ones."""
    if isinstance(value, dict) and key.count(".") < _DEEPEST:
        for name, inner in value.items():
            yield from leaves(inner, f"{key}.{name}" if key else name)
    elif value not in (None, "", [], ()):
        value = ", ".join(map(str, value)) if isinstance(value, list | tuple) else value
        text = f"{value:.12g}" if isinstance(value, float) else str(value)
        yield key, text.lower() if isinstance(value, bool) else text
