"""Cuts batches of symbols from the stream, and transforms them, free of both clocks' offsets."""

import math
from typing import NamedTuple

import numpy as np

from hilbench.dsp.lanes import zero_complexes
from hilbench.dsp.scattered.lattice import Lattice
from hilbench.dsp.scattered.transforms import Transforms
from hilbench.dsp.sync.buffer import SampleBuffer
from hilbench.kernels.lane_products import add_scaled, gather_blocks, scale, turn
from hilbench.kernels.lanes import WIDTH

_TOLERANCE = 0.005  # of the edge carriers' amplitude: what a clock offset may leave
_DC_EVERY, _DC_MEMORY = 4, 4  # batches, and such measurements
_LEAST_DC = 3.0  # times a carrier's power
_LANES = np.arange(WIDTH)


class Timing(NamedTuple):
    """Where a symbol lies, and how the ones around it follow."""

    symbol: int  # its index, which gives its block of the grid
    start: float  # the sample in the stream at which its body would begin, on a path of delay 0
    clock: float  # samples gained in each sample
    offset: float  # of the carrier, in turns per sample
    lead: int  # FFT windows open this many samples before `start`
    phase: float = 0.0  # of the carrier at `start`, in turns

    def later(self, symbols: int, lattice: Lattice) -> "Timing":
        samples = symbols * lattice.period * (1 + self.clock)
        phase = (self.phase + self.offset * samples) % 1
        return self._replace(symbol=self.symbol + symbols, start=self.start + samples, phase=phase)

    def renumbered(self, by: int) -> "Timing":
        """`by` is a multiple of the grid's cycle."""
        return self._replace(symbol=self.symbol + by)

    def symbols_until(self, position: float, lattice: Lattice) -> float:
        """From the opening of this symbol's window."""
        return (position - self.start + self.lead) / (lattice.period * (1 + self.clock))

    def windows(self, lattice: Lattice) -> tuple[int, int]:
        """Where a batch's first window opens, and the even distance to each next one."""
        period, middle = lattice.period * (1 + self.clock), WIDTH // 2
        stride = round(period)
        return round(self.start - self.lead + middle * period) - middle * stride, stride


class Cutter:
    """Args: gain: brings the samples near unit power."""

    def __init__(self, lattice: Lattice, gain: float) -> None:
        self._lattice, self._gain, n = lattice, float(gain), lattice.fft
        self._transforms = Transforms(n)
        self._batches, self._mean = 0, 0j
        self._samples, self._term = zero_complexes(n), zero_complexes(n)
        self._times = ((np.arange(n) - (n - 1) / 2) / n).astype(np.complex64)
        self._numbers = (2j * np.pi * (np.arange(n) - n // 2)).astype(np.complex64)

    def cut(self, buffer: SampleBuffer, timing: Timing, count: int, out: np.ndarray) -> None:
        """Fill `out` with the spectra of `count` symbols, in lanes. The other lanes are zero."""
        lattice, n = self._lattice, self._lattice.fft
        first, stride = timing.windows(lattice)
        stop = first + (count - 1) * stride + n
        assert buffer.oldest <= first and stop <= buffer.end
        samples = buffer.between(first, stop)[0]
        dc = self._dc(samples)
        if count < WIDTH:
            samples = np.pad(samples, (0, (WIDTH - count) * stride))
        terms = self._terms(timing.clock)
        blocks = self._samples if terms else self._transforms.work
        gather_blocks(samples, 0, stride, blocks)
        if dc:
            blocks -= np.array([[dc.real], [dc.imag]], np.float32)
        blocks[..., count:] = 0
        from_start = float(first - timing.start) + stride * _LANES
        phases = timing.phase + timing.offset * from_start
        turn(blocks, -phases, np.full(WIDTH, -timing.offset, float), self._gain)
        if terms:
            self._transforms.work[:] = blocks
        self._transforms.to_carriers(out)
        self._add_terms(terms, timing.clock, out)

        # Each window's middle lies a little later than it should, which turns the carriers.
        wanted = (_LANES * lattice.period + ((n - 1) / 2 - timing.lead)) * (1 + timing.clock)
        late = from_start + (n - 1) / 2 - wanted
        turn(out, late / 2, -late / n, 1.0)

    def _dc(self, samples: np.ndarray) -> complex:
        """The radio's own. 0 if it is too weak to be told from a pilot on the middle carrier."""
        if self._batches % _DC_EVERY == 0:
            weight = 1 / min(self._batches // _DC_EVERY + 1, _DC_MEMORY)
            self._mean += weight * (complex(samples.sum()) / len(samples) - self._mean)
        self._batches += 1
        carriers = abs(self._mean * self._gain) ** 2 * self._lattice.carriers
        return self._mean if carriers > _LEAST_DC else 0

    def _terms(self, clock: float) -> int:
        """How many the series of `_add_terms` needs."""
        angle, terms = math.pi * self._lattice.carriers / 2 * abs(clock), 0
        while (
            angle ** (terms + 1) / math.factorial(terms + 1) > _TOLERANCE * (2 * terms + 3) ** 0.5
        ):
            terms += 1
        return terms

    def _add_terms(self, terms: int, clock: float, out: np.ndarray) -> None:
        """A clock offset moves carrier k by k × clock spacings, which is too much in a long FFT.

        So the DFT is taken there, by the power series of exp(j2π k clock t). Each term is one more
        FFT, and far cheaper than resampling.
        """
        times = weights = np.ones_like(self._times)
        for order in range(1, terms + 1):
            times, weights = times * self._times, weights * self._numbers * (clock / order)
            scale(self._samples, times, self._transforms.work)
            self._transforms.to_carriers(self._term)
            add_scaled(self._term, weights, out)
