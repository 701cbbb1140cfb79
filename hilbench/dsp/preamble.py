"""The training at the start of each frame: a short periodic part, then one known block."""

import functools

import numpy as np

from hilbench.dsp.frame import SHORT_COMB, FrameTiming
from hilbench.dsp.sequences import fixed_bits

_SHORT, _LONG = 2, 3


def _spectrum(layout: FrameTiming, purpose: int, comb: int) -> np.ndarray:
    """Fixed QPSK values on every `comb`th carrier, in FFT order, for unit power per sample."""
    carriers = np.arange(1 - layout.edge, layout.edge)
    carriers = carriers[(carriers % comb == 0) & (carriers != 0)]
    signs = 1.0 - 2.0 * fixed_bits(purpose, 2 * len(carriers))
    spectrum = np.zeros(layout.carriers, complex)
    spectrum[carriers] = signs.view(complex) * np.sqrt(layout.carriers / (2 * len(carriers)))
    return spectrum


def long_spectrum(layout: FrameTiming) -> np.ndarray:
    return _spectrum(layout, _LONG, 1)


def cyclic_delays(layout: FrameTiming, senders: int) -> np.ndarray:
    """Of each antenna's preamble. They make them orthogonal, so no flat channel can cancel them."""
    return (np.arange(senders) - (senders - 1) / 2) * layout.carriers / (2 * layout.edge)


@functools.lru_cache(maxsize=32)
def preamble(layout: FrameTiming, delay: float = 0.0) -> np.ndarray:
    """complex64 samples of unit mean power, each part delayed cyclically."""
    turns = np.exp(-2j * np.pi * delay * np.fft.fftfreq(layout.carriers))
    short = np.fft.ifft(_spectrum(layout, _SHORT, SHORT_COMB) * turns, norm="ortho")
    long = np.fft.ifft(long_spectrum(layout) * turns, norm="ortho")
    parts = short[: layout.short_samples], long[layout.carriers - layout.prefix :], long
    return np.concatenate(parts).astype(np.complex64)
