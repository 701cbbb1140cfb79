"""What a recording's file name says about it."""

import re
from pathlib import Path
from typing import NamedTuple

from hilbench.captures.encodings import CF32, ENCODINGS, Encoding

_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc", re.IGNORECASE)
_OSMOCOM = re.compile(r"(?<![a-z])f(\d\.\d+e\+\d\d)[-_]s(\d\.\d+e\+\d\d)(?!\d)")
# Its decimal point is "_", and a bandwidth may follow.
_URH = re.compile(r"-(\d+(?:_\d{1,3})?[KMG]?Hz)-(\d+(?:_\d{1,3})?[KMG]?Sps)(-[\d_]+[KMG]?Hz)?")
_RTL_433 = re.compile(r"(^g\d+_\d+|\d{3}|\.\d+)M_(\d+(?:\.\d+)?)k(?=\.\w+$)")

# Digits that cannot be the whole part of a number that follows them.
_DATE_OR_COUNTER = re.compile(
    r"""(?: (?<![\d.]) (?:
              \d{4}([-_])\d\d\1\d\d (?:[-_t ]\d\d[-_:]\d\d(?:[-_:]\d\d)?)?
            | \d\d-\d\d-(?:20)?\d\d | \d{8,} | [0-2]\d[0-5]\d[0-5]\d | (?<!\d[-_ ])0\d+
            | \d+\.\d+ | \dx\d )
          | (?<![a-z]) (?:run|take|trial|part|ch|channel|qam)\d\d? (?!.\d+g)
          | (?<![a-z]) [benx][23][01]\d  # a model of USRP
          | ^g\d{3,}  # rtl_433's count
        ) (?=[-_ ]\d)""",
    re.VERBOSE,
)
_QUANTITY = re.compile(
    r"""(?: (?<![a-z]) (?: (?P<of_rate>fs|samp(?:le|ling)?_?rate)
                         | (?P<of_other>sr|rate|bw|bandwidth|span|offset|cfo|doppler) ) [-_= ]? )?
        (?P<before>\.|(?:\d+[\W_dkmg])*?) (?<!\d)
        (?P<whole>\d+) (?:(?:[.p]|pt|dot|point)(?P<fraction>\d+))? (?P<exponent>e\+?\d\d?)?
        \s? (?P<prefix>[kmg]?) (?P<unit>hz|sps) (?![a-z])""",
    re.VERBOSE,
)
_SCALES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_LOWEST_RATE = 1e3  # below it, "sps" means samples per symbol


class Clues(NamedTuple):
    encoding: Encoding | None
    sample_rate_hz: float | None
    center_frequency_hz: float | None
    unclear_rate: str | None = None  # the part of the name that can be read in several ways


def read_name(path: Path) -> Clues:
    """Only what is unambiguous: a name with two frequencies gives none.

    >>> read_name(Path("SDRSharp_20240101_120000Z_433920kHz_IQ.wav"))[1:]
    (None, 433920000.0, None)
    >>> read_name(Path("cap_2_4Msps.cf32"))[1:]
    (None, None, '2_4msps')
    """
    encoding = ENCODINGS.get(path.suffix.lower()[1:])
    if found := _GQRX.search(path.name) or _OSMOCOM.search(path.name):
        encoding = encoding or (CF32 if found.re is _GQRX else None)
        return Clues(encoding, float(found[2]) or None, float(found[1]) or None)
    rates: dict[float | None, str] = {}
    frequencies: set[float | None] = set()
    for quantity in _QUANTITY.finditer(_DATE_OR_COUNTER.sub("#", _with_plain_units(path.name))):
        value = _value(quantity)
        if quantity["unit"] == "sps" or quantity["of_rate"]:
            if value is None or value >= _LOWEST_RATE:
                rates[value] = quantity[0]
        elif not quantity["of_other"]:
            frequencies.add(value)
    rate = next(iter(rates)) if len(rates) == 1 else None
    frequency = frequencies.pop() if len(frequencies) == 1 else None
    unclear = None if rate else " and ".join(rates.values())
    return Clues(encoding, rate, frequency or None, unclear or None)


def _with_plain_units(name: str) -> str:
    """In lower case, with the shorthand of Universal Radio Hacker and of rtl_433 spelled out.

    >>> _with_plain_units("g001_433.92M_250k.cu8")
    'g001_433.92mhz_250ksps.cu8'
    """
    name = _URH.sub(lambda found: f"##{found[1]}#{found[2]}".replace("_", "."), name)
    return _RTL_433.sub(r"\1MHz_\2ksps", name).lower()


def _value(quantity: re.Match[str]) -> float | None:
    """None if the digits may be the tail of a longer number, as in 2_4M, 2,4M or 1_920k."""
    before, whole, fraction, prefix = quantity.group("before", "whole", "fraction", "prefix")
    too_long_for_a_tail = len(whole) > 3 and prefix in ("", "k")
    if before.endswith((".", ",")) or (before and not (fraction or too_long_for_a_tail)):
        return None
    return round(float(f"{whole}.{fraction or 0}{quantity['exponent'] or ''}") * _SCALES[prefix], 3)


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
