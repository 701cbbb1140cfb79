"""SDRangel's .sdriq: a header of 32 bytes that ends in its CRC, then interleaved integers."""

import struct
import zlib

import numpy as np

from hilbench.captures.capture import Capture, Span, interleaved
from hilbench.captures.encodings import DATATYPES, Encoding
from hilbench.captures.source import Source
from hilbench.core.errors import CaptureError

_HEADER = struct.Struct("<IQQI4xI")
_ENCODINGS = {16: DATATYPES["ci16_le"], 24: Encoding("ci32_le", np.dtype("<i4"), 2.0**23)}
_MILLISECONDS_FROM = 1e11  # older versions count seconds, which reach this in the year 5138


def has_header(head: bytes) -> bool:
    if len(head) < _HEADER.size:
        return False
    *_, bits, crc = _HEADER.unpack_from(head)
    return bits in _ENCODINGS and crc == zlib.crc32(head[: _HEADER.size - 4])


def read(source: Source) -> Capture:
    if not has_header(head := source.head(_HEADER.size)):
        raise CaptureError(
            f"{source.name} has no valid SDRangel header: it is damaged, or older than the header "
            "with a CRC. Pass --rate, and --format ci16_le, or ci32_le for 24-bit samples."
        )
    rate, frequency, stamp, bits, _ = _HEADER.unpack(head)
    capture = Capture("sdriq", _ENCODINGS[bits], source, sample_rate_hz=float(rate) or None)
    capture.center_frequency_hz = float(frequency) or None
    capture.started_utc = stamp / 1000 if stamp > _MILLISECONDS_FROM else float(stamp)
    return interleaved(capture, lambda stream: [Span(_HEADER.size, None)])
