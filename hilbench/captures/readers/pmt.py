"""GNU Radio's serialized polymorphic types, as far as file headers use them."""

import io
import struct
from typing import Any

_CONSTANTS = {0x00: True, 0x01: False, 0x06: None}
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}
_SYMBOL, _COMPLEX, _UNIFORM_VECTOR = 0x02, 0x05, 0x0A
_PAIRS = 0x07, 0x09  # a dictionary is a list of pairs, with its own tag in later releases
_SEQUENCES = 0x08, 0x0C
_ELEMENT_BYTES = 1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 16, 16
_MAX_DEPTH = 32


def read_dictionary(data: bytes) -> dict[str, Any]:
    """Raise ValueError if `data` does not start with a whole dictionary."""
    file, items = io.BytesIO(data), {}
    try:
        while (tag := _take(file, ">B")) in _PAIRS:
            key, value = _value(file, 0)
            items[str(key)] = value
    except (struct.error, IndexError, TypeError):
        raise ValueError("a header is cut short or damaged") from None
    if _CONSTANTS.get(tag, True) is not None:
        raise ValueError("a header is not a PMT dictionary")
    return items


def _take(file: io.BytesIO, layout: str) -> Any:
    return struct.unpack(layout, file.read(struct.calcsize(layout)))[0]


def _value(file: io.BytesIO, depth: int) -> Any:
    if depth > _MAX_DEPTH:
        raise ValueError(f"a header is nested deeper than {_MAX_DEPTH} levels")
    tag = _take(file, ">B")
    if tag in _CONSTANTS:
        return _CONSTANTS[tag]
    if tag in _NUMBERS:
        return _take(file, _NUMBERS[tag])
    if tag == _SYMBOL:
        return file.read(_take(file, ">H")).decode(errors="replace")
    if tag == _COMPLEX:
        return complex(_take(file, ">d"), _take(file, ">d"))
    if tag in _PAIRS:
        return _value(file, depth + 1), _value(file, depth + 1)
    if tag in _SEQUENCES:
        return tuple(_value(file, depth + 1) for _ in range(_take(file, ">I")))
    if tag == _UNIFORM_VECTOR:
        size = _ELEMENT_BYTES[_take(file, ">B") & 0x7F] * _take(file, ">I")
        padding = _take(file, ">B")
        file.seek(padding + size, io.SEEK_CUR)
        return None
    raise ValueError(f"a header has the unknown PMT tag {tag}")
