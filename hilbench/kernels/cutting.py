"""Takes samples out of the stream, less DC and the carrier offset."""

import numpy as np

from hilbench.kernels.jit import kernel
from hilbench.kernels.lanes import WIDTH, load_run, power, real, store_run, total
from hilbench.kernels.scalars import phasor


@kernel
def cut_run(run: np.ndarray, dc: complex, offset: float, phase: complex, out: np.ndarray) -> float:
    """out[i] = (run[i] - dc) × phase × exp(-j2π offset i). Returns the energy of those."""
    steps, step, leap = np.empty(WIDTH, np.complex64), phasor(-offset), 1.0 + 0j
    for lane in range(WIDTH):
        steps[lane] = leap
        leap *= step
    whole, energies = len(run) - len(run) % WIDTH, real(0.0)
    for i in range(0, whole, WIDTH):
        x = (load_run(run, i) - dc) * (load_run(steps, 0) * phase)
        store_run(out, i, x)
        energies += power(x)
        phase *= leap
    energy = float(total(energies))
    for i in range(whole, len(run)):
        last = (run[i] - dc) * phase * steps[i - whole]
        out[i] = last
        energy += last.real * last.real + last.imag * last.imag
    return energy
