"""Text files as editors really save them, and outputs that are never clobbered."""

import codecs
import contextlib
import os
import stat
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from time import sleep

from hilbench.core.errors import BenchFault, ConfigError

FOLDER_LOCK = ".hilbench.lock"

PathLike = str | os.PathLike[str]

MAX_TEXT_BYTES = 1 << 20

# Windows refuses to delete or replace an open file: "access denied", or "sharing violation".
_IN_USE_CODES = (5, 32)
_IN_USE_PAUSES_S = (0.01, 0.03, 0.1, 0.3, 0.6)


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
    """Raise if `path` is a file or a folder that holds more than its lock, unless forced."""
    if path.is_dir():
        occupied = any(entry.name != FOLDER_LOCK for entry in path.iterdir())
    else:
        occupied = path.is_file()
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


def is_stream(path: Path) -> bool:
    """Whether it is a pipe or a device. /dev/stdout counts even if it leads to a file."""
    try:
        mode = path.stat().st_mode
        is_descriptor = path.is_symlink() and path.absolute().parts[1] in ("dev", "proc")
    except (OSError, ValueError):
        return False
    return not stat.S_ISDIR(mode) and (is_descriptor or not stat.S_ISREG(mode))


def is_standard_output(path: PathLike | None) -> bool:
    """Whether it is "-", or another name of where this process prints, such as /dev/stdout."""
    name = os.fspath(path or os.devnull)
    if name in ("-", os.devnull):
        return name == "-"
    try:
        return is_open_as(Path(name).expanduser(), sys.stdout.fileno())
    except (OSError, ValueError):  # standard output is no file, or the name is impossible
        return False


def write_atomically(path: Path, data: bytes) -> None:
    """Replace `path` in one step, so that a crash leaves the old contents or the new.

    A pipe or a device is written to, and never replaced.
    """
    try:
        if is_stream(path):
            with path.open("ab") as stream:
                stream.write(data)
            return
        with replacing(path) as draft:
            draft.write_bytes(data)
    except OSError as error:
        raise disk_fault(path, error) from None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft's name. Write it and close it within the block, and it takes the place of `path`."""
    draft = path.with_name(f".{path.name}.partial")
    try:
        yield draft
        _when_free(lambda: draft.replace(path))
    finally:
        with contextlib.suppress(OSError):  # the first error is the one to show
            draft.unlink()


def remove(path: Path) -> None:
    """Delete a file, if it exists. The caller must have closed it. A pipe or a device stays."""
    if not is_stream(path):
        _when_free(lambda: path.unlink(missing_ok=True))


def is_open_as(path: Path, descriptor: int) -> bool:
    """Whether `path` still names that open file. It may have been deleted, or replaced."""
    try:
        return os.path.samestat(path.stat(), os.fstat(descriptor))
    except OSError:
        return False


def _when_free(change: Callable[[], object]) -> None:
    """Wait out a virus scanner, an indexer or a reader that has the file open for a moment."""
    for pause_s in _IN_USE_PAUSES_S:
        try:
            change()
            return
        except OSError as error:
            if not _may_be_in_use(error):
                raise
        sleep(pause_s)
    change()


def _may_be_in_use(error: OSError) -> bool:
    return getattr(error, "winerror", None) in _IN_USE_CODES


def disk_fault(path: PathLike, error: OSError) -> BenchFault:
    remedy = "Check the folder, its permissions and the free space."
    if _may_be_in_use(error):
        remedy = "Close any program that has it open, and check its permissions."
    return BenchFault(f"Cannot write {path}: {error.strerror or error}. {remedy}")
