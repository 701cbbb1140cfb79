"""The sample rate and frequency, among the variables or header lines beside the samples."""

import itertools
import math
import re
from typing import NamedTuple

from hilbench.captures.capture import Capture
from hilbench.core.errors import CaptureError, ConfigError
from hilbench.core.units import parse_number

# Names, by their letters and digits alone. X and Input are Keysight's and Tektronix's, and Ch1 is
# Rohde & Schwarz's.
_QUANTITIES = {
    "rate": r"fs|ch1clock|samp(?:le|ling)?(?:rate|freq|frequency)",
    "some_rate": r"rate",  # perhaps of bits or of a code, so it only counts alone
    "period": r"xdelta|xinc(?:rement)?|sampl(?:e|ing)(?:interval|period)",
    "frequency": r"fc|inputcenter|ch1cfrequency|(?:ch1)?cent(?:er|re)freq(?:uency)?",
    "domain": r"xdomain",
}
_NAME = re.compile(
    "(?:" + "|".join(f"(?P<{kind}>{names})" for kind, names in _QUANTITIES.items()) + ")"
    r"(?P<unit>[kmg]?(?:hz|sps|sa?s)|[mun]?s)?"
)
_LINE = re.compile(r'"?([^=:;,\t"]{1,60}?)"?(?:\s*[=:;,\t]\s*|\s+)"?([-+.]?\d.*)')
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?!\d{3}(?![\de]))(?=\d)", re.IGNORECASE)
_THOUSANDS_POINT = re.compile(r";[\s\"]*\d{1,3}\.\d{3}(?![\de])", re.IGNORECASE)  # or a decimal one
_LONGEST_LINE = 200
_TIME_DOMAIN = 0, 2  # unknown, and time
_LOWEST_LIKELY_RATE = 1e3


class _Value(NamedTuple):
    name: str
    number: float  # in Hz, or the code of a domain


def is_setting(name: str) -> bool:
    return _parse_name(name) is not None


def _parse_name(name: str) -> re.Match[str] | None:
    return _NAME.fullmatch(re.sub("[^a-z0-9]", "", re.sub("[µμ]", "u", name.lower())))


class Stated:
    """Collects named numbers, and gives a capture those that agree."""

    def __init__(self) -> None:
        self._values: dict[str, list[_Value]] = {kind: [] for kind in _QUANTITIES}

    def __bool__(self) -> bool:
        return any(self._values.values())

    def add_line(self, line: str) -> None:
        """Such as "XDelta,5e-7", "Sample rate (MHz);2,4" or "fs = 2.4 MS/s"."""
        line = line.strip("\t ,;")
        if len(line) > _LONGEST_LINE or _THOUSANDS_POINT.search(line):
            return
        if found := _LINE.fullmatch(line):
            value = _DECIMAL_COMMA.sub(".", found[2].strip('",;\t '))
            self.add(found[1], re.sub(r'[",;\t]+(?=\s*[^\W\d])', " ", value))

    def add(self, name: str, value: float | str) -> None:
        if (parts := _parse_name(name)) is None:
            return
        kind = next(kind for kind in _QUANTITIES if parts[kind])
        unit = re.sub("sa?s", "sps", parts["unit"] or "")
        if str(value)[-1:].isalpha():  # it has its own
            unit = ""
        try:
            number = parse_number(f"{value}{unit}", "s" if kind == "period" else "Hz")
        except ConfigError:
            return
        if kind == "period" and number > 0:
            kind, number = "rate", _reciprocal(number)
        if number > (_LOWEST_LIKELY_RATE if kind == "some_rate" else 0):
            self._values[kind].append(_Value(name.strip()[:40], number))

    def apply(self, capture: Capture) -> None:
        for name, code in self._values["domain"]:
            if code not in _TIME_DOMAIN:
                raise CaptureError(
                    f"{capture.source.name} has {name} {code:g}, so it holds a spectrum or another "
                    "trace, and no samples in time. Save a recording instead."
                )
        capture.sample_rate_hz = self._agreed(
            capture, "rate" if self._values["rate"] else "some_rate"
        )
        capture.center_frequency_hz = self._agreed(capture, "frequency")

    def _agreed(self, capture: Capture, kind: str) -> float | None:
        values = self._values[kind]
        for first, other in itertools.pairwise(values):
            if not math.isclose(first.number, other.number, rel_tol=1e-5):
                capture.warn(
                    f"{first.name} gives {first.number:g} Hz, but {other.name} gives "
                    f"{other.number:g} Hz. Neither is used."
                )
                return None
        return values[0].number if values else None


def _reciprocal(period: float) -> float:
    """The round rate that a period in single precision stands for, if there is one.

    >>> _reciprocal(5.2083334e-07), _reciprocal(3e-7)
    (1920000.0, 3333333.3333333335)
    """
    rounded = float(f"{1 / period:.5g}")
    return rounded if math.isclose(rounded, 1 / period, rel_tol=2e-7) else 1 / period
