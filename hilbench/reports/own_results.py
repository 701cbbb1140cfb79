"""What a family adds to its summary, as tables for the page and as columns for the exports."""

from collections.abc import Iterator
from typing import Any

import msgspec

from hilbench.core.summary import Listing, Score, Summary
from hilbench.reports.stored_run import StoredRun

_HEARD = {"level_dbfs": "Level (dBFS)", "snr_db": "SNR (dB)", "doppler_hz": "Doppler (Hz)"}
_HEARD |= {"delay_spread_us": "Delay spread (µs)"}


def own_tables(run: StoredRun) -> list[Listing]:
    """The family's. A run that was killed has no summary, and then the log gives its cells."""
    if run.own_summary:
        return run.own_summary.own_tables()
    if not run.sounds:
        return []
    rows = []
    for cell, history in run.soundings_log.cells.items():
        means = map(history.means().get, _HEARD)
        values = ["–" if mean is None else f"{mean:,.1f}" for mean in means]
        rows.append([str(cell), f"{history.heard_s:,.1f}", *values])
    return [Listing("Cells", ["Cell", "Heard (s)", *_HEARD.values()], rows)]


def own_columns(run: StoredRun) -> list[dict[str, Any]]:
    """For each receiver. What is of the whole run stands beside the main one."""
    summary = run.own_summary or run.summary
    main = dict(_added(summary, Summary)) if run.own_summary else {}
    return [_flat(main), *(_flat(dict(_added(score, Score))) for score in summary.compared)]


def own_records(run: StoredRun) -> dict[str, list[dict[str, Any]]]:
    """Each list of records, such as cells, by its key in the summary."""
    added = _added(run.own_summary, Summary) if run.own_summary else ()
    return {name: [*map(_flat, value)] for name, value in added if _holds_records(value)}


def _added(record: msgspec.Struct, base: type[msgspec.Struct]) -> Iterator[tuple[str, Any]]:
    for name in record.__struct_fields__:
        if name not in base.__struct_fields__:
            yield name, msgspec.to_builtins(getattr(record, name))


def _holds_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(x, dict) for x in value)


def _flat(fields: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """
    >>> _flat({"tps": {"mode": "8k"}, "ber_interval": (0, 1), "cells": [{"id": 1}]})
    {'tps.mode': '8k', 'ber_low': 0, 'ber_high': 1}
    """
    flat: dict[str, Any] = {}
    for name, value in fields.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{name}.")
        elif name.endswith("interval"):
            ends = [prefix + name.removesuffix("interval") + end for end in ("low", "high")]
            flat |= zip(ends, value or (None, None), strict=False)
        elif not isinstance(value, list | tuple):
            flat[prefix + name] = int(value) if isinstance(value, bool) else value
    return flat
