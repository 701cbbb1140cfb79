"""Entry by entry steps on sixteen long blocks, between their FFTs. Arrays are (n, 2, WIDTH)."""

import math

import numpy as np

from hilbench.kernels.jit import kernel
from hilbench.kernels.lanes import WIDTH, conj, inner, load, load_real, power, real, store
from hilbench.kernels.unrolled import Complexes, Index, Scalars, unrolled

_LEAP = 64  # entries. Turned step by step over a whole block, a phasor would gather rounding errors


@unrolled
def _gather(samples: Scalars, at: Index, stride: Index, out: Complexes, i: Index) -> None:
    out[i] = samples.across(at, stride)


@kernel
def gather_blocks(samples: np.ndarray, first: int, stride: int, out: np.ndarray) -> None:
    """Lane i is filled from the complex64 sample first + i × stride on."""
    for i in range(len(out)):
        _gather(samples, first + i, stride, out, i)


@kernel
def turn(values: np.ndarray, firsts: np.ndarray, steps: np.ndarray, gain: float) -> None:
    """Multiply entry i by gain × exp(j2π (firsts + i steps)), which are float64 (WIDTH,)."""
    phasors = np.empty((3, 2, WIDTH), np.float32)
    for lane in range(WIDTH):
        for row, turns in enumerate((firsts[lane], steps[lane], _LEAP * steps[lane])):
            phasors[row, 0, lane] = math.cos(2 * math.pi * turns)
            phasors[row, 1, lane] = math.sin(2 * math.pi * turns)
    start, step, leap = load(phasors, 0) * gain, load(phasors, 1), load(phasors, 2)
    for first in range(0, len(values), _LEAP):
        phasor = start
        for i in range(first, first + _LEAP):
            store(values, i, load(values, i) * phasor)
            phasor *= step
        start *= leap


@kernel
def match_rows(
    heard: np.ndarray, gains: np.ndarray, rows: np.ndarray, sent: np.ndarray, out: np.ndarray
) -> None:
    """Over these rows, 2 Re(expected* heard) / (|expected|² + |heard|²), from -1 to 1.

    What is expected is gains × sent. `sent` is float32 (rows,), and `out` (WIDTH,).
    """
    product, energy = real(0.0), real(1e-30)
    for i, row in enumerate(rows):
        x, expected = load(heard, row), load(gains, row) * sent[i]
        product += inner(x, expected)
        energy += power(x) + power(expected)
    store(out, 0, (product + product) / energy)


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
