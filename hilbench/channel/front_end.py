"""What the receiving radio does to each sample: oscillator, interference, noise and converter."""

import math

import numpy as np

from hilbench.channel.filters import whole_lanes
from hilbench.channel.gains import fixed_point
from hilbench.channel.parameters import Scenario
from hilbench.core.errors import ConfigError
from hilbench.kernels.impairments import rotate
from hilbench.kernels.noise import add_noise

_STEADY = np.zeros(0, np.uint64)


class FrontEnd:
    """All antennas share the oscillator and the tone; each has noise of its own."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator, position: int) -> None:
        self._channel = channel = scenario.channel
        rate = scenario.sample_rate
        heard = {"cfo_hz": channel.cfo_hz, "tone_hz": channel.tone_hz}
        for key, frequency in heard.items():
            if abs(frequency) > rate / 2:
                raise ConfigError(
                    f"channel.{key} ({frequency:g} Hz) lies outside the sampled band, "
                    f"±{rate / 2:g} Hz. Lower it, or raise the sample rate."
                )
        self._position = position
        self._gain = 10 ** (channel.gain_db / 20)
        self._signal_rms = self._gain * math.sqrt(scenario.signal_power)
        self._wander_key, *self._noise_keys = rng.integers(
            2**64, size=1 + scenario.rx_antennas, dtype=np.uint64
        )
        self._step = np.uint64(fixed_point(channel.cfo_hz / rate))
        self._sweep = np.uint64(fixed_point(channel.cfo_drift_hz_per_s / (2 * rate**2)))
        self._tone_step = np.uint64(fixed_point(channel.tone_hz / rate))
        # A linewidth B is a random walk of 2πB / rate square radians a sample.
        self._stride_turns = math.sqrt(channel.phase_noise_hz / (2 * math.pi * rate))
        self._wandered = np.zeros(1, np.uint64)

    def process(self, samples: np.ndarray) -> np.ndarray:
        channel, count, start = self._channel, samples.shape[1], self._position
        self._position += count
        out = np.empty((len(samples), whole_lanes(count)), np.complex64)
        out[:, :count], out[:, count:] = samples, 0
        wander = self._wander(start, count) if self._stride_turns and count else _STEADY
        for row, key in zip(out, self._noise_keys, strict=True):
            if self._step or self._sweep or len(wander):
                rotate(row, start, self._step, self._sweep, wander)
            if channel.snr_db is not None:
                add_noise(row, start, key, self._level(-channel.snr_db), self._gain)
            elif channel.gain_db:
                row.view(np.float32)[:] *= self._gain
        if channel.tone_db is not None:
            tone = np.full(out.shape[1], self._level(channel.tone_db), np.complex64)
            rotate(tone, start, self._tone_step, np.uint64(0), _STEADY)
            out += tone
        self._convert(out)
        return out[:, :count]

    def _level(self, relative_db: float) -> float:
        return self._signal_rms * 10 ** (relative_db / 20)

    def _wander(self, start: int, count: int) -> np.ndarray:
        strides = np.zeros(whole_lanes(count), np.complex64)
        add_noise(strides, start, self._wander_key, math.sqrt(2) * self._stride_turns, 0.0)
        walk = np.cumsum(fixed_point(strides.real[:count].astype(float))) + self._wandered
        self._wandered = walk[-1:]
        return walk

    def _convert(self, samples: np.ndarray) -> None:
        channel, parts = self._channel, samples.view(np.float32)
        if channel.iq_gain_db or channel.iq_phase_deg:
            gain, skew = 10 ** (channel.iq_gain_db / 20), math.radians(channel.iq_phase_deg)
            parts[:, 1::2] *= gain * math.cos(skew)
            parts[:, 1::2] -= gain * math.sin(skew) * parts[:, ::2]
        if channel.dc_db is not None:
            parts += self._level(channel.dc_db) / math.sqrt(2)
        if channel.clip_dbfs is not None:
            limit = 10 ** (channel.clip_dbfs / 20)
            np.clip(parts, -limit, limit, out=parts)
        if channel.adc_bits is not None:
            levels = 2 ** (channel.adc_bits - 1)
            parts[:] = np.clip(np.rint(parts * levels), -levels, levels - 1) / levels
