"""How each kind of value is read from what users type."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from msgspec import inspect

from hilbench.core.errors import ConfigError, unknown_name
from hilbench.core.names import choose
from hilbench.core.units import parse_number, split_list

_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}


def coerce(value: Any, kind: inspect.Type, key: str, unit: str = "") -> Any:
    """Turn a typed or stored value into one of type `kind`, or say why it cannot be."""
    match kind:
        case inspect.Metadata():
            return coerce(value, kind.type, key, (kind.extra or {}).get("unit", ""))
        case inspect.UnionType():
            if value is None or str(value).strip().lower() in ("", "none", "null"):
                return None
            return coerce(value, kind.types[0], key, unit)
        case inspect.VarTupleType():
            if isinstance(value, str):
                value = split_list(value.strip().strip("[]"), unit_of(kind.item_type), key)
            elif isinstance(value, Mapping) and isinstance(kind.item_type, inspect.StrType):
                value = [f"{name}={item}" for name, item in value.items()]
            items = value if isinstance(value, list | tuple) else [value]
            return tuple(coerce(item, kind.item_type, key) for item in items)
        case inspect.BoolType():
            if (truth := _TRUTH.get(str(value).strip().lower())) is None:
                raise ConfigError(f"{key} must be true or false, not {value!r}.")
            return truth
        case inspect.IntType() | inspect.FloatType():
            return _number(value, kind, key, unit)
        case inspect.LiteralType():
            return choose(key, value, [str(choice) for choice in kind.values])
    if isinstance(value, list | tuple | dict | bool):
        raise ConfigError(f"{key} must be text in quotes, not {str(value)[:80]}.")
    return str(value).strip()


def unit_of(kind: inspect.Type) -> str:
    """The unit of a numeric setting, or of a list's items; empty where it has none."""
    match kind:
        case inspect.Metadata():
            return str((kind.extra or {}).get("unit", ""))
        case inspect.UnionType():
            return unit_of(kind.types[0])
        case inspect.VarTupleType():
            return unit_of(kind.item_type)
    return ""


def _number(value: Any, kind: inspect.IntType | inspect.FloatType, key: str, unit: str) -> float:
    number = parse_number(value, unit, key)
    low = -math.inf if kind.ge is None else kind.ge
    high = math.inf if kind.le is None else kind.le
    if not low <= number <= high:
        limits = f"{low:g} and {high:g} {unit}".strip()
        raise ConfigError(f"{key} must be between {limits}, not {number:g}.")
    if isinstance(kind, inspect.FloatType):
        return number
    if not number.is_integer():
        raise ConfigError(f"{key} must be a whole number, not {number:g}.")
    return int(number)


def plain_keys(table: object, known: Iterable[str], what: str) -> dict[str, Any]:
    """A table under the known keys, whatever the case and the hyphens that were typed."""
    if not isinstance(table, Mapping):
        raise ConfigError(f"Each {what} belongs in a table, as key = value. Found {table!r:.80}.")
    plain, known = {}, list(known)
    for typed, value in table.items():
        key = typed.strip().lower().replace("-", "_")
        if key not in known:
            raise unknown_name(what, typed, known)
        if key in plain:
            raise ConfigError(f"The {what} {key} is given twice. Keep one.")
        plain[key] = value
    return plain
