"""The equalizers of `single_carrier` for live links: many frames of sixteen blocks in one call."""

from typing import NamedTuple

import numpy as np

from hilbench.dsp.block_lanes import BlockSymbols
from hilbench.dsp.demapper import NO_HINTS
from hilbench.dsp.modulation import Constellation
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.scratch import Scratch
from hilbench.kernels.mixed_fft import dft_plan
from hilbench.kernels.single_carrier import cancel_blocks, combine_antennas, equalize_blocks


class CombinedLanes(NamedTuple):
    """As `Combined`, for frames at about unit power."""

    energies: np.ndarray  # (frames, carriers) in lanes
    matched: np.ndarray
    noises: np.ndarray  # (frames,)


class SingleCarrierEqualizer:
    """What it returns lasts until the same is asked for again."""

    def __init__(self, alphabet: Constellation, passes: int) -> None:
        self._alphabet, self._passes, self._scratch = alphabet, passes, Scratch()

    def combine(
        self,
        responses: np.ndarray,
        received: np.ndarray,
        noises: np.ndarray,
        rises: np.ndarray,
        shares: np.ndarray,
    ) -> CombinedLanes:
        """From (frames, antennas, carriers) in lanes, with the carriers in the DFT's order.

        `shares` of each frame's noise follow `rises` (antennas, carriers), and the rest is white.
        """
        frames, antennas, size = received.shape[:3]
        if responses.shape != received.shape or rises.shape != (antennas, size):
            raise ValueError(f"{responses.shape} and {rises.shape} do not fit {received.shape}.")
        energies = self._scratch.reals("energies", frames, size)
        matched = self._scratch.complexes("matched", frames, size)
        combine_antennas(responses, received, rises, shares, energies, matched)
        return CombinedLanes(energies, matched, noises)

    def equalize(self, spec: ReceiverSpec, seen: CombinedLanes, memory: int) -> BlockSymbols:
        """`memory` is the DFE's, and less than a block."""
        (frames, size), alphabet = seen.energies.shape[:2], self._alphabet
        found = self._scratch.symbols(spec, frames, 1, size)
        work = self._scratch.complexes("work", 4, size + memory)
        back, widely = dft_plan(size, inverse=True), spec.widely_linear
        taps = memory if spec.feedback else 0
        equalize_blocks(*seen, spec.mmse, widely, taps, alphabet.alphabet, back, work, *found)
        if spec.iterative:
            beliefs, plans = (alphabet.parts, NO_HINTS), (dft_plan(size), back)
            rows = found.means[:, 0], found.variances[:, 0]
            cancel_blocks(*seen, widely, self._passes - 1, *beliefs, *plans, work, *rows)
        return found
