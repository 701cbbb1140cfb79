"""The header of a WAV file, which becomes RF64 past 4 GB."""

import logging
import struct

from hilbench.captures.writers.base import Container, Description
from hilbench.core.errors import ConfigError

MAX_SIZE = 0xFFFFFFFF


class Wav(Container):
    def __init__(self, about: Description) -> None:
        super().__init__(about)
        rate, frequency = about.sample_rate_hz, about.center_frequency_hz
        if rate is None or not 1 <= rate * about.encoding.sample_bytes * about.channels <= MAX_SIZE:
            raise ConfigError(
                "A WAV file needs a sample rate, of at most 4 GB a second. Pass --rate, or "
                "write a .sigmf-meta file."
            )
        self._rate = max(round(rate), 1)
        self._frequency = round(frequency) if frequency and 0 < frequency <= MAX_SIZE else None
        if self._rate != rate or self._frequency != (frequency or None):
            logging.getLogger("hilbench").warning(
                "WAV holds rates and frequencies as whole numbers below 4.29 GHz, so %s does not "
                "keep them exactly. SigMF does.",
                about.path,
            )

    def header(self, finished: bool) -> bytes:
        about = self.about
        width = about.encoding.sample_bytes * about.channels
        kind, bits = 3 if about.encoding.is_float else 1, 4 * about.encoding.sample_bytes
        fields = kind, 2 * about.channels, self._rate, self._rate * width, width, bits
        chunks = _chunk(b"fmt ", struct.pack("<HHIIHHH", *fields, 0))
        if self._frequency:  # after two unknown times, as SpectraVue and HDSDR lay it out
            chunks += _chunk(b"auxi", struct.pack("<32xII124x", self._frequency, self._rate))
        size = about.samples * width
        total = 4 + 36 + len(chunks) + 8 + size
        if finished and total > MAX_SIZE:
            sizes = _chunk(b"ds64", struct.pack("<QQQI", total, size, about.samples, 0))
            return b"RF64\xff\xff\xff\xffWAVE" + sizes + chunks + b"data\xff\xff\xff\xff"
        if not finished:  # readers take this as "to the end of the file"
            total = size = 0xFFFFFFFF
        room = _chunk(b"JUNK", bytes(28))  # where the 64-bit sizes would go
        start = b"RIFF" + struct.pack("<I", total) + b"WAVE"
        return start + room + chunks + b"data" + struct.pack("<I", size)


def _chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body
