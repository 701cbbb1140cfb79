"""The band equalizers on arrays that are already in SIMD lanes: the live receiver's form."""

import numpy as np

from hilbench.dsp.lanes import zero_complexes, zero_reals
from hilbench.kernels.band_feedback import band_feedback
from hilbench.kernels.band_mmse import band_mmse

MAX_Q = 8


class BandSystem:
    """Inputs, outputs and scratch for `groups` × 16 systems of n carriers. Not for two threads.

    The arrays are those of `banded_mmse`, in lanes. Along the carriers, each has `pad` extra
    entries at both ends, which must stay zero; `inside` selects the rest.
    """

    def __init__(self, groups: int, n: int, q: int) -> None:
        if not 0 <= q <= MAX_Q:
            raise ValueError(f"The band's half-width must be 0 to {MAX_Q}, not {q}.")
        self.q, self.pad = q, 2 * q
        self.inside = slice(self.pad, self.pad + n)
        rows, width = n + 2 * self.pad, 2 * q + 1
        self.band = zero_complexes(groups, rows, width)
        self.residual = zero_complexes(groups, rows)
        self.prior = zero_reals(groups, rows)
        self.noise = zero_complexes(groups, width)
        self.wanted = np.zeros(rows, bool)  # the columns whose output and gain are computed
        self.output = zero_complexes(groups, rows)
        self.gain = zero_reals(groups, rows)
        self._scratch = zero_complexes(rows, width), zero_complexes(rows)
        self._scaled = zero_complexes(width)
        inputs = self.band, self.residual, self.prior, self.noise, self.wanted
        self.arrays = (*inputs, self.output, self.gain, *self._scratch)  # as the kernel takes them

    def filter(self, groups: int) -> None:
        """Fill `output` and `gain` of the first `groups` groups."""
        band_mmse(self.q)(groups, *self.arrays)

    def feed_back(self, groups: int, noise_power: np.ndarray, alphabets: np.ndarray) -> None:
        """Turn `output` and `gain` into the DFE's, with a feedback filter made from `band`."""
        outputs = self.output, self.gain, *self._scratch, self._scaled
        band_feedback(self.q)(groups, self.band, noise_power, alphabets, *outputs)
