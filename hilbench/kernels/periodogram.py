"""The passes over a long periodogram, before and after its FFT."""

import numpy as np

from hilbench.kernels.jit import kernel
from hilbench.kernels.lanes import (
    WIDTH,
    imag,
    larger,
    load_real_run,
    load_run,
    negative_bits,
    pair,
    power,
    real,
    store_real_run,
    store_run,
    total,
)


@kernel
def taper(samples: np.ndarray, window: np.ndarray, gains: np.ndarray, out: np.ndarray) -> None:
    """out = (samples - DC) × window × gains, with one gain for each equal part of the samples."""
    part, dc, weight = len(samples) // len(gains), 0j, 1e-300
    for i in range(len(gains)):
        sums, weights = pair(0, 0), real(0)
        for at in range(i * part, (i + 1) * part, WIDTH):
            w = load_real_run(window, at)
            sums, weights = sums + load_run(samples, at) * w, weights + w
        dc += complex(total(real(sums)), total(imag(sums))) * gains[i]
        weight += total(weights) * gains[i]
    dc *= 1 / weight
    for i in range(len(gains)):
        for at in range(i * part, (i + 1) * part, WIDTH):
            store_run(
                out, at, (load_run(samples, at) - dc) * (load_real_run(window, at) * gains[i])
            )


@kernel
def squared_magnitudes(values: np.ndarray, out: np.ndarray) -> None:
    """Of a multiple of WIDTH."""
    for at in range(0, len(values), WIDTH):
        store_real_run(out, at, power(load_run(values, at)))


@kernel
def high_bins(powers: np.ndarray, over: float, levels: np.ndarray, bins: np.ndarray) -> int:
    """Fill in the mean of each equal group of bins, and the bins that are `over` times theirs."""
    size, found = len(powers) // len(levels), 0
    for group in range(len(levels)):
        sums, peaks = real(0), real(0)
        for at in range(group * size, (group + 1) * size, WIDTH):
            values = load_real_run(powers, at)
            sums, peaks = sums + values, larger(peaks, values)
        levels[group] = total(sums) / size
        if negative_bits(over * levels[group] - peaks):
            for at in range(group * size, (group + 1) * size):
                if powers[at] > over * levels[group] and found < len(bins):
                    bins[found] = at
                    found += 1
    return found
