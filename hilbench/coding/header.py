"""The frame header: a 24-bit number, an 8-bit format and a CRC-16, repeated over its slots."""

import binascii
from typing import NamedTuple, get_args

import numpy as np

from hilbench.core.settings.waveform import Code, Kind, Modulation, WaveformSettings
from hilbench.payload import fixed_bits

_FIELD_BITS, _BITS = 32, 48
_ROTATION = 5  # puts the copies of a bit into different blocks
_MASK = 1
_PLACES = 1 << np.arange(_BITS, dtype=np.int64)

# Format byte: the index in each list, in 3, 3 and 2 bits.
_KINDS, _MODULATIONS, _CODES = get_args(Kind), get_args(Modulation), get_args(Code)


class Headers(NamedTuple):
    valid: np.ndarray  # whether the CRC holds
    number: np.ndarray
    format: np.ndarray


def format_byte(waveform: WaveformSettings) -> int:
    modulation, code = _MODULATIONS.index(waveform.modulation), _CODES.index(waveform.code)
    return _KINDS.index(waveform.kind) | modulation << 3 | code << 6


def describe_format(byte: int) -> dict[str, str]:
    """The settings that a format byte stands for.

    >>> describe_format(format_byte(WaveformSettings(code="3/4")))
    {'kind': 'ofdm', 'modulation': 'qpsk', 'code': '3/4'}
    """
    fields = {
        "kind": (_KINDS, byte & 7),
        "modulation": (_MODULATIONS, byte >> 3 & 7),
        "code": (_CODES, byte >> 6),
    }
    return {key: names[i] if i < len(names) else "unknown" for key, (names, i) in fields.items()}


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
