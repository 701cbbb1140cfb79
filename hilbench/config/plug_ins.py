"""Plug-ins in the settings. A setting holds a name; an object gets one, and travels beside it."""

import numbers
import os
import pkgutil
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from hilbench.core import registry
from hilbench.core.errors import unknown_name
from hilbench.core.names import match
from hilbench.core.registry import Kind

PLUG_IN_KEYS: dict[str, Kind] = {
    "family": "family",
    "waveform.kind": "family",
    "waveform.code": "code",
    "receiver.name": "receiver",
    "receiver.compare": "receiver",
    "receiver.estimator": "estimator",
    "channel.model": "channel",
    "radio.uri": "radio",
    "radio.tx_uri": "radio",
    "radio.rx_uri": "radio",
}
ESTIMATORS = ("lmmse", "ls", "blind")

# Loaded late, since most bring in the kernels.
_BUILT_IN: dict[Kind, str] = {
    "family": "hilbench.families:BUILT_IN_FAMILIES",
    "code": "hilbench.dsp.coding.code:CODES",
    "receiver": "hilbench.dsp.receivers:RECEIVERS",
    "estimator": f"{__name__}:ESTIMATORS",
    "channel": "hilbench.channel.profiles:MODELS",
    "radio": "hilbench.radios.registry:RADIOS",
}
# What the others may be depends on the family, or they may be a file or a URI.
_CHECKED_WHEN_READ = ("family", "code", "estimator")
_PLAIN_VALUES = (str, numbers.Number, os.PathLike, list, tuple, dict, type(None))


@dataclass(frozen=True)
class Given:
    """A plug-in that workers must be sent."""

    kind: Kind
    name: str
    plug_in: Any = field(compare=False)
    # Tells it from a namesake of an earlier sweep, whose simulator a worker may still keep.
    token: str = field(default_factory=lambda: secrets.token_hex(8))


class ObjectName(str):
    """The name of an object, which carries it through the layers of settings."""

    given: Given

    def __new__(cls, kind: Kind, name: str, plug_in: Any) -> "ObjectName":
        self = super().__new__(cls, name)
        self.given = Given(kind, name, plug_in)
        return self


def built_in_names(kind: Kind) -> list[str]:
    return list(pkgutil.resolve_name(_BUILT_IN[kind]))


def is_object(value: Any) -> bool:
    return isinstance(value, ObjectName) or not isinstance(value, _PLAIN_VALUES)


def named(kind: Kind, plug_in: Any) -> ObjectName:
    """An object under a name that no built-in has."""
    if isinstance(plug_in, ObjectName):
        return plug_in
    name = registry.name_of(plug_in)
    return ObjectName(kind, f"own-{name}" if match(name, built_in_names(kind)) else name, plug_in)


def spelt(key: str, typed: str) -> str:
    """A name in its proper spelling, where that can be told from the name alone."""
    kind = PLUG_IN_KEYS[key]
    if kind not in _CHECKED_WHEN_READ or registry.is_reference(typed):
        return typed
    if name := match(typed, built_in_names(kind)) or match(typed, registry.plug_in_names(kind)):
        return name
    raise unknown_name(key, typed, [*built_in_names(kind), *registry.plug_in_names(kind)])


def distinct(names: Iterable[Any]) -> list[Any]:
    """Each once. Different objects of one name are numbered."""
    owners: dict[Any, Any] = {}
    for name in names:
        owner, stem, count = getattr(name, "given", None), name, 1
        while (
            owner and name in owners and getattr(owners[name], "plug_in", None) is not owner.plug_in
        ):
            count += 1
            name = ObjectName(owner.kind, f"{stem}-{count}", owner.plug_in)
        owners.setdefault(name, owner)
    return list(owners)


def objects_in(layer: Mapping[str, Any], known: Iterable[Given] = ()) -> tuple[Given, ...]:
    """What the names in a layer stand for, where another process could not look that up."""
    earlier, found = {(own.kind, own.name): own for own in known}, {}
    for key, kind in PLUG_IN_KEYS.items():
        value = layer.get(key) or ()
        for name in (value,) if isinstance(value, str) else value:
            if isinstance(name, ObjectName):
                found[kind, str(name)] = name.given
            elif (kind, name) in earlier:
                found[kind, name] = earlier[kind, name]
            elif _is_local(kind, name):
                found[kind, name] = Given(kind, name, registry.find(kind, name))
    return tuple(found.values())


def _is_local(kind: Kind, name: str) -> bool:
    if kind != "radio" and name.startswith("__main__:"):
        return True
    return bool(match(name, registry.registered(kind))) and not match(name, built_in_names(kind))
