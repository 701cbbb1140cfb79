"""A channel written apart from the emulator, and the synchronizer on its own."""

import numpy as np
from scipy.fft import fft, fftfreq, ifft, next_fast_len

from hilbench.config.link import link_parts
from hilbench.dsp.sync import Candidates, Surveyor, Synchronizer
from tests.helpers import complex_normal
from tests.link.streams import sent, settings_of

CLUSTER = [(0, -3), (0.7, -5), (2, -10), (3.3, -14)]  # delays in samples, and powers in dB


def waveform_of(**keys):
    parts = link_parts(settings_of(**keys))
    return parts.family.waveform(parts.params)


def unit_frames(frames, **keys):
    return sent(frames, **keys) / np.float32(waveform_of(**keys).amplitude)


def through(samples, paths, doppler=1e-3, seed=0):
    """Each path is eight rays from random directions. `doppler` is in turns per sample."""
    rng, count = np.random.default_rng(seed), samples.shape[1] + 256
    size = next_fast_len(count)
    received, knots = np.zeros(count, np.complex64), np.arange(0, count + 32, 32)
    for spectrum in fft(samples, size):
        for delay, power_db in paths:
            rays = np.outer(np.cos(rng.uniform(0, np.pi, 8)) * doppler, knots) + rng.random((8, 1))
            gain = np.exp(2j * np.pi * rays).sum(axis=0) * np.sqrt(10 ** (power_db / 10) / 8)
            ramp = np.exp(-2j * np.pi * delay * fftfreq(size)).astype(np.complex64)
            received += ifft(spectrum * ramp)[:count] * np.interp(np.arange(count), knots, gain)
    return received[None]


def noisy(samples, snr_db=30, seed=0):
    noise = complex_normal(np.random.default_rng(seed), samples.shape)
    return (samples + noise * 10 ** (-snr_db / 20)).astype(np.complex64)


def synchronized(samples, adapts=True, **keys):
    """Every candidate, and the synchronizer that found them."""
    waveform = waveform_of(**keys)
    layout, senders = waveform.layout, waveform.params.tx_antennas
    surveyor = Surveyor(layout, senders, adapts, waveform.uses_far_paths)
    sync = Synchronizer(layout, surveyor, len(samples), 1.92e6, 24)
    sync.buffer.append(samples)
    parts = [part for part in (sync.candidates(), sync.finish()) if part]
    return Candidates(*map(np.concatenate, zip(*parts, strict=True))), sync
