"""Reads single OFDM symbols of a transmitter whose clocks differ from ours, or takes them away."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hilbench.dsp.maths.fourier import dft, idft

_FRACTIONS = 512  # of a sample, to which a symbol's place is rounded


class SymbolClock(NamedTuple):
    """Where a transmitter's time falls in the stream, and how its carrier turns there."""

    start: float  # the stream's sample at the transmitter's time 0
    stretch: float  # our samples in one of the transmitter's
    offset: float  # of the carrier, in turns per sample
    phase: float = 0.0  # at `start`, in turns

    def at(self, times: np.ndarray) -> np.ndarray:
        return self.start + self.stretch * times

    def later(self, time: float) -> "SymbolClock":
        """The same clock, with time counted from then."""
        passed = self.stretch * time
        phase = (self.phase + self.offset * passed) % 1
        return self._replace(start=self.start + passed, phase=phase)


class Held(NamedTuple):
    """Some unbroken samples of one antenna."""

    samples: np.ndarray  # complex64 (n,)
    origin: int  # the first one's place in the stream

    @property
    def end(self) -> int:
        return self.origin + len(self.samples)

    def between(self, first: int, stop: int) -> "Held":
        """As many of these as are held, in the same memory."""
        first = max(first, self.origin)
        return Held(self.samples[first - self.origin : stop - self.origin], first)


class SymbolReader:
    """A symbol's time is that of its first sample after the prefix. Values are amplitudes.

    Args:
        carriers: those that are wanted, in spacings from DC.
        advance: samples by which each FFT window is moved into the prefix.
    """

    def __init__(self, size: int, carriers: np.ndarray, prefix: int, advance: int) -> None:
        self._size, self._bins = size, carriers % size
        self._prefix, self._advance = prefix, advance
        early = advance + np.linspace(-0.5, 0.5, _FRACTIONS + 1)
        ramps = np.exp(2j * np.pi * np.outer(early, carriers) / size) / np.sqrt(size)
        self._ramps = ramps.astype(np.complex64)

    def read(
        self, held: Held, clock: SymbolClock, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """complex64 (*times.shape, carriers), and which symbols are held. The others are zero."""
        firsts, ramps = self._placed(held, clock, times)
        inside = (firsts >= 0) & (firsts <= len(held.samples) - self._size)
        if not inside.any():
            return np.zeros_like(ramps), inside
        windows = sliding_window_view(held.samples, self._size)[firsts * inside]
        windows *= _turned(-clock.offset * np.arange(self._size))
        ramps *= dft(windows).take(self._bins, axis=-1)
        ramps[~inside] = 0
        return ramps, inside

    def subtract(
        self, held: Held, clock: SymbolClock, times: np.ndarray, values: np.ndarray
    ) -> None:
        """Take from the samples the symbols, with their prefixes, that `read` as `values`."""
        firsts, ramps = self._placed(held, clock, times)
        spectra = np.zeros((*times.shape, self._size), np.complex64)
        spectra[..., self._bins] = values / ramps
        within = np.arange(-self._prefix, self._size) + self._advance
        symbols = idft(spectra)[..., within % self._size] * _turned(clock.offset * within)
        places = firsts[..., None] + within
        inside = (places >= 0) & (places < len(held.samples))
        held.samples[places[inside]] -= symbols[inside]

    def _placed(
        self, held: Held, clock: SymbolClock, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each window's first sample, and what undoes its timing and the carrier's phase there."""
        start = clock.start - held.origin
        exact = start + clock.stretch * times
        nearest = np.rint(exact)
        fractions = np.rint((exact - nearest + 0.5) * _FRACTIONS).astype(int)
        firsts = nearest.astype(int) - self._advance
        turning = _turned(-clock.phase - clock.offset * (firsts - start))
        ramps = self._ramps.take(fractions, axis=0)
        ramps *= turning[..., None]
        return firsts, ramps


def _turned(turns: np.ndarray) -> np.ndarray:
    return np.asarray(np.exp(2j * np.pi * turns), np.complex64)
