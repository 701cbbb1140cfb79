"""Unitary DFTs of any size, of sixteen blocks at once.

Radix-2 passes take out the powers of two, and the odd factor that is left is summed directly. So
the work for each entry grows with that factor.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from hilbench.kernels.jit import kernel
from hilbench.kernels.lanes import load, pair, store, times_j


class DftPlan(NamedTuple):
    roots: np.ndarray  # complex64 (n,): exp(-j2πi/n)
    places: np.ndarray  # uint32 (n,): where each entry of the last pass belongs


@functools.lru_cache(maxsize=16)
def dft_plan(n: int, inverse: bool = False) -> DftPlan:
    halvings = (n & -n).bit_length() - 1
    evens = np.zeros(1, int)
    for _ in range(halvings):  # bit reversal
        evens = np.concatenate([2 * evens, 2 * evens + 1])
    places = (evens[:, None] + np.arange(0, n, 1 << halvings)).ravel()
    roots = np.exp(-2j * np.pi * np.arange(n) / n).astype(np.complex64)
    return DftPlan(roots, (-places % n if inverse else places).astype(np.uint32))


@kernel
def dft(work: np.ndarray, plan: DftPlan, out: np.ndarray) -> None:
    """Of `work`, which is destroyed. Both arrays are (n, 2, WIDTH)."""
    roots, places = plan
    n = size = len(places)
    step, scale = 1, np.float32(1 / math.sqrt(n))
    while not size & 1:
        size >>= 1
        for first in range(0, n, 2 * size):
            for i in range(size):
                a, b = load(work, first + i), load(work, first + i + size)
                store(work, first + i, a + b)
                store(work, first + i + size, (a - b) * roots[np.uint64(i * step)])
        step *= 2
    for first in range(0, n, size):
        # Entries j and -j share a cosine and a sine, and so do the outputs k and -k.
        last, whole = first + size, load(work, first)
        for j in range(1, size // 2 + 1):
            a, b = load(work, first + j), load(work, last - j)
            store(work, first + j, a + b)
            store(work, last - j, a - b)
            whole += a + b
        store(out, places[first], whole * scale)
        for k in range(1, size // 2 + 1):
            even, odd, turn = load(work, first), pair(0.0, 0.0), 0
            for j in range(1, size // 2 + 1):
                turn += k * step
                turn -= n if turn >= n else 0
                twiddle = roots[np.uint64(turn)]
                even += load(work, first + j) * twiddle.real
                odd += load(work, last - j) * twiddle.imag
            store(out, places[first + k], (even + times_j(odd)) * scale)
            store(out, places[last - k], (even - times_j(odd)) * scale)
