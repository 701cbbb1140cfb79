"""Straight-line SIMD code for the hottest steps, on arrays in the layout of `lanes`.

An `@unrolled` function runs once, while its caller is compiled, on symbolic values. Its Python
loops and lists therefore vanish, and what it keeps in variables stays in registers. It is
emitted once for each register-wide part of the sixteen lanes, since a whole complex `Lanes`
takes a quarter of AVX2's registers, and kernels built on those spend their time spilling.

Annotations say what each argument is. An `int` must be a constant in the calling kernel.
"""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin

from hilbench.kernels.lanes import WIDTH

_FLOAT, _INT, _LONG = ir.FloatType(), ir.IntType(32), ir.IntType(64)


class _Part(NamedTuple):
    context: Any
    builder: Any
    first_lane: int
    lanes: int

    @property
    def vector(self) -> Any:
        return ir.VectorType(_FLOAT, self.lanes)

    def shuffle(self, value: Any, order: Any) -> Any:
        return self.builder.shuffle_vector(value, value, ir.VectorType(_INT, self.lanes)(order))

    def fused(self, x: Any, y: Any, start: Any) -> Any:
        if start is None:
            return self.builder.fmul(x, y)
        kind = ir.FunctionType(self.vector, [self.vector] * 3)
        name = f"llvm.fmuladd.v{self.lanes}f32"
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, [x, y, start])


class Value:
    """Real or complex numbers, one a lane. A missing part is zero."""

    def __init__(self, part: _Part, re: Any, im: Any = None) -> None:
        self._part, self.re, self.im = part, re, im

    def _like(self, re: Any, im: Any = None) -> "Value":
        return Value(self._part, re, im)

    def _negated(self, vector: Any) -> Any:
        return vector and self._part.builder.fneg(vector)

    def constant(self, number: float) -> "Value":
        return self._like(self._part.vector([number] * self._part.lanes))

    @property
    def zero(self) -> "Value":
        return self._like(None)

    @property
    def real(self) -> "Value":
        return self._like(self.re)

    def conj(self) -> "Value":
        return self._like(self.re, self._negated(self.im))

    def times_j(self) -> "Value":
        return self._like(self._negated(self.im), self.re)

    def __neg__(self) -> "Value":
        return self._like(self._negated(self.re), self._negated(self.im))

    def __add__(self, other: "Value") -> "Value":
        pairs = (self.re, other.re), (self.im, other.im)
        return self._like(*(self._part.builder.fadd(x, y) if x and y else x or y for x, y in pairs))

    def __sub__(self, other: "Value") -> "Value":
        return self + -other

    def __mul__(self, other: "Value") -> "Value":
        return self.zero.plus(self, other)

    def plus(self, x: "Value", y: "Value") -> "Value":
        """self + x y, in fused multiply-adds."""
        re, im, fused = self.plus_real(x, y).re, self.im, self._part.fused
        for a, b in ((x.re, y.im), (x.im, y.re)):
            im = fused(a, b, im) if a and b else im
        return self._like(re, im)

    def plus_real(self, x: "Value", y: "Value") -> "Value":
        """The real part of self + x y."""
        re = self._part.fused(x.re, y.re, self.re)
        return self._like(self._part.fused(self._negated(x.im), y.im, re) if x.im and y.im else re)

    def inverse(self, smallest: float) -> "Value":
        """1 / max(real part, smallest)."""
        b, floor = self._part.builder, self.constant(smallest).re
        safe = b.select(b.fcmp_ordered(">", self.re, floor), self.re, floor)
        return self._like(b.fdiv(self.constant(1.0).re, safe))


class Index:
    """An integer that is known only at run time."""

    def __init__(self, builder: Any, value: Any) -> None:
        self._builder, self.value = builder, value

    def _apply(self, operation: str, other: "Index | int") -> "Index":
        return Index(self._builder, getattr(self._builder, operation)(self.value, _ir(other)))

    def __add__(self, other: "Index | int") -> "Index":
        return self._apply("add", other)

    def __sub__(self, other: "Index | int") -> "Index":
        return self._apply("sub", other)

    def __mul__(self, other: "Index | int") -> "Index":
        return self._apply("mul", other)


def _ir(index: Index | int) -> Any:
    return index.value if isinstance(index, Index) else _LONG(index)


class _Memory:
    """A C-contiguous array, indexed by whole values from its start."""

    def __init__(self, part: _Part, kind: Any, value: Any) -> None:
        self._part = part
        self._array = part.context.make_array(kind)(part.context, part.builder, value)
        self._floats_per_item = kind.dtype.bitwidth // 32

    def forget(self) -> None:
        """Load again from here on. Holding values for later use would spill the running sums."""
        self._part.builder.asm(ir.FunctionType(ir.VoidType(), []), "", "~{memory}", [], True)

    def _address(self, index: Index | int, stride: int, offset: int, kind: Any) -> Any:
        context, b = self._part[:2]
        position = b.add(b.mul(_ir(index), _LONG(stride)), _LONG(offset))
        if config.BOUNDSCHECK:
            floats = b.mul(self._array.nitems, _LONG(self._floats_per_item))
            cgutils.do_boundscheck(context, b, position, floats)
        first = b.gep(b.bitcast(self._array.data, _FLOAT.as_pointer()), [position])
        return b.bitcast(first, kind.as_pointer())

    def _load(self, index: Index | int, stride: int, offset: int, kind: Any) -> Any:
        return self._part.builder.load(self._address(index, stride, offset, kind), align=4)


