"""Text files as editors really save them, and outputs that are never clobbered."""

import codecs
import os
from pathlib import Path

from hilbench.core.errors import BenchFault, ConfigError

PathLike = str | os.PathLike[str]

MAX_TEXT_BYTES = 1 << 20


def decode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or Windows-1252, without the byte-order mark and with plain newlines."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: PathLike, what: str, limit: int = MAX_TEXT_BYTES) -> str:
    """Read a user's text file of at most `limit` bytes. `what` names it in errors."""
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ConfigError(f"Cannot read the {what} {path}: {reason}. Check the path.") from None
    if len(data) > limit:
        raise ConfigError(
            f"The {what} {path} is larger than {limit:,} bytes. Check that it is the right file."
        )
    return decode_text(data)


def refuse_to_overwrite(path: Path, force: bool) -> None:
    """Raise if `path` is a file or a folder with contents, unless forced."""
    occupied = any(path.iterdir()) if path.is_dir() else path.is_file()
    if occupied and not force:
        raise ConfigError(f"{path} exists already. Choose another name, or pass --force.")


def prepare_output(path: PathLike, force: bool) -> Path:
    """Check that a file may be written there, and make its folder."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise ConfigError(f"{path} is a folder. Name a file.")
    refuse_to_overwrite(path, force)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise disk_fault(path, error) from None
    return path


def write_atomically(path: Path, data: bytes) -> None:
    """Replace `path` in one step, so that a crash leaves the old contents or the new."""
    draft = path.with_name(f".{path.name}.partial")
    try:
        draft.write_bytes(data)
        draft.replace(path)
    except OSError as error:
        raise disk_fault(path, error) from None


def disk_fault(path: PathLike, error: OSError) -> BenchFault:
    return BenchFault(
        f"Cannot write {path}: {error.strerror or error}. "
        "Check the folder, its permissions and the free space."
    )
