"""Finds and parses the metadata of SigMF pairs and archives."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

import msgspec

from hilbench.captures import journal
from hilbench.captures.capture import Capture
from hilbench.captures.encodings import Encoding
from hilbench.captures.names import exists, sibling
from hilbench.captures.readers import archive
from hilbench.captures.readers.sigmf_layout import from_metadata
from hilbench.captures.sigmf_model import (
    MAX_METADATA_BYTES,
    MAX_NESTING,
    Metadata,
    Segment,
    StoredGap,
)
from hilbench.captures.source import Source, cannot_read
from hilbench.core.errors import CaptureError
from hilbench.core.files import decode_text

META, DATA = ".sigmf-meta", ".sigmf-data"


def find_metadata(path: Path, encoding: Encoding | None) -> Path | None:
    """The metadata file of the pair that `path` names by either file or by its stem."""
    if path.suffix.lower() == META:
        if exists(path) or not exists(data := sibling(path, path.stem + DATA)):
            return path
        raise _no_metadata(data, path)
    if not path.name or str(path) == "-":
        return None
    if path.suffix.lower() == DATA:
        meta = sibling(path, path.stem + META)
        if not exists(meta) and exists(path) and encoding is None:
            raise _no_metadata(path, meta)
        return meta if exists(meta) else None
    if exists(path) and not path.is_dir():
        return _describing(path)
    for suffix in (META, DATA):
        if exists(found := sibling(path, path.name + suffix)):
            return find_metadata(found, None)
    return None


def _describing(data: Path) -> Path | None:
    """The metadata beside `data` whose core:dataset names it."""
    if (meta := sibling(data, data.stem + META)) != data and exists(meta):
        with contextlib.suppress(CaptureError):  # it may belong to another recording
            return meta if _load(meta).info.dataset == data.name else None
    return None


def _load(path: Path) -> Metadata:
    file = Source(path)
    check_metadata_size(file.name, file.require_file("SigMF metadata"))
    if not file.size:
        raise CaptureError(
            f"{path} is empty. Restore it, or remove it and pass --format and --rate."
        )
    return parse_metadata(file.name, file.head(file.size))


def _no_metadata(data: Path, meta: Path) -> CaptureError:
    return CaptureError(
        f"The metadata file {meta} is missing. Restore it, or name {data.name} and pass "
        "--format (such as cf32_le) and --rate in its place."
    )


def read_pair(path: Path, encoding: Encoding | None = None) -> Capture:
    meta = _load(path)
    name = dataset_name(str(path), meta) or path.stem + DATA
    if not exists(data := sibling(path, name)):
        if meta.info.metadata_only:
            raise CaptureError(
                f"{path} holds no samples: it is metadata only, as when a ring recording met no "
                "trouble to keep. Name another recording."
            )
        raise CaptureError(
            f"The data file {data} is missing, and {path.name} holds no samples. Restore it, or "
            "name the file that holds the samples and pass --format and --rate."
        )
    spool = journal.journal_path(data)
    unfinished = not meta.info.complete and exists(spool)
    if unfinished:
        _recover_gaps(meta, spool)
    capture = from_metadata(str(path), meta, Source(data), encoding)
    if unfinished:
        capture.annotations = lambda: _recover_annotations(spool)
    capture.paths = [path, data]
    return capture


def read_archive(source: Source, encoding: Encoding | None = None) -> Capture:
    with archive.entries(source) as members:
        metas = archive.ending_in(members, META)
        if len(metas) != 1:
            raise CaptureError(
                f"{source.name} holds {len(metas)} SigMF recordings. Unpack it, and name one."
            )
        entry = members[metas[0]]
        check_metadata_size(source.name, entry.size)
        meta = parse_metadata(source.name, entry.head(entry.size))
    usual = PurePosixPath(metas[0]).stem + DATA
    for wanted in filter(None, (usual, dataset_name(source.name, meta))):
        if name := archive.beside(members, metas[0], wanted):
            data = archive.Member(source, name, members[name].size)
            return from_metadata(source.name, meta, data, encoding)
    raise CaptureError(f"The data file {usual} is missing from {source.name}.")


def check_metadata_size(name: str, size: int) -> None:
    if size > MAX_METADATA_BYTES:
        raise CaptureError(
            f"The metadata of {name} is larger than the limit of {MAX_METADATA_BYTES >> 20} MiB. "
            "Read the data file alone, with --format and --rate."
        )


def parse_metadata(name: str, data: bytes) -> Metadata:
    if not data.isascii():
        data = decode_text(data).encode()
    try:
        meta = msgspec.json.decode(data, type=Metadata, strict=False)
        if _too_deep(meta.info.link):
            raise RecursionError
    except RecursionError:
        raise CaptureError(f"{name} is nested deeper than {MAX_NESTING} levels.") from None
    except ValueError as error:
        reason = str(error)
        if at := re.search(r"byte (\d+)", reason):
            line = data.count(b"\n", 0, int(at[1])) + 1
            reason = reason.replace(at[0], f"line {line}")
        raise CaptureError(
            f"{name} is not valid SigMF metadata: {reason}. Correct it, or remove it and pass "
            "--format and --rate."
        ) from None
    return meta


def _too_deep(value: Any, depth: int = 0) -> bool:
    inside = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return depth > MAX_NESTING or any(_too_deep(item, depth + 1) for item in inside)


def dataset_name(name: str, meta: Metadata) -> str | None:
    dataset = (meta.info.dataset or "").strip()
    if re.search(r"[/\\\0]", dataset) or dataset in (".", ".."):
        raise CaptureError(
            f"core:dataset in {name} must name a file beside it, with no folder, "
            f"not {dataset[:80]!r}."
        )
    return dataset or None


def _journal_entries(spool: Path) -> Iterator[journal.GapEntry | journal.NoteEntry]:
    try:
        check_metadata_size(str(spool), spool.stat().st_size)
        with spool.open("rb") as lines:
            yield from journal.entries(lines)
    except OSError as error:
        raise cannot_read(spool, error) from None


def _recover_annotations(spool: Path) -> Iterator[tuple[int, int, str]]:
    for entry in _journal_entries(spool):
        if isinstance(entry, journal.NoteEntry):
            yield entry.start, entry.count, entry.label


def _recover_gaps(meta: Metadata, spool: Path) -> None:
    gaps = [entry for entry in _journal_entries(spool) if isinstance(entry, journal.GapEntry)]
    written = meta.captures[0] if meta.captures else Segment()
    first = Segment(0, frequency=written.frequency, datetime=written.datetime)
    meta.captures = [first, *(Segment(g.at, gaps=(StoredGap(g.lost, g.cause),)) for g in gaps)]
