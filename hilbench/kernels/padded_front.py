"""From samples to zero-padded blocks at one sample a symbol. See `dsp.block_lanes`."""

import math

import numpy as np

from hilbench.kernels.cutting import cut_run
from hilbench.kernels.jit import kernel
from hilbench.kernels.lane_products import gather_blocks
from hilbench.kernels.lanes import (
    WIDTH,
    imag,
    load,
    load_real,
    load_run,
    pair,
    real,
    store,
    total,
)

OVERSAMPLING = 2


@kernel
def match_pulses(
    samples: np.ndarray,
    firsts: np.ndarray,
    length: int,
    offsets: np.ndarray,
    dcs: np.ndarray,
    fractions: np.ndarray,
    pulses: np.ndarray,
    present: np.ndarray,
    runs: np.ndarray,
    window: np.ndarray,
    received: np.ndarray,
    powers: np.ndarray,
) -> None:
    """Filter `length` samples from each of `firsts`, over the root of their mean power.

    The filter's taps are polynomials in each frame's fraction of a sample: `pulses` is (taps,
    terms), the highest first. `present` (groups,) is 1 in the lanes that hold a block. `runs` is
    complex64 (antennas, enough for all lanes) of zeros, and `window` a block's samples in lanes.
    """
    antennas, groups, size = received.shape[1:4]
    stride, shape = OVERSAMPLING * size, np.empty(len(pulses), np.float32)
    for frame in range(len(firsts)):
        energy = 0.0
        for antenna in range(antennas):
            run = samples[antenna][firsts[frame] : firsts[frame] + length]
            energy += cut_run(run, dcs[frame, antenna], offsets[frame], 1.0 + 0j, runs[antenna])
        powers[frame] = energy / (antennas * length) + 1e-36
        for tap in range(len(shape)):
            value = 0.0
            for term in range(pulses.shape[1]):
                value = value * fractions[frame] + pulses[tap, term]
            shape[tap] = value / math.sqrt(powers[frame])
        for antenna in range(antennas):
            for group in range(groups):
                gather_blocks(runs[antenna], group * stride, groups * stride, window)
                out, is_there = received[frame, antenna, group], load_real(present, group)
                for i in range(size):
                    x = pair(0.0, 0.0)
                    for tap in range(len(shape)):
                        x += load(window, OVERSAMPLING * i + tap) * shape[tap]
                    store(out, i, x * is_there)


@kernel
def tone_energies(
    samples: np.ndarray,
    firsts: np.ndarray,
    offsets: np.ndarray,
    dcs: np.ndarray,
    waves: np.ndarray,
    energies: np.ndarray,
) -> None:
    """Each frame's mean energy in some bins of one window, whose DFT's rows are `waves`."""
    count, n = waves.shape
    window = np.empty(n, np.complex64)
    for frame in range(len(firsts)):
        energy = 0.0
        for antenna in range(len(samples)):
            run = samples[antenna][firsts[frame] : firsts[frame] + n]
            cut_run(run, dcs[frame, antenna], offsets[frame], 1.0 + 0j, window)
            for row in range(count):
                x = pair(0.0, 0.0)
                for i in range(0, n, WIDTH):
                    x += load_run(window, i) * load_run(waves, row * n + i)
                re, im = float(total(real(x))), float(total(imag(x)))
                energy += re * re + im * im
        energies[frame] = energy / (len(samples) * count)
