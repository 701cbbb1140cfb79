"""Lets one kernel serve real and complex systems. The kind of an array decides, when it compiles.

Arrays are flat: (values, WIDTH) holds reals, and (values, 2, WIDTH) complexes.
"""

from collections.abc import Callable
from typing import Any

from numba.extending import overload

from hilbench.kernels.lanes import COMPLEXES, conj, inner, load, load_real, pair, real
from hilbench.kernels.slicer import soft_symbol

Formula = Callable[[Any, Any], Any]


def _either(for_reals: Formula, for_complexes: Formula) -> Formula:
    def in_kernels_only(x: Any, y: Any) -> Any:
        raise NotImplementedError

    @overload(in_kernels_only, strict=False, jit_options={"forceinline": True})
    def choose(x: Any, y: Any) -> Formula:
        return for_complexes if x == COMPLEXES or getattr(x, "ndim", 0) == 3 else for_reals

    return in_kernels_only


def _soft_rail(x: Any, y: Any) -> Any:
    mean, variance = soft_symbol(pair(x, x), y[0] * 0.5, y[1])
    return real(mean), variance * 0.5


fetch = _either(lambda x, y: load_real(x, y), lambda x, y: load(x, y))  # (array, index)
fitting = _either(lambda x, y: real(y), lambda x, y: pair(y, 0.0))  # (array, a real to store in it)
times_conj = _either(lambda x, y: x * y, lambda x, y: x * conj(y))
dot = _either(lambda x, y: x * y, lambda x, y: inner(x, y))  # the real part of `times_conj`

# (x, (precision, alphabet)) to a mean and a variance. A real x is one rail of a square QAM.
soften = _either(_soft_rail, lambda x, y: soft_symbol(x, y[0], y[1]))
