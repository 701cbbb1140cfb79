"""From a path and flags to an open recording."""

import pkgutil
from pathlib import Path

from hilbench.captures.capture import Capture, Span, interleaved
from hilbench.captures.containers import READERS, SYNONYMS, Unread, recognize
from hilbench.captures.encodings import DATATYPES, ENCODINGS, Encoding
from hilbench.captures.guess import likely_types
from hilbench.captures.journal import journal_path
from hilbench.captures.names import Clues, exists, read_name, sibling
from hilbench.captures.readers import sigmf
from hilbench.captures.source import Source
from hilbench.core.errors import CaptureError, ConfigError, unknown_name
from hilbench.core.files import PathLike
from hilbench.core.units import parse_number

MAX_RATE_HZ = 1e12
_LIKELY_UTC = 3.2e8, 7.2e9  # 1980 to 2198; a recorder without a clock starts at 1970


def open_capture(
    path: PathLike,
    format: str | None = None,
    rate: float | str | None = None,
    *,
    raw_channels: int = 1,
) -> Capture:
    """Open a recording. What it says of itself comes first, then its name; flags override both.

    Args:
        path: a file, a SigMF stem, a FIFO, or "-" for standard input.
        format: a SigMF datatype, or a container's name.
        raw_channels: how many channels a headerless file interleaves.
    """
    path = Path(path).expanduser()
    stated_rate = None if rate is None else _parse_rate(rate)
    capture = _open(path, *_parse_format(format), raw_channels)
    _complete_description(capture, read_name(path), stated_rate)
    if capture.source.size is not None and exists(journal_path(capture.source.path)):
        capture.complete = False
    if not capture.complete:
        capture.warn("The recording is incomplete: its writer was cut short, or is still running.")
    elif capture.samples == 0 and capture.link is None:
        raise CaptureError(f"{path} is empty: it holds no samples. Check how it was recorded.")
    return capture


def _complete_description(capture: Capture, clues: Clues, stated_rate: float | None) -> None:
    """Drop what cannot be true, and fill in from the flag and the name."""
    rates = capture.sample_rate_hz, clues.sample_rate_hz
    possible = [rate for rate in rates if rate is not None and 1e-3 <= rate <= MAX_RATE_HZ]
    if rates[0] is not None and rates[0] not in possible:
        capture.warn(f"Its sample rate of {rates[0]:g} is impossible, and ignored.")
    capture.sample_rate_hz = stated_rate or next(iter(possible), None)
    if capture.sample_rate_hz is None and clues.unclear_rate:
        capture.warn(
            f"The sample rate in its name, {clues.unclear_rate}, can be read in more than one way. "
            "Pass --rate."
        )
    frequencies = capture.center_frequency_hz, clues.center_frequency_hz
    capture.center_frequency_hz = next(
        (hertz for hertz in frequencies if hertz is not None and abs(hertz) <= MAX_RATE_HZ), None
    )
    if not _LIKELY_UTC[0] < (capture.started_utc or 0) < _LIKELY_UTC[1]:
        capture.started_utc = None


def _parse_rate(rate: float | str) -> float:
    value = parse_number(rate, "Hz", "--rate")
    if not 1e-3 <= value <= MAX_RATE_HZ:
        raise ConfigError(f"--rate must be from 0.001 to {MAX_RATE_HZ:g} S/s, not {value:g}.")
    return value


def _parse_format(format: str | None) -> tuple[str | None, Encoding | None]:
    if format is None:
        return None, None
    name = format.strip().lower().lstrip(".")
    name = SYNONYMS.get(name, name)
    if name not in READERS and name not in ENCODINGS:
        raise unknown_name("--format", format, [*DATATYPES, "pluto", *READERS])
    return (name, None) if name in READERS else (None, ENCODINGS[name])


def _open(path: Path, container: str | None, encoding: Encoding | None, channels: int) -> Capture:
    if container in (None, "sigmf") and (meta := sigmf.find_metadata(path, encoding)):
        return sigmf.read_pair(meta, encoding)
    if path.suffix.lower() == ".hdr" and exists(path):
        path = path.with_suffix("")
    elif path.name and not exists(path) and exists(archive := sibling(path, f"{path.name}.sigmf")):
        path = archive
    source = Source(path)
    if not source.head(1) and not (source.size == 0 and exists(journal_path(path))):
        raise CaptureError(f"{source.name} is empty. Check how it was recorded.")
    found = recognize(source)
    if encoding is None and (kind := container or found):
        if isinstance(kind, Unread):
            raise CaptureError(f"{source.name} is {kind.title}, which is not read. {kind.remedy}")
        capture: Capture = pkgutil.resolve_name(READERS[kind])(source)
        return capture
    if found == "sigmf":
        return sigmf.read_archive(source, encoding)
    encoding = encoding or read_name(path).encoding
    if encoding is None:
        raise CaptureError(
            f"Nothing says what type of samples {source.name} holds. Pass --format, most likely "
            f"{likely_types(source)}."
        )
    capture = Capture(encoding.name, encoding, source, channels)
    if isinstance(found, Unread) and found.magic:
        capture.warn(f"It looks like {found.title}, but is read as raw. {found.remedy}")
    elif isinstance(found, str):
        capture.warn(f"It looks like a {found} file, but is read as raw. Try --format {found}.")
    return interleaved(capture, lambda stream: [Span(0, None)])
