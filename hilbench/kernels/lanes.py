"""Sixteen numbers as one numba value, so that scalar-looking code runs on SIMD lanes.

A recurrence along the carriers cannot be vectorized, but sixteen independent blocks can share
each instruction. LLVM lowers these vectors to AVX-512, AVX2, NEON or scalar code.

There are two values: reals, stored as float32 arrays of shape (..., WIDTH), and complexes, stored
as (..., 2, WIDTH) with the real parts first. `+`, `-` and `*` work between them and with scalars,
which are rounded to single precision; `/` takes a real divisor. Loads and stores count whole
values from the start of a C-contiguous array, and are checked only under NUMBA_BOUNDSCHECK.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16

Lanes = Any  # to type checkers; numba infers the real type
Parts = tuple[Any, Any]  # real and imaginary vectors; the second is None for reals

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_PAIR = ir.ArrayType(_VECTOR, 2)
_INT = ir.IntType(32)
_FUSE = {"flags": ("contract",)}


class LanesType(types.Type):
    def __init__(self, is_complex: bool) -> None:
        self.is_complex = is_complex
        super().__init__("ComplexLanes" if is_complex else "RealLanes")


REALS, COMPLEXES = LanesType(False), LanesType(True)


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, _PAIR if kind.is_complex else _VECTOR)


def _is_complex(kind: Any) -> bool:
    return bool(kind == COMPLEXES or isinstance(kind, types.Complex))


def _shuffle(builder: Any, first: Any, second: Any, order: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, WIDTH)(list(order)))


def _splat(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, _INT(0))
    return _shuffle(builder, first, first, [0] * WIDTH)


def _split(context: Any, builder: Any, kind: Any, value: Any) -> Parts:
    if kind == REALS:
        return value, None
    if kind == COMPLEXES:
        return builder.extract_value(value, 0), builder.extract_value(value, 1)
    if isinstance(kind, types.Complex):
        single = context.cast(builder, value, kind, types.complex64)
        real, imag = (_splat(builder, builder.extract_value(single, part)) for part in range(2))
        return real, imag
    return _splat(builder, context.cast(builder, value, kind, types.float32)), None


def _join(builder: Any, real: Any, imag: Any) -> Any:
    if imag is None:
        return real
    return builder.insert_value(builder.insert_value(_PAIR(ir.Undefined), real, 0), imag, 1)


def _emitter(formula: Callable[..., Parts]) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        typed = zip(signature.args, args, strict=True)
        return _join(builder, *formula(builder, *(_split(context, builder, *x) for x in typed)))

    return emit


def _add(b: Any, x: Parts, y: Parts) -> Parts:
    both = x[1] is not None and y[1] is not None
    return b.fadd(x[0], y[0], **_FUSE), b.fadd(x[1], y[1], **_FUSE) if both else x[1] or y[1]


def _negate(b: Any, x: Parts) -> Parts:
    return b.fneg(x[0]), x[1] and b.fneg(x[1])


def _subtract(b: Any, x: Parts, y: Parts) -> Parts:
    return _add(b, x, _negate(b, y))


def _multiply(b: Any, x: Parts, y: Parts) -> Parts:
    if x[1] is None:
        x, y = y, x
    scaled = b.fmul(x[0], y[0], **_FUSE), x[1] and b.fmul(x[1], y[0], **_FUSE)
    if y[1] is None:
        return scaled
    return _add(b, scaled, (b.fneg(b.fmul(x[1], y[1], **_FUSE)), b.fmul(x[0], y[1], **_FUSE)))


def _divide(b: Any, x: Parts, y: Parts) -> Parts:
    if y[1] is not None:
        raise TypeError("Lanes are divided by reals only.")
    return _multiply(b, x, (b.fdiv(_VECTOR([1.0] * WIDTH), y[0]), None))


def _bind(formula: Callable[..., Parts], *symbols: Any) -> None:
    def typer(x: Any, y: Any) -> LanesType | None:
        operands = all(isinstance(kind, LanesType | types.Number) for kind in (x, y))
        if operands and (isinstance(x, LanesType) or isinstance(y, LanesType)):
            return COMPLEXES if _is_complex(x) or _is_complex(y) else REALS
        return None

    for symbol in symbols:
        type_callable(symbol)(lambda context: typer)
        for pair in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
            lower_builtin(symbol, *pair)(_emitter(formula))


_bind(_add, operator.add, operator.iadd)
_bind(_subtract, operator.sub, operator.isub)
_bind(_multiply, operator.mul, operator.imul)
_bind(_divide, operator.truediv, operator.itruediv)
type_callable(operator.neg)(lambda context: lambda x: x if isinstance(x, LanesType) else None)
lower_builtin(operator.neg, LanesType)(_emitter(_negate))


def _unary(result: LanesType, formula: Callable[..., Parts]) -> Any:
    return intrinsic(lambda _, x: (result(x), _emitter(formula)))


def _binary(result: LanesType, formula: Callable[..., Parts]) -> Any:
    return intrinsic(lambda _, x, y: (result(x, y), _emitter(formula)))


def _llvm(b: Any, name: str, vector: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    function = cgutils.get_or_insert_function(b.module, kind, f"llvm.{name}.v{WIDTH}f32")
    return b.call(function, [vector])


def _inner(b: Any, x: Parts, y: Parts) -> Parts:
    return b.fadd(b.fmul(x[0], y[0], **_FUSE), b.fmul(x[1], y[1], **_FUSE), **_FUSE), None


def _pick(comparison: str) -> Callable[..., Parts]:
    return lambda b, x, y: (b.select(b.fcmp_ordered(comparison, x[0], y[0]), x[0], y[0]), None)


def _unzip(b: Any, x: Parts, y: Parts) -> Parts:
    evens, odds = (_shuffle(b, x[0], y[0], range(part, 2 * WIDTH, 2)) for part in range(2))
    return evens, odds


real = _unary(REALS, lambda b, x: (x[0], None))  # of complexes; also spreads a scalar
imag = _unary(REALS, lambda b, x: (x[1], None))
conj = _unary(COMPLEXES, lambda b, x: (x[0], b.fneg(x[1])))
times_j = _unary(COMPLEXES, lambda b, x: (b.fneg(x[1]), x[0]))
power = _unary(REALS, lambda b, x: _inner(b, x, x))
absolute = _unary(REALS, lambda b, x: (_llvm(b, "fabs", x[0]), None))
root = _unary(REALS, lambda b, x: (_llvm(b, "sqrt", x[0]), None))
floor = _unary(REALS, lambda b, x: (_llvm(b, "floor", x[0]), None))
pair = _binary(COMPLEXES, lambda b, x, y: (x[0], y[0]))  # pair(0, 0) is a complex zero
inner = _binary(REALS, _inner)  # the real part of x conj(y)
larger = _binary(REALS, _pick(">"))  # y where x is NaN
smaller = _binary(REALS, _pick("<"))
unzip = _binary(COMPLEXES, _unzip)  # of the 32 reals in x and y, the even and the odd ones


@intrinsic
def where_negative(_: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where the real `test` is below zero. Both are real, or both complex."""

    def formula(b: Any, test: Parts, x: Parts, y: Parts) -> Parts:
        below = b.fcmp_ordered("<", test[0], _VECTOR([0.0] * WIDTH))
        return b.select(below, x[0], y[0]), x[1] and b.select(below, x[1], y[1])

    return (COMPLEXES if _is_complex(then) else REALS)(test, then, otherwise), _emitter(formula)


