"""A precoder of the user's own. Settings hold its numbers, never its file's name.

Recordings and remote workers then need no file, and a recording cannot have one read.
"""

import cmath
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hilbench.core.errors import ConfigError
from hilbench.core.files import read_text

_MOST_BYTES = 1 << 23
_MOST_SYMBOLS = 256
_SIGN_BEFORE_IMAGINARY = re.compile(r" *([+-]) +(?=[\d.]+(?:e[+-]?\d+)?[ij])")


def read_precoder(given: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that stand for the file that the user typed, if there is one."""
    name = given.get("waveform.precoder", "")
    if not (Path(name).suffix or "/" in name):
        return {}
    rows = _rows(name)
    if not 2 <= len(rows) <= _MOST_SYMBOLS or any(len(row) != len(rows) for row in rows):
        raise ConfigError(
            f"The precoder {name} has {len(rows)} rows of "
            f"{' or '.join(map(str, sorted(set(map(len, rows))))) or 0} numbers. Give a square "
            f"matrix of 2 to {_MOST_SYMBOLS} rows, without the zeros of waveform.padding."
        )
    if (stated := given.get("waveform.block_symbols", len(rows))) != len(rows):
        raise ConfigError(
            f"The precoder {name} is for {len(rows)} symbols, but waveform.block_symbols is "
            f"{stated}. Leave that out."
        )
    parts = [part for row in rows for entry in row for part in (entry.real, entry.imag)]
    return {"precoder": "custom", "precoder_matrix": parts, "block_symbols": len(rows)}


def _rows(name: str) -> list[list[complex]]:
    rows = []
    for number, line in enumerate(read_text(name, "precoder", _MOST_BYTES).split("\n"), 1):
        line = _SIGN_BEFORE_IMAGINARY.sub(r"\1", line.partition("#")[0].lower().replace('"', ""))
        line = line.replace("\u2212", "-").replace("\x1a", "")
        if ";" in line.strip().rstrip(";") or "\t" in line.strip():  # commas are decimal there
            line = line.replace(",", ".")
        cells = re.findall(r"[^\s,;]+", line)
        if cells and not cells[0].startswith("sep="):
            rows.append([_entry(cell, name, number) for cell in cells])
    return rows


def _entry(cell: str, name: str, line: int) -> complex:
    try:
        if cmath.isfinite(value := complex(cell.replace("i", "j"))):
            return value
    except ValueError:
        pass
    raise ConfigError(
        f"Line {line} of the precoder {name} holds {cell[:20]!r}, which is not a finite number. "
        "Save the matrix as text, a row to a line, with entries such as 0.5 or 1-2j."
    )
