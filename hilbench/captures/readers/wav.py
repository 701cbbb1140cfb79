"""WAV and RF64, with I on the left and Q on the right."""

import contextlib
import re
import struct
from collections.abc import Iterator

from hilbench.captures.capture import Capture, Span, interleaved
from hilbench.captures.encodings import DATATYPES, WAV_I24, WAV_U8, Encoding
from hilbench.captures.source import Source, Stream
from hilbench.core.errors import CaptureError

_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_ENCODINGS = {
    (_INTEGER, 8): WAV_U8,
    (_INTEGER, 16): DATATYPES["ci16_le"],
    (_INTEGER, 24): WAV_I24,
    (_INTEGER, 32): DATATYPES["ci32_le"],
    (_FLOAT, 32): DATATYPES["cf32_le"],
    (_FLOAT, 64): DATATYPES["cf64_le"],
}
_UNKNOWN_SIZE = 0xFFFFFFFF
_MAX_BODY_BYTES = 1 << 16  # of a chunk that is read rather than skipped
_MAX_OTHER_CHUNKS = 1000  # in a row
_CHUNK_NAME = re.compile(rb"[A-Za-z_][\w ]{3}")


def read(source: Source) -> Capture:
    head = source.head(12)
    if head[:4] not in (b"RIFF", b"RF64", b"BW64") or head[8:] != b"WAVE":
        raise _refuse(source, "does not start with a little-endian WAV header")
    bodies: dict[bytes, bytes] = {}
    with source.open() as stream:
        first = _next_data(stream, 12, bodies)
    if first is None or len(bodies.get(b"fmt ", b"")) < 16:
        raise _refuse(source, "has no whole fmt chunk followed by a data chunk")
    encoding, channels, rate = _read_format(source, bodies[b"fmt "])
    capture = Capture("wav", encoding, source, channels, sample_rate_hz=rate or None)
    if first.size == _UNKNOWN_SIZE and len(bodies.get(b"ds64", b"")) >= 16:
        first = Span(first.offset, struct.unpack_from("<Q", bodies[b"ds64"], 8)[0])
    riff_end = 8 + struct.unpack_from("<I", head, 4)[0]
    interleaved(capture, lambda stream: _layout(capture, stream, first, riff_end, bodies))
    capture.center_frequency_hz = _frequency(bodies.get(b"auxi", b""))
    capture.started_utc = _started(bodies.get(b"auxi", b""))
    return capture


def _refuse(source: Source, cause: str) -> CaptureError:
    return CaptureError(
        f"{source.name} {cause}. To read its bytes as raw I and Q regardless, pass --format "
        "(such as ci16_le) and --rate."
    )


