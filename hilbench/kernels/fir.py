"""Filters that delay nothing, and the correction of IQ imbalance."""

import numpy as np

from hilbench.kernels.jit import helper, in_place
from hilbench.kernels.lanes import (
    WIDTH,
    Lanes,
    conj,
    load_real_run,
    load_run,
    real,
    store_run,
    times_j,
    unzip,
)

STEP = 2 * WIDTH  # outputs come in multiples of this
_RUN = WIDTH // 2  # samples in one load


@helper
def _three_runs(floats: np.ndarray, at: int) -> tuple[Lanes, Lanes, Lanes]:
    first, second = load_real_run(floats, at), load_real_run(floats, at + WIDTH)
    return first, second, load_real_run(floats, at + 2 * WIDTH)


@in_place
def filter_centred(samples: np.ndarray, taps: np.ndarray, out: np.ndarray) -> None:
    """out[n] = Σ h[k] samples[n + reach - k] for |k| ≤ reach, where h[-k] = conj(h[k]).

    `taps` is h[0] to h[reach]. The sums run over I and Q as they lie, which needs no shuffles.
    Loads are the limit, so taps go in steps of one load: each then serves four sums in turn.
    """
    floats, reach = samples.view(np.float32), len(taps) - 1
    for first in range(0, len(out), STEP):
        middle = 2 * (first + reach)
        a, b, c = _three_runs(floats, middle)
        even0, even1, even2 = a * taps[0].real, b * taps[0].real, c * taps[0].real
        even3 = load_real_run(floats, middle + 3 * WIDTH) * taps[0].real
        odd0 = odd1 = odd2 = odd3 = real(0)
        for nearest in range(1, min(reach, _RUN) + 1):
            x1, x2, x3 = _three_runs(floats, middle - 2 * nearest + WIDTH)
            y0, y1, y2 = _three_runs(floats, middle + 2 * nearest)
            for k in range(nearest, reach + 1, _RUN):
                tap = taps[np.uint64(k)]
                x0 = load_real_run(floats, middle - 2 * k)
                y3 = load_real_run(floats, middle + 2 * k + 3 * WIDTH)
                even0, odd0 = even0 + (x0 + y0) * tap.real, odd0 + (x0 - y0) * tap.imag
                even1, odd1 = even1 + (x1 + y1) * tap.real, odd1 + (x1 - y1) * tap.imag
                even2, odd2 = even2 + (x2 + y2) * tap.real, odd2 + (x2 - y2) * tap.imag
                even3, odd3 = even3 + (x3 + y3) * tap.real, odd3 + (x3 - y3) * tap.imag
                x1, x2, x3 = x0, x1, x2
                y0, y1, y2 = y1, y2, y3
        store_run(out, first, unzip(even0, even1) + times_j(unzip(odd0, odd1)))
        store_run(out, first + WIDTH, unzip(even2, even3) + times_j(unzip(odd2, odd3)))


@in_place
def remove_image(samples: np.ndarray, image: complex, out: np.ndarray) -> None:
    """out = samples - image × conj(samples)."""
    whole = len(samples) // WIDTH * WIDTH
    for at in range(0, whole, WIDTH):
        x = load_run(samples, at)
        store_run(out, at, x - conj(x) * image)
    for at in range(whole, len(samples)):
        out[at] = samples[at] - np.conj(samples[at]) * image
