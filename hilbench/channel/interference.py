"""What else the receiver hears: tones, a neighbouring signal, impulses and bursts of noise.

Each source is a function of the sample's index alone. Called with the first index and a count of
whole lanes, it returns those samples.
"""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from hilbench.channel.block_fading import complex_normal
from hilbench.channel.gains import fixed_point
from hilbench.channel.parameters import Scenario
from hilbench.core.errors import ConfigError
from hilbench.kernels.impairments import rotate
from hilbench.kernels.noise import add_noise

Source = Callable[[int, int], np.ndarray]

MAX_TONES = 64
STEADY = np.zeros(0, np.uint64)  # for `rotate`: a phase that does not wander
# By default the neighbour fills the room between the `mobile` band's edge and half the rate.
NEIGHBOUR_CENTRE, NEIGHBOUR_WIDTH = 15 / 32, 3 / 64

_PAGE = 1 << 13  # samples that are drawn from one seed


def sources(scenario: Scenario) -> Iterator[Source]:
    """Those that the scenario asks for."""
    channel = scenario.channel
    if channel.tone_db is not None:
        frequency = scenario.turns_per_sample("tone_hz", channel.tone_hz)
        tone = _tone(scenario, channel.tone_db, frequency, channel.tone_drift_hz_per_s)
        yield _switched(tone, scenario, "tone", channel.tone_off_s, channel.tone_on_s)
    yield from _further_tones(scenario)
    if channel.neighbour_db is not None:
        yield _neighbour(scenario, channel.neighbour_db)
    if channel.impulse_db is not None:
        yield _impulses(scenario, channel.impulse_db)
    if channel.burst_db is not None:
        noise = _white_noise(scenario, channel.burst_db)
        yield _switched(noise, scenario, "burst", channel.burst_off_s, channel.burst_on_s)


def _tone(scenario: Scenario, level_db: float, frequency: float, drift_hz_per_s: float) -> Source:
    amplitude, step = scenario.received_rms(level_db), np.uint64(fixed_point(frequency))
    sweep = np.uint64(fixed_point(drift_hz_per_s / (2 * scenario.sample_rate**2)))

    def tone(start: int, count: int) -> np.ndarray:
        samples = np.full(count, amplitude, np.complex64)
        rotate(samples, start, step, sweep, STEADY)
        return samples

    return tone


def _further_tones(scenario: Scenario) -> Iterator[Source]:
    channel = scenario.channel
    if not channel.tones_db:
        return
    if not 0 < (count := len(channel.tones_hz)) <= MAX_TONES:
        raise ConfigError(
            f"channel.tones_db needs from 1 to {MAX_TONES} frequencies in channel.tones_hz, and "
            f"there are {count}. List them, as in tones_hz = [-520e3, 64e3]."
        )

    def for_each_tone(key: str, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) not in (1, count):
            raise ConfigError(
                f"channel.{key} has {len(values)} values, and channel.tones_hz has {count}. "
                "Give one for each tone, or one for all."
            )
        return values * (count // len(values))

    levels = for_each_tone("tones_db", channel.tones_db)
    drifts = for_each_tone("tones_drift_hz_per_s", channel.tones_drift_hz_per_s or (0.0,))
    for level_db, hertz, drift in zip(levels, channel.tones_hz, drifts, strict=True):
        yield _tone(scenario, level_db, scenario.turns_per_sample("tones_hz", hertz), drift)


def _neighbour(scenario: Scenario, level_db: float) -> Source:
    """Gaussian noise with a flat spectrum: random stretches, each faded into the next."""
    channel, rate = scenario.channel, scenario.sample_rate
    hertz = NEIGHBOUR_CENTRE * rate if channel.neighbour_hz is None else channel.neighbour_hz
    centre = scenario.turns_per_sample("neighbour_hz", hertz)
    width = (channel.neighbour_width_hz or NEIGHBOUR_WIDTH * rate) / rate
    if not 1 / _PAGE <= width <= 1:
        raise ConfigError(
            f"channel.neighbour_width_hz must be between {rate / _PAGE:g} and {rate:g} Hz at this "
            f"sample rate, not {width * rate:g}. For a narrower signal, use channel.tone_db."
        )
    size = 2 * _PAGE
    bins = np.flatnonzero(abs((np.fft.fftfreq(size) - centre + 0.5) % 1 - 0.5) <= width / 2)
    # The squares of overlapping halves sum to 1, so the power is steady.
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size)
    window *= scenario.received_rms(level_db) / math.sqrt(len(bins))

    @functools.lru_cache(maxsize=2)
    def stretch(number: int) -> np.ndarray:
        spectrum = np.zeros(size, complex)
        spectrum[bins] = complex_normal(
            np.random.default_rng([scenario.seed, 0xAD1, number]), len(bins)
        )
        return (np.fft.ifft(spectrum, norm="forward") * window).astype(np.complex64)

    return _paged(lambda number: stretch(number)[_PAGE:] + stretch(number + 1)[:_PAGE])


def _impulses(scenario: Scenario, level_db: float) -> Source:
    """Each sample is hit by chance, with a Gaussian amplitude."""
    rms, share = scenario.received_rms(level_db), scenario.channel.impulse_share

    def page(number: int) -> np.ndarray:
        rng = np.random.default_rng([scenario.seed, 0x1A9, number])
        hit = rng.choice(_PAGE, rng.binomial(_PAGE, share), replace=False)
        samples = np.zeros(_PAGE, np.complex64)
        samples[hit] = rms * complex_normal(rng, len(hit))
        return samples

    return _paged(page)


def _white_noise(scenario: Scenario, level_db: float) -> Source:
    key = np.random.default_rng([scenario.seed, 0xB025]).integers(2**64, dtype=np.uint64)
    rms = scenario.received_rms(level_db)

    def noise(start: int, count: int) -> np.ndarray:
        samples = np.zeros(count, np.complex64)
        add_noise(samples, start, key, rms, 0.0)
        return samples

    return noise


def _switched(source: Source, scenario: Scenario, name: str, off_s: float, on_s: float) -> Source:
    """Off, then on, over and over."""
    if not off_s:
        return source
    off = scenario.whole_samples(f"{name}_off_s", off_s)
    period = off + scenario.whole_samples(f"{name}_on_s", on_s)

    def switched(start: int, count: int) -> np.ndarray:
        samples = source(start, count)
        for cycle in range(-(start % period), count, period):
            samples[max(cycle, 0) : max(cycle + off, 0)] = 0
        return samples

    return switched


def _paged(page: Callable[[int], np.ndarray]) -> Source:
    kept = functools.lru_cache(maxsize=2)(page)

    def source(start: int, count: int) -> np.ndarray:
        first, skip = divmod(start, _PAGE)
        pages = [kept(first + i) for i in range((skip + count) // _PAGE + 1)]
        return np.concatenate(pages)[skip : skip + count]

    return source
