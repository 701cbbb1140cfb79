"""Fading gains as sums of sinusoids, and the paths that they weight."""

import numpy as np

from hilbench.kernels.impairments import phasor, signed_turns
from hilbench.kernels.jit import kernel
from hilbench.kernels.lanes import (
    WIDTH,
    imag,
    load,
    load_real_run,
    load_run,
    pair,
    real,
    store,
    store_run,
    total,
)
from hilbench.kernels.resample import load_split

PAGE = 32  # knots between exact phases; rounding errors grow only within a page


@kernel
def sum_sinusoids(
    phases: np.ndarray, steps: np.ndarray, amplitudes: np.ndarray, first: int, out: np.ndarray
) -> None:
    """out[p, i] = Σ_m amplitudes[p, m] exp(j2π (phases[p, m] + steps[p, m] (first + i)) / 2^64).

    `out` holds whole pages, and the sinusoids fill whole lanes.
    """
    sinusoids = phases.shape[1]
    groups = sinusoids // WIDTH
    turns = np.empty(sinusoids, np.float32)
    rotations = np.empty((groups, 2, WIDTH), np.float32)
    terms = np.empty((groups, 2, WIDTH), np.float32)
    for p in range(len(out)):
        for m in range(sinusoids):
            turns[m] = signed_turns(steps[p, m])
        for group in range(groups):
            store(rotations, group, phasor(load_real_run(turns, group * WIDTH)))
        for page in range(0, out.shape[1], PAGE):
            for m in range(sinusoids):
                turns[m] = signed_turns(phases[p, m] + steps[p, m] * np.uint64(first + page))
            for group in range(groups):
                size = load_real_run(amplitudes, p * sinusoids + group * WIDTH)
                store(terms, group, phasor(load_real_run(turns, group * WIDTH)) * size)
            for i in range(page, page + PAGE):
                gain = pair(0, 0)
                for group in range(groups):
                    term = load(terms, group)
                    gain += term
                    store(terms, group, term * load(rotations, group))
                out[p, i] = complex(total(real(gain)), total(imag(gain)))


@kernel
def add_paths(
    rows: np.ndarray,
    ends: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    knots: np.ndarray,
    step: int,
    skip: int,
    out: np.ndarray,
) -> None:
    """Add each path's delayed signal, times its gain, to `out`, which holds whole lanes.

    Path p is Σ weights[k] rows.flat[offsets[k] + n], for k from ends[p] to ends[p + 1]. Its gain
    at n is the cubic through knots[p], where knot 1 lies `skip` samples before n = 0 and the
    knots lie `step` apart. `step` is 1, or else it and `skip` are whole lanes.
    """
    pitch = rows.shape[1]
    ramp = load_real_run(np.arange(WIDTH).astype(np.float32), 0)
    knot = 0
    for n in range(0, len(out), WIDTH):
        t = (ramp + skip) * (1 / step)
        outer, inner = t * (t - 1) * (1 / 6), (t + 1) * (t - 2) * 0.5
        w0, w1, w2, w3 = outer * (2 - t), inner * (t - 1), -inner * t, outer * (t + 1)
        received = load_run(out, n)
        for p in range(len(knots)):
            delayed = pair(0, 0)
            for k in range(ends[p], ends[p + 1]):
                delayed += load_split(rows, offsets[k] + n, pitch) * weights[k]
            at = np.uint64(knot)
            if step == 1:
                gain = load_run(knots, p * knots.shape[1] + n + 1)
            else:
                gain = w0 * knots[p, at] + w1 * knots[p, at + np.uint64(1)]
                gain += w2 * knots[p, at + np.uint64(2)] + w3 * knots[p, at + np.uint64(3)]
            received += delayed * gain
        store_run(out, n, received)
        skip += WIDTH
        if skip >= step:
            knot, skip = knot + 1, 0
