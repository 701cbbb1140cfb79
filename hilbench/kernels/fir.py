"""Filters that delay nothing, and the correction of IQ imbalance."""

import numpy as np

from hilbench.kernels.jit import kernel
from hilbench.kernels.lanes import (
    WIDTH,
    conj,
    load_real_run,
    load_run,
    real,
    store_real_run,
    store_run,
    times_j,
)

STEP = WIDTH  # outputs come in multiples of this


@kernel
def filter_centred(samples: np.ndarray, taps: np.ndarray, out: np.ndarray) -> None:
    """out[n] = Σ h[k] samples[n + reach - k] for |k| ≤ reach, where h[-k] = conj(h[k]).

    `taps` is h[0] to h[reach]. The sums run over I and Q as they lie, which needs no shuffles.
    """
    floats, reach = samples.view(np.float32), len(taps) - 1
    parts = np.empty(4 * WIDTH, np.float32)
    sums = parts.view(np.complex64)
    for first in range(0, len(out), STEP):
        middle = 2 * (first + reach)
        even_low = load_real_run(floats, middle) * taps[0].real
        even_high = load_real_run(floats, middle + WIDTH) * taps[0].real
        odd_low, odd_high = real(0), real(0)
        for k in range(1, reach + 1):
            tap = taps[np.uint64(k)]
            early, late = middle - 2 * k, middle + 2 * k
            x, y = load_real_run(floats, early), load_real_run(floats, late)
            even_low, odd_low = even_low + (x + y) * tap.real, odd_low + (x - y) * tap.imag
            x, y = load_real_run(floats, early + WIDTH), load_real_run(floats, late + WIDTH)
            even_high, odd_high = even_high + (x + y) * tap.real, odd_high + (x - y) * tap.imag
        store_real_run(parts, 0, even_low)
        store_real_run(parts, WIDTH, even_high)
        store_real_run(parts, 2 * WIDTH, odd_low)
        store_real_run(parts, 3 * WIDTH, odd_high)
        store_run(out, first, load_run(sums, 0) + times_j(load_run(sums, WIDTH)))


@kernel
def remove_image(samples: np.ndarray, image: complex, out: np.ndarray) -> None:
    """out = samples - image × conj(samples)."""
    whole = len(samples) // WIDTH * WIDTH
    for at in range(0, whole, WIDTH):
        x = load_run(samples, at)
        store_run(out, at, x - conj(x) * image)
    for at in range(whole, len(samples)):
        out[at] = samples[at] - np.conj(samples[at]) * image
