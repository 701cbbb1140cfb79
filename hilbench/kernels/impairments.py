"""Oscillators. Phases are 64-bit fractions of a turn, so they stay exact however long a run is."""

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import WIDTH, Lanes, load_real_run, load_run, pair, store_run

TILE = 256  # samples of scratch space


@helper
def signed_turns(phase: np.uint64) -> np.float32:
    return np.float32(np.int32(phase >> np.uint64(32))) * np.float32(2.0**-32)


@helper
def phasor(turns: Lanes) -> Lanes:
    """exp(j2π turns) for turns within ±1/2: the square of the half angle's Taylor series."""
    x = turns * np.pi
    s = x * x
    sine = 1 / 120 + s * (-1 / 5040 + s * (1 / 362880 - s * (1 / 39916800)))
    sine = x * (1 + s * (-1 / 6 + s * sine))
    cosine = -1 / 720 + s * (1 / 40320 + s * (-1 / 3628800 + s * (1 / 479001600)))
    cosine = 1 + s * (-1 / 2 + s * (1 / 24 + s * cosine))
    return pair(cosine * cosine - sine * sine, 2 * sine * cosine)


@kernel
def rotate(
    samples: np.ndarray, start: int, step: np.uint64, sweep: np.uint64, wander: np.ndarray
) -> None:
    """Turn sample n = start + i by the phase step n + sweep n² + wander[i], in place.

    `samples` holds whole lanes. `wander` may be shorter, or empty.
    """
    turns = np.empty(TILE, np.float32)
    for first in range(0, len(samples), TILE):
        count = min(TILE, len(samples) - first)
        for i in range(count):
            n = np.uint64(start + first + i)
            phase = (step + sweep * n) * n
            if first + i < len(wander):
                phase += wander[first + i]
            turns[i] = signed_turns(phase)
        for i in range(0, count, WIDTH):
            turned = load_run(samples, first + i) * phasor(load_real_run(turns, i))
            store_run(samples, first + i, turned)
