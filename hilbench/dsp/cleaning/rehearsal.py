"""Engages every defence once, so that no kernel is first compiled while a radio waits."""

import functools

import numpy as np

from hilbench.dsp.cleaning.chain import WINDOW
from hilbench.dsp.cleaning.cleaner import Cleaner
from hilbench.dsp.cleaning.findings import Findings
from hilbench.dsp.cleaning.occupancy import Occupancy

_EDGE = 0.4


@functools.cache
def rehearse() -> Findings:
    """Clean a stream that has each fault, and return what was found."""
    rng, time = np.random.default_rng(0), np.arange(WINDOW)
    frequencies = np.fft.fftfreq(WINDOW)
    shape = (np.abs(frequencies) < _EDGE) + 3.0 * (frequencies > 0.46) + 0.03
    samples = np.fft.ifft(rng.standard_normal(2 * WINDOW).view(complex) * shape, norm="ortho")
    samples += 1 + 3 * np.exp(0.7j * time) * (time > WINDOW // 4)
    samples[500::3000] += 20
    samples += 0.1 * samples.conj()
    Cleaner(Occupancy(), antennas=1).push(np.zeros((1, WINDOW), np.complex64))  # and no defence
    cleaner = Cleaner(Occupancy(edge=_EDGE), antennas=1)
    cleaner.push(samples.astype(np.complex64)[None])
    cleaner.flush()
    return cleaner.findings()