def _emit_below(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    limit = args[1] if len(args) > 1 else _VECTOR([0.0] * WIDTH)
    return builder.bitcast(builder.fcmp_ordered("<", args[0], limit), ir.IntType(WIDTH))


# A uint16 whose bit i says that lane i of the reals x is below zero, or below that of y.
negative_bits = intrinsic(lambda _, x: (types.uint16(REALS), _emit_below))
below_bits = intrinsic(lambda _, x, y: (types.uint16(REALS, REALS), _emit_below))


@intrinsic
def total(_: Any, x: Any) -> Any:
    """The sum of the lanes of reals."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums = args[0]
        for half in (8, 4, 2, 1):
            partners = [lane ^ half for lane in range(WIDTH)]
            sums = builder.fadd(sums, _shuffle(builder, sums, sums, partners))
        return builder.extract_element(sums, _INT(0))

    return types.float32(REALS), emit


def _vectors(context: Any, builder: Any, kind: Any, args: Any, stride: int, count: int) -> Any:
    """Pointers to `count` vectors that start `stride` floats times the index into the array."""
    array, index = context.make_array(kind)(context, builder, args[0]), args[1]
    start = builder.mul(index, index.type(stride))
    if config.BOUNDSCHECK:
        floats = builder.mul(array.nitems, index.type(kind.dtype.bitwidth // 32))
        for reached in (start, builder.add(start, index.type(count * WIDTH - 1))):
            cgutils.do_boundscheck(context, builder, reached, floats)
    first = builder.gep(builder.bitcast(array.data, ir.FloatType().as_pointer()), [start])
    first = builder.bitcast(first, _VECTOR.as_pointer())
    return [builder.gep(first, [_INT(part)]) for part in range(count)]


def _holds(array: Any, dtype: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == dtype


def _loader(result: LanesType, dtype: Any, stride: int) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        where = _vectors(context, builder, signature.args[0], args, stride, 1 + result.is_complex)
        parts = [builder.load(address, align=4) for address in where]
        if dtype == types.complex64:
            low, high = parts
            parts = [_shuffle(builder, low, high, range(part, 2 * WIDTH, 2)) for part in range(2)]
        return _join(builder, parts[0], parts[1] if result.is_complex else None)

    return intrinsic(
        lambda _, array, index: (result(array, types.intp), emit) if _holds(array, dtype) else None
    )


def _storer(dtype: Any, stride: Callable[[LanesType], int]) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        array, _, kind = signature.args
        parts = _split(context, builder, kind, args[2])[: 1 + kind.is_complex]
        if dtype == types.complex64:
            order = [lane // 2 + lane % 2 * WIDTH for lane in range(2 * WIDTH)]
            halves = order[:WIDTH], order[WIDTH:]
            parts = tuple(_shuffle(builder, parts[0], parts[1], half) for half in halves)
        where = _vectors(context, builder, array, args, stride(kind), len(parts))
        for part, address in zip(parts, where, strict=True):
            builder.store(part, address, align=4)

    def typer(_: Any, array: Any, index: Any, value: Any) -> Any:
        fits = _holds(array, dtype) and isinstance(value, LanesType)
        return (types.none(array, types.intp, value), emit) if fits else None

    return intrinsic(typer)


load = _loader(COMPLEXES, types.float32, 2 * WIDTH)
load_real = _loader(REALS, types.float32, WIDTH)
store = _storer(types.float32, lambda kind: WIDTH * (1 + kind.is_complex))

# Sixteen neighbours in an ordinary complex64 or float32 array, from any element on.
load_run = _loader(COMPLEXES, types.complex64, 2)
load_real_run = _loader(REALS, types.float32, 1)
store_run = _storer(types.complex64, lambda kind: 2)
store_real_run = _storer(types.float32, lambda kind: 1)
