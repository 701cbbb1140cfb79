"""The header that GNU Radio's ZMQ blocks put before samples when "pass tags" is on."""

import struct

MAGIC = b"\xf0\x5f\x01"  # with the version
_HEADER = struct.Struct("<3sQQ")

# Serialized PMTs start with a type byte. These have a fixed number of bytes after it:
# true, false, int32, double, complex, null, uint64 and int64.
_FIXED_BYTES = {0x00: 0, 0x01: 0, 0x03: 4, 0x04: 8, 0x05: 16, 0x06: 0, 0x0B: 8, 0x0D: 8}
_SYMBOL, _PAIR, _VECTOR, _DICT, _UNIFORM, _TUPLE = 0x02, 0x07, 0x08, 0x09, 0x0A, 0x0C
_UNIFORM_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


def header(offset: int) -> bytes:
    return _HEADER.pack(MAGIC, offset, 0)


def split_header(message: bytes) -> tuple[int, int] | None:
    """The item offset, and the byte where samples begin. None if there is no valid header.

    >>> split_header(header(4096) + bytes(8)), split_header(bytes(64))
    ((4096, 19), None)
    """
    try:
        magic, offset, tags = _HEADER.unpack_from(message)
        if magic != MAGIC:
            return None
        position = _HEADER.size
        for _ in range(tags):
            position = _skip(message, position + 8, values=3)  # its offset; key, value and source
    except (struct.error, IndexError, KeyError):
        return None
    return (offset, position) if position <= len(message) else None


def _skip(message: bytes, position: int, values: int) -> int:
    """The position after `values` PMTs. Each step takes a byte, so a false count soon fails."""
    while values:
        kind, position, values = message[position], position + 1, values - 1
        if kind == _SYMBOL:
            position += 2 + struct.unpack_from(">H", message, position)[0]
        elif kind in (_PAIR, _DICT):
            values += 2
        elif kind in (_VECTOR, _TUPLE):
            values += struct.unpack_from(">I", message, position)[0]
            position += 4
        elif kind == _UNIFORM:
            item, count, padding = struct.unpack_from(">BIB", message, position)
            position += 6 + padding + count * _UNIFORM_ITEM_BYTES[item & 0x7F]
        else:
            position += _FIXED_BYTES[kind]
    return position
