"""FFTs of sixteen blocks at once. Sizes are powers of two, from 4 on.

The last pass stores entry i at `places[i]`, times `twists[i]`, which undoes the bit reversal and
applies any fixed scale or phase for free.
"""

import numpy as np

from hilbench.kernels.jit import kernel
from hilbench.kernels.lanes import WIDTH
from hilbench.kernels.unrolled import Complexes, Index, Scalars, Value, unrolled


def _four_point(a: Value, b: Value, c: Value, d: Value) -> tuple[Value, Value, Value, Value]:
    """A DFT whose outputs come in the order 0, 2, 1, 3."""
    outer, inner, turned = a + c, b + d, (b - d).times_j()
    return outer + inner, outer - inner, a - c - turned, a - c + turned


@unrolled
def _radix_2(work: Complexes, at: Index, span: Index, roots: Scalars) -> None:
    a, b = work[at], work[at + span]
    work[at], work[at + span] = a + b, (a - b) * roots[at]


@unrolled
def _radix_4(work: Complexes, at: Index, span: Index, roots: Scalars, turn: Index) -> None:
    outputs = _four_point(*(work[at + span * i] for i in range(4)))
    work[at] = outputs[0]
    for i, order in ((1, 2), (2, 1), (3, 3)):
        work[at + span * i] = outputs[i] * roots[turn * order]


@unrolled
def _last_radix_4(
    work: Complexes,
    at: Index,
    twists: Scalars,
    out: Complexes,
    a: Index,
    b: Index,
    c: Index,
    d: Index,
) -> None:
    outputs = _four_point(*(work[at + i] for i in range(4)))
    for i, place in enumerate((a, b, c, d)):
        out[place] = outputs[i] * twists[at + i]


@kernel
def transform(
    work: np.ndarray, roots: np.ndarray, places: np.ndarray, twists: np.ndarray, out: np.ndarray
) -> None:
    """The forward DFT of `work`, which is destroyed. roots[i] is exp(-j2πi/n)."""
    n = size = len(places)
    if n & 0x2AAAAAAA:  # an odd power of two
        size //= 2
        for at in range(size):
            _radix_2(work, at, size, roots)
    while size > 4:
        span, step = size // 4, n // size
        for first in range(0, n, size):
            for i in range(span):
                _radix_4(work, first + i, span, roots, i * step)
        size = span
    for at in range(0, n, 4):
        a, b, c, d = places[at], places[at + 1], places[at + 2], places[at + 3]
        _last_radix_4(work, at, twists, out, a, b, c, d)


@unrolled
def _gather(
    samples: Scalars,
    at: Index,
    stride: Index,
    fix: Scalars,
    phases: Complexes,
    work: Complexes,
    i: Index,
) -> None:
    work[i] = (samples.across(at, stride) - fix[0]) * phases[0]
    phases[0] = phases[0] * fix[1]


@kernel
def block_spectra(
    samples: np.ndarray,
    firsts: np.ndarray,
    stride: int,
    offsets: np.ndarray,
    dcs: np.ndarray,
    roots: np.ndarray,
    places: np.ndarray,
    twists: np.ndarray,
    work: np.ndarray,
    spectra: np.ndarray,
) -> None:
    """For each frame: cut 16 blocks, remove DC and `offsets` turns per sample, and transform."""
    fix = np.empty(2, np.complex64)
    phases = np.empty((2, WIDTH), np.float32)
    for frame in range(len(firsts)):
        angle = -2 * np.pi * offsets[frame]
        fix[0], fix[1] = dcs[frame], np.exp(1j * angle)
        phase, advance = 1.0 + 0j, np.exp(1j * angle * stride)
        for lane in range(WIDTH):
            phases[0, lane], phases[1, lane] = phase.real, phase.imag
            phase *= advance
        for i in range(len(places)):
            _gather(samples, firsts[frame] + i, stride, fix, phases, work, i)
        transform(work, roots, places, twists, spectra[frame])
