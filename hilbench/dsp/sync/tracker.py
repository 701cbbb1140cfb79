"""The timing, clock rate, carrier offset and DC of a link that has been found."""

import numpy as np

from hilbench.dsp.frame import FrameTiming
from hilbench.dsp.sync.acquisition import Hit
from hilbench.dsp.sync.buffer import SampleBuffer
from hilbench.kernels import tracking
from hilbench.kernels.lanes import WIDTH

_CLOCK_SPREAD = 50e-6
_OFFSET_MEMORY_S = 0.17  # short enough to follow a drifting oscillator


class Tracker:
    def __init__(
        self, layout: FrameTiming, known: np.ndarray, antennas: int, delay_span: float, rate: float
    ) -> None:
        self._layout, n = layout, layout.carriers
        lags = max(-(-layout.prefix // WIDTH), 2) * WIDTH
        lead = layout.prefix // 2
        # A taper across the carriers lowers the sidelobes of each path.
        carriers = np.fft.fftfreq(n, 1 / n)
        block = np.fft.ifft(known * (0.65 + 0.35 * np.cos(np.pi * carriers / layout.edge)))
        block = block.conj()[(np.arange(n + lags + 1) - lead - lags // 2 + 1) % n]
        block /= np.sqrt(np.mean(np.abs(block[:n]) ** 2))
        reference = np.array([block.real, block.imag], np.float32)
        self._scratch = reference, np.zeros(n, np.complex64), np.zeros((2, lags), np.float32)
        self._window = layout.short_samples + layout.prefix - lead
        self._shape = (
            layout.frame_samples,
            layout.short_period,
            self._window,
            layout.preamble_samples,
        )
        self._gate = max(delay_span / 2, 2.0)
        self._memory = float(np.clip(_OFFSET_MEMORY_S * rate / layout.frame_samples, 12, 64))
        self.reach = layout.frame_samples + lags + WIDTH  # samples needed from a frame's start
        self.state = np.zeros(tracking.STATE_SIZE)
        self.dcs = np.zeros((2, antennas), np.complex128)

    @property
    def start(self) -> float:
        """Where the next frame is due."""
        return float(self.state[tracking.START])

    @property
    def offset(self) -> float:
        return float(self.state[tracking.OFFSET])

    @property
    def drift(self) -> float:
        """Samples that a frame gains through the clock offset."""
        return float(self.state[tracking.DRIFT])

    def begin(self, buffer: SampleBuffer, hit: Hit) -> None:
        """Start afresh from a preamble."""
        self.state[:], self.dcs[:] = 0, 0
        self.state[tracking.OFFSET] = hit.offset
        self.state[tracking.DRIFT_VARIANCE] = (_CLOCK_SPREAD * self._layout.frame_samples) ** 2
        self.move(buffer, hit.start)

    def move(self, buffer: SampleBuffer, start: int) -> None:
        """Keep the clock and the carrier, but take the timing from the preamble near `start`."""
        first, state = start - buffer.origin, self.state
        tracking.update_dc(buffer.samples, first, self._layout.frame_samples, state, self.dcs)
        tracking.correlate(
            buffer.samples, first + self._window, self.offset, self.dcs[1], *self._scratch
        )
        state[tracking.START] = start + tracking.middle_of_paths(self._scratch[2])
        state[tracking.START_VARIANCE] = 4 * tracking.TIMING_VARIANCE
        state[tracking.COVARIANCE] = state[tracking.TIMING_BIAS] = 0

    def follow(self, buffer: SampleBuffer, most: int) -> tuple[np.ndarray, np.ndarray]:
        """(start, offset, drift) and the DCs of up to `most` frames, until one is missing."""
        marks, dcs = np.empty((most, 3)), np.empty((most, self.dcs.shape[1]), np.complex64)
        count = tracking.track(
            buffer.samples,
            buffer.origin,
            float(buffer.end - self.reach),
            self._shape,
            self._gate,
            self._memory,
            self._scratch,
            self.state,
            self.dcs,
            marks,
            dcs,
        )
        return marks[:count], dcs[:count]

    def coast(self, frames: int) -> None:
        tracking.advance(self.state, float(frames), self._layout.frame_samples)

    def rewind(self, frames: int) -> None:
        """Go back over frames that have been followed, keeping what they taught."""
        self.state[tracking.START] -= frames * (self._layout.frame_samples + self.drift)
        self.state[tracking.COVARIANCE] *= -1
