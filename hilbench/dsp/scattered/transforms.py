"""DFTs of sixteen long blocks in lanes, with time counted from mid-block."""

import numpy as np

from hilbench.dsp.lanes import zero_complexes
from hilbench.dsp.maths.fft_plan import centred_plan, mirrored_plan, uncentring
from hilbench.kernels.lane_fft import transform


class Transforms:
    """Unitary. Both take their input in `work`, and destroy it. Not for two threads.

    Attributes:
        uncentring: complex64 (n,): a spectrum must be multiplied by it on its way into `work`.
    """

    def __init__(self, n: int) -> None:
        self._forward, self._backward = centred_plan(n), mirrored_plan(n)
        self.uncentring = uncentring(n)
        self.work = zero_complexes(n)

    def to_carriers(self, out: np.ndarray) -> None:
        transform(self.work, *self._forward, out)

    def to_samples(self, out: np.ndarray) -> None:
        transform(self.work, *self._backward, out)


def plain_rows(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """complex64 (WIDTH, rows): these rows of an array in lanes."""
    return np.ascontiguousarray(values[rows].transpose(2, 0, 1)).view(np.complex64)[..., 0]
