"""Numbers and lists as engineers type them."""

import math
import re

from hilbench.core.errors import ConfigError

MAX_LIST_ITEMS = 10_000

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(.*)", re.DOTALL)
_RATE_SUFFIX = re.compile(r"([kmg]?)(hz|s/s|sps|sa/s)?")
_RATE_SCALES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_SUFFIXES: dict[str, dict[str, float]] = {
    "dB": {"db": 1.0, "dbfs": 1.0, "dbc": 1.0},
    "dBFS": {"db": 1.0, "dbfs": 1.0},
    "dBm": {"dbm": 1.0},
    "s": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0},
    "us": {"us": 1.0, "ns": 1e-3, "ms": 1e3},
    "ns": {"ns": 1.0, "us": 1e3, "ms": 1e6},
    "km/h": {"km/h": 1.0, "kmh": 1.0, "kph": 1.0, "m/s": 3.6, "mph": 1.609344},
    "Hz/s": {"hz/s": 1.0, "k": 1e3, "khz/s": 1e3, "m": 1e6, "mhz/s": 1e6},
    "m": {"m": 1.0, "km": 1e3},
    "km": {"km": 1.0, "m": 1e-3},
    "ppm": {"ppm": 1.0, "ppb": 1e-3},
    "V": {"v": 1.0, "mv": 1e-3},
    "A": {"a": 1.0, "ma": 1e-3},
    "deg": {"deg": 1.0, "°": 1.0},
}
_EXAMPLES = {"Hz": "2.4e9, 2.4G, '2400 MHz' or 1.92MS/s", "": "0.25 or 1e6"}


def parse_number(value: object, unit: str = "", what: str = "The value") -> float:
    """Read a number, with or without a suffix that suits `unit`. NaN is refused.

    >>> parse_number("2400 MHz", "Hz"), parse_number("1.92MS/s", "Hz"), parse_number("5 ms", "s")
    (2400000000.0, 1920000.0, 0.005)
    """
    text = str(value).strip().replace("−", "-").replace("_", "").lower()
    if match := _NUMBER.fullmatch(text):
        scale = _scale(match[2].replace("µ", "u").replace("μ", "u"), unit)
        if scale is not None:
            return float(f"{float(match[1]) * scale:.15g}") if scale != 1 else float(match[1])
    example = _EXAMPLES.get(unit, f"10 or '10 {unit}'")
    comma = " Use a decimal point, not a comma." if "," in text else ""
    raise ConfigError(f"{what} must be a number such as {example}, not {str(value)[:80]!r}.{comma}")


def _scale(suffix: str, unit: str) -> float | None:
    if not suffix:
        return 1.0
    if unit == "Hz" and (match := _RATE_SUFFIX.fullmatch(suffix.replace(" ", ""))):
        return _RATE_SCALES[match[1]]
    return _SUFFIXES.get(unit, {}).get(suffix)


def split_list(text: str, unit: str = "", what: str = "The list") -> list[str | float]:
    """Split `a,b,c`, and expand `start:stop:step` with the stop included.

    >>> split_list("0:10:5, 40")
    [0.0, 5.0, 10.0, '40']
    >>> split_list("w-ble,mine:equalize,pluto:ip:127.0.0.1")
    ['w-ble', 'mine:equalize', 'pluto:ip:127.0.0.1']
    """
    items: list[str | float] = []
    for part in filter(None, (part.strip() for part in text.split(","))):
        is_range = ":" in part and not (part[0].isalpha() or part[0] in "_/")
        items += _expand_range(part, unit, what) if is_range else [part]
        if len(items) > MAX_LIST_ITEMS:
            raise ConfigError(f"{what} has more than {MAX_LIST_ITEMS} items. Shorten it.")
    return items


def _expand_range(text: str, unit: str, what: str) -> list[float]:
    ends = [parse_number(part, unit, what) for part in text.split(":")]
    steps = (ends[1] - ends[0]) / ends[2] if len(ends) == 3 and ends[2] else -1
    if not 0 <= steps < MAX_LIST_ITEMS or not math.isfinite(ends[2]):
        raise ConfigError(
            f"{what} has the range {text!r}. Write start:stop:step, such as 0:30:5, with a step "
            f"that reaches the stop in fewer than {MAX_LIST_ITEMS} steps."
        )
    return [float(f"{ends[0] + i * ends[2]:.12g}") for i in range(math.floor(steps + 1e-9) + 1)]


def to_db(ratio: float) -> float | None:
    """A power ratio in decibels, or None where it has no finite value."""
    return 10 * math.log10(ratio) if 0 < ratio < math.inf else None


def decibels(ratio: float) -> float:
    """As `to_db`, where no value may be missing: it stays within ±200 dB, and NaN is the least.

    >>> [decibels(ratio) for ratio in (100, 0, math.inf, math.nan)]
    [20.0, -200.0, 200.0, -200.0]
    """
    return 10 * math.log10(min(ratio, 1e20)) if ratio > 1e-20 else -200.0


def without_noise_db(level_db: float, snr_db: float) -> float:
    """The signal's level, given that of signal and noise together.

    >>> round(without_noise_db(-20.0, 0.0), 2)
    -23.01
    """
    return level_db - 10 * math.log10(1 + 10 ** (-snr_db / 10))
