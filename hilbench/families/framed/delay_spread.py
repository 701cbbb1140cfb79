"""The spread of the channel's delays, from spot checks of the preamble."""

from collections import deque

import numpy as np

from hilbench.dsp.frame import FrameTiming
from hilbench.dsp.preamble import long_spectrum
from hilbench.dsp.sync import Candidates, SampleBuffer

_PATH_WIDTH = 3  # samples that one path covers in the correlation


class DelaySpreadMeter:
    """Correlates the known block cyclically, which shows paths half a block each way."""

    def __init__(self, layout: FrameTiming) -> None:
        self._layout, n = layout, layout.carriers
        taper = np.cos(np.pi / 2 * np.fft.fftfreq(n, 1 / n) / layout.edge) ** 2
        centring = np.exp(-2j * np.pi * np.arange(n) * ((n - layout.prefix) // 2) / n)
        self._reference = long_spectrum(layout).conj() * taper * centring
        self._spreads: deque[float] = deque(maxlen=64)

    def see(self, buffer: SampleBuffer, frame: Candidates) -> None:
        """Measure the first of these frames."""
        layout, n = self._layout, self._layout.carriers
        first = round(frame.starts[0]) + layout.short_samples + layout.prefix // 2
        samples = buffer.between(first, first + n)[0] - frame.dcs[0, 0]
        samples = samples * np.exp(-2j * np.pi * frame.offsets[0] * np.arange(n))
        powers = np.abs(np.fft.ifft(np.fft.fft(samples) * self._reference)) ** 2
        paths = np.flatnonzero(powers > max(0.03 * powers.max(), 20 * np.sort(powers)[n // 2]))
        if len(paths):
            self._spreads.append(max(float(paths[-1] - paths[0]) - _PATH_WIDTH, 0.0))

    @property
    def samples(self) -> float | None:
        """Fades hide paths, so this is the upper quartile of recent frames."""
        return sorted(self._spreads)[len(self._spreads) * 3 // 4] if self._spreads else None
