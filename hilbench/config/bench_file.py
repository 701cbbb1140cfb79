"""Bench files and radio presets: settings in TOML."""

import contextlib
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from hilbench.config.instruments import Instruments, take_instruments, together
from hilbench.config.keys import read_layer
from hilbench.core.errors import ConfigError
from hilbench.core.files import PathLike, read_text
from hilbench.core.names import choose

FORMAT_VERSION = 2  # 1 has no instruments

# Word processors and web pages turn these into characters that TOML refuses.
_TYPOGRAPHY = str.maketrans({"“": '"', "”": '"', "‘": "'", "’": "'", "\u00a0": " ", "−": "-"})


def read_toml(path: PathLike, what: str, newest_format: int) -> dict[str, Any]:
    """A TOML file's tables, less its `format` key, which is 1 when absent."""
    if not (text := read_text(path, what)).strip():  # it would run on the emulator, and pass
        raise ConfigError(f"The {what} {path} is empty. Restore it, or name another.")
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


class BenchFile(NamedTuple):
    layer: dict[str, Any]
    instruments: Instruments


def read_bench(path: PathLike | None, instruments: Instruments = ()) -> BenchFile:
    """`instruments` are those of a suite, which rank above the file's own."""
    if not path:
        return BenchFile({}, instruments)
    table = read_toml(path, "bench file", FORMAT_VERSION)
    with _within(path, "bench file"):
        instruments = together(take_instruments(table), instruments)
        return BenchFile(read_layer(table, instruments), instruments)


def read_bench_file(path: PathLike, what: str) -> dict[str, Any]:
    """A preset or the like. It may be a stranger's, so it cannot declare an instrument."""
    table = read_toml(path, what, FORMAT_VERSION)
    with _within(path, what):
        return read_layer(table)


@contextlib.contextmanager
def _within(path: PathLike, what: str) -> Iterator[None]:
    try:
        yield
    except ConfigError as error:
        raise ConfigError(f"In the {what} {path}{_place(path, error)}: {error}") from None


@contextlib.contextmanager
def naming_the_place(bench: PathLike | None) -> Iterator[None]:
    """Profiles and receivers are looked up after the file is read. Say where a bad one stood."""
    try:
        yield
    except ConfigError as error:
        if bench and (place := _place(bench, error)):
            raise ConfigError(f"In the bench file {bench}{place}: {error}") from None
        raise


def _place(path: PathLike, error: ConfigError) -> str:
    if error.typed is None or not Path(path).expanduser().is_file():
        return ""
    name = re.escape(error.typed.strip())
    key = re.escape(error.typed.rpartition(".")[2])
    pattern = re.compile(rf"""^[^#]*["']\s*{name}\s*["']|^\s*{key}\s*=""")
    lines = enumerate(read_text(path, "bench file").split("\n"), 1)
    return next((f", line {number}" for number, line in lines if pattern.search(line[:1000])), "")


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
