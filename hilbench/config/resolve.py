"""Layers of settings: profile, preset, a recording's own, bench file, then flags."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from hilbench.channel.parameters import is_measured
from hilbench.config.bench_file import naming_the_place, read_bench, read_preset
from hilbench.config.derived import (
    DESIGN_KEYS,
    derived_for_doppler,
    derived_layout,
    implied_layout,
)
from hilbench.config.families import (
    DEFAULT_PROFILE,
    Profile,
    default_receiver,
    family_named,
    find_profile,
    profiles_of,
)
from hilbench.config.instruments import Instruments, controls_of, with_values
from hilbench.config.keys import flatten, read_layer, read_value
from hilbench.config.plug_ins import PLUG_IN_KEYS, distinct, objects_in
from hilbench.config.settings import Origin, Settings
from hilbench.core.errors import ConfigError
from hilbench.core.files import PathLike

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
    instruments: Instruments = (),
) -> Settings:
    """Settings from a bench file and flags. An option that is None counts as not given.

    Args:
        stored: settings kept with a recording. They give way to another profile.
        default_channel: whether the profile's channel applies. None: on the emulated radio only.
        layers: checked settings that rank above the bench file and below the flags.
        instruments: those that a suite declares.

    >>> resolve(options={"snr_db": "20 dB", "set": {"cyclic_prefix": 40}}).channel.snr_db
    20.0
    """
    of_the_bench, instruments = read_bench(bench, instruments)
    given = _merge(of_the_bench, *layers, _option_layer(options or {}, instruments))
    origin, kept = Origin(frozenset(given), (), instruments), read_layer(stored or {})
    with naming_the_place(bench):
        found = _profile(given, kept)
    if kept.get("profile", found.name) != found.name:
        kept = {key: value for key, value in kept.items() if key == "seed"}
    profile = found.settings
    if family := given.pop("family", None):
        given["waveform.kind"] = family
        if family != found.kind:
            profile["receiver.name"] = default_receiver(family_named(family))
    kind = _merge(profile, kept, given)["waveform.kind"]
    given |= read_layer(family_named(kind).read_files(given))
    preset = read_preset(given["radio.preset"]) if given.get("radio.preset") else {}
    chosen = _merge(preset, kept, given, {"profile": found.name})

    is_emulated = _build(chosen, origin).radio.emulated
    if not is_emulated:  # only the user knows where a real radio may transmit
        profile.pop("radio.frequency", None)
    if default_channel is None:
        default_channel = is_emulated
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
    return _build(_with_derived(merged, origin, stated), origin)


def change(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    """A copy with some keys replaced. Keys and values are read as in a bench file."""
    layer = read_layer(changes, settings.origin.instruments)
    merged = _merge(dict(flatten(settings.as_table())), layer)
    if any(key in layer for key in DESIGN_KEYS):
        merged = _with_derived(merged, settings.origin, layer)
    return _build(merged, settings.origin)


def _profile(given: Layer, kept: Layer) -> Profile:
    """The one that is named; or else the stated family's first; or else the default."""
    family = given.get("family")
    if family and given.get("waveform.kind", family) != family:
        raise ConfigError("family and waveform.kind say the same thing. Give only family.")
    if family and "profile" not in given:
        own = profiles_of(family)
        return next((profile for profile in own if profile.name == kept.get("profile")), own[0])
    both = _merge(kept, given)
    return find_profile(both.get("profile", DEFAULT_PROFILE), family or both.get("waveform.kind"))


def _with_derived(layer: Layer, origin: Origin, stated: Layer) -> Layer:
    for derive in implied_layout, derived_layout, derived_for_doppler:
        layer = layer | read_layer(derive(_build(layer, origin), stated))
    return layer


def _option_layer(options: Mapping[str, Any], instruments: Instruments) -> Layer:
    flags = {key: value for key, value in options.items() if value is not None}
    extra = flags.pop("set", {})
    if (receivers := flags.pop("receivers", None)) is not None:
        names = read_value("receiver.compare", receivers)
        first = read_value("receiver.name", flags.get("receiver", names[0] if names else ""))
        flags["receiver"], *flags["compare"] = distinct([first, *names])
    return _merge(read_layer(flags, instruments), read_layer(extra, instruments))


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


def _build(layer: Layer, origin: Origin) -> Settings:
    table: dict[str, Any] = {}
    controls = controls_of(origin.instruments)
    for key, value in layer.items():
        if key in controls:
            continue
        if key in PLUG_IN_KEYS and value is not None:  # without the objects that names may carry
            value = str(value) if isinstance(value, str) else tuple(map(str, value))
        section, _, leaf = key.rpartition(".")
        (table.setdefault(section, {}) if section else table)[leaf] = value
    settings = msgspec.convert(table, Settings)
    objects, instruments = objects_in(layer, origin.objects), with_values(origin.instruments, layer)
    return msgspec.structs.replace(settings, origin=Origin(origin.stated, objects, instruments))
