"""Where SigMF metadata places the samples, gaps and annotations."""

import bisect
import hashlib
import itertools
from collections.abc import Iterator

import msgspec

from hilbench.captures.capture import Capture, Span, interleaved
from hilbench.captures.encodings import ENCODINGS, Encoding
from hilbench.captures.journal import MAX_COUNT
from hilbench.captures.sigmf_model import (
    EXTENSION_VERSION,
    Annotation,
    Metadata,
    Segment,
    StoredGap,
)
from hilbench.captures.sigmf_times import stream_starts
from hilbench.captures.source import Source
from hilbench.core.errors import CaptureError
from hilbench.core.stream import Gap

_HASH_BYTES = 1 << 20
_CLOCK_SLACK_S = 2.0  # some writers give whole seconds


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
    starts = stream_starts(segments, info.sample_rate)
    capture.started_utc = started = next(starts, None)
    if started and any(abs(other - started) > _CLOCK_SLACK_S for other in starts):
        capture.warn("Its segments are not continuous in time. Times count on from the first.")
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
                segment.gaps = (StoredGap(jump if 0 < jump <= MAX_COUNT else None, "recorded"),)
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
