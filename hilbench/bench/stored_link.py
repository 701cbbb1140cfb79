"""What a recording keeps about the link that it holds, so that replay needs no flags."""

from typing import Any

import msgspec

from hilbench.captures import Capture
from hilbench.config import Settings
from hilbench.config.families import DEFAULT_PROFILE, find_profile
from hilbench.config.keys import full_key, read_layer
from hilbench.config.plug_ins import PLUG_IN_KEYS, built_in_names
from hilbench.core import registry
from hilbench.core.errors import CaptureError, ConfigError
from hilbench.core.names import match
from hilbench.core.power import PowerScale

LINK_VERSION = 1
_RADIO_KEYS = ("sample_rate", "frequency", "cyclic", "cycle_frames")
# Both ends must agree on these, so a recording says which plug-in was used, but never loads it.
_AGREED = {"kind": "family", "code": "code"}


class StoredLink(msgspec.Struct):
    """The value of a recording's key hilbench:link."""

    version: int = LINK_VERSION
    settings: dict[str, Any] = {}
    from_zero: bool = False  # whether the recording holds the transmission from frame 0 on
    frames: int | None = None  # how many were counted or sent
    payload_file: bool = False  # whether the frames carry a file, not the seeded sequence
    channel: dict[str, Any] | None = None  # what the emulator did, for the record only
    power_scale: PowerScale | None = None  # of the radios that made these very samples

    def as_table(self) -> dict[str, Any]:
        table: dict[str, Any] = msgspec.to_builtins(self)
        return table

    def code_names(self) -> dict[str, str]:
        """The waveform's keys that name code, which whoever replays it must name again."""
        waveform = self.settings.get("waveform", {})
        return {
            key: str(value)
            for key, value in waveform.items()
            if ":" in str(value) and _is_agreed(key)
        }

    def safe_settings(self) -> dict[str, Any]:
        """`settings` without those keys, and without the profile of such a family."""
        named, settings = self.code_names(), dict(self.settings)
        if any(full_key(key) == "waveform.kind" for key in named):
            settings.pop("profile", None)
        settings["waveform"] = {k: v for k, v in settings["waveform"].items() if k not in named}
        return settings


def link_to_store(settings: Settings, from_zero: bool, frames: int | None) -> StoredLink:
    table = settings.as_table()
    kept = {key: table[key] for key in ("profile", "seed", "waveform", "receiver")}
    kept["radio"] = {key: table["radio"][key] for key in _RADIO_KEYS}
    del kept["receiver"]["workers"]
    if not settings.waveform.parameters:  # so that releases without this key still read it
        del kept["waveform"]["parameters"]
    for own in settings.origin.objects:
        for key, kind in _AGREED.items():
            if own.kind == kind and ":" not in own.name:
                kept["waveform"][key] = f"object:{own.name}"
    local = {own.name for own in settings.origin.objects if own.kind in ("receiver", "estimator")}
    kept["receiver"] = {k: v for k, v in kept["receiver"].items() if local.isdisjoint(_listed(v))}
    return StoredLink(LINK_VERSION, kept, from_zero, frames, settings.run.payload is not None)


def stored_link(capture: Capture) -> StoredLink:
    """Only what describes the link: a recording must not name files to write or code to run."""
    try:
        link = msgspec.convert(capture.link or {}, StoredLink, strict=False)
        sections = {key: link.settings.get(key, {}) for key in ("waveform", "receiver", "radio")}
        waveform, receiver, radio = msgspec.convert(sections, dict[str, dict[str, Any]]).values()
    except msgspec.ValidationError as error:
        raise _damaged(capture, error) from None
    if link.version > LINK_VERSION:
        raise CaptureError(f"{capture.source.name} is from a newer hilbench. Upgrade to read it.")
    if link.frames is not None and not 0 < link.frames < 2**53:
        link.frames = None
    link.settings = {key: link.settings[key] for key in ("profile", "seed") if key in link.settings}
    link.settings |= {
        "waveform": waveform,
        "receiver": {k: v for k, v in receiver.items() if k != "workers" and not _is_plug_in(v)},
        "radio": {key: radio[key] for key in _RADIO_KEYS if key in radio},
    }
    try:
        find_profile(read_layer(link.safe_settings()).get("profile", DEFAULT_PROFILE))
    except ConfigError as error:
        raise _damaged(capture, error) from None
    return link


def check_plug_ins_are_named(link: StoredLink, typed: Settings, capture: Capture) -> None:
    """`typed` holds what the user gave, without the recording's own settings."""
    for key, name in link.code_names().items():
        kind = PLUG_IN_KEYS[full_key(key)]
        if not any(PLUG_IN_KEYS.get(stated) == kind for stated in typed.origin.stated):
            raise ConfigError(
                f"{capture.source.name} was made with the {kind} {name[:80]!r}, and a recording "
                f"never loads code. If you trust it, name it again with --{kind}."
            )


def _is_agreed(key: str) -> bool:
    """However the key is spelt."""
    try:
        return full_key(f"waveform.{key}").removeprefix("waveform.") in _AGREED
    except ConfigError:
        return False


def _listed(value: Any) -> list[str]:
    return [str(item) for item in value] if isinstance(value, list) else [str(value)]


def _is_plug_in(value: Any) -> bool:
    installed = [*registry.plug_in_names("receiver"), *registry.plug_in_names("estimator")]
    built_in = [*built_in_names("receiver"), *built_in_names("estimator")]
    names = [name for item in _listed(value) for name in item.replace(",", " ").split()]
    return any(
        ":" in name or (match(name, installed) and not match(name, built_in)) for name in names
    )


def _damaged(capture: Capture, error: Exception) -> CaptureError:
    metadata = capture.paths[0] if capture.paths else capture.source.name
    return CaptureError(
        f"The link description in {metadata} is damaged: "
        f"{str(error).rstrip('.')}. Correct hilbench:link there, or remove it and give the "
        "link's flags. If it names a plug-in, install that."
    )
