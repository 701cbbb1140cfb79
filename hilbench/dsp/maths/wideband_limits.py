"""What SC-FDMA equalizers attain as the number of equal, independent Rayleigh taps grows."""

import math

import numpy as np


def limiting_gap_db(antennas: int, feedback: bool, widely: bool) -> float:
    """From the matched filter bound to zero forcing: linear, or with ideal feedback.

    >>> round(limiting_gap_db(1, feedback=True, widely=False), 2), limiting_gap_db(1, False, False)
    (2.51, inf)
    """
    branches = antennas * (2 if widely else 1)
    harmonic = sum(1 / m for m in range(1, branches))
    constant = math.exp(harmonic - np.euler_gamma) if feedback else branches - 1
    return 10 * math.log10(branches / constant) if constant else math.inf


def mmse_dfe_snr(energy: np.ndarray, noise: float) -> np.ndarray:
    """The unbiased SNR of an ideal MMSE-DFE with long feedback, from (..., carriers) energies."""
    return np.expm1(np.log1p(energy / noise).mean(axis=-1))
