"""Values between samples. A signal is kept as a row of real parts and a row of imaginary parts."""

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import (
    WIDTH,
    Lanes,
    imag,
    load_real_run,
    pair,
    real,
    store_real_run,
    total,
)

CLOCK_TAPS = 64
CLOCK_PHASE_BITS = 8


@helper
def load_split(rows: np.ndarray, index: int, pitch: int) -> Lanes:
    return pair(load_real_run(rows, index), load_real_run(rows, index + pitch))


@kernel
def split(samples: np.ndarray, reals: np.ndarray, imaginaries: np.ndarray) -> None:
    for i in range(len(samples)):
        reals[i], imaginaries[i] = samples[i].real, samples[i].imag


@kernel
def fill_midpoints(rows: np.ndarray, weights: np.ndarray) -> None:
    """Set rows[2:4, n] to the signal of rows[0:2] at n + 1/2, away from both ends.

    weights[k] applies to the two samples that lie k + 1/2 away.
    """
    pitch, reach = rows.shape[1], len(weights)
    for n in range(reach, pitch - reach - WIDTH + 1, WIDTH):
        value = pair(0, 0)
        for k in range(reach):
            both = load_split(rows, n - k, pitch) + load_split(rows, n + k + 1, pitch)
            value += both * weights[k]
        store_real_run(rows, 2 * pitch + n, real(value))
        store_real_run(rows, 3 * pitch + n, imag(value))


@kernel
def resample(
    rows: np.ndarray, table: np.ndarray, fraction: int, step: int, out: np.ndarray
) -> None:
    """Filter from position fraction + i step on, for each out[i]. Positions count 2^-44 samples.

    table[p] is the filter for a position p / 2^CLOCK_PHASE_BITS past a sample.
    """
    pitch, fine_bits = rows.shape[1], 44 - CLOCK_PHASE_BITS
    for i in range(len(out)):
        position = fraction + i * step
        first = position >> 44
        row = (position >> fine_bits & (1 << CLOCK_PHASE_BITS) - 1) * CLOCK_TAPS
        blend = np.float32(position & (1 << fine_bits) - 1) * np.float32(2.0**-fine_bits)
        value = pair(0, 0)
        for k in range(0, CLOCK_TAPS, WIDTH):
            below = load_real_run(table, row + k)
            weights = below + (load_real_run(table, row + CLOCK_TAPS + k) - below) * blend
            value += load_split(rows, first + k, pitch) * weights
        out[i] = complex(total(real(value)), total(imag(value)))
