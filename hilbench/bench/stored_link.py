"""What a recording keeps about the link that it holds, so that replay needs no flags."""

from typing import Any

import msgspec

from hilbench.captures import Capture
from hilbench.core.errors import CaptureError, ConfigError
from hilbench.core.profiles import PROFILES
from hilbench.core.settings import Settings
from hilbench.core.settings.fields import choose
from hilbench.core.settings.keys import read_layer

LINK_VERSION = 1
_RADIO_KEYS = ("sample_rate", "frequency", "cyclic", "cycle_frames")


class StoredLink(msgspec.Struct):
    version: int = LINK_VERSION
    settings: dict[str, Any] = {}
    from_zero: bool = False  # whether the recording holds the transmission from frame 0 on
    frames: int | None = None  # how many were counted or sent
    payload_file: bool = False  # whether the frames carry a file, not the seeded sequence
    channel: dict[str, Any] | None = None  # what the emulator did, for the record only

    def as_table(self) -> dict[str, Any]:
        table: dict[str, Any] = msgspec.to_builtins(self)
        return table


def link_to_store(settings: Settings, from_zero: bool, frames: int | None) -> StoredLink:
    table = settings.as_table()
    kept = {key: table[key] for key in ("profile", "seed", "waveform", "receiver")}
    kept["radio"] = {key: table["radio"][key] for key in _RADIO_KEYS}
    del kept["receiver"]["workers"]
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
        "receiver": {k: v for k, v in receiver.items() if k != "workers" and ":" not in str(v)},
        "radio": {key: radio[key] for key in _RADIO_KEYS if key in radio},
    }
    try:
        choose("profile", read_layer(link.settings).get("profile", "mobile"), list(PROFILES))
    except ConfigError as error:
        raise _damaged(capture, error) from None
    return link


def _damaged(capture: Capture, error: Exception) -> CaptureError:
    metadata = capture.paths[0] if capture.paths else capture.source.name
    return CaptureError(
        f"The link description in {metadata} is damaged: "
        f"{str(error).rstrip('.')}. Correct hilbench:link there, or remove it and give the "
        "link's flags."
    )
