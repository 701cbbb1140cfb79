"""Into and out of the band equalizer, for one stretch of a long block's carriers at a time.

Carriers are counted from the lowest in use. A system has 2q empty rows at each end, and its first
row inside them is the carrier `first`, which may lie below 0.
"""

import functools
from collections.abc import Callable

import numpy as np

from hilbench.kernels.band_mmse import band_mmse
from hilbench.kernels.jit import kernel
from hilbench.kernels.lanes import (
    larger,
    load,
    load_real,
    pair,
    power,
    real,
    store,
    times_j,
)

_LEAST_GAIN = 1e-9
_LEAST_VARIANCE = 1e-6


@kernel
def fill_segment(
    first: int,
    lowest: int,
    spectra: np.ndarray,
    gains: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
    spreads: np.ndarray,
    cancels: bool,
    band: np.ndarray,
    residual: np.ndarray,
    prior: np.ndarray,
) -> None:
    """Window the spectra, build their band and, if it `cancels`, subtract the means through it.

    Args:
        lowest: the row of carrier 0 in `spectra` and `gains`.
        gains: (3, fft) in lanes: the weight of each of three polynomials over the block.
        spreads: (3, 2q + 1): what each windowed polynomial moves from -q to q carriers up; over j
            for the odd one. The first row is also the window itself.
    """
    width, size, carriers = spreads.shape[1], len(spectra), len(means)
    q, end = width // 2, len(residual) - width + 1
    for row in range(2 * q, end):
        at, x = lowest + first + row - q, pair(0.0, 0.0)
        for d in range(width):
            x += load(spectra, at - d) * spreads[0, d]
        store(residual, row, x)
    for column in range(q, end + q):
        carrier = first + column - 2 * q
        level = slope = bend = mean = pair(0.0, 0.0)
        variance = real(0.0)
        if 0 <= carrier < carriers:
            at = lowest + carrier
            level, slope = load(gains, at), times_j(load(gains, size + at))
            bend, mean = load(gains, 2 * size + at), load(means, carrier)
            variance = load_real(variances, carrier)
        store(prior, column, variance)
        for d in range(max(3 * q - column, 0), min(end + q - column, width)):
            row = column + d - q
            entry = level * spreads[0, d] + slope * spreads[1, d] + bend * spreads[2, d]
            store(band, row * width + 2 * q - d, entry)
            if cancels:
                store(residual, row, load(residual, row) - entry * mean)


@kernel
def collect_segment(
    output: np.ndarray,
    gain: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
    pilots: np.ndarray,
    symbols: np.ndarray,
    precisions: np.ndarray,
    misfit: np.ndarray,
) -> None:
    """Unbiased symbols and their inverse variances. All arrays begin at the same carrier.

    `misfit` gains the pilots' squared errors, each over the variance that the filter claims.
    """
    errors = load_real(misfit, 0)
    for i in range(len(symbols)):
        inverse = real(1.0) / larger(load_real(gain, i), _LEAST_GAIN)
        x = load(output, i)
        store(symbols, i, load(means, i) + x * inverse)
        store(precisions, i, real(1.0) / larger(inverse - load_real(variances, i), _LEAST_VARIANCE))
        errors += power(x) * inverse * load_real(pilots, i)
    store(misfit, 0, errors)


@functools.cache
def segment_equalizer(q: int) -> Callable[..., None]:
    """One kernel fills, filters and collects every stretch, so that no worker waits for Python.

    Its `heard` are the spectra and gains, its `beliefs` the means, variances and pilots, and its
    `found` the symbols, precisions and misfit. `system` is a `BandSystem`'s arrays.
    """
    filter_groups = band_mmse(q)

    @kernel
    def equalize_segments(
        length: int,
        overlap: int,
        lowest: int,
        heard: tuple[np.ndarray, ...],
        beliefs: tuple[np.ndarray, ...],
        spreads: np.ndarray,
        cancels: bool,
        system: tuple[np.ndarray, ...],
        found: tuple[np.ndarray, ...],
    ) -> None:
        (spectra, gains), (means, variances, pilots) = heard, beliefs
        symbols, precisions, misfit = found
        band, residual, prior = system[0][0], system[1][0], system[2][0]
        output, gain = system[5][0, 2 * q + overlap :], system[6][0, 2 * q + overlap :]
        for first in range(0, len(means), length):
            known = means, variances, spreads, cancels
            fill_segment(first - overlap, lowest, spectra, gains, *known, band, residual, prior)
            filter_groups(len(system[0]), *system)
            own = slice(first, first + length)
            cells = means[own], variances[own], pilots[own]
            collect_segment(output, gain, *cells, symbols[own], precisions[own], misfit)

    return equalize_segments
