"""Gaussian noise as a function of the sample's index: SplitMix64, then Box and Muller's map."""

import numpy as np

from hilbench.kernels.impairments import TILE, phasor
from hilbench.kernels.jit import kernel
from hilbench.kernels.lanes import WIDTH, larger, load_real_run, load_run, root, store_run
from hilbench.kernels.splitmix import STRIDE, mix

_ROOT_HALF_BITS = 0x3F3504F3  # sqrt(1/2) as a float32


@kernel
def add_noise(samples: np.ndarray, start: int, key: np.uint64, rms: float, gain: float) -> None:
    """Replace each sample by gain × sample + noise, in place. `samples` holds whole lanes.

    Forty bits set the magnitude, so the tails reach 7.5 standard deviations of I or Q.
    """
    upper, lower = np.empty(TILE, np.uint32), np.empty(TILE, np.uint32)
    mantissa, exponent = np.empty(TILE, np.float32), np.empty(TILE, np.float32)
    turns = np.empty(TILE, np.float32)
    float_bits = mantissa.view(np.int32)
    for first in range(0, len(samples), TILE):
        state = key + np.uint64(start + first) * STRIDE
        for i in range(TILE):
            state += STRIDE
            word = mix(state)
            upper[i], lower[i] = word >> np.uint64(32), word
        for i in range(TILE):
            coarse = np.float32(np.int32(upper[i] >> 8)) * np.float32(2.0**-24)
            fine = np.int32((upper[i] & 0xFF) << 9 | (lower[i] >> 24) << 1 | 1)
            mantissa[i] = coarse + np.float32(fine) * np.float32(2.0**-41)
            turns[i] = np.float32(np.int32(lower[i] << 8)) * np.float32(2.0**-32)
        for i in range(TILE):
            octave = np.int32(float_bits[i] - _ROOT_HALF_BITS) >> 23
            float_bits[i] -= octave << 23
            exponent[i] = np.float32(np.int32(octave))
        for i in range(0, min(TILE, len(samples) - first), WIDTH):
            near_one = load_real_run(mantissa, i)
            x = (near_one - 1) / (near_one + 1)
            s = x * x
            log = x * (2 + s * (2 / 3 + s * (2 / 5 + s * (2 / 7))))
            log += load_real_run(exponent, i) * 0.6931471805599453
            noise = phasor(load_real_run(turns, i)) * (root(larger(-log, 0)) * rms)
            store_run(samples, first + i, load_run(samples, first + i) * gain + noise)
