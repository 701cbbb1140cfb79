"""The errors that users see. Each message names the cause and the remedy."""

import difflib
from collections.abc import Iterable


class HilbenchError(Exception):
    """Base of every error that hilbench raises on purpose."""

    exit_code = 2


class ConfigError(HilbenchError):
    """A setting, flag or bench file is wrong."""

    typed: str | None = None  # the unknown name, if that is the fault


class CaptureError(HilbenchError):
    """A recording or another input file cannot be read as it is."""


class BenchFault(HilbenchError):
    """A radio, the disk or the network failed. It says nothing about the link."""

    exit_code = 3


def unknown_name(what: str, name: str, known: Iterable[str]) -> ConfigError:
    """An error that suggests the nearest known name, and lists them when they are few.

    >>> print(unknown_name("receiver", "wble", ["ble", "w-ble"]))
    Unknown receiver 'wble'. Did you mean 'w-ble'? Choose from: ble, w-ble.
    """
    names = list(known)
    message = f"Unknown {what} {name[:80]!r}."
    if nearest := difflib.get_close_matches(name[:80].lower(), names, n=1, cutoff=0.4):
        message += f" Did you mean {nearest[0]!r}?"
    if len(names) <= 24:
        message += f" Choose from: {', '.join(names)}."
    error = ConfigError(message)
    error.typed = name
    return error
