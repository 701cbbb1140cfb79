"""Tar and ZIP archives, read in place. Nothing is extracted, so no member can land anywhere."""

import contextlib
import functools
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from hilbench.captures.source import Source, Stream
from hilbench.core.errors import CaptureError

MAX_MEMBERS = 1000
_MAX_HEADER_BYTES = 1 << 16
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError)
_DAMAGE_TOO = (ValueError, RuntimeError, OverflowError)  # as those libraries report bad fields


class Entry(NamedTuple):
    size: int
    open: Callable[[], Any]
    streams: bool = True  # False: zipfile would inflate any amount of it at once

    def head(self, count: int) -> bytes:
        with self.open() as file:
            return bytes(file.read(count))


class _BoundedHeader(tarfile.TarInfo):
    """tarfile reads an extended header whole, whatever size it claims."""

    def _proc_member(self, archive: tarfile.TarFile) -> tarfile.TarInfo:
        if (not self.isreg() and not 0 <= self.size <= _MAX_HEADER_BYTES) or self.size < 0:
            raise ValueError("a member's header has an impossible size")
        return super()._proc_member(archive)  # type: ignore[misc]


@contextlib.contextmanager
def entries(archive: Source) -> Iterator[dict[str, Entry]]:
    """The regular files by name. Damage that shows while they are in use is a CaptureError."""
    archive.require_file("An archive")
    try:
        # A tar file starts with the name of its first member, which may well start with PK.
        if archive.head(4) in (b"PK\x03\x04", b"PK\x05\x06"):
            with zipfile.ZipFile(archive.path) as zipped:
                _check_count(archive, len(zipped.infolist()))
                yield {
                    item.filename: Entry(
                        item.file_size,
                        functools.partial(zipped.open, item),
                        item.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED),
                    )
                    for item in zipped.infolist()
                }
            return
        with tarfile.open(archive.path, tarinfo=_BoundedHeader) as tar:
            found = {}
            for count, item in enumerate(tar, 1):
                _check_count(archive, count)
                if item.isreg() and not item.issparse():
                    found[item.name] = Entry(item.size, functools.partial(tar.extractfile, item))
            yield found
    except (*_DAMAGE, *_DAMAGE_TOO) as error:
        reason = str(error).partition("\n")[0].rstrip(":")
        raise CaptureError(
            f"{archive.name} is not a whole archive: {reason}. Copy it again."
        ) from None


def _check_count(archive: Source, count: int) -> None:
    if count > MAX_MEMBERS:
        raise CaptureError(f"{archive.name} has more than {MAX_MEMBERS} members. Unpack it.")


def ending_in(names: Iterable[str], suffix: str) -> list[str]:
    """Without the companion files that macOS adds."""
    return [
        name
        for name in names
        if name.lower().endswith(suffix) and not PurePosixPath(name).name.startswith("._")
    ]


def beside(names: Iterable[str], neighbour: str, wanted: str) -> str | None:
    """The member called `wanted`, in any case, in the folder of `neighbour`."""
    path = str(PurePosixPath(neighbour).parent / wanted).lower()
    return next((name for name in names if str(PurePosixPath(name)).lower() == path), None)


class Member(Source):
    """One file of an archive, as the source of samples."""

    def __init__(self, archive: Source, member: str, size: int) -> None:
        self.path, self.name, self.size = archive.path, archive.name, size
        self._archive, self._member = archive, member

    @contextlib.contextmanager
    def open(self) -> Iterator[Stream]:
        with entries(self._archive) as members, members[self._member].open() as file:
            yield Stream(file, self.name, True)
