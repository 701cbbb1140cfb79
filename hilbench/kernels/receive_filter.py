"""The emulated receiver's low-pass filter."""

import numpy as np

from hilbench.kernels.jit import kernel
from hilbench.kernels.lanes import WIDTH, pair, store_run
from hilbench.kernels.resample import load_split


@kernel
def filter_evenly(rows: np.ndarray, taps: np.ndarray, out: np.ndarray) -> None:
    """out[n] = Σ taps[k] x[n + k], for an odd number of symmetric taps.

    `rows` holds the real and the imaginary parts of x, and `out` holds whole lanes.
    """
    pitch, middle = rows.shape[1], len(taps) // 2
    for n in range(0, len(out), WIDTH):
        value = pair(0, 0)
        for k in range(middle):
            both = load_split(rows, n + k, pitch) + load_split(rows, n + 2 * middle - k, pitch)
            value += both * taps[k]
        store_run(out, n, value + load_split(rows, n + middle, pitch) * taps[middle])
