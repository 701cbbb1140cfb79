"""The table `[instruments]` of a bench file or suite, and the keys that it adds to the settings."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from msgspec import inspect
from msgspec.structs import replace

from hilbench.config.fields import coerce, plain_keys
from hilbench.core.errors import ConfigError, unknown_name
from hilbench.core.names import match
from hilbench.core.units import parse_number
from hilbench.instruments.declaration import PLACEHOLDER, Control, Instrument, Value

Instruments = tuple[Instrument, ...]

TABLE_NAMES = ("instruments", "instrument")
_TAKEN = ("waveform", "receiver", "channel", "radio", "run", "study", "origin", *TABLE_NAMES)
_NAME = re.compile(r"[a-z][a-z0-9_]{0,39}")
_CHOICE = re.compile(r"[A-Za-z0-9_.+/ -]{1,80}")  # nothing that ends a command or a string
_UNITS = {
    "db": "dB",
    "hz": "Hz",
    "s": "s",
    "us": "us",
    "ns": "ns",
    "kmh": "km/h",
    "v": "V",
    "a": "A",
}
_OF_A_NUMBER = ("min", "max", "step", "tolerance")
_CONTROL_KEYS = ("set", "get", "safe", "value", *_OF_A_NUMBER, "choices", "answers")


def take_instruments(document: dict[str, Any]) -> Instruments:
    """Remove their table from a bench file or suite, and read it."""
    found: dict[str, Instrument] = {}
    for heading in [key for key in document if key.strip().lower() in TABLE_NAMES]:
        tables = document.pop(heading)
        if not (isinstance(tables, dict) and all(isinstance(t, dict) for t in tables.values())):
            raise ConfigError("Give each instrument a name, as in [instruments.attenuator].")
        for typed, table in tables.items():
            try:
                instrument = _instrument(_name(typed), table)
            except ConfigError as error:
                raise ConfigError(f"In [instruments.{typed[:40]}]: {error}") from None
            if found.setdefault(instrument.name, instrument) is not instrument:
                raise ConfigError(f"The instrument {instrument.name} is declared twice. Keep one.")
    return tuple(found.values())


def together(earlier: Instruments, later: Instruments) -> Instruments:
    """A later declaration takes the place of an earlier one of its name."""
    return tuple({instrument.name: instrument for instrument in (*earlier, *later)}.values())


def controls_of(instruments: Instruments) -> dict[str, Control]:
    """By their full keys."""
    return {each.key(control): control for each in instruments for control in each.controls}


def with_values(instruments: Instruments, layer: Mapping[str, Any]) -> Instruments:
    """Set to the values that `layer` has for their keys."""

    def valued(instrument: Instrument) -> Instrument:
        controls = [
            replace(control, value=layer.get(instrument.key(control), control.value))
            for control in instrument.controls
        ]
        return replace(instrument, controls=tuple(controls))

    return tuple(map(valued, instruments))


def control_value(control: Control, typed: Any, key: str) -> Value:
    """A number within its range and on its steps, or one of its choices. Nothing else passes."""
    if control.choices:
        if isinstance(typed, bool) and match("on", control.choices):
            typed = "on" if typed else "off"
        word = f"{typed:g}" if isinstance(typed, float) else str(typed).strip()
        if found := [choice for choice in control.choices if choice.lower() == word.lower()]:
            return found[0]
        raise unknown_name(f"value of {key}", word, control.choices)
    in_range = inspect.FloatType(ge=control.min, le=control.max)
    number: float = coerce(typed, in_range, key, control.unit)
    if (
        control.step
        and abs(math.remainder(number - control.min, control.step)) > control.step / 1e6
    ):
        raise ConfigError(
            f"{key} moves in steps of {control.step:g} from {control.min:g}, so it cannot be "
            f"{number:g}. Choose a value on a step."
        )
    return number


def _name(typed: str) -> str:
    name = typed.strip().lower().replace("-", "_")
    if not _NAME.fullmatch(name) or name in _TAKEN:
        raise ConfigError(
            f"{typed[:40]!r} cannot be a name here. Use letters, digits and _, and none of the "
            "settings' own tables."
        )
    return name


def _instrument(name: str, table: Mapping[str, Any]) -> Instrument:
    """A table within it is a control."""
    described = inspect.type_info(Instrument)
    assert isinstance(described, inspect.StructType)
    kinds = {f.name: f.type for f in described.fields if f.name not in ("name", "controls")}
    stated = plain_keys({k: v for k, v in table.items() if not isinstance(v, dict)}, kinds, "key")
    if name in ("attenuator", "fader", "supply"):
        stated.setdefault("kind", name)
    _require(stated, "kind", "address")
    setup = tuple(_line(command, "setup") for command in _listed(stated.pop("setup", [])))
    values = {key: coerce(value, kinds[key], key) for key, value in stated.items()}
    instrument = Instrument(name=name, setup=setup, **values)
    _line(instrument.address, "address")
    if instrument.identify:
        _line(instrument.identify, "identify")
    elif instrument.identity:
        raise ConfigError("`identity` is checked by the query `identify`, which is empty.")
    if instrument.baud_rate and not instrument.address.upper().startswith(("ASRL", "COM")):
        raise ConfigError("Only a serial port, whose address begins with ASRL, has a baud_rate.")
    controls: dict[str, Control] = {}
    for typed, own in table.items():
        if isinstance(own, dict):
            try:
                control = _control(_name(typed), own, instrument.kind)
            except ConfigError as error:
                raise ConfigError(f"In its setting {typed[:40]}: {error}") from None
            if controls.setdefault(control.name, control) is not control:
                raise ConfigError(f"Its setting {control.name} is declared twice. Keep one.")
    instrument = replace(instrument, controls=tuple(controls.values()))
    if not controls or (instrument.kind == "attenuator" and not instrument.loss):
        example = "voltage_v" if instrument.kind == "supply" else "attenuation_db"
        needed = "a setting whose name ends in _db" if controls else "a setting"
        raise ConfigError(f"It needs {needed}, such as [instruments.{name}.{example}].")
    return instrument


def _control(name: str, table: Mapping[str, Any], kind: str) -> Control:
    stated = plain_keys(table, _CONTROL_KEYS, "key")
    _require(stated, "set", "get")
    command = _line(stated["set"], "set")
    rest, places = PLACEHOLDER.subn("", command)
    if not places or "{" in rest:
        raise ConfigError(
            '`set` must show where the value goes, as in "ATT {value}" or "ATT {value:.2f}".'
        )
    control = Control(name=name, set=command, get=_line(stated["get"], "get"), safe=0.0)
    control = (_with_choices if "choices" in stated else _with_range)(control, stated)
    if kind == "attenuator" and control.unit == "dB":
        stated.setdefault("safe", control.max)
    _require(stated, "safe")
    states = [key for key in ("safe", "value") if key in stated]
    return replace(control, **{key: control_value(control, stated[key], key) for key in states})


def _with_range(control: Control, stated: Mapping[str, Any]) -> Control:
    if "answers" in stated:
        raise ConfigError("`answers` belong to `choices`. List those, or remove it.")
    _require(stated, "min", "max")
    unit = _UNITS.get(control.name.rpartition("_")[2], "")
    numbers = {key: parse_number(stated[key], unit, key) for key in _OF_A_NUMBER if key in stated}
    if not all(abs(number) < 1e15 for number in numbers.values()):
        raise ConfigError("Its numbers must be below 1e15.")
    if numbers["min"] > numbers["max"]:
        raise ConfigError("`min` is above `max`. Swap them.")
    if numbers.get("step", 1) <= 0 or numbers.get("tolerance", 0) < 0:
        raise ConfigError("`step` must be above 0, and `tolerance` at least 0.")
    return replace(control, unit=unit, **numbers)


def _with_choices(control: Control, stated: Mapping[str, Any]) -> Control:
    if numeric := [key for key in _OF_A_NUMBER if key in stated]:
        raise ConfigError(f"It has both `choices` and `{numeric[0]}`. Keep one.")
    choices = tuple(str(choice).strip() for choice in _listed(stated["choices"]))
    answers = tuple(str(answer).strip() for answer in _listed(stated.get("answers", [])))
    if not (choices and all(map(_CHOICE.fullmatch, choices))):
        raise ConfigError('`choices` lists words of letters, digits and _.+-/, as ["ON", "OFF"].')
    if answers and len(answers) != len(choices):
        raise ConfigError("`answers` needs one entry for each of the `choices`.")
    return replace(control, choices=choices, answers=answers)


def _require(stated: Mapping[str, Any], *keys: str) -> None:
    if missing := [key for key in keys if key not in stated]:
        raise ConfigError(f"It has no `{missing[0]}`. Add that key.")


def _listed(value: Any) -> Sequence[Any]:
    return value if isinstance(value, list) else [value]


def _line(text: Any, key: str) -> str:
    line = text.replace("\u00a0", " ").strip() if isinstance(text, str) else ""
    if not (line and line.isascii() and line.isprintable()):
        raise ConfigError(f"`{key}` must be one line of ASCII text in quotes, not {text!r:.80}.")
    return line
