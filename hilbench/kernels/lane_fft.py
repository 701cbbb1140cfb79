"""FFTs of sixteen blocks at once. Sizes are powers of two, from 4 on.

The last pass stores entry i at `places[i]`, times `twists[i]`, which undoes the bit reversal and
applies any fixed scale or phase for free.
"""

import numpy as np

from hilbench.kernels.jit import kernel
from hilbench.kernels.lanes import WIDTH
from hilbench.kernels.unrolled import Complexes, Index, Scalars, Value, unrolled

_IN_CACHE = 256  # entries whose passes are made together, while they are in the fastest cache


def _four_point(a: Value, b: Value, c: Value, d: Value) -> tuple[Value, Value, Value, Value]:
    """A DFT whose outputs come in the order 0, 2, 1, 3."""
    outer, inner, turned = a + c, b + d, (b - d).times_j()
    return outer + inner, outer - inner, a - c - turned, a - c + turned


@unrolled
def _radix_2(work: Complexes, at: Index, span: Index, roots: Scalars, turn: Index) -> None:
    a, b = work[at], work[at + span]
    work[at], work[at + span] = a + b, (a - b) * roots[turn]


@unrolled
def _radix_4(work: Complexes, at: Index, span: Index, roots: Scalars, turn: Index) -> None:
    outputs = _four_point(*(work[at + span * i] for i in range(4)))
    work[at] = outputs[0]
    for i, order in ((1, 2), (2, 1), (3, 3)):
        work[at + span * i] = outputs[i] * roots[turn * order]


@unrolled
def _radix_8(work: Complexes, at: Index, span: Index, roots: Scalars, turn: Index) -> None:
    pairs = [(work[at + span * i], work[at + span * (i + 4)]) for i in range(4)]
    a, b, c, d = (early - late for early, late in pairs)
    half = a.constant(0.5**0.5)
    evens = _four_point(*(early + late for early, late in pairs))
    odds = _four_point(a, (b - b.times_j()) * half, -c.times_j(), -(d + d.times_j()) * half)
    work[at] = evens[0]
    for i, order in enumerate((4, 2, 6, 1, 5, 3, 7), 1):
        work[at + span * i] = (*evens, *odds)[i] * roots[turn * order]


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
    n = len(places)
    part = min(n, _IN_CACHE)
    for start in range(0, n, part):
        size, step = n, 1
        while size >= 32:
            span = size >> 3
            # A pass over more than one part is made when the first of them is reached.
            for first in range(start, start if start & size - 1 else start + part, size):
                for i in range(span):
                    _radix_8(work, first + i, span, roots, i * step)
            size, step = span, 8 * step
        for first in range(start, start + part, size):
            for i in range(4):
                if size == 16:
                    _radix_4(work, first + i, 4, roots, i * step)
                elif size == 8:
                    _radix_2(work, first + i, 4, roots, i * step)
        for at in range(start, start + part, 4):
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
    """Four entries. fix[0] is the DC, and fix[k] the turn in k samples."""
    first = phases[0]
    for k, heard in enumerate(samples.four_across(at, stride)):
        work[i + k] = (heard - fix[0]) * (first * fix[k] if k else first)
    phases[0] = first * fix[4]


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
    fix = np.empty(5, np.complex64)
    phases = np.empty((2, WIDTH), np.float32)
    for frame in range(len(firsts)):
        angle = -2 * np.pi * offsets[frame]
        step = np.exp(1j * angle)
        twice = step * step
        fix[0], fix[1], fix[2], fix[3], fix[4] = (
            dcs[frame],
            step,
            twice,
            twice * step,
            twice * twice,
        )
        phase, advance = 1.0 + 0j, np.exp(1j * angle * stride)
        for lane in range(WIDTH):
            phases[0, lane], phases[1, lane] = phase.real, phase.imag
            phase *= advance
        for i in range(0, len(places), 4):
            _gather(samples, firsts[frame] + i, stride, fix, phases, work, i)
        transform(work, roots, places, twists, spectra[frame])
