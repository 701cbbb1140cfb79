"""From a path and flags to an open recording."""

import pkgutil
from pathlib import Path

from hilbench.captures.capture import Capture, Span, interleaved
from hilbench.captures.encodings import DATATYPES, ENCODINGS, Encoding
from hilbench.captures.guess import likely_types
from hilbench.captures.journal import journal_path
from hilbench.captures.names import exists, read_name, sibling
from hilbench.captures.readers import sigmf
from hilbench.captures.source import Source
from hilbench.core.errors import CaptureError, ConfigError, unknown_name
from hilbench.core.files import PathLike
from hilbench.core.units import parse_number

MAX_RATE_HZ = 1e12

READERS = {
    "sigmf": "hilbench.captures.readers.sigmf:read_archive",
    "wav": "hilbench.captures.readers.wav:read",
    "gr-meta": "hilbench.captures.readers.gr_meta:read",
    "npy": "hilbench.captures.readers.npy:read",
    "mat": "hilbench.captures.readers.mat:read",
    "text": "hilbench.captures.readers.text:read",
}
_SYNONYMS = {"rf64": "wav", "wave": "wav", "csv": "text", "tsv": "text", "txt": "text"}
_SYNONYMS |= {"numpy": "npy", "matlab": "mat", "gnuradio-meta": "gr-meta"}
_MAGIC = {
    "wav": (b"RIFF", b"RF64", b"BW64"),
    "npy": (b"\x93NUMPY",),
    "mat": (b"MATLAB ",),
    "gr-meta": (b"\x09\x07\x02\x00", b"\x07\x07\x02\x00"),
}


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
    if capture.sample_rate_hz is not None and not 1e-3 <= capture.sample_rate_hz <= MAX_RATE_HZ:
        capture.warn(f"Its sample rate of {capture.sample_rate_hz:g} is impossible, and ignored.")
        capture.sample_rate_hz = None
    clues = read_name(path)
    capture.sample_rate_hz = stated_rate or capture.sample_rate_hz or clues.sample_rate_hz
    if capture.center_frequency_hz is None:
        capture.center_frequency_hz = clues.center_frequency_hz
    if capture.source.size is not None and exists(journal_path(capture.source.path)):
        capture.complete = False
    if not capture.complete:
        capture.warn("The recording is incomplete: its writer was cut short, or is still running.")
    elif capture.samples == 0 and capture.link is None:
        raise CaptureError(f"{path} is empty: it holds no samples. Check how it was recorded.")
    return capture


def _parse_rate(rate: float | str) -> float:
    value = parse_number(rate, "Hz", "--rate")
    if not 1e-3 <= value <= MAX_RATE_HZ:
        raise ConfigError(f"--rate must be from 0.001 to {MAX_RATE_HZ:g} S/s, not {value:g}.")
    return value


def _parse_format(format: str | None) -> tuple[str | None, Encoding | None]:
    if format is None:
        return None, None
    name = format.strip().lower().lstrip(".")
    name = _SYNONYMS.get(name, name)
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
    found = _recognize(source)
    if encoding is None and (container := container or found):
        capture: Capture = pkgutil.resolve_name(READERS[container])(source)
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
    if found:
        capture.warn(f"It looks like a {found} file, but is read as raw. Try --format {found}.")
    return interleaved(capture, lambda stream: [Span(0, None)])


def _recognize(source: Source) -> str | None:
    """The container, from the first bytes and then from the name."""
    head = source.head(512)
    for container, magic in _MAGIC.items():
        if head.startswith(magic) and (container != "gr-meta" or b"rx_rate" in head):
            return container
    name = source.path.name.lower()
    if head[257:262] == b"ustar" or name.endswith((".sigmf.gz", ".sigmf.xz", ".sigmf.zip")):
        return "sigmf"
    if source.size is not None and exists(
        header := sibling(source.path, f"{source.path.name}.hdr")
    ):
        return "gr-meta" if Source(header).head(4) in _MAGIC["gr-meta"] else None
    suffix = _SYNONYMS.get(name.rpartition(".")[2], name.rpartition(".")[2])
    return suffix if suffix in READERS else None
