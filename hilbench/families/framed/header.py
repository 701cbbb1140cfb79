"""The frame header: a 24-bit number, an 8-bit format and a CRC-16, repeated over its slots."""

import binascii
from typing import NamedTuple

import numpy as np

from hilbench.core.registry import name_of
from hilbench.dsp.coding.code import Code, ConvolutionalCode
from hilbench.dsp.sequences import fixed_bits

_FIELD_BITS, _BITS = 32, 48
_ROTATION = 5  # puts the copies of a bit into different blocks
_MASK = 1
_PLACES = 1 << np.arange(_BITS, dtype=np.int64)

# The format byte holds these in 3, 3 and 2 bits. They are on the air: never change one.
KINDS = {"ofdm": 0, "cdma": 1, "mimo": 2, "sc-fdma": 3, "zp": 4}
MODULATIONS = {"bpsk": 0, "qpsk": 1, "8psk": 2, "16qam": 3, "64qam": 4, "4ask": 5}
CODES = {"none": 0, "1/2": 1, "2/3": 2, "3/4": 3}
PLUG_IN_KIND = 6  # the other five bits are then a checksum of the three names
EXTENDED_KIND = 7  # reserved for a longer header


class Headers(NamedTuple):
    """Each entry is one frame."""

    valid: np.ndarray  # whether the CRC holds
    number: np.ndarray
    format: np.ndarray


def format_byte(family: str, modulation: str, code: Code | None) -> int:
    """What a frame says of its own link, so that a receiver of another never scores it."""
    if family in KINDS and (code is None or isinstance(code, ConvolutionalCode)):
        return (
            KINDS[family] | MODULATIONS[modulation] << 3 | CODES[code.name if code else "none"] << 6
        )
    names = f"{family} {modulation} {'none' if code is None else name_of(code)}"
    return PLUG_IN_KIND | binascii.crc_hqx(names.encode(), 0xFFFF) % 32 << 3


def describe_format(byte: int) -> dict[str, str]:
    """The settings that a format byte stands for. Those of a plug-in cannot be told.

    >>> describe_format(format_byte("ofdm", "qpsk", ConvolutionalCode("3/4")))
    {'kind': 'ofdm', 'modulation': 'qpsk', 'code': '3/4'}
    """
    if byte & 7 in (PLUG_IN_KIND, EXTENDED_KIND):
        return {}
    fields = {
        "kind": (KINDS, byte & 7),
        "modulation": (MODULATIONS, byte >> 3 & 7),
        "code": (CODES, byte >> 6),
    }
    return {
        key: next((name for name in values if values[name] == value), "unknown")
        for key, (values, value) in fields.items()
    }


class HeaderCode:
    """Headers to and from `slots` channel bits."""

    def __init__(self, slots: int) -> None:
        slot = np.arange(slots)
        self._source = (slot + _ROTATION * (slot // _BITS)) % _BITS
        self._mask = fixed_bits(_MASK, slots)
        self._combiner = np.zeros((slots, _BITS), np.float32)
        self._combiner[slot, self._source] = 1.0 - 2.0 * self._mask

    def encode(self, numbers: np.ndarray, format: int) -> np.ndarray:
        """uint8 bits (frames, slots)."""
        fields = numbers.astype(np.int64) | format << 24
        words = fields | _checksums(fields) << _FIELD_BITS
        return (words[:, None] >> self._source & 1).astype(np.uint8) ^ self._mask

    def decode(self, llrs: np.ndarray) -> Headers:
        """From float32 log-likelihood ratios (frames, slots)."""
        words = (llrs @ self._combiner < 0) @ _PLACES
        fields = words & 0xFFFFFFFF
        return Headers(_checksums(fields) == words >> _FIELD_BITS, fields & 0xFFFFFF, fields >> 24)


def _checksums(fields: np.ndarray) -> np.ndarray:
    sums = [binascii.crc_hqx(field.to_bytes(4, "little"), 0xFFFF) for field in fields.tolist()]
    return np.array(sums, np.int64)
