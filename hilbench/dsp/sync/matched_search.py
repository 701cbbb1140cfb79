"""Finds a preamble whose carrier offset is known, in more noise than `Acquisition` can bear."""

from typing import NamedTuple

import numpy as np

from hilbench.dsp.frame import FrameTiming
from hilbench.dsp.preamble import preamble
from hilbench.dsp.sync.buffer import SampleBuffer

# Of a match's strength. Noise gives each sample an exponential one, of mean 1.
POSSIBLE = 13.0
CERTAIN = 26.0


class Match(NamedTuple):
    start: int  # by way of the strongest path
    strength: float


class MatchedSearch:
    """Correlates with the whole preamble, over a frame's length at a time."""

    def __init__(self, layout: FrameTiming) -> None:
        self._preamble = preamble(layout)
        self._size = 1 << (layout.frame_samples + 2 * layout.preamble_samples).bit_length()
        self._offset, self._filter = np.inf, np.zeros(0, np.complex64)

    def best(self, buffer: SampleBuffer, first: int, stop: int, offset: float) -> Match:
        """Of the starts from `first` up to `stop`."""
        length, count = len(self._preamble), stop - first
        if abs(offset - self._offset) * length > 0.02:
            turned = self._preamble * np.exp(2j * np.pi * offset * np.arange(length))
            self._filter = np.fft.fft(turned, self._size).conj().astype(np.complex64)
            self._offset = offset
        samples = buffer.between(first, stop + length)
        samples = samples - samples.mean(axis=1, keepdims=True)
        matches = np.fft.ifft(np.fft.fft(samples, self._size) * self._filter)[:, :count]
        sums = np.cumsum(np.sum(abs(samples) ** 2, axis=0), dtype=float)
        # In an exact silence beside a signal, the FFT's rounding must not pass for a match.
        energies = sums[length:] - sums[:count] + 1e-6 * sums[-1] + 1e-30
        strengths = np.sum(abs(matches) ** 2, axis=0) / energies
        best = int(strengths.argmax())
        return Match(first + best, float(strengths[best]))
