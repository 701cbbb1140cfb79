"""The noise between the lines of the short training."""

import numpy as np

from hilbench.kernels.jit import kernel
from hilbench.kernels.lanes import WIDTH, load, load_run, pair, power, store_real_run, store_run

# A third difference of unit energy. It cancels whatever repeats, or changes as a parabola.
DIFFERENCE = tuple(np.array([1.0, -3.0, 3.0, -1.0]) / np.sqrt(20))


@kernel
def between_lines(
    samples: np.ndarray,
    firsts: np.ndarray,
    offsets: np.ndarray,
    dcs: np.ndarray,
    transform: np.ndarray,
    energies: np.ndarray,
) -> None:
    """Fill energies[frame, antenna, bin] from the four periods that begin at `firsts`.

    `transform` is (period, bins / WIDTH) in lanes: a windowed DFT of one period.
    """
    period, groups = transform.shape[:2]
    left = np.empty(period, np.complex64)
    for frame in range(len(firsts)):
        step = np.exp(-2j * np.pi * offsets[frame])
        turn = np.exp(-2j * np.pi * offsets[frame] * period)
        for antenna in range(len(samples)):
            stream, dc = samples[antenna], dcs[frame, antenna]
            for i in range(0, period, WIDTH):
                x, phase = pair(0.0, 0.0), 1.0 + 0j
                for repeat in range(len(DIFFERENCE)):
                    heard = load_run(stream, firsts[frame] + repeat * period + i) - dc
                    x += heard * (phase * DIFFERENCE[repeat])
                    phase *= turn
                store_run(left, i, x)
            phase = 1.0 + 0j
            for i in range(period):
                left[i] *= phase
                phase *= step
            for group in range(groups):
                x = pair(0.0, 0.0)
                for i in range(period):
                    x += load(transform, i * groups + group) * left[i]
                store_real_run(energies[frame, antenna], group * WIDTH, power(x))
