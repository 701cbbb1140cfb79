"""The two ends of one limit: how people write them, and what a measurement makes of them."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from msgspec import inspect

from hilbench.config.fields import coerce
from hilbench.core.errors import ConfigError, unknown_name
from hilbench.core.quantities import QUANTITIES, NaturalEnd
from hilbench.core.results import Check, Verdict
from hilbench.core.units import parse_number

Interval = tuple[float, float]

_ENDS = {"min": 0, "max": 1, "lower": 0, "upper": 1, "low": 0, "high": 1}
_ONE_END = re.compile(r"(>=?|≥)(.+)|(?:<=?|≤)(.+)")
_RANGE = re.compile(r"(.+?)(?:\sto\s|\.\.)(.+)")
_AROUND = re.compile(r"(.*?)(?:±|\+/?-)(.+)")


class Limit(NamedTuple):
    """Both ends are allowed values. None: that end is open."""

    lower: float | None = None
    upper: float | None = None

    def within(self, other: "Limit") -> "Limit":
        """The stricter of each end."""
        lowers = [end for end in (self.lower, other.lower) if end is not None]
        uppers = [end for end in (self.upper, other.upper) if end is not None]
        return Limit(max(lowers, default=None), min(uppers, default=None))

    def verdict(self, interval: Interval | None) -> Verdict:
        """A pass needs the whole interval inside, and a failure all of it beyond one end."""
        if self == Limit():
            return "pass"
        if interval is None:
            return "inconclusive"
        lower = -math.inf if self.lower is None else self.lower
        upper = math.inf if self.upper is None else self.upper
        if interval[1] < lower or interval[0] > upper:
            return "fail"
        return "pass" if lower <= interval[0] and interval[1] <= upper else "inconclusive"

    def check(
        self, quantity: str, measured: float | None, interval: Interval | None, counts: str
    ) -> Check:
        verdict = self.verdict(interval)
        return Check(
            quantity, self.upper, measured, interval, verdict, counts, lower_limit=self.lower
        )

    def check_count(self, quantity: str, count: int, counts: str) -> Check:
        """A count is exact, and has no interval."""
        check = self.check(quantity, count, (count, count), counts)
        check.interval = None
        return check


def read_limit(name: str, typed: object, natural: Mapping[str, NaturalEnd] = {}) -> Limit:
    """`natural` holds the natural ends that depend on the case.

    >>> read_limit("snr_db", 20), read_limit("cfo_hz", "2 kHz")
    (Limit(lower=20.0, upper=None), Limit(lower=-2000.0, upper=2000.0))
    >>> read_limit("level_dbfs", "-17 +/- 1") == read_limit("level_dbfs", [-18, -16])
    True
    """
    ends = _typed_ends(name, typed, natural.get(name, QUANTITIES[name].natural_end))
    lower, upper = (_number(name, end) for end in ends)
    if lower is not None and upper is not None and lower > upper:
        raise ConfigError(
            f"The limit {name} runs from {lower:g} down to {upper:g}, so nothing could meet it. "
            "Put the lower end first."
        )
    return Limit(lower, upper)


def _typed_ends(name: str, typed: object, natural_end: NaturalEnd) -> list[object]:
    if isinstance(typed, Mapping):
        return _named_ends(name, typed)
    if isinstance(typed, list | tuple):
        if len(typed) != 2:
            raise ConfigError(f"The limit {name} needs two ends in its list. {_forms(name)}")
        return list(typed)
    text = str(typed).strip().lower()
    if found := _ONE_END.fullmatch(text):
        return [found[2], found[3]]
    if found := _RANGE.fullmatch(text):
        return _with_one_unit(name, found[1], found[2])
    if found := _AROUND.fullmatch(text):
        return _around(name, found[1].strip(), found[2])
    if (number := _number(name, typed)) is None:
        return [None, None]
    match natural_end:
        case "lower":
            return [number, None]
        case "upper":
            return [None, number]
        case "size" if number > 0:
            return [-number, number]
    raise ConfigError(f"The limit {name} = {number:g} does not say which end it is. {_forms(name)}")


def _named_ends(name: str, typed: Mapping[object, object]) -> list[object]:
    ends: dict[int, object] = {}
    for key, value in typed.items():
        if (end := _ENDS.get(str(key).strip().lower())) is None:
            raise unknown_name(f"end of the limit {name}:", str(key), ["min", "max"])
        if end in ends:
            raise ConfigError(f"The limit {name} has one of its ends twice. Keep one.")
        ends[end] = value
    if not ends:
        raise ConfigError(f"The limit {name} has no end. {_forms(name)}")
    return [ends.get(0), ends.get(1)]


def _around(name: str, middle: str, reach: str) -> list[object]:
    quantity = QUANTITIES[name]
    if not middle and quantity.natural_end != "size":
        raise ConfigError(f"The limit {name} needs a value before its ±. {_forms(name)}")
    _with_one_unit(name, middle or "0", reach)
    centre = parse_number(middle or 0, quantity.unit, name)
    half = parse_number(reach, "dB" if quantity.unit.startswith("dB") else quantity.unit, name)
    return [f"{centre - half:.12g}", f"{centre + half:.12g}"]


def _with_one_unit(name: str, first: str, second: str) -> list[object]:
    """In "1 to 2 kHz", the 1 may be meant in hertz or in kilohertz."""
    is_bare = re.fullmatch(r"[^a-z]*[1-9][^a-z]*", first)
    if is_bare and re.search(r"\d\s*([kmg]|ppb)", second):
        raise ConfigError(
            f"The limit {name} has a unit on only one of its numbers. Put it on both."
        )
    return [first, second]


def _number(name: str, typed: object) -> float | None:
    quantity = QUANTITIES[name]
    if quantity.unit == "Hz" and "ppm" in str(typed).lower():
        raise ConfigError(f"{name} is in hertz. For parts per million, limit cfo_ppm.")
    if name == "aclr_db" and str(typed).strip().startswith(("-", "−")):
        raise ConfigError("aclr_db is positive where the neighbour is weaker. Drop the sign.")
    low, high = quantity.span
    kind: inspect.Type = inspect.FloatType(ge=low, le=high)
    if quantity.scale == "count":
        kind = inspect.IntType(ge=int(low), le=int(high))
    number: float | None = coerce(
        typed, inspect.UnionType((kind, inspect.NoneType())), name, quantity.unit
    )
    return number


def _forms(name: str) -> str:
    return f"Write {name} = [LOWER, UPPER], {{ min = LOWER }} or {{ max = UPPER }}."
