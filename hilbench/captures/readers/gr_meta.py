"""What GNU Radio's file meta sink writes: segments with PMT headers, inline or in a .hdr file."""

import contextlib
import math
from collections.abc import Iterator
from typing import Annotated

import msgspec

from hilbench.captures.capture import Capture, Span, interleaved
from hilbench.captures.encodings import of_dtype
from hilbench.captures.names import exists, sibling
from hilbench.captures.readers.pmt import read_dictionary
from hilbench.captures.source import Source, Stream
from hilbench.core.errors import CaptureError
from hilbench.core.stream import Gap

_FIXED_BYTES = 149
_TYPES = {0: "i1", 1: "<i2", 2: "<i4", 3: "<i4", 4: "<i8", 5: "<f4", 6: "<f8"}


class _Header(msgspec.Struct):
    strt: Annotated[int, msgspec.Meta(ge=_FIXED_BYTES, le=1 << 20)]  # its length, extras included
    bytes: Annotated[int, msgspec.Meta(ge=0)]
    size: int  # of an item
    type: Annotated[int, msgspec.Meta(ge=0, le=6)]
    cplx: bool
    rx_rate: float
    rx_time: tuple[int, float]
    frequency: float | None = None


def read(source: Source) -> Capture:
    detached = None
    if source.size is not None and exists(path := sibling(source.path, source.path.name + ".hdr")):
        detached = Source(path)
    with (detached or source).open() as stream:
        try:
            first = _read_header(stream, 0)
        except ValueError as error:
            raise CaptureError(
                f"{(detached or source).name} is not from a GNU Radio file meta sink: {error}. "
                "Restore its .hdr file, or pass --format cf32_le and --rate."
            ) from None
    encoding = of_dtype(_TYPES[first.type])
    if not first.cplx and first.size != encoding.sample_bytes:  # pairs are often declared real
        raise CaptureError(f"{source.name} holds real samples, not I and Q. Record complex ones.")
    capture = Capture("gr-meta", encoding, source, sample_rate_hz=first.rx_rate)
    capture.center_frequency_hz = first.frequency
    capture.paths += [detached.path] if detached else []

    def layout(data: Stream) -> Iterator[Span | Gap]:
        with detached.open() if detached else contextlib.nullcontext(data) as headers:
            yield from _segments(capture, headers, first, inline=not detached)

    return interleaved(capture, layout)


def _read_header(stream: Stream, offset: int) -> _Header:
    data = stream.read(offset, _FIXED_BYTES)
    if not data:
        raise _End("it is empty")
    header = msgspec.convert(read_dictionary(data), _Header)
    with contextlib.suppress(ValueError):  # extras are the user's own tags, and may be anything
        extras = read_dictionary(stream.read(offset + _FIXED_BYTES, header.strt - _FIXED_BYTES))
        if isinstance(frequency := extras.get("rx_freq"), int | float) and abs(frequency) < 1e12:
            header.frequency = float(frequency)
    return header


class _End(ValueError):
    """There is no further header."""


def _segments(
    capture: Capture, headers: Stream, header: _Header, inline: bool
) -> Iterator[Span | Gap]:
    header_at = data_at = 0
    while True:
        header_at += header.strt
        data_at = header_at if inline else data_at
        if header.bytes:
            yield Span(data_at, header.bytes)
        data_at += header.bytes
        header_at = data_at if inline else header_at
        try:
            following = _read_header(headers, header_at)
        except ValueError as error:
            unread = capture.source.size is not None and capture.source.size > data_at
            if not header.bytes and (unread or not isinstance(error, _End)):
                # The sink fills in a segment's size when it closes the segment.
                capture.warn("The last segment was never closed. It is read to the file's end.")
                skipped = 0 if capture.source.size else _whole_samples(capture, _FIXED_BYTES)
                yield Span(data_at + skipped, None)
            elif unread or not isinstance(error, _End):
                capture.warn("A header is damaged or missing. The samples after it are not read.")
            return
        if following.rx_rate != header.rx_rate:
            capture.warn("The sample rate changes during the recording. The first is used.")
        if header.bytes and (gap := _gap(header, following, capture.encoding.sample_bytes)):
            yield gap
        header = following


def _whole_samples(capture: Capture, size: int) -> int:
    return -(-size // capture.encoding.sample_bytes) * capture.encoding.sample_bytes


def _gap(header: _Header, following: _Header, sample_bytes: int) -> Gap | None:
    """A time that jumps ahead of the samples is how a USRP source reports an overflow."""
    seconds = (following.rx_time[0] - header.rx_time[0]) + following.rx_time[1] - header.rx_time[1]
    lost = seconds * header.rx_rate - header.bytes // sample_bytes
    if not math.isfinite(lost) or abs(lost) < 0.5 or seconds == 0:
        return None
    return Gap(round(lost) if 0 < lost < 2**53 else None, "recorded")
