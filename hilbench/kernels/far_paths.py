"""The power by delay that is left of sixteen known blocks, without the paths that are expected."""

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lane_fft import block_spectra, transform
from hilbench.kernels.lanes import WIDTH, load, load_real, pair, power, real, store, total


@helper
def _take_off(spectra: np.ndarray, space: np.ndarray, energies: np.ndarray) -> None:
    """Remove the orthonormal rows of `space`. Adds each lane's energy before, and after."""
    n = space.shape[1]
    before = after = real(0.0)
    for k in range(n):
        before += power(load(spectra, k))
    for row in range(len(space)):
        even = odd = pair(0.0, 0.0)
        for k in range(0, n, 2):
            even += load(spectra, k) * space[row, k].conjugate()
            odd += load(spectra, k + 1) * space[row, k + 1].conjugate()
        share = even + odd
        for k in range(n):
            store(spectra, k, load(spectra, k) - share * space[row, k])
    for k in range(n):
        after += power(load(spectra, k))
    store(energies, 0, load(energies, 0) + pair(before, after))


@helper
def _lower_median(values: np.ndarray, count: int) -> float:
    median = np.inf
    for value in values[:count]:
        reached = 0
        for other in values[:count]:
            reached += other <= value
        if 2 * reached >= count:
            median = min(median, value)
    return median


@kernel
def powers_left(
    rows: np.ndarray,
    frames: int,
    first: int,
    offset: float,
    space: np.ndarray,
    reference: np.ndarray,
    roots: np.ndarray,
    places: np.ndarray,
    twists: np.ndarray,
    powers: np.ndarray,
) -> float:
    """Fill `powers`, in no order of delay, and return the highest over the blocks' whole power.

    `rows` is (16, antennas, samples), of which `frames` count. A block begins at `first` in each.
    `space` and `reference` are for the spectra that the plan gives. Blocks of which more is left
    than of most are weighed down.
    """
    n, antennas, length = len(powers), rows.shape[1], rows.shape[2]
    spectra, work = (
        np.empty((antennas, n, 2, WIDTH), np.float32),
        np.empty((n, 2, WIDTH), np.float32),
    )
    energies, weights = np.zeros((2, WIDTH), np.float32), np.zeros(WIDTH, np.float32)
    stream, firsts = rows.reshape(-1), np.full(1, first)
    offsets, dcs = np.full(1, offset), np.zeros(1, np.complex64)
    for antenna in range(antennas):
        own, stride = spectra[antenna : antenna + 1], antennas * length
        block_spectra(stream, firsts, stride, offsets, dcs, roots, places, twists, work, own)
        _take_off(spectra[antenna], space, energies)
        firsts[0] += length
    usual, whole = _lower_median(energies[1], frames) + 1e-30, 1e-30
    for frame in range(frames):
        weights[frame] = usual / max(energies[1, frame], usual)
        whole += weights[frame] * energies[0, frame]
    powers[:] = 0
    for antenna in range(antennas):
        for k in range(n):
            store(work, k, load(spectra[antenna], k) * reference[k])
        transform(work, roots, places, twists, spectra[antenna])
        for k in range(n):
            powers[k] += total(power(load(spectra[antenna], k)) * load_real(weights, 0))
    return float(powers.max() / whole)
