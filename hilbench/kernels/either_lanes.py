"""Lets one kernel serve real and complex systems, in single or double precision.

Arrays are flat: (values, lanes) holds reals, and (values, 2, lanes) complexes. float32 arrays have
sixteen lanes. float64 arrays have one, and their values are plain scalars. The arguments' types
choose the formula when the kernel compiles.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import overload

from hilbench.kernels.lanes import (
    WIDTH,
    LanesType,
    conj,
    imag,
    inner,
    larger,
    load,
    load_real,
    pair,
    real,
    store,
    total,
)
from hilbench.kernels.slicer import soft_symbol

Formula = Callable[[Any, Any], Any]


def _either(lanes: tuple[Formula, Formula], doubles: tuple[Formula, Formula]) -> Formula:
    """Each pair is for reals, then for complexes. The first argument decides."""

    def in_kernels_only(x: Any, y: Any) -> Any:
        raise NotImplementedError

    @overload(in_kernels_only, strict=False, jit_options={"forceinline": True})
    def choose(x: Any, y: Any) -> Formula:
        if isinstance(x, types.Array):
            return (lanes if x.dtype == types.float32 else doubles)[x.ndim == 3]
        return lanes[x.is_complex] if isinstance(x, LanesType) else doubles[x == types.complex128]

    return in_kernels_only


def _put_real(x: Any, y: Any) -> None:
    x[y[0], 0] = y[1]


def _put_complex(x: Any, y: Any) -> None:
    x[y[0], 0, 0], x[y[0], 1, 0] = y[1].real, y[1].imag


def _soft_rail(x: Any, y: Any) -> Any:
    mean, variance = soft_symbol(pair(x, x), real(y[0] * 0.5), y[1])
    return real(mean), variance * 0.5


def _soft_double_rail(x: Any, y: Any) -> Any:
    mean, variance = soften(real(x), y)
    return total(mean) / WIDTH, total(variance) / WIDTH


def _soft_double(x: Any, y: Any) -> Any:
    mean, variance = soft_symbol(pair(x.real, x.imag), real(y[0]), y[1])
    return complex(total(real(mean)), total(imag(mean))) / WIDTH, total(variance) / WIDTH


# (array, index)
fetch = _either(
    (lambda x, y: load_real(x, y), lambda x, y: load(x, y)),
    (lambda x, y: x[y, 0], lambda x, y: complex(x[y, 0, 0], x[y, 1, 0])),
)
fetch_real = _either(
    (lambda x, y: load_real(x, y), lambda x, y: real(load(x, y))),
    (lambda x, y: x[y, 0], lambda x, y: x[y, 0, 0]),
)
# (array, (index, value))
put = _either((lambda x, y: store(x, y[0], y[1]),) * 2, (_put_real, _put_complex))
# (array, a real) to a value that the array can hold
fitting = _either(
    (lambda x, y: real(y), lambda x, y: pair(y, 0.0)), (lambda x, y: y, lambda x, y: y + 0j)
)
times_conj = _either(
    (lambda x, y: x * y, lambda x, y: x * conj(y)), (lambda x, y: x * y.conjugate(),) * 2
)
# The real part of `times_conj`
dot = _either(
    (lambda x, y: x * y, lambda x, y: inner(x, y)), (lambda x, y: (x * y.conjugate()).real,) * 2
)
at_least = _either((lambda x, y: larger(x, y),) * 2, (lambda x, y: x if x > y else y,) * 2)
# (x, (precision, alphabet)) to a mean and a variance. A real x is one rail of a square QAM.
soften: Formula = _either(
    (_soft_rail, lambda x, y: soft_symbol(x, y[0], y[1])), (_soft_double_rail, _soft_double)
)
