"""Signals whose figures follow from how they are made."""

import numpy as np

from hilbench.bench.transmitter.channel_plan import channel_plan
from hilbench.bench.transmitter.emission import EmissionMeter
from hilbench.core.stream import Gap

RATE = 8e6


def bands(*parts, count=1 << 18, rate=RATE, seed=0):
    """Noise that is flat within each (centre in Hz, width in Hz, power in dB), and else zero."""
    rng, frequencies = np.random.default_rng(seed), np.fft.fftfreq(count, 1 / rate)
    powers = np.zeros(count)
    for centre, width, power_db in parts:
        inside = abs(frequencies - centre) <= width / 2
        powers += inside / inside.sum() * 10 ** (power_db / 10)
    lines = np.sqrt(powers) * np.exp(2j * np.pi * rng.random(count))
    return np.fft.ifft(lines, norm="forward").astype(np.complex64)


def tone(hertz, power_db, count=1 << 18):
    turns = hertz / RATE * np.arange(count)
    return (10 ** (power_db / 20) * np.exp(2j * np.pi * turns)).astype(np.complex64)


def analysed(*pieces, bandwidth=None, adjacent=None, mask=None, offset=None, rate=RATE):
    """The figures that `inspect` gives, without its search for frames."""
    meter = EmissionMeter(0, channel_plan(bandwidth, adjacent, mask, offset), rate)
    for piece in pieces:
        meter.add(piece if isinstance(piece, Gap) else piece[None])
    return meter.finish(None).emission


def saved(path, samples):
    np.save(path.with_suffix(".npy"), np.asarray(samples, np.complex64))
    return path.with_suffix(".npy")


def mixer(samples, dc=0, gain_db=0, phase_deg=0):
    gain, phase = 10 ** (gain_db / 20), np.radians(phase_deg)
    leaning = gain * (samples.imag * np.cos(phase) - samples.real * np.sin(phase))
    return samples.real + 1j * leaning + dc


def image_db(gain_db, phase_deg):
    """The textbook image rejection of such a mixer."""
    gain, cosine = 10 ** (gain_db / 20), np.cos(np.radians(phase_deg))
    return 10 * np.log10((1 - 2 * gain * cosine + gain**2) / (1 + 2 * gain * cosine + gain**2))
