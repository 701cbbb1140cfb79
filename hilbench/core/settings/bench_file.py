"""Bench files and radio presets: settings in TOML."""

import tomllib
from pathlib import Path
from typing import Any

from hilbench.core.errors import ConfigError
from hilbench.core.files import PathLike, read_text
from hilbench.core.settings.fields import choose
from hilbench.core.settings.keys import read_layer

FORMAT_VERSION = 1

# Word processors and web pages turn these into characters that TOML refuses.
_TYPOGRAPHY = str.maketrans({"“": '"', "”": '"', "‘": "'", "’": "'", "\u00a0": " ", "−": "-"})


def read_toml(path: PathLike, what: str, newest_format: int) -> dict[str, Any]:
    """A TOML file's tables, less its `format` key, which is 1 when absent."""
    text = read_text(path, what)
    try:
        try:
            table = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            table = tomllib.loads(text.translate(_TYPOGRAPHY))
    except (ValueError, RecursionError) as error:
        reason = "it nests too deeply" if isinstance(error, RecursionError) else error
        raise ConfigError(
            f"The {what} {path} is not valid TOML: {reason}. Write key = value, "
            'with quotes around text and units, as in frequency = "2.4 GHz".'
        ) from None
    for key in [key for key in table if key.strip().lower() == "format"]:
        version = str(table.pop(key)).strip()
        if version not in map(str, range(1, newest_format + 1)):
            raise ConfigError(
                f"The {what} {path} has format {version[:20]}, and this hilbench reads up to "
                f"{newest_format}. Upgrade hilbench, or correct the `format` key."
            )
    return table


def read_bench_file(path: PathLike, what: str = "bench file") -> dict[str, Any]:
    table = read_toml(path, what, FORMAT_VERSION)
    try:
        return read_layer(table)
    except ConfigError as error:
        raise ConfigError(f"In the {what} {path}: {error}") from None


def preset_paths() -> dict[str, Path]:
    package = Path(__file__).parents[2]
    in_wheel, in_checkout = package / "firmware_configs", package.parent / "firmware_configs"
    folder = in_wheel if in_wheel.is_dir() else in_checkout
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def read_preset(name: str) -> dict[str, Any]:
    """A shipped preset by name, or a user's own by its path."""
    if name.lower().endswith(".toml"):
        return read_bench_file(name, "preset")
    paths = preset_paths()
    return read_bench_file(paths[choose("preset", name, list(paths))], "preset")
