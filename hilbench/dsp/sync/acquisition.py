"""Finds a preamble with no knowledge of its time or carrier offset."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from hilbench.dsp.frame import SHORT_COMB, FrameTiming
from hilbench.dsp.sync.buffer import SampleBuffer
from hilbench.kernels.search import HOPS, periodic_stretches

_CONFIRMATION = 30.0  # over the map's mean; noise reaches it about once in 10^7 maps
_DOPPLER_STEPS = np.array([-0.5, 0.0, 0.5])  # carrier spacings
_AT_ONCE = 1 << 15  # entries of the map, which then stay in the cache


class Hit(NamedTuple):
    start: int  # by way of the strongest path
    offset: float  # turns per sample


class Acquisition:
    def __init__(self, layout: FrameTiming, known: np.ndarray, search_carriers: float) -> None:
        """`known` is the long block's spectrum, in FFT order."""
        self._layout, self._search_carriers = layout, search_carriers
        n = layout.carriers
        self._known = (known.conj() / np.sqrt(np.sum(np.abs(known) ** 2))).astype(np.complex64)
        self._shifts = np.arange(-n // 2, n // 2, SHORT_COMB)
        self._lags = np.arange(-2 * layout.short_period, 2 * layout.short_period + 1)
        self._sums = np.zeros((0, 4), np.complex128)
        self._places, self._turns = np.zeros(64, np.intp), np.zeros(64)
        self.reach = 2 * layout.preamble_samples  # samples needed beyond a stretch
        self.beyond_range: list[float] = []  # the latest offsets that were refused
        self.refused = 0  # all of them

    def first_hit(self, buffer: SampleBuffer, first: int, stop: int) -> Hit | None:
        """The first preamble that starts between about `first` and `stop`."""
        period = self._layout.short_period
        hops = (stop - first) // (period // 2) + 2 * HOPS
        if len(self._sums) < hops:
            self._sums = np.zeros((hops, 4), np.complex128)
        finds = self._sums[:hops], self._places, self._turns
        for i in range(periodic_stretches(buffer.samples, first - buffer.origin, period, *finds)):
            hit = self._confirm(buffer, int(self._places[i]) + buffer.origin, self._turns[i])
            if hit is None:
                continue
            if abs(hit.offset) * self._layout.carriers <= self._search_carriers + 0.5:
                return hit
            self.beyond_range = [*self.beyond_range[-31:], hit.offset]
            self.refused += 1
        return None

    def _confirm(self, buffer: SampleBuffer, place: int, turns: float) -> Hit | None:
        """Map the long block over delay and every offset that the short training allows."""
        layout, n = self._layout, self._layout.carriers
        first = place + layout.short_samples + layout.prefix // 2 - layout.short_period // 4
        block = buffer.between(first, first + n)
        block = block - block.mean(axis=1, keepdims=True)
        energy = float(np.vdot(block, block).real)
        if energy == 0:
            return None
        fractions = turns * SHORT_COMB + _DOPPLER_STEPS
        turning = np.exp(-2j * np.pi / n * np.outer(fractions, np.arange(n))).astype(np.complex64)
        spectra = fft.fft(block[:, None] * turning / np.float32(np.sqrt(energy)))
        powers = np.array([self._map(own) for own in spectra.swapaxes(0, 1)])
        step, shift, lag = np.unravel_index(powers.argmax(), powers.shape)
        if powers[step, shift, lag] < _CONFIRMATION:
            return None
        start = (
            first + layout.prefix // 2 + int(self._lags[lag]) - layout.short_samples - layout.prefix
        )
        return Hit(start, float(fractions[1] + self._shifts[shift]) / n)

    def _map(self, spectra: np.ndarray) -> np.ndarray:
        """The power at each (shift, lag), from the (antennas, carriers) of one block."""
        n, lags = self._layout.carriers, self._lags + self._layout.prefix // 2
        twice = np.roll(np.tile(spectra, 2), n // 2, axis=1)
        shifted = sliding_window_view(twice, n, axis=1)[:, :n:SHORT_COMB]
        powers, step = np.empty((len(self._shifts), len(lags)), np.float32), _AT_ONCE // n + 1
        for first in range(0, len(powers), step):
            matched = np.multiply(shifted[:, first : first + step], self._known, order="C")
            delays = fft.ifft(matched, norm="forward", overwrite_x=True).take(lags, axis=2)
            powers[first : first + step] = (delays.real**2 + delays.imag**2).sum(axis=0)
        return powers
