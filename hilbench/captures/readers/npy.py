"""NumPy .npy files. Only the header and plain numbers are read, so nothing is ever unpickled."""

import io
import tokenize
import warnings
from typing import NamedTuple

import numpy as np

from hilbench.captures.capture import Capture, Span, interleaved
from hilbench.captures.encodings import of_dtype
from hilbench.captures.journal import journal_path
from hilbench.captures.names import exists
from hilbench.captures.readers.arrays import WANTED, Plane, as_table, planar
from hilbench.captures.source import Source
from hilbench.core.errors import CaptureError

MAX_HEADER_BYTES = 4096
_DAMAGE = ValueError, TypeError, SyntaxError, LookupError, RecursionError, tokenize.TokenError


class Header(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype
    size: int  # in bytes

    @property
    def is_numeric(self) -> bool:
        kind = self.dtype.kind
        return kind in "cfiu" and self.dtype.itemsize <= (16 if kind == "c" else 8)


def parse_header(file_name: str, data: bytes) -> Header:
    head = io.BytesIO(data)
    try:
        short = np.lib.format.read_magic(head) == (1, 0)
        parse = (
            np.lib.format.read_array_header_1_0 if short else np.lib.format.read_array_header_2_0
        )
        with warnings.catch_warnings(action="ignore"):
            return Header(*parse(head), head.tell())
    except (*_DAMAGE, MemoryError, OverflowError):
        raise CaptureError(
            f"{file_name} has no valid NumPy header. Save it with numpy.save, or pass the "
            "--format of its raw samples."
        ) from None


def read(source: Source) -> Capture:
    header = parse_header(source.name, source.head(MAX_HEADER_BYTES))
    shape, fortran_order, dtype, start = header
    is_complex = dtype.kind == "c"
    table = as_table(shape, is_complex, fortran_order) if header.is_numeric else None
    if table is None:
        raise CaptureError(f"{source.name} holds {dtype} of shape {shape}. Save {WANTED}.")
    encoding = of_dtype(f"{dtype.str[0]}f{dtype.itemsize // 2}" if is_complex else dtype)
    capture = Capture("npy", encoding, source, table.columns if is_complex else 1)
    column_bytes = table.samples * dtype.itemsize
    if table.by_rows:
        unfinished = not table.samples and exists(journal_path(source.path))
        size = None if unfinished else column_bytes * table.columns
        return interleaved(capture, lambda stream: [Span(start, size)])
    source.require_file("An array whose columns are stored apart")
    capture.samples, each = table.samples, 1 + is_complex
    return planar(
        capture,
        [
            Plane(source.open, start + i * column_bytes, encoding, slice(each * i, each * (i + 1)))
            for i in range(table.columns)
        ],
    )