def _read_format(source: Source, body: bytes) -> tuple[Encoding, int, float]:
    kind, tracks, rate, byte_rate, align, bits = struct.unpack_from("<HHIIHH", body)
    if kind == _EXTENSIBLE and len(body) >= 26:
        kind = struct.unpack_from("<H", body, 24)[0]
    if tracks == 1:
        raise _refuse(source, "is a mono WAV file, but I and Q need two channels")
    if tracks % 2 or not tracks:
        raise _refuse(source, f"has {tracks} channels, but I and Q come in pairs")
    stored_bits = -(-bits // 8) * 8  # 12 bits lie at the top of 16
    if (kind, stored_bits) not in _ENCODINGS:
        raise _refuse(source, f"holds WAV format {kind} at {bits} bits, not plain PCM or floats")
    if align != tracks * stored_bits // 8:
        raise _refuse(
            source,
            f"has a header that contradicts itself: a block align of {align} bytes, but "
            f"{tracks} channels of {bits} bits",
        )
    if byte_rate != rate * align % 2**32:
        raise _refuse(
            source,
            f"has a header that contradicts itself: a byte rate of {byte_rate}, but a sample "
            f"rate of {rate} with blocks of {align} bytes",
        )
    return _ENCODINGS[kind, stored_bits], tracks // 2, float(rate)


def _next_data(stream: Stream, offset: int, bodies: dict[bytes, bytes]) -> Span | None:
    """The next data chunk. The chunks of interest on the way go into `bodies`."""
    for _ in range(_MAX_OTHER_CHUNKS):
        header = stream.read(offset, 8)
        if header[:1] == b"\0":  # the pad after an odd size, which not every writer adds
            offset += 1
            header = header[1:] + stream.read(offset + 7, 1)
        if len(header) < 8:
            return None
        name, size = struct.unpack("<4sI", header)
        if not _CHUNK_NAME.fullmatch(name) and _CHUNK_NAME.fullmatch(header[1:5]):
            offset += 1  # a pad that is not zero
            name, size = struct.unpack("<4sI", header[1:] + stream.read(offset + 7, 1).ljust(1))
        if name == b"data":
            return Span(offset + 8, size)
        if name in (b"fmt ", b"ds64", b"auxi"):
            bodies.setdefault(name, stream.read(offset + 8, min(size, _MAX_BODY_BYTES)))
        offset += 8 + size
    return None


def _layout(
    capture: Capture, stream: Stream, first: Span, riff_end: int, bodies: dict[bytes, bytes]
) -> Iterator[Span]:
    size = _true_size(capture.source, stream, first, riff_end)
    if size != first.size:
        capture.warn(
            f"The WAV header's data size of {first.size:,} bytes is wrong, as after a crash or "
            "past 4 GB. All samples to the end of the file are read."
        )
    span: Span | None = Span(first.offset, size)
    while span:
        yield span
        span = None if span.size is None else _next_data(stream, span.offset + span.size, bodies)


def _true_size(source: Source, stream: Stream, data: Span, riff_end: int) -> int | None:
    """The size of the first data chunk; None if it runs to the end."""
    size = data.size or 0
    if source.size is None:  # a writer to a pipe cannot know, and states the most that it dares
        return None if size == 0 or 0x7FFF0000 <= size <= _UNKNOWN_SIZE else size
    if size == _UNKNOWN_SIZE:
        return None
    if data.offset + size >= source.size:
        return size
    for unwrapped in range(size, source.size - data.offset, 2**32):
        if _is_chunk(stream, data.offset + unwrapped, source.size):
            return unwrapped
    rest = source.size - data.offset - size
    # A few stray bytes, or a tag such as ID3 after a header that was finished, are not samples.
    tagged = stream.read(data.offset + size, 3) in (b"ID3", b"TAG")
    return size if size and (rest < 2 or tagged) and riff_end >= data.offset + size else None


def _is_chunk(stream: Stream, offset: int, file_size: int) -> bool:
    for start in {offset, offset + offset % 2}:
        header = stream.read(start, 8)
        if len(header) == 8 and _CHUNK_NAME.fullmatch(header[:4]):
            fits = start + 8 + struct.unpack("<I", header[4:])[0] <= file_size
            if fits or header[:4] in (b"data", b"kiwi", b"LIST", b"JUNK", b"auxi"):
                return True
    return False


def _frequency(auxi: bytes) -> float | None:
    """SDR Console writes XML. Others write two 16-byte times, then the frequency."""
    text = auxi.replace(b"\0", b"")
    if b"<?xml" in text[:8]:
        found = re.search(rb'RadioCenterFreq="(\d{1,12})"', text)
        return float(found[1]) if found else None
    with contextlib.suppress(struct.error):
        return float(struct.unpack_from("<I", auxi, 32)[0]) or None
    return None


def _started(auxi: bytes) -> float | None:
    """Only SDR Console says that its time is UTC. In a later file of a series, it is in doubt."""
    text = auxi.replace(b"\0", b"")
    found = re.search(rb' UTCSeconds="(\d{1,12})"', text)
    return float(found[1]) if found and not re.search(rb' Sequence="[1-9]', text) else None
