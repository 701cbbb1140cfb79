"""What NumPy and MATLAB files share: an array's shape, and columns that are stored apart."""

import contextlib
import functools
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hilbench.captures.capture import MAX_CHANNELS, Capture
from hilbench.captures.encodings import Encoding
from hilbench.captures.source import Stream
from hilbench.core.errors import CaptureError

MAX_VARIABLES = 1000
WANTED = "a complex vector, or two real columns of I and Q"


class Table(NamedTuple):
    """An array seen as one row for each instant."""

    samples: int
    columns: int
    by_rows: bool  # an instant's columns are neighbours in the file


def as_table(shape: Sequence[int], is_complex: bool, fortran_order: bool) -> Table | None:
    """None if the array cannot be samples. A complex matrix has a channel on each short side."""
    sides = [side for side in (shape[::-1] if fortran_order else shape) if side != 1]
    if len(sides) > 2 or any(side < 0 for side in sides):
        return None
    outer, inner = [*sides, 1, 1][:2]
    if not is_complex and outer in (0, 2) and inner in (1, 2):
        return Table(outer * inner // 2, 2, inner == 1 or not fortran_order)
    table = Table(outer, inner, True) if outer >= inner or not outer else Table(inner, outer, False)
    return table if (table.columns <= MAX_CHANNELS if is_complex else table.columns == 2) else None


class Variable(NamedTuple):
    """A numeric array in a file of several."""

    name: str
    shape: tuple[int, ...]
    is_complex: bool
    fortran_order: bool


def choose(file_name: str, variables: Collection[Variable]) -> tuple[Variable, Table]:
    """The one variable that can be the samples. Complex ones come first."""
    tables = [(v, as_table(v.shape, v.is_complex, v.fortran_order)) for v in variables]
    fitting = [(v, table) for v, table in tables if v.name and table and table.samples > 4]
    fitting = [pair for pair in fitting if pair[0].is_complex] or fitting
    if len(fitting) != 1:
        names = ", ".join(f"{v.name[:63]} {v.shape}" for v, _ in tables[:10]) or "no numeric array"
        raise CaptureError(
            f"{file_name} holds {names}. Save just one variable that is {WANTED}, "
            "outside any struct or cell."
        )
    return fitting[0]


class Plane(NamedTuple):
    """Consecutive rows of some of the columns I0, Q0, I1, Q1 and so on."""

    open: Callable[[], contextlib.AbstractContextManager[Stream]]
    offset: int
    encoding: Encoding
    columns: slice


def planar(capture: Capture, planes: list[Plane]) -> Capture:
    """Complete a capture of known length whose columns lie in these planes."""
    capture.read = functools.partial(_read_planes, capture, planes)
    return capture


def _read_planes(
    capture: Capture, planes: list[Plane], chunk: int, wide: bool
) -> Iterator[np.ndarray]:
    precision, result = (np.float64, np.complex128) if wide else (np.float32, np.complex64)
    total = capture.samples or 0
    with contextlib.ExitStack() as stack:
        streams = [stack.enter_context(plane.open()) for plane in planes]
        for done in range(0, total, chunk):
            rows = np.empty((min(chunk, total - done), 2 * capture.channels), precision)
            held = len(rows)
            for plane, stream in zip(planes, streams, strict=True):
                target = rows[:, plane.columns]
                width = target.shape[1] * plane.encoding.dtype.itemsize
                data = stream.array(plane.offset + done * width, len(rows) * width)
                held = min(held, data.size // width)
                numbers = plane.encoding.numbers(data[: held * width], precision)
                target[:held] = numbers.reshape(held, target.shape[1])
            if held:
                yield np.ascontiguousarray(rows[:held].view(result).T)
            if held < len(rows):
                capture.warn("The file is shorter than its header says: it was truncated.")
                return
