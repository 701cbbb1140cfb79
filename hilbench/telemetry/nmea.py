"""Fixes from a log of NMEA 0183 sentences.

RMC has the date and the speed too. A log without it is read from GGA, GNS or GLL, which have
only the time of day, and is dated by its ZDA sentences.
"""

import datetime
import functools
import operator
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from hilbench.core.errors import ConfigError
from hilbench.telemetry.fix import Fix, LostFix

_ANGLE = re.compile(r"([0-9]{1,3})([0-5][0-9](?:\.[0-9]*)?)")
_CLOCK = re.compile(r"([01][0-9]|2[0-3])([0-5][0-9])([0-6][0-9](?:\.[0-9]*)?)")
_KMH_PER_KNOT = 1.852
_DAY_S = 86_400
_USUAL_PERIOD_S = 1.0

_Value = TypeVar("_Value")


class _NoFix(NamedTuple):
    """The sentence is sound, and says that the receiver does not know where it is."""

    clock: str  # which may be empty or wrong, like its date


_Entry = Fix | _NoFix | None


def nmea_fixes(text: str) -> Iterator[Fix | LostFix | None]:
    """The fixes, and the start of each stretch without one. None for a damaged sentence.

    >>> next(nmea_fixes("$GNRMC,000010,A,4830.00,S,01115.00,W,10,0,010170,,"))[1:]
    (-48.5, -11.25, 18.52)
    """
    for kind, parse in _POSITIONS.items():
        if any(isinstance(entry, Fix) for _, entry in _sentences(text, kind, parse)):
            found = _sentences(text, kind, parse)
            dated = (entry for _, entry in found) if kind == "RMC" else _dated(text, kind, found)
            return _with_losses(dated)
    return iter(())


def _with_losses(entries: Iterator[_Entry]) -> Iterator[Fix | LostFix | None]:
    """A loss is placed by the fix before it, and within a second of that.

    "No fix" at the very time of a fix is another satellite system's, and no loss.
    """
    latest: Fix | None = None
    lost_after_s = 0.0  # from `latest`. 0: it was not lost
    for entry in entries:
        if isinstance(entry, _NoFix):
            if latest and not lost_after_s:
                lost_after_s = _seconds_after(latest, entry.clock)
            continue
        if entry:
            if latest and lost_after_s:
                step_s = round(entry.utc - latest.utc, 3)
                if lost_after_s != step_s and min(lost_after_s, _USUAL_PERIOD_S) < step_s:
                    yield LostFix(latest.utc + min(lost_after_s, _USUAL_PERIOD_S))
            latest, lost_after_s = entry, 0.0
        yield entry
    if latest and lost_after_s:
        yield LostFix(latest.utc + min(lost_after_s, _USUAL_PERIOD_S))


def _seconds_after(fix: Fix, clock: str) -> float:
    try:
        return round(round(_seconds(clock) - fix.utc, 3) % _DAY_S, 3)
    except ValueError:
        return _USUAL_PERIOD_S


def _sentences(
    text: str, kind: str, parse: Callable[[list[str]], _Value]
) -> Iterator[tuple[int, _Value | None]]:
    """Each one's place in the text, and what it says: None if it is damaged."""
    # Loggers put their own time stamps before and after the sentence.
    for found in re.finditer(
        rf"\$([A-Z]{{2}}{kind},[^*$\n]{{0,200}})(?:\*([0-9A-Fa-f]{{0,2}}))?", text
    ):
        body, checksum = found.groups()
        try:
            value = parse([field.strip() for field in body.split(",")])
            if checksum and int(checksum, 16) != functools.reduce(operator.xor, map(ord, body)):
                raise ValueError("wrong checksum")
        except ValueError:
            yield found.start(), None
        else:
            yield found.start(), value


def _dated(text: str, kind: str, fixes: Iterator[tuple[int, _Entry]]) -> Iterator[_Entry]:
    """Each fix takes its day from the time just before it or the next ZDA, whichever is nearer.

    That holds over midnight, and where the logs of two days were joined.
    """
    dates = ((at, utc) for at, utc in _sentences(text, "ZDA", _zda) if utc is not None)
    if (coming := next(dates, None)) is None:
        raise ConfigError(
            f"Its {kind} sentences have the time of day, but nothing gives the date. Have the "
            "receiver send RMC or ZDA too."
        )
    latest = coming[1]
    for at, fix in fixes:
        while coming and coming[0] < at:
            latest, coming = coming[1], next(dates, None)
        if isinstance(fix, Fix):
            known = [latest, coming[1]] if coming else [latest]
            days = [round((utc - fix.utc) / _DAY_S) for utc in known]
            latest = min(
                (abs(fix.utc + day * _DAY_S - utc), fix.utc + day * _DAY_S)
                for day, utc in zip(days, known, strict=True)
            )[1]
        yield fix._replace(utc=latest) if isinstance(fix, Fix) else fix


def _rmc(fields: list[str]) -> Fix | _NoFix:
    if fields[2:3] == ["V"]:
        return _NoFix(fields[1])
    _, clock, status, *place, knots, _, date = _first(fields, 10)
    if status != "A" or len(date) != 6:
        raise ValueError("no date")
    speed = float(knots) * _KMH_PER_KNOT if knots else None
    return Fix(_midnight(date, "%d%m%y") + _seconds(clock), *_place(place), speed)


def _gga_or_gns(fields: list[str]) -> Fix | _NoFix:
    """GGA's quality is 0 without a fix. GNS has a letter for each system, which is then N."""
    _, clock, *place, quality = _first(fields, 7)
    if not quality.strip("0N"):
        return _NoFix(clock)
    return Fix(_seconds(clock), *_place(place), None)


def _gll(fields: list[str]) -> Fix | _NoFix:
    _, *place, clock, status = _first(fields, 7)
    if status != "A":
        return _NoFix(clock)
    return Fix(_seconds(clock), *_place(place), None)


def _zda(fields: list[str]) -> float:
    """Its time is UTC, whatever local zone its last fields name."""
    _, clock, *date = _first(fields, 5)
    return _midnight(" ".join(date), "%d %m %Y") + _seconds(clock)


_POSITIONS = {"RMC": _rmc, "GGA": _gga_or_gns, "GNS": _gga_or_gns, "GLL": _gll}


def _first(fields: list[str], count: int) -> list[str]:
    if len(fields) < count:
        raise ValueError("cut short")
    return fields[:count]


@functools.lru_cache(maxsize=8)
def _midnight(date: str, style: str) -> float:
    return datetime.datetime.strptime(date, style).replace(tzinfo=datetime.UTC).timestamp()


def _seconds(clock: str) -> float:
    if not (parts := _CLOCK.fullmatch(clock)):
        raise ValueError("not a time of day")
    return 3600 * int(parts[1]) + 60 * int(parts[2]) + float(parts[3])


def _place(fields: list[str]) -> tuple[float, float]:
    latitude, north, longitude, east = fields
    return _degrees(latitude, north, "N", "S"), _degrees(longitude, east, "E", "W")


def _degrees(angle: str, side: str, plus: str, minus: str) -> float:
    if side not in (plus, minus) or not (parts := _ANGLE.fullmatch(angle)):
        raise ValueError("not degrees and minutes")
    return (int(parts[1]) + float(parts[2]) / 60) * (1 if side == plus else -1)
