"""A user's spectrum mask, as a CSV table or in TOML."""

import csv
import itertools
import math
import re
from pathlib import Path
from typing import Any, Literal, NamedTuple

from hilbench.config.bench_file import read_toml
from hilbench.config.text_table import refuse_thousands, splitter, table_lines
from hilbench.core.errors import ConfigError
from hilbench.core.files import PathLike, read_text
from hilbench.core.units import parse_number
from hilbench.dsp.measurement.mask import Mask, MaskPoint

FORMAT_VERSION = 1
MOST_POINTS = 1000

# A heading's letters: what it is, and then its unit.
_HEADINGS = {
    "offset": r"(?:freq(?:uency)?)?(?:offsets?|freq(?:uency)?)(?:in)?([kmg]?hz)",
    "limit": r"(?:mask|limits?|levels?)+(?:in)?(db[a-z]*?)(?:(?:in|per)?[kmg]?hz)?",
    "rbw": r"(?:rbw|(?:resolution|measurement)(?:bandwidth|bw))(?:in)?([kmg]?hz)",
}
_PER_BANDWIDTH = re.compile(r"(?:/|per|in)[\s_]*([\d.]*)[\s_]*([kmg]?hz)", re.IGNORECASE)
_VERSION = re.compile(r"^\W*format\W+(\d+)\W*$", re.IGNORECASE | re.MULTILINE)
_HELP = "Give it the headings offset_hz, limit_dbc and rbw_hz; khz, mhz and dbr do as well."


class _Column(NamedTuple):
    place: int
    heading: str
    unit: str


def read_mask(path: PathLike) -> Mask:
    if Path(path).suffix.lower() == ".toml":
        table, text = read_toml(path, "mask", FORMAT_VERSION), ""
    else:
        table, text = None, read_text(path, "mask")
    try:
        return _mask(*(_from_csv(text) if table is None else _from_toml(table)))
    except (ConfigError, csv.Error) as error:
        raise ConfigError(f"In the mask {path}: {error}") from None


def _from_csv(text: str) -> tuple[list[MaskPoint], str]:
    if (version := _VERSION.search(text)) and version[1] != str(FORMAT_VERSION):
        raise ConfigError(
            f"It has format {version[1][:20]}, and this hilbench reads {FORMAT_VERSION}. Upgrade."
        )
    lines = iter(table_lines(text))
    for _, header in lines:  # titles may come first
        cells = splitter(header)
        if {"offset", "limit"} <= set(columns := _columns(headings := cells(header))):
            break
    else:
        raise ConfigError(f"It needs a column of offsets and one of limits, with units. {_HELP}")
    rbw_hz = _common_rbw(columns)
    points: list[MaskPoint] = []
    for number, line in lines:
        row = cells(line.rstrip("\x1a"))
        if row == headings or (not points and _repeats_units(row, columns)):
            continue
        if any(row[len(headings) :]):
            raise ConfigError(f"Line {number} has more values than headings. Use decimal points.")
        row += [""] * len(headings)
        for column in columns.values():
            if column.unit in ("hz", "khz"):
                refuse_thousands(row[column.place].lstrip("+-−"), number, line)
        row = [cell.replace(",", ".") for cell in row]
        points.append(_point(row, columns, rbw_hz, f"on line {number}"))
    return points, columns["limit"].unit


def _from_toml(table: dict[str, Any]) -> tuple[list[MaskPoint], str]:
    columns, values = _columns(list(table)), list(table.values())
    if others := set(table) - {column.heading for column in columns.values()}:
        raise ConfigError(f"The key {min(others)[:80]!r} is unknown. {_HELP}")
    lengths = {len(value) for value in values if isinstance(value, list)}
    if not {"offset", "limit"} <= set(columns) or len(lengths) != 1:
        raise ConfigError(f"It needs a list of offsets, and as many limits. {_HELP}")
    rbw_hz, count = _common_rbw(columns), lengths.pop()
    lists = [value if isinstance(value, list) else [value] * count for value in values]
    points = [
        _point([str(cell) for cell in row], columns, rbw_hz, f"of point {number}")
        for number, row in enumerate(zip(*lists, strict=True), 1)
    ]
    return points, columns["limit"].unit