class Reals(_Memory):
    planes = 1

    def _places(self, index: Index | int) -> list[tuple[Index | int, int, int, Any]]:
        offsets = (plane * WIDTH + self._part.first_lane for plane in range(self.planes))
        return [(index, self.planes * WIDTH, offset, self._part.vector) for offset in offsets]

    def __getitem__(self, index: Index | int) -> Value:
        return Value(self._part, *(self._load(*place) for place in self._places(index)))

    def __setitem__(self, index: Index | int, value: Value) -> None:
        """A real value leaves the imaginary plane of complexes as it was."""
        for vector, place in zip((value.re, value.im), self._places(index), strict=False):
            if vector:
                self._part.builder.store(vector, self._address(*place), align=4)


class Complexes(Reals):
    planes = 2

    def real(self, index: Index | int) -> Value:
        return Value(self._part, self._load(*self._places(index)[0]))


class Scalars(_Memory):
    """An ordinary float32 or complex64 array."""

    def __getitem__(self, index: Index | int) -> Value:
        """One element, in every lane."""
        part, count = self._part, self._floats_per_item
        scalars = (self._load(index, count, plane, _FLOAT) for plane in range(count))
        firsts = (part.builder.insert_element(part.vector(None), x, _INT(0)) for x in scalars)
        return Value(part, *(part.shuffle(first, [0] * part.lanes) for first in firsts))

    def across(self, index: Index, stride: Index) -> Value:
        """The complex element `index + lane * stride` in each lane."""
        part, b = self._part, self._part.builder
        pairs = ir.VectorType(ir.DoubleType(), part.lanes)(None)
        for lane in range(part.lanes):
            at = self._address(index + stride * (part.first_lane + lane), 2, 0, ir.DoubleType())
            pairs = b.insert_element(pairs, b.load(at, align=4), _INT(lane))
        floats = b.bitcast(pairs, ir.VectorType(_FLOAT, 2 * part.lanes))
        planes = (list(range(plane, 2 * part.lanes, 2)) for plane in range(2))
        return Value(part, *(part.shuffle(floats, plane) for plane in planes))

    def four_across(self, index: Index, stride: Index) -> list[Value]:
        """Four complex elements in a row, from `index + lane * stride` on in each lane."""
        part, b, run = self._part, self._part.builder, ir.VectorType(_FLOAT, 8)

        def shuffled(first: Any, second: Any, order: range) -> Any:
            return b.shuffle_vector(first, second, ir.VectorType(_INT, len(order))(list(order)))

        starts = [index + stride * (part.first_lane + lane) for lane in range(part.lanes)]
        for start in starts if config.BOUNDSCHECK else ():
            self._address(start + 3, 2, 1, _FLOAT)
        rows = [self._load(start, 2, 0, run) for start in starts]
        if part.lanes > 8:
            rows = [shuffled(rows[i], rows[i + 1], range(16)) for i in range(0, len(rows), 2)]
        for _ in range(3):  # parting even from odd floats three times transposes them
            rows = [
                shuffled(rows[i], rows[i + 1], range(parity, 2 * part.lanes, 2))
                for parity in range(2)
                for i in range(0, 8, 2)
            ]
        return [Value(part, *rows[i : i + 2]) for i in range(0, 8, 2)]


def unrolled(step: Callable[..., None]) -> Callable[..., None]:
    """Make `step` callable from kernels."""
    roles = [parameter.annotation for parameter in inspect.signature(step).parameters.values()]

    def fits(role: type, kind: Any) -> bool:
        if issubclass(role, _Memory):
            single = getattr(kind, "dtype", None) in (types.float32, types.complex64)
            return single and kind.layout == "C"
        return isinstance(kind, types.IntegerLiteral if role is int else types.Integer)

    class Typing(AbstractTemplate):
        key = step
        prefer_literal = True

        def generic(self, kinds: Any, keywords: Any) -> Any:
            if len(kinds) != len(roles) or not all(map(fits, roles, kinds)):
                return None
            typed = zip(roles, kinds, strict=True)
            return signature(types.none, *(types.intp if r is Index else k for r, k in typed))

    infer_global(step, types.Function(Typing))

    def symbolic(part: _Part, role: type, kind: Any, value: Any) -> Any:
        if role is int:
            return kind.literal_value
        return Index(part.builder, value) if role is Index else role(part, kind, value)

    @lower_builtin(step, types.VarArg(types.Any))
    def emit(context: Any, builder: Any, called: Any, values: Any) -> Any:
        lanes = WIDTH if "+avx512f" in context.codegen().magic_tuple()[2] else WIDTH // 2
        for first_lane in range(0, WIDTH, lanes):
            part = _Part(context, builder, first_lane, lanes)
            step(*(symbolic(part, *x) for x in zip(roles, called.args, values, strict=True)))
        return context.get_dummy_value()

    return step
