"""MATLAB files of versions 5 to 7. SciPy loads a variable whole; this streams it."""

import contextlib
import dataclasses
import functools
import io
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from hilbench.captures.capture import Capture
from hilbench.captures.encodings import Encoding, of_dtype
from hilbench.captures.readers import mat_hdf5
from hilbench.captures.readers.arrays import MAX_VARIABLES, Plane, Table, Variable, choose, planar
from hilbench.captures.readers.stated import Stated, is_setting
from hilbench.captures.source import Source, Stream
from hilbench.core.errors import CaptureError

_MATRIX, _COMPRESSED, _COMPLEX_FLAG = 14, 15, 0x800
_STORED = dict(zip([1, 2, 3, 4, 5, 6, 7, 9, 12, 13], "bBhHiIfdqQ", strict=True))
_CLASSES = dict(enumerate("dfbBhHiIqQ", 6))  # what MATLAB shows; it may store a smaller type


class _Place(NamedTuple):
    """Where a variable's numbers lie."""

    shown: str
    open: Callable[[], contextlib.AbstractContextManager[Stream]]
    offset: int  # of the element that holds the real parts


class _Element(NamedTuple):
    kind: int
    offset: int
    size: int
    end: int
    small: bytes  # the contents, where they share the tag's eight bytes


class _Inflater(io.RawIOBase):
    def __init__(self, stream: Stream, offset: int) -> None:
        self._stream, self._offset, self._state = stream, offset, zlib.decompressobj()

    def readinto(self, buffer: Any) -> int:
        while not self._state.eof:
            packed = self._state.unconsumed_tail
            if not packed:
                packed = self._stream.read(self._offset, 1 << 16)
                self._offset += len(packed)
            try:
                data = self._state.decompress(packed, len(buffer))
            except zlib.error as error:
                raise OSError(f"its compressed data is damaged ({error})") from None
            if data or not packed:
                buffer[: len(data)] = data
                return len(data)
        return 0


def read(source: Source) -> Capture:
    source.require_file("A MATLAB file")
    head = source.head(128)
    if head[124:] in (b"\x00\x02IM", b"\x02\x00MI") or head.startswith(b"MATLAB 7.3"):
        return mat_hdf5.read(source)
    order = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(head[124:])
    if order is None:
        raise CaptureError(
            f"{source.name} is version 4, or not a MATLAB file. Save it with save(..., '-v7')."
        )
    try:
        variables = dict(_variables(source, order))
        chosen, table = choose(source.name, variables)
        shown = of_dtype(np.dtype(variables[chosen].shown))
        capture = Capture("mat", shown, source, table.columns if chosen.is_complex else 1)
        capture.samples = table.samples
        _stated(variables, order).apply(capture)
        planes = _planes(variables[chosen], 1 + chosen.is_complex, table, shown, order)
        return planar(capture, list(planes))
    except (struct.error, KeyError, ValueError):
        raise CaptureError(f"{source.name} is truncated or damaged. Save it again.") from None


def _element(stream: Stream, offset: int, order: str) -> _Element:
    tag = stream.read(offset, 8)
    kind, size = struct.unpack(order + "II", tag)
    if kind >> 16:
        return _Element(kind & 0xFFFF, offset + 4, kind >> 16, offset + 8, tag[4:][: kind >> 16])
    return _Element(kind, offset + 8, size, offset + 8 + size + -size % 8, b"")


def _contents(stream: Stream, element: _Element) -> bytes:
    if element.size > 4096:
        raise ValueError
    return element.small or stream.read(element.offset, element.size)


@contextlib.contextmanager
def _inflated(source: Source, offset: int) -> Iterator[Stream]:
    with source.open() as stream:
        yield Stream(_Inflater(stream, offset), source.name, seekable=False)


def _variables(source: Source, order: str) -> Iterator[tuple[Variable, _Place]]:
    """The numeric arrays."""
    offset = 128
    for _ in range(MAX_VARIABLES + 1):
        if offset + 8 > (source.size or 0):
            return
        with source.open() as stream:
            outer = _element(stream, offset, order)
        packed = outer.kind == _COMPRESSED
        opener: Any = functools.partial(_inflated, source, outer.offset) if packed else source.open
        with opener() as stream:
            matrix = _element(stream, 0 if packed else offset, order)
            if matrix.kind == _MATRIX and matrix.size:
                yield from _describe(stream, matrix.offset, order, opener)
        offset = outer.offset + outer.size if packed else outer.end
    raise CaptureError(f"{source.name} has more than {MAX_VARIABLES} variables. Save only one.")


def _describe(
    stream: Stream, offset: int, order: str, opener: Any
) -> Iterator[tuple[Variable, _Place]]:
    element = _element(stream, offset, order)
    flags = struct.unpack_from(order + "I", _contents(stream, element))[0]
    if flags & 0xFF in _CLASSES:
        element = _element(stream, element.end, order)
        shape = tuple(np.frombuffer(_contents(stream, element), order + "i4").tolist())
        element = _element(stream, element.end, order)
        name = _contents(stream, element).decode(errors="replace")
        variable = Variable(name, shape, bool(flags & _COMPLEX_FLAG), fortran_order=True)
        yield variable, _Place(_CLASSES[flags & 0xFF], opener, element.end)


def _stated(variables: dict[Variable, _Place], order: str) -> Stated:
    stated = Stated()
    for variable, place in variables.items():
        if variable.shape == (1, 1) and is_setting(variable.name):
            with place.open() as stream:
                element = _element(stream, place.offset, order)
                value = struct.unpack(order + _STORED[element.kind], _contents(stream, element))[0]
            stated.add(variable.name, value)
    return stated


def _planes(
    place: _Place, parts: int, table: Table, shown: Encoding, order: str
) -> Iterator[Plane]:
    offset = place.offset
    with place.open() as stream:
        for part in range(parts):
            element = _element(stream, offset, order)
            stored = dataclasses.replace(shown, dtype=np.dtype(order + _STORED[element.kind]))
            column_bytes = table.samples * stored.dtype.itemsize
            if element.size != column_bytes * table.columns:
                raise ValueError
            if table.by_rows:
                yield Plane(place.open, element.offset, stored, slice(part, None, parts))
            for i in range(0 if table.by_rows else table.columns):
                columns = slice(parts * i + part, parts * i + part + 1)
                yield Plane(place.open, element.offset + i * column_bytes, stored, columns)
            offset = element.end
