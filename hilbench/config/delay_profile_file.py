"""A user's power-delay profile, as a CSV table or in TOML."""

import csv
import functools
import itertools
import logging
import math
import re
from pathlib import Path
from typing import Any

from hilbench.channel.parameters import ChannelSettings
from hilbench.config.bench_file import read_bench_file
from hilbench.config.keys import read_layer
from hilbench.config.text_table import refuse_thousands, splitter, table_lines
from hilbench.core.errors import ConfigError
from hilbench.core.files import read_text
from hilbench.core.units import parse_number

LISTS = ("delays_ns", "delays_samples", "powers_db", "doppler_shifts_hz", "k_factors_db")
# Headings, by their letters alone: the list that each fills, and its scale.
_COLUMNS = {
    "delayns": ("delays_ns", 1.0),
    "delayus": ("delays_ns", 1e3),
    "delayms": ("delays_ns", 1e6),
    "delays": ("delays_ns", 1e9),
    "delaysamples": ("delays_samples", 1.0),
    "powerdb": ("powers_db", 1.0),
    "gaindb": ("powers_db", 1.0),
}
# Further columns, which count only under these very headings: "Doppler (Hz)" may be a spread.
_DETAILS = {"dopplershifthz": "doppler_shifts_hz", "kfactordb": "k_factors_db"}
_DETAILS |= {"dopplershiftshz": "doppler_shifts_hz", "kfactorsdb": "k_factors_db"}
_LIKE_A_DETAIL = re.compile(r"(doppler|shift).*hz$|^doppler(shift)?$|^k(db)?$|kfactor|rice|rician")
_NO_VALUE = re.compile(r"[-–—]*|none|n/?a|rayleigh|[-−](inf(inity)?|∞)( ?db)?", re.IGNORECASE)
_INFINITE = re.compile(r"\+?(inf(inity)?|∞)( ?db)?", re.IGNORECASE)
_STEADY_DB = 100.0
# What standards add to those headings, or say instead: "Excess tap delay [ns]", "Avg. power (dB)".
_QUALIFIERS = re.compile(r"excess|tap|path|relative|rel|average|avg|mean|(?<!ga)in(?=[mun]?s|db)")
_SYNONYMS = {"^(time|tau)(delay)?": "delay", "sec(onds?)?$": "s", "db[cmr]$": "db"}
_SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|sum|summe|gesamt|somme|Σ|mean|average|avg|median|min|max|rms)\.?"
    r"( excess| delay| spread| power)* ?([(\[].*)?:?|delay spread.*",
    re.IGNORECASE,
)
_QUANTITY = "^(delay|power|gain|dopplershifts?|kfactors?)"  # what precedes a heading's unit
_LEFT_OUT = "sums up the paths, and is left out"
_HEADER_HELP = "Start with the line delay_ns,power_db (or delay_us, delay_s or delay_samples)."

log = logging.getLogger("hilbench")


def read_profile(path: str) -> ChannelSettings:
    """Channel settings that hold the file's lists of paths, and nothing else."""
    if Path(path).suffix.lower() == ".toml":
        layer = read_bench_file(path, "delay profile")
    else:
        text = read_text(path, "delay profile")
        try:
            layer = read_layer(_read_table(text, path))
        except (ConfigError, csv.Error) as error:
            raise ConfigError(f"In the delay profile {path}: {error}") from None
    lists = {key.removeprefix("channel."): value for key, value in layer.items()}
    if others := sorted(set(lists) - set(LISTS)):
        raise ConfigError(
            f"The delay profile {path} sets {others[0]}. It may hold only {', '.join(LISTS)}; "
            "move other settings to the bench file."
        )
    return ChannelSettings(**lists)


