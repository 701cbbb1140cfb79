"""The dotted name of every setting, and the short names that stand for them."""

import functools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from msgspec import inspect

from hilbench.config.fields import coerce, unit_of
from hilbench.config.instruments import TABLE_NAMES, Instruments, control_value, controls_of
from hilbench.config.plug_ins import PLUG_IN_KEYS, distinct, is_object, named, spelt
from hilbench.config.settings import Settings
from hilbench.core.errors import ConfigError, unknown_name

_ALIASES = {
    "channel": "channel.model",
    "name": "run.name",
    "radio": "radio.uri",
    "receiver": "receiver.name",
    "rx_radio": "radio.rx_uri",
    "tx_radio": "radio.tx_uri",
}


@functools.cache
def setting_types() -> dict[str, inspect.Type]:
    """By full key. `family` is not stored: it sets `waveform.kind`, and the default profile."""
    leaves = _leaves(inspect.type_info(Settings), "")
    return {key: kind for key, kind in leaves if key != "origin"} | {"family": inspect.StrType()}


def _leaves(kind: inspect.Type, key: str) -> Iterator[tuple[str, inspect.Type]]:
    if isinstance(kind, inspect.StructType):
        for field in kind.fields:
            yield from _leaves(field.type, f"{key}.{field.name}".lstrip("."))
    else:
        yield key, kind


def full_key(typed: str, instruments: Instruments = ()) -> str:
    """The setting that a key names. Its section may be left out where only one has that key.

    So may an instrument's name, where neither a section nor another instrument has it.

    >>> full_key("SNR-dB"), full_key("receiver")
    ('channel.snr_db', 'receiver.name')
    """
    key = ".".join(part.strip() for part in typed.lower().replace("-", "_").split("."))
    key = _ALIASES.get(key, key)
    own, controls = setting_types(), controls_of(instruments)
    if key in own or key in controls:
        return key
    if key.partition(".")[0] in TABLE_NAMES:
        raise ConfigError(
            "Only your own bench file or suite can declare an instrument, at its top level. "
            "Elsewhere, give a declared setting its value, as in attenuator.attenuation_db=20."
        )
    leaf, known = key.rpartition(".")[2], [*own, *controls]
    namesakes = _ending_in(leaf, own) or _ending_in(leaf, controls)
    if leaf == key and len(namesakes) == 1:
        return namesakes[0]
    if namesakes:
        raise ConfigError(f"Unknown setting {typed!r}. Did you mean {' or '.join(namesakes)}?")
    short = [*_ALIASES, *(name.rpartition(".")[2] for name in known)]
    raise unknown_name("setting", typed, known if "." in key else short)


def _ending_in(leaf: str, keys: Iterable[str]) -> list[str]:
    return [key for key in keys if key.rpartition(".")[2] == leaf]


def unit_of_key(key: str, instruments: Instruments = ()) -> str:
    """Empty where it has none. `key` is a full key."""
    control = controls_of(instruments).get(key)
    return control.unit if control else unit_of(setting_types()[key])


def flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The dotted keys and values of a table of tables. Settings nest one level only."""
    for key, value in table.items():
        if isinstance(value, Mapping) and not prefix and not key.endswith("parameters"):
            yield from flatten(value, f"{key}.")
        else:
            yield f"{prefix}{key}", value


def read_value(key: str, value: Any, instruments: Instruments = ()) -> Any:
    """One setting's value, checked. `key` is its full key."""
    if control := controls_of(instruments).get(key):
        return control_value(control, value, key)
    kind = setting_types()[key]
    if key not in PLUG_IN_KEYS:
        return coerce(value, kind, key)
    if isinstance(kind, inspect.VarTupleType) and not isinstance(value, str):
        items = value if isinstance(value, list | tuple) else [value]
        return tuple(distinct(_read_name(key, item, kind.item_type) for item in items))
    return _read_name(key, value, kind)


def _read_name(key: str, value: Any, kind: inspect.Type) -> Any:
    if is_object(value):
        return named(PLUG_IN_KEYS[key], value)
    name = coerce(value, kind, key)
    return spelt(key, name) if isinstance(name, str) else name


def read_layer(table: Mapping[str, Any], instruments: Instruments = ()) -> dict[str, Any]:
    """Checked values under their full keys."""
    layer: dict[str, Any] = {}
    for typed, value in flatten(table):
        key = full_key(typed, instruments)
        value = read_value(key, value, instruments)
        if layer.setdefault(key, value) != value:
            raise ConfigError(f"{key} is given twice, as {layer[key]!r} and {value!r}. Keep one.")
    return layer
