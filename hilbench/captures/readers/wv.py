"""Rohde & Schwarz .wv waveforms: tags {NAME:text} and {NAME-length:#bytes}, one with samples."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from hilbench.captures.capture import Capture, Span, interleaved
from hilbench.captures.encodings import DATATYPES
from hilbench.captures.source import Source, Stream
from hilbench.core.errors import CaptureError, ConfigError
from hilbench.core.units import parse_number

MAX_TAGS = 10_000  # a long text counts once for each window
_WINDOW_BYTES, _LONGEST_OPENING = 4096, 128
_MAX_TEXT_BYTES = 1 << 16
_OPENING = re.compile(rb"\{([A-Z][A-Z0-9_ ]{0,63}?) ?(?:- ?(\d{1,18}) ?: ?#|:)")


class _Tag(NamedTuple):
    name: str
    offset: int  # of its contents
    size: int | None  # None: text, up to the closing brace


def read(source: Source) -> Capture:
    file_size = source.require_file("A .wv waveform")
    with source.open() as stream:
        tags = {tag.name: tag for tag in _tags(source, stream)}
        kind, clock, count, segment_clocks = (
            _text(stream, tags.get(name))
            for name in ("TYPE", "CLOCK", "SAMPLES", "MWV_SEGMENT_CLOCK")
        )
        kind = kind.partition(",")[0].strip()  # a checksum may follow
        if kind not in ("SMU-WV", "SMU-MWV"):
            raise _refuse(source, f"is of the type {kind[:20]!r}, not an SMU-WV waveform")
        if "WWAVEFORM" in tags:
            raise _refuse(source, "is encrypted for Rohde & Schwarz generators")
        if (data := tags.get("WAVEFORM")) is None or data.size is None:
            raise _refuse(source, "has no WAVEFORM tag with a length")
        end = data.offset + data.size
        if end < file_size and stream.read(end, 1) != b"}":
            raise _refuse(source, "has a WAVEFORM tag that does not end where its length says")
    rates = {_rate(source, text) for text in (segment_clocks or clock).split(",") if text}
    if len(rates) > 1:
        raise _refuse(source, f"states several sample rates, {min(rates):g} to {max(rates):g} S/s")
    capture = Capture("wv", DATATYPES["ci16_le"], source, sample_rate_hz=min(rates, default=None))
    if kind == "SMU-MWV":
        capture.warn("It is a waveform of several segments, which are read one after another.")
    if count.isdigit() and float(count) != data.size // capture.encoding.sample_bytes:
        capture.warn("Its SAMPLES tag does not match its waveform, which is read whole.")
    return interleaved(capture, lambda stream: [Span(data.offset, data.size)])


def _refuse(source: Source, cause: str) -> CaptureError:
    return CaptureError(f"{source.name} {cause}. Save it as one plain waveform, or as .iq.tar.")


def _tags(source: Source, stream: Stream) -> Iterator[_Tag]:
    offset = 0
    for _ in range(MAX_TAGS):
        window = stream.read(offset, _WINDOW_BYTES)
        if found := _OPENING.search(window):
            size = max(int(found[2]) - 1, 0) if found[2] else None  # the length counts the #
            yield _Tag(found[1].decode(), offset + found.end(), size)
            offset += found.end() + (size or 0)
        elif len(window) == _WINDOW_BYTES:
            offset += _WINDOW_BYTES - _LONGEST_OPENING
        else:
            return
    raise _refuse(source, f"has more than {MAX_TAGS:,} tags, or is damaged")


def _text(stream: Stream, tag: _Tag | None) -> str:
    data = stream.read(tag.offset, _MAX_TEXT_BYTES) if tag else b""
    return data.partition(b"}")[0].decode("ascii", "replace").strip()


def _rate(source: Source, text: str) -> float:
    try:
        return parse_number(text, "Hz")
    except ConfigError:
        raise _refuse(source, f"has the clock {text[:40]!r}, which is not a number") from None
