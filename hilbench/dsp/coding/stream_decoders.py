"""Decoders for a convolutional code that runs on without end, as in broadcasting.

They take 32 stretches of the stream at once, one in each SIMD lane. Both ends of a stretch are
open, so let neighbours overlap. Fill `soft`, int16 (steps, outputs, 32), with log-likelihood ratios
on any one scale within ±400, and with 0 for what was not sent.
"""

from typing import NamedTuple

import numpy as np

from hilbench.dsp.coding.trellis import MEMORY, Trellis
from hilbench.kernels.short_lanes import SHORTS
from hilbench.kernels.stretches import WINDOW, Butterflies, Metrics, stretch_bcjr, stretch_viterbi
from hilbench.kernels.viterbi import STATES


class Decisions(NamedTuple):
    bits: np.ndarray  # uint8 (32, steps within the margins)
    # (2, 32): the soft bits whose sign fits those decisions, less the ones against. First for a
    # margin's worth of steps, and then for the others.
    agreements: np.ndarray


class HardDecoder:
    """Viterbi's. It leaves `margin` steps at each end undecided."""

    def __init__(self, trellis: Trellis, steps: int, margin: int) -> None:
        if not MEMORY <= margin < steps / 3:
            raise ValueError(f"The margin must be from {MEMORY} steps to a third of a stretch.")
        self.soft = _short_lanes(steps, trellis.outputs)
        self._trellis, self._margin = trellis, margin
        self._metrics = _metrics(trellis, windows=0)
        self._from_odd = _short_lanes(steps, STATES // 16)

    def run(self) -> Decisions:
        """Its counts are right for up to 32,767 soft bits that are not 0."""
        kept, code = len(self.soft) - 2 * self._margin, self._trellis
        words, agreements = np.empty((-(-kept // 16), SHORTS), "<i2"), np.empty((2, SHORTS), "<i2")
        scratch = self._metrics, self._from_odd
        stretch_viterbi(
            self.soft, self._margin, code.labels, code.generators, *scratch, words, agreements
        )
        bits = np.unpackbits(words.T.copy().view(np.uint8), 1, count=kept, bitorder="little")
        return Decisions(bits, agreements.astype(int))


class SoftDecoder:
    """Max-log BCJR."""

    def __init__(self, trellis: Trellis, steps: int) -> None:
        self.soft = _short_lanes(steps, trellis.outputs)
        by_label = np.argsort(trellis.labels, kind="stable").astype(np.uint8)
        firsts = np.searchsorted(trellis.labels[by_label], np.arange(2**trellis.outputs + 1))
        self._butterflies = Butterflies(trellis.labels, by_label, firsts)
        self._metrics = _metrics(trellis, windows=-(-steps // WINDOW))

    def run(self) -> None:
        """Replace each soft bit by twice its extrinsic value: what all the others say of it."""
        stretch_bcjr(self.soft, self._butterflies, self._metrics)


def _metrics(trellis: Trellis, windows: int) -> Metrics:
    return Metrics(
        forward=_short_lanes(2, STATES),
        branches=_short_lanes(2**trellis.outputs),
        paths=_short_lanes(2**trellis.outputs),
        backward=_short_lanes(WINDOW + 1, STATES),
        checkpoints=_short_lanes(windows + 1, STATES),
    )


def _short_lanes(*shape: int) -> np.ndarray:
    """int16 zeros (*shape, SHORTS), whose values each fill one cache line."""
    size = int(np.prod(shape)) * SHORTS
    memory = np.zeros(size + SHORTS, np.int16)
    first = -memory.ctypes.data // 2 % SHORTS
    return memory[first : first + size].reshape(*shape, SHORTS)
