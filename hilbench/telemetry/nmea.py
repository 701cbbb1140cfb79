"""Fixes from a log of NMEA 0183 sentences. Only RMC has both the date and the speed."""

import datetime
import functools
import io
import operator
import re
from collections.abc import Iterator

from hilbench.telemetry.fix import Fix

# Loggers put their own time stamps before and after the sentence.
_RMC = re.compile(r"\$([A-Z]{2}RMC,[^*$\n]{0,200})(?:\*([0-9A-Fa-f]{0,2}))?")
_ANGLE = re.compile(r"([0-9]{1,3})([0-5][0-9](?:\.[0-9]*)?)")
_CLOCK = re.compile(r"([01][0-9]|2[0-3])([0-5][0-9])([0-6][0-9](?:\.[0-9]*)?)")
_KMH_PER_KNOT = 1.852


def nmea_fixes(text: str) -> Iterator[Fix | None]:
    """One entry for each RMC sentence that claims a fix: None if it is damaged.

    >>> next(nmea_fixes("$GNRMC,000010,A,4830.00,S,01115.00,W,10,0,010170,,"))[1:]
    (-48.5, -11.25, 18.52)
    """
    for line in io.StringIO(text):
        for body, checksum in _RMC.findall(line):
            fields = [field.strip() for field in body.split(",")]
            if fields[2:3] != ["V"]:
                try:
                    _verify(body, checksum)
                    yield _fix(fields)
                except ValueError:
                    yield None


def _verify(body: str, checksum: str) -> None:
    if checksum and int(checksum, 16) != functools.reduce(operator.xor, map(ord, body)):
        raise ValueError("wrong checksum")


def _fix(fields: list[str]) -> Fix:
    _, clock, status, latitude, north, longitude, east, knots, _, date = fields[:10]
    if status != "A" or len(date) != 6 or not (parts := _CLOCK.fullmatch(clock)):
        raise ValueError("no date and time")
    day = datetime.datetime.strptime(date, "%d%m%y").replace(tzinfo=datetime.UTC)
    utc = day.timestamp() + 3600 * int(parts[1]) + 60 * int(parts[2]) + float(parts[3])
    speed = float(knots) * _KMH_PER_KNOT if knots else None
    return Fix(utc, _degrees(latitude, north, "N", "S"), _degrees(longitude, east, "E", "W"), speed)


def _degrees(angle: str, side: str, plus: str, minus: str) -> float:
    if side not in (plus, minus) or not (parts := _ANGLE.fullmatch(angle)):
        raise ValueError("not degrees and minutes")
    return (int(parts[1]) + float(parts[2]) / 60) * (1 if side == plus else -1)
