"""Layers of settings: profile, preset, a recording's own, bench file, then flags."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from hilbench.core.errors import ConfigError
from hilbench.core.files import PathLike
from hilbench.core.profiles import PROFILES
from hilbench.core.settings.bench_file import naming_the_place, read_bench_file, read_preset
from hilbench.core.settings.channel import is_measured
from hilbench.core.settings.derived import DESIGN_KEYS, derived_layout
from hilbench.core.settings.fields import choose
from hilbench.core.settings.keys import flatten, full_key, read_layer
from hilbench.core.settings.model import Settings
from hilbench.core.settings.precoder_file import with_precoder_read

Layer = dict[str, Any]

_DOPPLER_KEYS = ("channel.doppler", "channel.doppler_hz", "channel.speed_kmh")
# Ways of saying one thing: a later layer's choice replaces an earlier layer's.
_ALTERNATIVES = (_DOPPLER_KEYS, ("run.frames", "run.seconds"))


def resolve(
    bench: PathLike | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    stored: Mapping[str, Any] | None = None,
    default_channel: bool | None = None,
    layers: Sequence[Layer] = (),
) -> Settings:
    """Settings from a bench file and flags. An option that is None counts as not given.

    Args:
        stored: settings kept with a recording. They give way to another profile.
        default_channel: whether the profile's channel applies. None: on the emulated radio only.
        layers: checked settings that rank above the bench file and below the flags.

    >>> resolve(options={"snr_db": "20 dB", "set": {"cyclic_prefix": 40}}).channel.snr_db
    20.0
    """
    given = _merge(read_bench_file(bench) if bench else {}, *layers, _option_layer(options or {}))
    given = with_precoder_read(given)
    kept = read_layer(stored or {})
    with naming_the_place(bench):
        name = choose("profile", _merge(kept, given).get("profile", "mobile"), list(PROFILES))
    if kept.get("profile", name) != name:
        kept = {key: value for key, value in kept.items() if key == "seed"}
    preset = read_preset(given["radio.preset"]) if given.get("radio.preset") else {}
    chosen = _merge(preset, kept, given, {"profile": name})

    profile = read_layer(PROFILES[name])
    if default_channel is None:
        default_channel = _build(chosen).radio.emulated
    if not default_channel or is_measured(chosen.get("channel.model", "")):
        # A Doppler means nothing without fading paths, so it brings in the profile's.
        fades = any(chosen.get(key) for key in _DOPPLER_KEYS)
        profile = {
            key: value
            for key, value in profile.items()
            if not key.startswith("channel.") or (fades and key == "channel.model")
        }
    merged = _merge(profile, chosen)
    # What a flag's design implies replaces a stored layout; what the flags state stays.
    stated = given if any(key in given for key in DESIGN_KEYS) else chosen
    return _build(merged | _derived(_build(merged), stated))


def change(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    """A copy with some keys replaced. Keys and values are read as in a bench file."""
    current = dict(flatten(msgspec.to_builtins(settings)))
    layer = read_layer(changes)
    merged = _merge(current, layer)
    if any(key in layer for key in DESIGN_KEYS):
        merged |= _derived(_build(merged), layer)
    return _build(merged)


def _derived(settings: Settings, stated: Layer) -> Layer:
    return read_layer(derived_layout(settings, stated))


def _option_layer(options: Mapping[str, Any]) -> Layer:
    flags = {key: value for key, value in options.items() if value is not None}
    extra = flags.pop("set", {})
    if (receivers := flags.pop("receivers", None)) is not None:
        names = read_layer({"compare": receivers})[full_key("compare")]
        first = flags.setdefault("receiver", names[0] if names else "")
        flags["compare"] = [name for name in names if name != first]
    return _merge(read_layer(flags), read_layer(extra))


def _merge(*layers: Layer) -> Layer:
    merged: Layer = {}
    for layer in layers:
        for keys in _ALTERNATIVES:
            stated = [key for key in keys if layer.get(key) is not None]
            if len(stated) > 1:
                raise ConfigError(f"{' and '.join(stated)} say the same thing. Give only one.")
            if stated:
                merged = {key: value for key, value in merged.items() if key not in keys}
        merged |= layer
    return merged


def _build(layer: Layer) -> Settings:
    table: dict[str, Any] = {}
    for key, value in layer.items():
        section, _, leaf = key.rpartition(".")
        (table.setdefault(section, {}) if section else table)[leaf] = value
    return msgspec.convert(table, Settings)