def _read_table(text: str, path: str) -> dict[str, Any]:
    lines = table_lines(text)
    if not lines:
        raise ConfigError(f"It is empty. {_HEADER_HELP}")
    titles, columns = _find_header([line for _, line in lines])
    lines = lines[titles:]
    cells = splitter(lines[0][1])
    headings = cells(lines[0][1])
    if len(lines) > 1 and _repeats_units(cells(lines[1][1]), headings):
        del lines[1]
    if len(lines) == 1:
        raise ConfigError("It has headings, but no paths. Add a line for each.")
    table: dict[str, Any] = {key: [] for _, key, _ in columns}
    detail_columns = _find_details(headings, path, *lines[0])
    details: dict[str, list[float | None]] = {key: [] for key in detail_columns}
    labels: list[bool] = []  # whether each path has anything but its delay and power
    for number, line in lines[1:]:
        row = cells(line)
        if row == headings:  # two exports joined
            continue
        if any(map(_SUMMARY.fullmatch, row[: max(at for at, _, _ in columns) + 1])):
            _warn(path, number, line, _LEFT_OUT)
            continue
        others = [cell for at, cell in enumerate(row) if at not in detail_columns.values()]
        labels.append(sum(map(bool, others)) > len(columns))
        if any(row[len(headings) :]):
            raise ConfigError(f"Line {number} has more values than headings. Use decimal points.")
        for at, key, scale in columns:
            cell = row[at] if at < len(row) else ""
            if key == "delays_ns" and scale == 1:
                refuse_thousands(cell, number, line)
            cell = cell.replace(",", ".")
            unit = "dB" if key == "powers_db" else ""
            table[key].append(scale * parse_number(cell, unit, f"{headings[at]} on line {number}"))
        for key, at in detail_columns.items():
            cell = row[at] if at < len(row) else ""
            if key == "doppler_shifts_hz":
                refuse_thousands(cell.lstrip("+-−"), number, line)
            details[key].append(_detail(key, cell, f"{headings[at]} on line {number}"))
        last = number, line
    if not labels:
        raise ConfigError("It has a summary, but no paths. Add a line for each.")
    if all(map(_ends_in_its_sum, table.values())):
        if (labels[-2] and not labels[-1]) or any(map(_SUMMARY.fullmatch, cells(last[1]))):
            _warn(path, *last, _LEFT_OUT)
            return {key: values[:-1] for key, values in (table | details).items()}
        _warn(path, *last, "is the sum of the paths above. Remove it, unless it is a path too")
    return table | details


def _find_details(headings: list[str], path: str, number: int, line: str) -> dict[str, int]:
    """The place of each further column, by the list that it fills."""
    found: dict[str, int] = {}
    for at, name in enumerate(map(_letters, headings)):
        if name in _DETAILS:
            if found.setdefault(_DETAILS[name], at) != at:
                raise ConfigError(f"It has the column {headings[at]} twice. Remove one.")
        elif _LIKE_A_DETAIL.search(name):
            advice = "To use it, head it doppler_shift_hz or k_factor_db"
            _warn(path, number, line, f"has the column {headings[at]}, which is ignored. {advice}")
    return found


def _detail(key: str, cell: str, what: str) -> float | None:
    """An empty cell stands for no shift, or for a Rayleigh path."""
    if key == "doppler_shifts_hz":
        return parse_number(cell.replace(",", "."), "Hz", what) if cell.strip("-–—") else 0.0
    if _NO_VALUE.fullmatch(cell):
        return None
    return (
        _STEADY_DB
        if _INFINITE.fullmatch(cell)
        else parse_number(cell.replace(",", "."), "dB", what)
    )


def _ends_in_its_sum(values: list[float]) -> bool:
    """Even steps, such as 0, 1, 2, 3, do so by chance."""
    steps = {round(b - a, 6) for a, b in itertools.pairwise(values)}
    return len(values) > 3 and len(steps) > 1 and math.isclose(sum(values[:-1]), values[-1])


@functools.lru_cache  # once, though a run reads its profile several times
def _warn(path: str, number: int, line: str, what: str) -> None:
    log.warning("%s: line %d, %r, %s.", path, number, line.strip()[:80], what)


def _find_header(lines: list[str]) -> tuple[int, list[tuple[int, str, float]]]:
    """Its place among the lines, and the place, list and scale of the delays and the powers."""
    # Plain headings come first, since qualified ones may be those of a summary.
    for spelling, (row, line) in itertools.product((_letters, _plain_name), enumerate(lines)):
        names = enumerate(map(spelling, splitter(line)(line)))
        columns = [(at, *_COLUMNS[name]) for at, name in names if name in _COLUMNS]
        if sorted(key[:5] for _, key, _ in columns) == ["delay", "power"]:
            return row, columns
    raise ConfigError(f"It needs one column of delays and one of powers. {_HEADER_HELP}")


def _plain_name(heading: str) -> str:
    """
    >>> _plain_name("Relative time (µsec)"), _plain_name("Path delays")
    ('delayus', 'delay')
    """
    name = _letters(re.sub(r"(delay|time|power|gain)s(?![a-z])", r"\1", heading.lower()))
    name = _QUALIFIERS.sub("", name)
    for spelling, plain in _SYNONYMS.items():
        name = re.sub(spelling, plain, name)
    return name


def _repeats_units(row: list[str], headings: list[str]) -> bool:
    """Such as "ns,dB" under "delay_ns,power_db". Other units there must not pass unnoticed."""
    return not re.search(r"\d", "".join(row)) and all(
        _letters(cell) in ("", re.sub(_QUANTITY, "", _plain_name(heading)))
        for cell, heading in zip(row, headings, strict=False)
    )


def _letters(heading: str) -> str:
    name = re.sub("[µμ]", "u", heading.lower())
    return re.sub("[^a-z]", "", re.sub(r"^(delay|power|gain)s(?![a-z])", r"\1", name))
