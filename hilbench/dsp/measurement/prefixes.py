"""Whether samples hold OFDM symbols of some size, judged by their cyclic prefixes alone."""

from collections.abc import Sequence

import numpy as np

_FEWEST_SYMBOLS = 8
_POINTS = 6  # to a symbol, at least
_MOST_CLOCK = 3e-4


def prefix_strength(samples: np.ndarray, fft: float, periods: Sequence[float]) -> float:
    """How far the strongest period's line stands above the frequencies around it, in power.

    Each sample's product with the one `fft` later has a mean only within a prefix, so it pulses at
    the symbol rate. DC, tones and a carrier offset make no such line. Noise gives about 1.

    Args:
        fft, periods: in samples, which need not be whole.
    """
    lag, step = round(fft), max(int(fft / _POINTS), 1)
    count = (len(samples) - lag) // step * step
    if count < _FEWEST_SYMBOLS * max(periods):
        return 0.0
    products = (samples[:count] * samples[lag : lag + count].conj()).reshape(-1, step).sum(axis=1)
    size = 2 << len(products).bit_length()
    powers = abs(np.fft.fft(products - products.mean(), size)) ** 2
    strongest = 0.0
    for period in periods:
        line = size * step / period
        around = np.rint(line * (1 + np.linspace(-0.4, 0.4, 201))).astype(int)
        peak = powers[int(line * (1 - _MOST_CLOCK)) : int(line * (1 + _MOST_CLOCK)) + 2].max()
        strongest = max(strongest, float(peak / (np.median(powers[around]) / np.log(2) + 1e-300)))
    return strongest
