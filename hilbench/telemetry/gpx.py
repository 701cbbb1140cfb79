"""Fixes from the track points of a GPX 1.0 or 1.1 file."""

from collections.abc import Iterator
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import XMLParser

from hilbench.core.errors import ConfigError
from hilbench.telemetry.fix import KMH_PER_M_S, Fix, parse_utc

MAX_DEPTH = 64
_PIECE = 1 << 20


class _Points:
    """A parser's target that builds no tree, so that memory follows the points alone."""

    def __init__(self) -> None:
        self.found: list[Fix | None] = []
        self._point: dict[str, str] | None = None
        self._text: list[str] = []
        self._depth = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        self._text = []
        if self._depth > MAX_DEPTH:
            raise ConfigError(f"It nests more than {MAX_DEPTH} deep, as no GPX file does.")
        if _name(tag) == "trkpt":
            self._point = dict(attributes)

    def data(self, text: str) -> None:
        if self._point is not None:
            self._text.append(text)

    def end(self, tag: str) -> None:
        self._depth -= 1
        if self._point is None:
            return
        if (name := _name(tag)) == "trkpt":
            self.found.append(_fix(self._point))
            self._point = None
        elif name in ("time", "speed"):  # GPX 1.1 has the speed in an extension, if at all
            self._point.setdefault(name, "".join(self._text).strip())


def gpx_fixes(text: str) -> Iterator[Fix | None]:
    """One entry for each track point: None if it lacks a time or a place.

    A file that just ends, as when a logger's battery dies, gives the points that it has.
    """
    points = _Points()
    parser = XMLParser(target=points)
    try:
        for first in range(0, len(text), _PIECE):
            parser.feed(text[first : first + _PIECE])
            yield from points.found
            points.found.clear()
    except DefusedXmlException:
        raise ConfigError("It declares XML entities, which GPX never needs. Remove them.") from None
    except ParseError as error:
        raise ConfigError(f"It is not valid XML: {error}. Export it again.") from None


def _name(tag: str) -> str:
    return tag.rpartition("}")[2].lower()


def _fix(point: dict[str, str]) -> Fix | None:
    try:
        speed = _number(point["speed"]) * KMH_PER_M_S if point.get("speed") else -1
        place = _number(point["lat"]), _number(point["lon"])
        return Fix(parse_utc(point["time"]), *place, speed if speed >= 0 else None)
    except (KeyError, ValueError, ConfigError):
        return None


def _number(text: str) -> float:
    return float(text.replace(",", "."))
