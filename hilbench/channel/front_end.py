"""What the receiving radio does to each sample, before its filter and after it."""

import math

import numpy as np

from hilbench.channel.filters import whole_lanes
from hilbench.channel.gains import fixed_point
from hilbench.channel.interference import STEADY, sources
from hilbench.channel.parameters import Scenario
from hilbench.kernels.impairments import rotate
from hilbench.kernels.noise import add_noise


class FrontEnd:
    """Oscillator, gain, noise and interference. Only the noise differs between antennas."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator, position: int) -> None:
        channel, rate = scenario.channel, scenario.sample_rate
        self._position = position
        self._gain = 10 ** (channel.gain_db / 20)
        self._noise = None if channel.snr_db is None else scenario.received_rms(-channel.snr_db)
        self._wander_key, *self._noise_keys = rng.integers(
            2**64, size=1 + scenario.rx_antennas, dtype=np.uint64
        )
        self._step = np.uint64(fixed_point(scenario.turns_per_sample("cfo_hz", channel.cfo_hz)))
        self._sweep = np.uint64(fixed_point(channel.cfo_drift_hz_per_s / (2 * rate**2)))
        # A linewidth B is a random walk of 2πB / rate square radians a sample.
        self._stride_turns = math.sqrt(channel.phase_noise_hz / (2 * math.pi * rate))
        self._wandered = np.zeros(1, np.uint64)
        self._interference = list(sources(scenario))

    def process(self, samples: np.ndarray, final: bool) -> np.ndarray:
        """Returns a copy, which later stages may change."""
        count, start = samples.shape[1], self._position
        self._position += count
        out = np.empty((len(samples), whole_lanes(count)), np.complex64)
        out[:, :count], out[:, count:] = samples, 0
        wander = self._wander(start, count) if self._stride_turns and count else STEADY
        for row, key in zip(out, self._noise_keys, strict=True):
            if self._step or self._sweep or len(wander):
                rotate(row, start, self._step, self._sweep, wander)
            if self._noise is not None:
                add_noise(row, start, key, self._noise, self._gain)
            elif self._gain != 1:
                row.view(np.float32)[:] *= self._gain
        for source in self._interference:
            out += source(start, out.shape[1])
        return out[:, :count]

    def _wander(self, start: int, count: int) -> np.ndarray:
        strides = np.zeros(whole_lanes(count), np.complex64)
        add_noise(strides, start, self._wander_key, math.sqrt(2) * self._stride_turns, 0.0)
        walk = np.cumsum(fixed_point(strides.real[:count].astype(float))) + self._wandered
        self._wandered = walk[-1:]
        return walk


def agc_gains(scenario: Scenario, times: np.ndarray) -> np.ndarray:
    """The amplitude gain at these output samples: 1 and the step's, by turns."""
    channel = scenario.channel
    if not channel.agc_step_db:
        return np.ones(times.shape, np.float32)
    stepped = times // scenario.whole_samples("agc_hold_s", channel.agc_hold_s) % 2 == 1
    return np.where(stepped, np.float32(10 ** (channel.agc_step_db / 20)), np.float32(1))


class Converter:
    """Steps of gain, IQ imbalance, DC, clipping and quantization, in place."""

    def __init__(self, scenario: Scenario, position: int) -> None:
        self._scenario, self._position = scenario, position
        agc_gains(scenario, np.zeros(0))  # refuses a bad setting before the stream starts

    def process(self, samples: np.ndarray, final: bool) -> np.ndarray:
        scenario, start = self._scenario, self._position
        channel, parts = scenario.channel, samples.view(np.float32)
        self._position += samples.shape[1]
        if channel.agc_step_db:
            parts *= agc_gains(scenario, np.arange(start, self._position)).repeat(2)
        if channel.iq_gain_db or channel.iq_phase_deg:
            gain, skew = 10 ** (channel.iq_gain_db / 20), math.radians(channel.iq_phase_deg)
            parts[:, 1::2] *= gain * math.cos(skew)
            parts[:, 1::2] -= gain * math.sin(skew) * parts[:, ::2]
        if channel.dc_db is not None:
            parts += scenario.received_rms(channel.dc_db) / math.sqrt(2)
        if channel.clip_dbfs is not None:
            limit = 10 ** (channel.clip_dbfs / 20)
            np.clip(parts, -limit, limit, out=parts)
        if channel.adc_bits is not None:
            levels = 2 ** (channel.adc_bits - 1)
            parts[:] = np.clip(np.rint(parts * levels), -levels, levels - 1) / levels
        return samples
