"""The last of a radio's decimating filters, as its output sees it."""

from typing import NamedTuple

import numpy as np

REACH = 32  # samples on each side


class Design(NamedTuple):
    """A windowed sinc that is 6 dB down at half the output rate."""

    decimation: int
    window: tuple[float, ...]

    def response(self, frequencies):
        """At shares of the output rate, without its delay."""
        times = (np.arange(len(self.window)) - (len(self.window) - 1) / 2) / self.decimation
        taps = np.sinc(times) * self.window
        return np.cos(2 * np.pi * np.outer(frequencies, times)) @ taps / taps.sum()


# What pyadi-iio loads into the AD9361 for rates up to 20 MS/s.
AD9361_FIR = Design(4, tuple(np.hamming(128)))
# As long as the half-band filters in a B2xx's FPGA, and with their passband.
B2XX_HALF_BAND = Design(2, tuple(np.kaiser(47, 5.65)))


class Decimator:
    """It delays by REACH samples. Shapes are (count, channels)."""

    def __init__(self, design, channels):
        taps = np.fft.irfft(design.response(np.fft.rfftfreq(1024)))
        self.taps = np.roll(taps, REACH)[: 2 * REACH + 1] * np.kaiser(2 * REACH + 1, 3)
        self.spectra = {}
        self.held = np.zeros((2 * REACH, channels), np.complex64)

    def process(self, samples):
        joined = np.concatenate([self.held, samples])
        self.held = joined[-2 * REACH :]
        size = -(-len(joined) // 1024) * 1024
        if size not in self.spectra:
            self.spectra[size] = np.fft.fft(self.taps, size).astype(np.complex64)[:, None]
        spectrum = np.fft.fft(joined, size, axis=0) * self.spectra[size]
        return np.fft.ifft(spectrum, axis=0)[2 * REACH : len(joined)]
