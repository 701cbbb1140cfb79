"""The level of some raw samples, and how many of their I and Q values sit at the extreme."""

import numpy as np

from hilbench.kernels.jit import kernel

AT_THE_RAIL = 0.9995  # of the largest value


@kernel
def measure_rails(samples: np.ndarray) -> tuple[float, complex, int]:
    """The energy, the mean, and that count."""
    rails, energy, total, peak = samples.view(np.float32), 0.0, 0j, np.float32(0.0)
    for i in range(len(rails)):
        energy += np.float64(rails[i]) ** 2
    for i in range(len(samples)):
        total += samples[i]
        peak = max(peak, max(abs(samples[i].real), abs(samples[i].imag)))
    limit, at_rail = peak * np.float32(AT_THE_RAIL), 0
    for i in range(len(rails)):
        at_rail += abs(rails[i]) > limit
    return energy, total * (1 / len(samples)), at_rail
