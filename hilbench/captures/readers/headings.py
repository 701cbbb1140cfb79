"""What the headings of a text file say that its columns hold."""

import re
from typing import NamedTuple

import numpy as np

_I = {"i", "re", "real", "inphase"}
_Q = {"q", "im", "imag", "imaginary", "quadrature"}
_DEGREES, _RADIANS = {"deg", "degree", "degrees"}, {"rad", "radian", "radians"}
_DECIBELS = {"db", "dbm", "dbfs", "dbv", "dbuv"}
_SECONDS = {"s", "ms", "us", "ns", "ps", "sec", "second", "seconds"}
_HERTZ = {"hz", "khz", "mhz", "ghz"}
_UNITS = _DEGREES | _RADIANS | _DECIBELS | _SECONDS | _HERTZ | {"v", "mv", "volt", "volts"}
_FILLERS = {"in", "of", "the", "elapsed", "relative", "number", "no", "linear", "lin", "log"}
_SIZES = {"magnitude", "mag", "amplitude", "amp", "ampl", "abs", "envelope"}
# A heading is of a kind if it has one of these words, and otherwise only units and fillers.
_KINDS = {
    "phase": {"phase", "angle", "ang", "arg", "phi", "theta"} | _DEGREES | _RADIANS,
    "frequency": {"frequency", "freq"} | _HERTZ,
    "time": {"t", "time", "timestamp", "zeit", "index", "idx", "n", "sample"} | _SECONDS,
    "level": _SIZES | {"power", "level", "voltage", "value", "ch", "y"} | _DECIBELS,
}


class Columns(NamedTuple):
    """Where the two numbers of a sample are, and what they mean."""

    width: int = 2
    places: tuple[int, int] = (0, 1)
    radians: float | None = None  # in a unit of the phase; None for I and Q
    decibels: bool = False  # of the magnitude

    def samples(self, pairs: np.ndarray) -> np.ndarray:
        """(n, 2) float64 to (1, n) complex128."""
        if self.radians is None:
            return np.ascontiguousarray(pairs).view(np.complex128).T
        size, phase = pairs.T[:, None]
        with np.errstate(all="ignore"):
            return (10 ** (size / 20) if self.decibels else size) * np.exp(
                1j * self.radians * phase
            )


def find_columns(headings: list[str]) -> Columns | None:
    """I and Q, or a magnitude with a phase whose unit is stated."""
    words = [_words(heading) for heading in headings]
    i, q = ([at for at, cell in enumerate(words) if cell & names] for names in (_I, _Q))
    if len(i) == len(q) == 1 and i != q:
        return Columns(len(words), (i[0], q[0]))
    kinds = [_kind(cell) for cell in words]
    if kinds.count("level") != 1 or kinds.count("phase") != 1 or "frequency" in kinds:
        return None
    size, phase = kinds.index("level"), kinds.index("phase")
    decibels = bool(words[size] & _DECIBELS)
    if not (words[phase] & (_DEGREES | _RADIANS) and (decibels or words[size] & _SIZES)):
        return None
    radians = np.pi / 180 if words[phase] & _DEGREES else 1.0
    return Columns(len(words), (size, phase), radians, decibels)


def with_units(headings: list[str], row: list[str]) -> list[str]:
    """The headings joined with the row under them if that holds their units, or else the row."""
    if len(row) == len(headings) and all(_words(cell) <= _UNITS for cell in row):
        return [f"{heading} {unit}".strip() for heading, unit in zip(headings, row, strict=True)]
    return row


def objection(headings: list[str]) -> str | None:
    """What is wrong with taking the two columns under these headings for I and Q.

    >>> objection(["Time (s)", "CH1"]), objection(["CH1 (V)", "CH2 (V)"])
    ('One real signal cannot be received', None)
    """
    words = [_words(heading) for heading in headings]
    kinds = set(map(_kind, words))
    if "frequency" in kinds:
        return "A spectrum holds no samples"
    if "time" in kinds:
        return "One real signal cannot be received"
    if "phase" in kinds or any(cell & _DECIBELS for cell in words):
        return "Polar samples need headings such as Magnitude, Phase (deg) or Phase (rad)"
    return None


def are_quantities(headings: list[str]) -> bool:
    return all(_kind(_words(heading)) for heading in headings)


def names_a_frequency(headings: list[str]) -> bool:
    return any(_kind(_words(heading)) == "frequency" for heading in headings)


def _words(heading: str) -> set[str]:
    text = re.sub("[µμ]", "u", heading.lower().replace("-", "")).replace("°", " deg")
    return set(re.findall(r"[a-z]+", re.sub(r"\bin[ _]phase", "inphase", text)))


def _kind(words: set[str]) -> str | None:
    rest = words - _UNITS - _FILLERS
    return next((kind for kind, names in _KINDS.items() if words & names and rest <= names), None)
