"""Entry by entry steps on sixteen long blocks, between their FFTs. Arrays are (n, 2, WIDTH)."""

import numpy as np

from hilbench.kernels.jit import kernel
from hilbench.kernels.lanes import conj, load, load_real, store
from hilbench.kernels.unrolled import Complexes, Index, Scalars, unrolled


@unrolled
def _gather(samples: Scalars, at: Index, stride: Index, out: Complexes, i: Index) -> None:
    out[i] = samples.across(at, stride)


@kernel
def gather_blocks(samples: np.ndarray, first: int, stride: int, out: np.ndarray) -> None:
    """Lane i is filled from the complex64 sample first + i × stride on."""
    for i in range(len(out)):
        _gather(samples, first + i, stride, out, i)


@kernel
def turn(values: np.ndarray, phasors: np.ndarray) -> None:
    """values[i] *= phasors[0] × phasors[1]^i × phasors[2]^j, for i + 64 j in place of i.

    The third is the second to the power 64. Without it, rounding would add up over a long block.
    """
    start, step, leap = load(phasors, 0), load(phasors, 1), load(phasors, 2)
    for first in range(0, len(values), 64):
        phasor = start
        for i in range(first, first + 64):
            store(values, i, load(values, i) * phasor)
            phasor *= step
        start *= leap


@kernel
def scale(values: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
    """out = values × factors, which are complex64 (n,) and the same in each lane."""
    for i in range(len(factors)):
        store(out, i, load(values, i) * factors[i])


@kernel
def add_scaled(values: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
    """out += values × factors."""
    for i in range(len(factors)):
        store(out, i, load(out, i) + load(values, i) * factors[i])


@kernel
def multiply(first: np.ndarray, second: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
    """out = first × second × factors."""
    for i in range(len(factors)):
        store(out, i, load(first, i) * load(second, i) * factors[i])


@kernel
def gain_gradient(
    residual: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
    gains: np.ndarray,
    factors: np.ndarray,
    out: np.ndarray,
) -> None:
    """The mean of conj(x) (y - gain x) over the beliefs about x, times factors.

    `residual` is y - gain × mean.
    """
    for i in range(len(factors)):
        matched = load(residual, i) * conj(load(means, i))
        store(out, i, (matched - load(gains, i) * load_real(variances, i)) * factors[i])
