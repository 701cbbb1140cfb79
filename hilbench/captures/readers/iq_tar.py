"""Rohde & Schwarz .iq.tar: a tar archive of an XML description and interleaved samples."""

import dataclasses
import math
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml.ElementTree import fromstring

from hilbench.captures.capture import Capture, Span, interleaved
from hilbench.captures.encodings import DATATYPES, of_dtype
from hilbench.captures.readers import archive
from hilbench.captures.source import Source
from hilbench.core.errors import CaptureError, ConfigError
from hilbench.core.stream import Gap, Piece
from hilbench.core.units import parse_number

MAX_XML_BYTES = 4 << 20
_TYPES = {"int8": "i1", "int16": "<i2", "int32": "<i4", "float32": "<f4", "float64": "<f8"}


def read(source: Source) -> Capture:
    try:
        return _read(source)
    except (ParseError, LookupError, ValueError, ConfigError) as error:
        raise CaptureError(
            f"{source.name} is not a usable .iq.tar file: {str(error).rstrip('.')}. Export it "
            "again, or unpack it and pass its data file with --format and --rate."
        ) from None


def _read(source: Source) -> Capture:
    with archive.entries(source) as members:
        xml = archive.ending_in(members, ".xml")
        entry = members[xml[0]] if len(xml) == 1 else None
        text = entry.head(entry.size) if entry and entry.size <= MAX_XML_BYTES else None
    if entry is None:
        raise ValueError(f"it holds {len(xml)} XML descriptions, not one")
    if text is None:
        raise ValueError(f"its XML is larger than the limit of {MAX_XML_BYTES >> 20} MiB")
    root = fromstring(text)
    wanted = _text(root, "DataFilename")
    if (name := archive.beside(members, xml[0], wanted)) is None:
        raise ValueError(f"its data file {wanted[:80]!r} is missing")
    form, kind = _text(root, "Format").lower(), _text(root, "DataType").lower()
    if kind not in _TYPES or form not in (("complex", "polar") if "float" in kind else ["complex"]):
        raise ValueError(f"its samples are {form[:20]} {kind[:20]}, not pairs of I and Q")
    channels = int(_text(root, "NumberOfChannels", "1"))
    # Some writers put the channels one after another, under the name of a file of one channel.
    if (named := re.search(r"\.(\d+)ch\.", wanted)) and int(named[1]) != channels:
        raise ValueError(f"it states {channels} channels, but its data file is {wanted[:80]!r}")
    data = archive.Member(source, name, members[name].size)
    stored = Capture("iq-tar", of_dtype(_TYPES[kind]), data, channels)
    stored.sample_rate_hz = _hertz(root.find("{*}Clock"))
    stored.center_frequency_hz = _hertz(root.find(".//{*}CenterFrequency")) or _hertz(
        root.find(".//{*}Key[@name='Ch1_CenterFrequency[Hz]']")
    )
    size = int(_text(root, "Samples", "0")) * stored.encoding.sample_bytes * channels
    if not 0 <= size < 2**62:
        raise ValueError("its number of samples is impossible")
    if 0 < size < members[name].size:
        stored.warn("Its data file is longer than its description says. The rest is not read.")
    interleaved(stored, lambda stream: [Span(0, size or None)])
    volts = float(_text(root, "ScalingFactor", "1")) * stored.encoding.full_scale
    if not 0 < volts < math.inf:
        raise ValueError("its scaling factor is not a positive number")
    return stored if volts == 1 and form == "complex" else _in_volts(stored, volts, form == "polar")


def _text(root: Element, tag: str, default: str = "") -> str:
    if text := root.findtext("{*}" + tag, "").strip() or default:
        return text
    raise ValueError(f"its XML has no {tag}")


def _hertz(element: Element | None) -> float | None:
    if element is None or not (element.text or "").strip():
        return None
    return parse_number(f"{element.text}{element.get('unit', '')}", "Hz", element.tag) or None


def _in_volts(stored: Capture, full_scale_volts: float, polar: bool) -> Capture:
    """The samples as the instrument means them. Polar ones are a magnitude and radians."""

    def pieces(chunk: int, wide: bool) -> Iterator[Piece]:
        for piece in stored.read(chunk, True):
            assert not isinstance(piece, Gap)
            with np.errstate(all="ignore"):
                samples = piece.real * np.exp(1j * piece.imag) if polar else piece
                samples = (samples * full_scale_volts).astype(complex if wide else np.complex64)
            yield samples

    capture = dataclasses.replace(stored, encoding=DATATYPES["cf64_le"])
    capture.read = pieces
    return capture
