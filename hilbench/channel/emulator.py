"""The streaming, seeded channel between a transmitter and a receiver."""

import math

import numpy as np

from hilbench.channel.filters import Multipath, SampleClock
from hilbench.channel.front_end import FrontEnd
from hilbench.channel.gains import JakesGains, TapGains, cable
from hilbench.channel.measured import MeasuredGains
from hilbench.channel.profiles import delay_profile
from hilbench.core.settings import Settings, change
from hilbench.core.settings.channel import is_measured

_PIECE = 1 << 14  # samples at a time, so that every stage works in the cache


class Emulator:
    """Paths, then clock offset, oscillator, noise and converter, as `settings.channel` says.

    The output does not depend on how the input is cut. A path of delay 0 keeps each sample's
    index; the filters therefore hold back up to 58 samples until more input or `flush` comes.

    Args:
        signal_power: mean input power per antenna, which sets the noise, tone and DC levels.
        gains: paths to use in place of the settings' model.

    >>> Emulator(Settings()).process(np.array([[1, 2j]], np.complex64))
    array([[1.+0.j, 0.+2.j]], dtype=complex64)
    """

    def __init__(
        self, settings: Settings, signal_power: float | None = None, gains: TapGains | None = None
    ) -> None:
        self._settings = settings
        self._power = settings.signal_power if signal_power is None else float(signal_power)
        if not 0 <= self._power < math.inf:
            raise ValueError(f"The signal power must be finite and not negative: {signal_power}.")
        self._seed = settings.seed if settings.channel.seed is None else settings.channel.seed
        if gains is None and is_measured(settings.channel.model):
            gains = measured = MeasuredGains(settings)
            if settings.channel.snr_db is None:
                self._settings = change(settings, {"channel.snr_db": measured.snr_db})
        self.gains = gains or self._model_gains()  # None: a plain wire
        self.reset()

    def _model_gains(self) -> TapGains | None:
        settings, profile = self._settings, delay_profile(self._settings)
        if profile.fades:
            return JakesGains(settings, profile, np.random.default_rng([self._seed, 0xFADE]))
        antennas = settings.waveform.rx_antennas, settings.waveform.tx_antennas
        return None if antennas[0] == antennas[1] else cable(*antennas)

    def reset(self, position: int = 0) -> None:
        """Start the same channel again, as it is `position` input samples into the run."""
        channel = self._settings.channel
        self._silence = channel.start_samples
        self._filters: list[Multipath | SampleClock] = []
        if self.gains is not None:
            self._filters.append(Multipath(self.gains, position))
        if channel.sco_ppm:
            clock = SampleClock(channel.sco_ppm, self._settings.waveform.rx_antennas, position)
            self._filters.append(clock)
            position = clock.outputs_before(position)
        rng = np.random.default_rng([self._seed, 0xF207])
        self._front_end = FrontEnd(self._settings, self._power, rng, position)

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Take complex64 (transmit antennas, n), and return (receive antennas, m)."""
        samples, antennas = np.asarray(samples, np.complex64), self._settings.waveform.tx_antennas
        if samples.ndim != 2 or len(samples) != antennas:
            raise ValueError(f"Expected samples of shape ({antennas}, n), not {samples.shape}.")
        return self._run(samples, final=False)

    def flush(self) -> np.ndarray:
        """The samples still held back, as if silence followed. The stream may go on afterwards."""
        return self._run(np.zeros((self._settings.waveform.tx_antennas, 0), np.complex64), True)

    def _run(self, samples: np.ndarray, final: bool) -> np.ndarray:
        if self._silence:
            samples, self._silence = np.pad(samples, ((0, 0), (self._silence, 0))), 0
        count = samples.shape[1]
        room = count + count // 900 + 128  # a fast clock, and what was held back
        out, filled = np.empty((self._settings.waveform.rx_antennas, room), np.complex64), 0
        for first in range(0, max(count, 1), _PIECE):
            piece = samples[:, first : first + _PIECE]
            for stage in self._filters:
                piece = stage.process(piece, final and first + _PIECE >= count)
            out[:, filled : filled + piece.shape[1]] = self._front_end.process(piece)
            filled += piece.shape[1]
        return np.ascontiguousarray(out[:, :filled])
