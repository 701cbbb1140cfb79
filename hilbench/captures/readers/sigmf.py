"""SigMF pairs and archives."""

import bisect
import hashlib
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from hilbench.captures import journal
from hilbench.captures.capture import Capture, Span, interleaved
from hilbench.captures.encodings import ENCODINGS, Encoding
from hilbench.captures.names import exists, sibling
from hilbench.captures.sigmf_model import (
    EXTENSION_VERSION,
    MAX_METADATA_BYTES,
    MAX_NESTING,
    Annotation,
    Metadata,
    Segment,
    StoredGap,
)
from hilbench.captures.source import Source, cannot_read
from hilbench.core.errors import CaptureError
from hilbench.core.files import decode_text
from hilbench.core.stream import Gap

META, DATA = ".sigmf-meta", ".sigmf-data"
_HASH_BYTES = 1 << 20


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
        return None
    for suffix in (META, DATA):
        if exists(found := sibling(path, path.name + suffix)):
            return find_metadata(found, None)
    return None


def _no_metadata(data: Path, meta: Path) -> CaptureError:
    return CaptureError(
        f"The metadata file {meta} is missing. Restore it, or name {data.name} and pass "
        "--format (such as cf32_le) and --rate in its place."
    )


def read_pair(path: Path, encoding: Encoding | None = None) -> Capture:
    file = Source(path)
    check_metadata_size(file.name, file.require_file("SigMF metadata"))
    meta = parse_metadata(file.name, file.head(file.size or 0))
    name = dataset_name(file.name, meta) or path.stem + DATA
    if not exists(data := sibling(path, name)):
        raise CaptureError(
            f"The data file {data} is missing, and {path.name} holds no samples. Restore it, or "
            "name the file that holds the samples and pass --format and --rate."
        )
    spool = journal.journal_path(data)
    unfinished = not meta.info.complete and exists(spool)
    if unfinished:
        _recover_gaps(meta, spool)
    capture = from_metadata(file.name, meta, Source(data), encoding)
    if unfinished:
        capture.annotations = lambda: _recover_annotations(spool)
    capture.paths = [path, data]
    return capture


def read_archive(source: Source, encoding: Encoding | None = None) -> Capture:
    from hilbench.captures.readers.archive import open_archive

    return from_metadata(source.name, *open_archive(source), encoding)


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
    first = Segment(0, frequency=meta.captures[0].frequency if meta.captures else None)
    meta.captures = [first, *(Segment(g.at, gaps=(StoredGap(g.lost, g.cause),)) for g in gaps)]


def from_metadata(name: str, meta: Metadata, source: Source, encoding: Encoding | None) -> Capture:
    info = meta.info
    capture = Capture("sigmf", encoding or _encoding(name, info.datatype), source, info.channels)
    capture.sample_rate_hz, capture.complete = info.sample_rate, info.complete
    if info.version > EXTENSION_VERSION:
        capture.warn("A newer hilbench wrote this recording, so its link settings are not used.")
    else:
        capture.link = info.link
    frequencies = [part.frequency for part in meta.captures if part.frequency is not None]
    capture.center_frequency_hz = frequencies[0] if frequencies else None
    if len(set(frequencies)) > 1:
        capture.warn("The radio was retuned during the recording. The first frequency is shown.")
    segments = _segments(name, meta)
    width = capture.encoding.sample_bytes * capture.channels
    end = None if source.size is None else max(source.size - info.trailing_bytes, 0)
    if info.sha512 and source.size is not None:
        capture.check = lambda: _sha512(source) == str(info.sha512).strip().lower()
    capture.annotations = lambda: _annotations(capture, meta, segments)
    return interleaved(capture, lambda stream: _layout(capture, segments, width, end))


def _encoding(name: str, datatype: str | None) -> Encoding:
    spelled = (datatype or "").strip().lower()
    if spelled in ENCODINGS:
        return ENCODINGS[spelled]
    cause = "real samples, not I and Q" if spelled.startswith("r") else "no known type"
    raise CaptureError(
        f"core:datatype in {name} is {spelled[:40]!r}: {cause}. If the file does hold I and Q, "
        "pass their type with --format, such as cf32_le."
    )


def _segments(name: str, meta: Metadata) -> list[Segment]:
    """Segments from sample 0 on, each with its gaps spelled out."""
    segments = meta.captures or [Segment(0)]
    # Indices of a split recording count from core:offset, but some writers count from 0 anyway.
    origin = meta.info.offset if (segments[0].start or 0) >= meta.info.offset else 0
    lead, previous = None, 0  # how far the radio's count is ahead of the file's
    for number, segment in enumerate(segments):
        segment.start = (segment.start or 0) - origin
        if segment.start < previous:
            raise CaptureError(f"The captures in {name} are out of order at number {number + 1}.")
        previous = segment.start
        if segment.global_index is not None:
            jump = segment.global_index - segment.start - (lead or 0)
            if jump and lead is not None and not segment.gaps:
                segment.gaps = (StoredGap(jump if jump > 0 else None, "recorded"),)
            lead = segment.global_index - segment.start
        elif lead is None:
            lead = origin
    return [Segment(0), *segments] if segments[0].start else segments


def _layout(
    capture: Capture, segments: list[Segment], width: int, end: int | None
) -> Iterator[Span | Gap]:
    offset = 0
    for segment, following in itertools.pairwise([*segments, None]):
        assert segment is not None
        offset += segment.header_bytes
        if end is not None and offset > end:
            capture.warn("The file is shorter than its metadata says: it was truncated.")
            return
        for gap in segment.gaps:
            yield Gap(gap.lost, "skipped" if gap.cause == "skipped" else "recorded")
        room = None if end is None else end - offset
        if following is None:
            yield Span(offset, room)
        else:
            size = ((following.start or 0) - (segment.start or 0)) * width
            yield Span(offset, size if room is None else min(size, room))
            offset += size


def _annotations(
    capture: Capture, meta: Metadata, segments: list[Segment]
) -> Iterator[tuple[int, int, str]]:
    """Start, count and label, with the start in stream samples."""
    try:
        notes = msgspec.json.decode(meta.annotations, type=list[Annotation], strict=False)
    except (ValueError, RecursionError) as error:
        capture.warn(f"Its annotations cannot be read: {error}.")
        return
    starts = [segment.start or 0 for segment in segments]
    lost = list(itertools.accumulate(sum(g.lost or 0 for g in s.gaps) for s in segments))
    origin = meta.info.offset if notes and notes[0].start >= meta.info.offset else 0
    for note in notes:
        first = max(note.start - origin, 0)
        last = first + max(note.count - 1, 0)
        before, through = (lost[bisect.bisect_right(starts, at) - 1] for at in (first, last))
        yield first + before, note.count + through - before, note.label


def _sha512(source: Source) -> str:
    digest, offset = hashlib.sha512(), 0
    with source.open() as stream:
        while (data := stream.array(offset, _HASH_BYTES)).size:
            digest.update(data.data)
            offset += data.size
    return digest.hexdigest()
