"""An open recording, whatever its format."""

import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from hilbench.captures.encodings import Encoding
from hilbench.captures.source import Source, Stream
from hilbench.core.errors import CaptureError, ConfigError
from hilbench.core.stream import Gap, Piece

CHUNK = 1 << 17
MAX_CHANNELS = 64
_MAX_PIECE_SAMPLES = 1 << 22  # over all channels


@dataclass
class Capture:
    """What is known about a recording, and the way to its samples."""

    format: str  # as --format spells it: the container, or the datatype of a raw file
    encoding: Encoding
    source: Source  # of the samples
    channels: int = 1
    samples: int | None = None  # per channel, lost ones not counted; None if unknown
    sample_rate_hz: float | None = None
    center_frequency_hz: float | None = None
    started_utc: float | None = None  # of the first sample, in seconds since 1970
    link: dict[str, Any] | None = None  # what the Recorder was given
    complete: bool = True  # False: its writer was cut short
    warnings: list[str] = field(default_factory=list)  # may grow while reading
    paths: list[Path] = field(default_factory=list)
    read: Callable[[int, bool], Iterator[Piece]] = field(init=False, repr=False)
    check: Callable[[], bool] | None = field(default=None, repr=False)
    annotations: Callable[[], Iterable[tuple[int, int, str]]] = field(default=tuple, repr=False)

    def __post_init__(self) -> None:
        if not 1 <= self.channels <= MAX_CHANNELS:
            raise CaptureError(
                f"{self.source.name} claims {self.channels} channels. "
                f"From 1 to {MAX_CHANNELS} can be read: check its header."
            )
        if not self.paths and str(self.source.path) != "-":
            self.paths = [self.source.path]

    def pieces(self, chunk: int = CHUNK, *, wide: bool = False) -> Iterator[Piece]:
        """Gaps, and (channels, n) complex64 arrays with n <= chunk, which the caller may keep.

        NaN and infinite samples pass through. `wide` gives complex128. A pipe is read once.
        """
        if chunk < 1:
            raise ConfigError(f"The chunk must be at least 1 sample, not {chunk}.")
        return self.read(min(chunk, _MAX_PIECE_SAMPLES // self.channels), wide)

    def verify(self) -> bool | None:
        """Whether the samples match the recording's checksum; None if it has none."""
        return self.check() if self.check else None

    def warn(self, sentence: str) -> None:
        if sentence not in self.warnings:
            self.warnings.append(sentence)


class Span(NamedTuple):
    """A run of interleaved samples in a file."""

    offset: int
    size: int | None  # in bytes; None: to the end


Layout = Callable[[Stream], Iterable[Span | Gap]]


def interleaved(capture: Capture, layout: Layout) -> Capture:
    """Complete a capture whose samples lie in the spans that `layout` finds."""
    capture.read = functools.partial(_read_spans, capture, layout)
    if (file_size := capture.source.size) is not None:
        width = capture.encoding.sample_bytes * capture.channels
        capture.samples = 0
        with capture.source.open() as stream:
            for span in layout(stream):
                if isinstance(span, Span):
                    held = max(file_size - span.offset, 0)
                    held = held if span.size is None else min(held, span.size)
                    _check_end(capture, span, held, width)
                    capture.samples += held // width
    return capture


def _read_spans(capture: Capture, layout: Layout, chunk: int, wide: bool) -> Iterator[Piece]:
    width = capture.encoding.sample_bytes * capture.channels
    with capture.source.open() as stream:
        for span in layout(stream):
            if isinstance(span, Gap):
                yield span
                continue
            done = 0
            while done != span.size:
                wanted = (
                    chunk * width if span.size is None else min(chunk * width, span.size - done)
                )
                data = stream.array(span.offset + done, wanted)
                done += data.size
                if whole := data.size - data.size % width:
                    yield capture.encoding.decode(data[:whole], capture.channels, wide)
                if data.size < wanted:
                    break
            _check_end(capture, span, done, width)


def _check_end(capture: Capture, span: Span, held: int, width: int) -> None:
    if span.size is not None and held < span.size:
        capture.warn("The file is shorter than its header says: it was truncated.")
    if held % width:
        capture.warn(
            "The file ends inside a sample, so it was truncated or is of another type. "
            "Only the whole samples are read."
        )
