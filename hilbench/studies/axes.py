"""Which of a sweep's options are lists, and the values along each."""

import contextlib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from msgspec import inspect

from hilbench.config.fields import unit_of
from hilbench.config.instruments import Instruments, controls_of
from hilbench.config.keys import flatten, full_key, read_value, setting_types
from hilbench.config.plug_ins import distinct
from hilbench.core.errors import ConfigError
from hilbench.core.points import LEVELS, POINT_KEYS
from hilbench.core.units import parse_number, split_list

_RECEIVER_KEYS = ("receiver.name", "receiver.compare")
_UNSWEPT = ("run.", "receiver.workers")
_NOISE_STEP_DB = 0.05
_GAIN_STEP_DB = 1.0  # few radios or attenuators cannot take whole decibels


class Axis(NamedTuple):
    name: str  # as in a point: the flag's name, or the shortest key
    key: str | None  # the setting; None for Es/N0 and Eb/N0
    values: tuple[Any, ...]

    # For a search, which adds values between these.
    step: float | None = None  # between the values that it can take. None: it takes any
    origin: float = 0.0  # one of them
    whole: bool = False  # there is nothing between them
    better: int = 0  # 1 where a higher value gives a stronger signal, -1 a weaker; else 0
    sets_level: bool = False  # at the receiver's input

    @property
    def is_numeric(self) -> bool:
        return all(type(value) in (int, float) for value in self.values)


def read_axes(
    options: Mapping[str, Any], instruments: Instruments = ()
) -> tuple[list[Axis], list[str]]:
    """An axis for each option, even one with a single value; and the receivers that are named.

    Those that set the signal's strength come last, so that they are drawn and searched along.

    >>> axes, receivers = read_axes({"snr_db": "0:10:5", "q": [1, 2], "receivers": "ble,bdfe"})
    >>> [(axis.name, axis.values) for axis in axes], receivers
    ([('q', (1, 2)), ('snr_db', (0.0, 5.0, 10.0))], ['ble', 'bdfe'])
    """
    typed = [(key, value) for key, value in options.items() if key != "set" and value is not None]
    axes: dict[str, Axis] = {}
    receivers: list[str] = []
    for name, value in [*typed, *flatten(options.get("set") or {})]:
        if name in LEVELS[1:]:
            levels = [_level(item, name) for item in _items(value, name, "dB")]
            axes[name] = Axis(name, None, tuple(dict.fromkeys(levels)), _NOISE_STEP_DB, better=1)
        elif name == "receivers" or full_key(name, instruments) in _RECEIVER_KEYS:
            items = _items(value, "receivers", None)
            receivers += [read_value("receiver.name", item) for item in items]
        else:
            key = full_key(name, instruments)
            is_control = key in controls_of(instruments)
            axis = (
                _control_axis(key, value, instruments) if is_control else _setting_axis(key, value)
            )
            axes[axis.name] = axis
    if len(stated := [name for name in LEVELS if name in axes]) > 1:
        raise ConfigError(f"{' and '.join(stated)} both set the noise. Give only one.")
    order = sorted(axes.values(), key=lambda axis: (axis.name in LEVELS, axis.sets_level))
    return order, distinct(receivers)


def plain(value: Any) -> Any:
    """A value as results hold it: a name without the object that it may carry."""
    return str(value) if isinstance(value, str) else value


def _setting_axis(key: str, value: Any) -> Axis:
    if key.startswith(_UNSWEPT):
        raise ConfigError(
            f"{key} has no effect on a sweep. Use --frames or --blocks, --min-errors, --workers "
            "and --out."
        )
    kind = setting_types()[key]
    if isinstance(kind, inspect.VarTupleType):  # a list is one value here, so an axis is nested
        nested = isinstance(value, list | tuple) and any(isinstance(v, list | tuple) for v in value)
        items = value if nested else value.split(";") if isinstance(value, str) else [value]
    elif key.endswith("uri") and isinstance(value, str):  # an address may hold commas
        items = value.split(";")
    else:
        items = _items(value, key, unit_of(kind) if _is_numeric(kind) else None)
    axis = Axis(_short_name(key), key, tuple(distinct(read_value(key, item) for item in items)))
    if key == "channel.snr_db":
        return axis._replace(step=_NOISE_STEP_DB, better=1)
    if key == "radio.tx_gain_db":
        return axis._replace(step=_GAIN_STEP_DB, better=1, sets_level=True)
    if key == "radio.rx_gain_db":
        return axis._replace(step=_GAIN_STEP_DB)
    whole = all(type(value) is int for value in axis.values)
    return axis._replace(step=1, whole=True) if whole else axis


def _control_axis(key: str, value: Any, instruments: Instruments) -> Axis:
    control = controls_of(instruments)[key]
    items = _items(value, key, None if control.choices else control.unit)
    values = tuple(dict.fromkeys(read_value(key, item, instruments) for item in items))
    name = key
    with contextlib.suppress(ConfigError):  # another instrument has a setting of this name
        if full_key(control.name, instruments) == key and control.name not in POINT_KEYS:
            name = control.name
    is_loss = any(each.loss and each.key(each.loss) == key for each in instruments)
    step = control.step or (_GAIN_STEP_DB if control.unit == "dB" else None)
    return Axis(name, key, values, step, control.min, better=-is_loss, sets_level=is_loss)


def _items(value: Any, what: str, unit: str | None) -> list[Any]:
    """Ranges expand only where there is a unit, even an empty one: a path may hold a colon."""
    items: list[Any]
    if not isinstance(value, str):
        items = list(value) if isinstance(value, Iterable) else [value]
    elif unit is None:
        items = [part.strip() for part in value.strip().strip("[]").split(",") if part.strip()]
    else:
        items = split_list(value.strip().strip("[]"), unit, what)
    if not items:
        raise ConfigError(f"The list for {what} is empty. Give at least one value.")
    return items


def _level(item: Any, name: str) -> float:
    level = parse_number(item, "dB", name)
    if not -100 <= level <= 1000:
        raise ConfigError(f"{name} must be between -100 and 1000 dB, not {level:g}.")
    return level


def _is_numeric(kind: inspect.Type) -> bool:
    if isinstance(kind, inspect.Metadata):
        return _is_numeric(kind.type)
    if isinstance(kind, inspect.UnionType):
        return _is_numeric(kind.types[0])
    return isinstance(kind, inspect.IntType | inspect.FloatType)


def _short_name(key: str) -> str:
    if key == "channel.model":
        return "channel"
    leaf = key.rpartition(".")[2]
    namesakes = sum(name.rpartition(".")[2] == leaf for name in setting_types())
    return leaf if namesakes == 1 else key