def _columns(headings: list[str]) -> dict[str, _Column]:
    found: dict[str, _Column] = {}
    for (place, heading), name in itertools.product(enumerate(headings), _HEADINGS):
        if match := re.fullmatch(_HEADINGS[name], re.sub("[^a-z]", "", heading.lower())):
            if name in found:
                raise ConfigError(f"{found[name].heading} and {heading} are one thing. Keep one.")
            found[name] = _Column(place, heading, match[1])
    return found


def _common_rbw(columns: dict[str, _Column]) -> float | None:
    """From a heading such as "Limit (dBc/30 kHz)". None where each point has its own."""
    stated = _PER_BANDWIDTH.search(columns["limit"].heading)
    if bool(stated) == ("rbw" in columns):
        raise ConfigError(
            "It must state once the resolution bandwidth that its limits hold in. Give it "
            'rbw_hz, or else head the limits as in "Limit (dBc/30 kHz)".'
        )
    return parse_number(f"{stated[1] or 1}{stated[2]}", "Hz", "The bandwidth") if stated else None


def _repeats_units(row: list[str], columns: dict[str, _Column]) -> bool:
    units = dict(enumerate(re.sub(r"[\s()\[\]]", "", cell.lower()) for cell in row))
    return all(units.get(column.place) == column.unit for column in columns.values())


def _point(
    row: list[str], columns: dict[str, _Column], rbw_hz: float | None, where: str
) -> MaskPoint:
    def hertz(column: _Column) -> float:
        cell = row[column.place].strip()
        bare = cell[-1:].isdigit() or cell.endswith(".")
        value = parse_number(cell, "Hz", f"{column.heading} {where}")
        return value * parse_number(f"1{column.unit}", "Hz") if bare else value

    limit = columns["limit"]
    level = row[limit.place].lower().removesuffix(limit.unit)
    point = MaskPoint(
        offset_hz=hertz(columns["offset"]),
        limit_db=parse_number(level, "", f"{limit.heading} {where}"),
        rbw_hz=hertz(columns["rbw"]) if rbw_hz is None else rbw_hz,
    )
    if not all(map(math.isfinite, point)) or point.rbw_hz <= 0:
        raise ConfigError(f"The values {where} must be finite, and the bandwidth above 0 Hz.")
    return point


def _mask(points: list[MaskPoint], typed_unit: str) -> Mask:
    units: dict[str, Literal["dBc", "dBr"]] = {"db": "dBc", "dbc": "dBc", "dbr": "dBr"}
    if typed_unit not in units:
        raise ConfigError(
            f"Its limits are in {typed_unit}. Give them in dBc, by subtracting the channel's "
            "power, or in dBr."
        )
    if not 2 <= len(points) <= MOST_POINTS:
        raise ConfigError(f"It has {len(points)} points. Give from 2 to {MOST_POINTS}.")
    if points[0].offset_hz > points[-1].offset_hz:
        points.reverse()
    for earlier, later in itertools.pairwise(points):
        if later.offset_hz < earlier.offset_hz:
            raise ConfigError(f"The offset {later.offset_hz:g} Hz is out of order. Sort the rows.")
    lower = tuple(point for point in reversed(points) if point.offset_hz <= 0)
    upper = tuple(point for point in points if point.offset_hz >= 0)
    if points[0].offset_hz >= 0:
        lower = _mirrored(upper)
    elif points[-1].offset_hz <= 0:
        upper = _mirrored(lower)
    if any(side[0].offset_hz == side[-1].offset_hz for side in (lower, upper)):
        raise ConfigError("Each side needs points at two offsets, to draw a line between. Add one.")
    mask = Mask(lower, upper, units[typed_unit])
    if min(end.limit_db for line in mask.lines for end in line) >= 0:
        raise ConfigError("None of its lines lies below the carrier. Write 40 dB below it as -40.")
    return mask


def _mirrored(side: tuple[MaskPoint, ...]) -> tuple[MaskPoint, ...]:
    return tuple(point._replace(offset_hz=-point.offset_hz) for point in side)
