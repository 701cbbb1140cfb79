"""Loops of run-time length inside `unrolled` steps, whose sums still stay in registers.

One compilation of such a step serves every size.
"""

import contextlib
from collections.abc import Iterator

from llvmlite import ir
from numba.core import cgutils

from hilbench.kernels.unrolled import Index, Value, _ir


@contextlib.contextmanager
def counting(first: Index | int, stop: Index, step: int = 1) -> Iterator[Index]:
    """The block is emitted once, and runs for each index of range(first, stop, step)."""
    builder = stop._builder
    with cgutils.for_range_slice(builder, _ir(first), _ir(stop), _ir(step)) as (index, _):
        yield Index(builder, index)


class Sum:
    """A `Value` that is carried around a loop. It has the parts that its start has."""

    def __init__(self, start: Value) -> None:
        self._start, self._builder = start, start._part.builder
        parts = (part for part in (start.re, start.im) if part)
        self._slots = [cgutils.alloca_once_value(self._builder, part) for part in parts]

    @classmethod
    def from_zero(cls, like: Value, planes: int = 2) -> "Sum":
        """Complex with two planes, and real with one."""
        zero = like.constant(0.0)
        return cls(zero + zero.times_j() if planes == 2 else zero)

    @property
    def value(self) -> Value:
        return self._start._like(*map(self._builder.load, self._slots))

    def add(self, x: Value, y: Value) -> None:
        """Add x y."""
        total = self.value.plus(x, y)
        for slot, part in zip(self._slots, (total.re, total.im), strict=False):
            self._builder.store(part, slot)


def inverse_root(x: Value, smallest: float) -> Value:
    """1 / sqrt(max(real part, smallest))."""
    part = x._part
    kind, name = ir.FunctionType(part.vector, [part.vector]), f"llvm.sqrt.v{part.lanes}f32"
    root = cgutils.get_or_insert_function(part.builder.module, kind, name)
    return x._like(part.builder.call(root, [x.inverse(smallest).re]))
