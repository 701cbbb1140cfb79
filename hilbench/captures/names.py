"""What a recording's file name says about it."""

import re
from pathlib import Path
from typing import NamedTuple

from hilbench.captures.encodings import CF32, ENCODINGS, Encoding

_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc")
_NUMBER = r"(?<![\d.,])(\d+(?:\.\d+)?)\s?([kmg]?)"
_FREQUENCY = re.compile(_NUMBER + r"hz(?![a-z])")
_RATE = re.compile(_NUMBER + r"sps(?![a-z])")
_SCALES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


class Clues(NamedTuple):
    encoding: Encoding | None
    sample_rate_hz: float | None
    center_frequency_hz: float | None


def read_name(path: Path) -> Clues:
    """Only what is unambiguous: a name with two frequencies gives none.

    >>> read_name(Path("SDRSharp_20240101_120000Z_433920kHz_IQ.wav"))
    Clues(encoding=None, sample_rate_hz=None, center_frequency_hz=433920000.0)
    """
    name = path.name.lower()
    encoding = ENCODINGS.get(path.suffix.lower()[1:])
    if gqrx := _GQRX.search(name):
        return Clues(encoding or CF32, float(gqrx[2]) or None, float(gqrx[1]))
    return Clues(encoding, _only(_RATE, name), _only(_FREQUENCY, name))


def _only(pattern: re.Pattern[str], name: str) -> float | None:
    found = {round(float(number) * _SCALES[unit], 3) for number, unit in pattern.findall(name)}
    return (found.pop() or None) if len(found) == 1 else None


def sibling(path: Path, name: str) -> Path:
    """The file `name` beside `path`, whatever the case of its extension."""
    exact = path.with_name(name)
    stem, dot, suffix = name.rpartition(".")
    for spelling in (suffix, suffix.upper(), suffix.title(), suffix.replace("sigmf", "SigMF")):
        if exists(candidate := path.with_name(stem + dot + spelling)):
            return candidate
    return exact


def exists(path: Path) -> bool:
    """Like Path.exists, but false for a name that is too long or not allowed."""
    try:
        return path.exists()
    except (OSError, ValueError):
        return False
