"""Thirty-two 16-bit integers as one numba value: twice as many as `lanes.py` fits in a register.

They are stored as int16 arrays of shape (..., SHORTS). `+`, `-`, `&`, `|`, `^` and `>>` work with
one of them on the left, and another or an integer on the right. Sums wrap; `>>` shifts zeros in.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from hilbench.kernels.lanes import REALS, WIDTH

SHORTS = 2 * WIDTH

Shorts = Any  # to type checkers; numba infers the real type

_WHOLE, _HALF = (ir.VectorType(ir.IntType(16), width) for width in (SHORTS, WIDTH))
_INT = ir.IntType(32)


class ShortsType(types.Type):
    def __init__(self) -> None:
        super().__init__("ShortLanes")


_SHORTS = ShortsType()


@register_model(ShortsType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: ShortsType) -> None:
        super().__init__(manager, kind, _WHOLE)


def _as_vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _SHORTS:
        return value
    scalar = context.cast(builder, value, kind, types.int16)
    first = builder.insert_element(_WHOLE(ir.Undefined), scalar, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, SHORTS)([0] * SHORTS))


def _emitter(formula: Callable[..., Any]) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        typed = zip(signature.args, args, strict=True)
        return formula(builder, *(_as_vector(context, builder, *each) for each in typed))

    return emit


def _result(x: Any, y: Any) -> ShortsType | None:
    return _SHORTS if x == _SHORTS and isinstance(y, ShortsType | types.Integer) else None


for _symbol, _instruction in (
    (operator.add, ir.IRBuilder.add),
    (operator.sub, ir.IRBuilder.sub),
    (operator.and_, ir.IRBuilder.and_),
    (operator.or_, ir.IRBuilder.or_),
    (operator.xor, ir.IRBuilder.xor),
    (operator.rshift, ir.IRBuilder.lshr),
):
    type_callable(_symbol)(lambda context: _result)
    for _right in ShortsType, types.Integer:
        lower_builtin(_symbol, ShortsType, _right)(_emitter(_instruction))


def _choose(b: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    return b.select(b.icmp_signed("<", x, y), then, otherwise)


shorts = intrinsic(lambda _, x: (_SHORTS(x), _emitter(lambda b, x: x)))  # spreads an integer
highest = intrinsic(
    lambda _, x, y: (_SHORTS(x, y), _emitter(lambda b, x, y: _choose(b, y, x, x, y)))
)
# `then` in the lanes where x < y
where_less = intrinsic(lambda _, x, y, then, other: (_SHORTS(x, y, then, other), _emitter(_choose)))


def _access(vector: Any, result: Any, formula: Callable[..., Any]) -> Any:
    """The signature and code of a load or store. Its index counts such vectors."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, index = context.make_array(signature.args[0])(context, builder, args[0]), args[1]
        if config.BOUNDSCHECK:
            vectors = builder.sdiv(array.nitems, index.type(vector.count))
            cgutils.do_boundscheck(context, builder, index, vectors)
        address = builder.gep(builder.bitcast(array.data, vector.as_pointer()), [index])
        made = formula(builder, address, *args[2:])
        return None if result == types.none else made

    def typed(array: Any, *value: Any) -> Any:
        fits = isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.int16
        return (result(array, types.intp, *value), emit) if fits else None

    return typed


def _widened(b: Any, address: Any) -> Any:
    return b.sitofp(b.load(address, align=2), ir.VectorType(ir.FloatType(), WIDTH))


_load = _access(_WHOLE, _SHORTS, lambda b, address: b.load(address, align=2))
_store = _access(_WHOLE, types.none, lambda b, address, x: b.store(x, address, align=2))
_load_half = _access(_HALF, REALS, _widened)
_store_half = _access(_HALF, types.none, lambda b, at, x: b.store(b.fptosi(x, _HALF), at, align=2))

load_shorts = intrinsic(lambda _, array, index: _load(array))
store_shorts = intrinsic(lambda _, array, index, value: _store(array, _SHORTS))
# Sixteen of them, as the reals of `lanes.py`. Storing cuts off the fraction.
load_half = intrinsic(lambda _, array, index: _load_half(array))
store_half = intrinsic(lambda _, array, index, value: _store_half(array, REALS))
