"""SigMF archives, read in place. Nothing is extracted, so no member can land anywhere."""

import contextlib
import functools
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import Any

from hilbench.captures.readers import sigmf
from hilbench.captures.sigmf_model import Metadata
from hilbench.captures.source import Source, Stream
from hilbench.core.errors import CaptureError

MAX_MEMBERS = 1000
_MAX_HEADER_BYTES = 1 << 16
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError)
_DAMAGE_TOO = (ValueError, RuntimeError, OverflowError)  # as those libraries report bad fields

Members = dict[str, tuple[int, Callable[[], Any]]]  # name: size, and how to open it


class _BoundedHeader(tarfile.TarInfo):
    """tarfile reads an extended header whole, whatever size it claims."""

    def _proc_member(self, archive: tarfile.TarFile) -> tarfile.TarInfo:
        if (not self.isreg() and not 0 <= self.size <= _MAX_HEADER_BYTES) or self.size < 0:
            raise ValueError("a member's header has an impossible size")
        return super()._proc_member(archive)  # type: ignore[misc]


@contextlib.contextmanager
def _members(archive: Source) -> Iterator[Members]:
    """The regular files. Damage that shows while they are in use becomes a CaptureError."""
    try:
        if archive.head(2) == b"PK":
            with zipfile.ZipFile(archive.path) as zipped:
                _check_count(archive, len(zipped.infolist()))
                yield {
                    item.filename: (item.file_size, functools.partial(zipped.open, item))
                    for item in zipped.infolist()
                }
            return
        with tarfile.open(archive.path, tarinfo=_BoundedHeader) as tar:
            found: Members = {}
            for count, member in enumerate(tar, 1):
                _check_count(archive, count)
                if member.isreg() and not member.issparse():
                    found[member.name] = member.size, functools.partial(tar.extractfile, member)
            yield found
    except (*_DAMAGE, *_DAMAGE_TOO) as error:
        reason = str(error).partition("\n")[0].rstrip(":")
        raise CaptureError(
            f"{archive.name} is not a whole SigMF archive: {reason}. Copy it again."
        ) from None


def _check_count(archive: Source, count: int) -> None:
    if count > MAX_MEMBERS:
        raise CaptureError(f"{archive.name} has more than {MAX_MEMBERS} members. Unpack it.")


class _Member(Source):
    def __init__(self, archive: Source, member: str, size: int) -> None:
        self.path, self.name, self.size = archive.path, archive.name, size
        self._archive, self._member = archive, member

    @contextlib.contextmanager
    def open(self) -> Iterator[Stream]:
        with _members(self._archive) as members, members[self._member][1]() as file:
            yield Stream(file, self.name, True)


def open_archive(archive: Source) -> tuple[Metadata, Source]:
    """The metadata and the data of the archive's one recording."""
    archive.require_file("A SigMF archive")
    with _members(archive) as members:
        metas = [
            name
            for name in members
            if name.lower().endswith(sigmf.META) and not PurePosixPath(name).name.startswith("._")
        ]
        if len(metas) != 1:
            raise CaptureError(
                f"{archive.name} holds {len(metas)} SigMF recordings. Unpack it, and name one."
            )
        size, open_member = members[metas[0]]
        sigmf.check_metadata_size(archive.name, size)
        with open_member() as file:
            meta = sigmf.parse_metadata(archive.name, file.read(size))
    path = PurePosixPath(metas[0])
    by_name = {str(PurePosixPath(name)).lower(): name for name in members}
    for wanted in filter(None, (path.stem + sigmf.DATA, sigmf.dataset_name(archive.name, meta))):
        if name := by_name.get(str(path.with_name(wanted)).lower()):
            return meta, _Member(archive, name, members[name][0])
    raise CaptureError(f"The data file {path.stem}{sigmf.DATA} is missing from {archive.name}.")
