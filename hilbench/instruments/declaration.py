"""An instrument as a bench file declares it: its address, and the commands of each setting."""

import math
import re
from typing import Annotated, Literal

from hilbench.core.parameters import Section, between

Value = float | str  # a finite number, or one of a control's choices: never free text

# {value}, or with a number's format: {value:06.2f}
PLACEHOLDER = re.compile(r"\{\s*(?:value)?\s*(?::(\+?0?\d?\.\d[feE]))?\s*\}", re.IGNORECASE)

# A reading may have a header and a unit, as in ":INP:ATT 30.25 dB".
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_READING = re.compile(rf"(?:[:A-Za-z][:\w]*[ =]+)?({_NUMBER}) *(?:dBm?|V|A|Hz|s)?", re.IGNORECASE)
_SWITCH = {"on": "1", "off": "0"}  # SCPI takes either form, and answers with the digit


class Control(Section, frozen=True, kw_only=True):
    """One setting of an instrument: a number from `min` to `max`, or one of `choices`."""

    name: str
    set: str  # the command, with a PLACEHOLDER
    get: str  # the query that reads it back
    safe: Value  # where it is left
    value: Value | None = None  # where the job wants it. None: at `safe`
    unit: str = ""
    min: float = 0.0
    max: float = 0.0
    step: float | None = None
    tolerance: float | None = None  # of a reading. None: a quarter of a step, or rounding alone
    choices: tuple[str, ...] = ()
    answers: tuple[str, ...] = ()  # what `get` says for each choice, if not the choice itself

    @property
    def wanted(self) -> Value:
        return self.safe if self.value is None else self.value

    def command(self, value: Value) -> str:
        return PLACEHOLDER.sub(
            lambda place: value if isinstance(value, str) else format(value, place[1] or ".12g"),
            self.set,
        )

    def confirms(self, answer: str, value: Value) -> bool:
        """Whether the answer to `get` says that the setting has this value."""
        if isinstance(value, str):
            expected = self.answers[self.choices.index(value)] if self.answers else value
            return _plain(answer) == _plain(expected)
        if not (reading := _READING.fullmatch(answer)):
            return False
        tolerance = (self.step or 0) / 4 if self.tolerance is None else self.tolerance
        return math.isclose(float(reading[1]), value, rel_tol=1e-6, abs_tol=tolerance + 1e-9)


def _plain(word: str) -> str:
    word = word.strip("\"'+ ").lower()
    return _SWITCH.get(word, word)


class Instrument(Section, frozen=True, kw_only=True):
    name: str
    kind: Literal["attenuator", "fader", "supply"]
    address: str  # a VISA resource name
    identify: str = "*IDN?"  # empty: it has no such query
    identity: str = ""  # a part of the answer, which keeps commands from another instrument
    setup: tuple[str, ...] = ()  # commands that are sent on connecting
    acknowledges: bool = False  # it answers every command with a line, and not only queries
    termination: Literal["lf", "cr", "crlf"] = "lf"
    baud_rate: Annotated[int, between(50, 10**7)] | None = None
    timeout_s: Annotated[float, between(0.05, 120, "s")] = 1.5
    settle_s: Annotated[float, between(0, 120, "s")] = 0.0  # from a change to its reading
    controls: tuple[Control, ...] = ()

    def __str__(self) -> str:
        named = "" if self.name == self.kind else f" {self.name}"
        return f"{self.kind}{named} at {self.address}"

    def key(self, control: Control) -> str:
        """By which flags, sweeps and suites name it."""
        return f"{self.name}.{control.name}"

    @property
    def loss(self) -> Control | None:
        """The control of an attenuator that lies in the signal's path: its first in decibels."""
        in_db = (control for control in self.controls if control.unit == "dB")
        return next(in_db, None) if self.kind == "attenuator" else None
