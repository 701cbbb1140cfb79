"""The timing, clock rate, carrier offset and DC of a link that has been found."""

import math

import numpy as np

from hilbench.dsp.frame import FrameTiming
from hilbench.dsp.preamble import cyclic_delays, long_spectrum
from hilbench.dsp.survey import DelayProfile
from hilbench.dsp.sync.acquisition import Hit
from hilbench.dsp.sync.buffer import SampleBuffer
from hilbench.dsp.sync.known_block import Preambles
from hilbench.kernels import correlation, tracking
from hilbench.kernels.alignment import FINE
from hilbench.kernels.lanes import WIDTH

_CLOCK_SPREAD = 50e-6
_OFFSET_MEMORY_S = 0.17  # short enough to follow a drifting oscillator
_LEAST_MEMORY = 12  # frames
KEPT_PREAMBLES = 16
_TEMPLATE_FLOOR = 0.01  # of the strongest path: about what noise and Doppler leave at each delay


class Tracker:
    """Marks lie at the centre of each frame's paths, or, once it is guided, against a profile."""

    def __init__(self, layout: FrameTiming, senders: int, antennas: int, rate: float) -> None:
        self._layout, self._senders, n = layout, senders, layout.carriers
        lags = max(-(-layout.prefix // WIDTH), 2) * WIDTH
        lead = layout.prefix // 2
        reference = _reference(layout, lags, 0.0)
        self._scratch = reference, np.zeros(n, np.complex64), np.zeros((2, lags), np.float32)
        self._guide: correlation.Guide = (
            np.array([_reference(layout, 2 * lags, delay) for delay in (0.0, 0.5)]),
            np.zeros((2, 2 * lags), np.float32),
            np.zeros(4 * lags, np.float32),
            np.zeros(0, np.float32),
        )
        self.profile: DelayProfile | None = None
        self._margin = Preambles.margin(layout)
        row = -(-(layout.preamble_samples + 2 * self._margin) // WIDTH) * WIDTH
        self._kept = (
            np.zeros((KEPT_PREAMBLES, antennas, row), np.complex64),
            np.zeros((KEPT_PREAMBLES, 2)),
        )
        self._window = layout.short_samples + layout.prefix - lead
        self._shape = (
            layout.frame_samples,
            layout.short_period,
            self._window,
            layout.preamble_samples,
            self._margin,
        )
        self._gate = max(layout.delay_span / (1 if layout.is_fast else 2), 2.0)
        self._memory = float(
            np.clip(_OFFSET_MEMORY_S * rate / layout.frame_samples, _LEAST_MEMORY, 64)
        )
        self.reach = layout.frame_samples + 2 * lags + WIDTH  # samples needed from a start
        self.state = np.zeros(tracking.STATE_SIZE)
        self.dcs = np.zeros((2, antennas), np.complex128)
        self._scatters = np.zeros((2, antennas))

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

    @property
    def followed(self) -> int:
        """Preambles that were seen since `begin`."""
        return int(self.state[tracking.FOLLOWED])

    @property
    def noise(self) -> float:
        """Its power per sample, in recent preambles."""
        return float(self.state[tracking.NOISE])

    @property
    def noise_share(self) -> float:
        """Of their power."""
        return self.noise / (float(self.state[tracking.POWER]) + 1e-30)

    @property
    def path_reach(self) -> float:
        """How far from the mark a path may lie."""
        return self._layout.prefix * (0.75 if self.profile else 0.5)

    def restart_count(self) -> None:
        self.state[tracking.FOLLOWED] = self.state[tracking.KEPT] = 0

    def preambles(self) -> Preambles:
        """The latest that `follow` has kept since `begin`."""
        kept = int(self.state[tracking.KEPT])
        order = np.arange(max(kept - KEPT_PREAMBLES, 0), kept) % KEPT_PREAMBLES
        starts, offsets = self._kept[1][order].T
        origins = np.rint(starts) - self._margin
        return Preambles(self._kept[0][order], starts - origins, offsets, origins)

    def guide(self, profile: DelayProfile | None, shift: float) -> None:
        """Put the marks `shift` samples later, and hold them against `profile` from now on."""
        state = self.state
        state[tracking.START] += shift
        if profile and not self.profile:  # marks that hopped between paths have misled the clock
            state[tracking.START_VARIANCE] = tracking.TIMING_VARIANCE
            state[tracking.DRIFT_VARIANCE] = (_CLOCK_SPREAD * self._layout.frame_samples) ** 2
            state[tracking.COVARIANCE] = state[tracking.TIMING_BIAS] = 0
        if profile is not self.profile:
            template = self._template(profile) if profile else np.zeros(0, np.float32)
            self.profile, self._guide = profile, (*self._guide[:3], template)

    def begin(self, buffer: SampleBuffer, hit: Hit, drift: float = 0.0) -> None:
        """Start afresh from a preamble. An unexpected `drift` of some samples looks like slips."""
        self.state[:] = self.dcs[:] = self._scatters[:] = 0
        self.state[tracking.OFFSET], self.state[tracking.DRIFT] = hit.offset, drift
        self.state[tracking.DRIFT_VARIANCE] = (_CLOCK_SPREAD * self._layout.frame_samples) ** 2
        self.move(buffer, hit.start)

    def measure_dc(self, buffer: SampleBuffer, start: int) -> None:
        first, count = start - buffer.origin, self._layout.frame_samples
        tracking.update_dc(buffer.samples, first, count, self.state, self.dcs, self._scatters)

    def locate(self, buffer: SampleBuffer, start: int) -> float:
        """The mark of the frame that has a strong path at `start`."""
        first = start + self._window - buffer.origin
        look = self.offset, self.dcs[1], self._scratch, self._guide
        return start + correlation.locate(buffer.samples, first, *look)

    def sees_next(self, buffer: SampleBuffer) -> bool:
        """Whether the preamble that is due has come. Then `follow` will find it too."""
        (reference, block, profiles), guide = self._scratch, self._guide
        first = round(self.start) + self._window
        if first + len(block) > buffer.end:
            return False
        if len(guide[3]):
            reference, profiles = guide[0][0], guide[1]
        look = first - buffer.origin, self.offset, self.dcs[1], reference, block, profiles
        return correlation.correlate(buffer.samples, *look) >= tracking.PRESENCE

    def shares_carrier(self, hit: Hit) -> bool:
        return abs(hit.offset - self.offset) * self._layout.carriers < 2

    def has_left(self, hit: Hit) -> bool:
        """Whether this preamble is off the timing at which frames are due."""
        near = self.path_reach if self.profile else self._layout.prefix / 4
        return abs(math.remainder(hit.start - self.start, self._layout.frame_samples)) > near

    def recall_offset(self, offset: float, frames: int) -> None:
        """Average the carrier offset with an earlier estimate, which is worth this many frames."""
        state = self.state
        state[tracking.OFFSET_FRAMES] += frames
        state[tracking.OFFSET] += (offset - self.offset) * frames / state[tracking.OFFSET_FRAMES]

    def loosen(self) -> None:
        """A burst that begins near where a frame is due does so by chance."""
        self.state[tracking.START_VARIANCE] = tracking.UNKNOWN_START
        self.state[tracking.COVARIANCE] = 0

    def place(self, start: float) -> None:
        self.state[tracking.START] = start

    def move(self, buffer: SampleBuffer, start: int) -> None:
        """Keep the clock and the carrier, but take the timing from the preamble near `start`."""
        self.measure_dc(buffer, start)
        state = self.state
        state[tracking.START] = self.locate(buffer, start)
        state[tracking.START_VARIANCE] = 4 * tracking.TIMING_VARIANCE
        state[tracking.COVARIANCE] = state[tracking.TIMING_BIAS] = 0

    def follow(
        self, buffer: SampleBuffer, most: int, keep_every: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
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
            self._guide,
            self._kept,
            keep_every,
            self.state,
            self.dcs,
            self._scatters,
            marks,
            dcs,
        )
        return marks[:count], dcs[:count]

    def coast(self, frames: int) -> None:
        tracking.advance(self.state, float(frames), self._layout.frame_samples)
        # The oscillator drifts meanwhile, so the estimate of its offset grows stale.
        worth = self.state[tracking.OFFSET_FRAMES]
        self.state[tracking.OFFSET_FRAMES] = max(worth - frames / 2, min(worth, _LEAST_MEMORY))

    def rewind(self, frames: int) -> None:
        """Go back over frames that have been followed, keeping what they taught."""
        self.state[tracking.START] -= frames * (self._layout.frame_samples + self.drift)
        self.state[tracking.COVARIANCE] *= -1

    def _template(self, profile: DelayProfile) -> np.ndarray:
        """For `align`, from the mean power that the correlation would show at each delay."""
        layout, size = self._layout, FINE * self._layout.carriers
        carriers = np.arange(1 - layout.edge, layout.edge)
        spread = np.zeros(size)
        spread[carriers] = _taper(layout, carriers) * (carriers != 0)
        delays = profile.delays + cyclic_delays(layout, self._senders)[:, None]
        steps = np.rint(delays * FINE).astype(np.intp).ravel() % size
        paths = np.bincount(steps, np.tile(profile.powers, self._senders), size)
        mean = np.fft.irfft(np.fft.rfft(paths) * np.fft.rfft(abs(np.fft.fft(spread)) ** 2))
        reach = FINE * len(self._guide[2]) // 2
        mean = mean.take(np.arange(-reach, reach), mode="wrap") / mean.max()
        return np.asarray(mean / (mean + _TEMPLATE_FLOOR), np.float32)


def _taper(layout: FrameTiming, carriers: np.ndarray) -> np.ndarray:
    """Lowers the sidelobes of each path."""
    return 0.65 + 0.35 * np.cos(np.pi * carriers / layout.edge)


def _reference(layout: FrameTiming, lags: int, delay: float) -> np.ndarray:
    """The known block as `correlation.correlate` takes it, for lags that are `delay` later."""
    n = layout.carriers
    carriers = np.fft.fftfreq(n, 1 / n)
    shape = _taper(layout, carriers) * np.exp(-2j * np.pi * delay * carriers / n)
    block = np.fft.ifft(long_spectrum(layout) * shape)
    block = block.conj()[(np.arange(n + lags + 1) - layout.prefix // 2 - lags // 2 + 1) % n]
    block /= np.sqrt(np.mean(np.abs(block[:n]) ** 2))
    return np.array([block.real, block.imag], np.float32)
