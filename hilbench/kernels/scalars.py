"""Arithmetic on single complex numbers, for kernels to inline."""

import math

from hilbench.kernels.jit import helper
from hilbench.kernels.lanes import Lanes, imag, real, total


@helper
def squared(x: complex) -> float:
    """|x|², without the square root that `abs` takes."""
    return x.real * x.real + x.imag * x.imag


@helper
def phasor(turns: float) -> complex:
    """exp(j2π turns)."""
    return complex(math.cos(2 * math.pi * turns), math.sin(2 * math.pi * turns))


@helper
def lane_sum(x: Lanes) -> complex:
    """`total`, for complex lanes."""
    return complex(total(real(x)), total(imag(x)))
