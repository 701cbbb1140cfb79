"""Banded linear and decision-feedback equalizers, on plain arrays."""

from typing import NamedTuple

import numpy as np

from hilbench.equalizers.band_system import BandSystem
from hilbench.maths.lanes import WIDTH, complexes_from_lanes, reals_from_lanes, to_lanes
from hilbench.modulation import Constellation


class Matched(NamedTuple):
    output: np.ndarray  # complex64 (blocks, n)
    gain: np.ndarray  # float32 (blocks, n); 0 marks a symbol that cannot be observed


def banded_mmse(
    band: np.ndarray, residual: np.ndarray, prior: np.ndarray, noise: np.ndarray
) -> Matched:
    """Linear MMSE filtering of r = B (x - mean) + w, in time linear in n.

    With V = diag(prior), C the covariance of w and A = B V B^H + C, this returns
    output = B^H A^-1 r and gain = diag(B^H A^-1 B). The MMSE estimate of x is then
    mean + prior * output; the unbiased one is mean + output / gain, of variance 1 / gain - prior.

    Args:
        band: (blocks, n, 2q+1), with band[b, i, d] = B[i, i+d-q]. Entries outside B are ignored.
        residual: (blocks, n).
        prior: (blocks, n), each symbol's variance; 0 for pilots and empty carriers.
        noise: (blocks, 2q+1), real or complex: the first row of the Hermitian Toeplitz C.

    >>> one = np.ones((1, 1), np.float32)
    >>> banded_mmse(one[..., None] + 0j, one + 0j, one, one).gain.tolist()
    [[0.5]]
    """
    system = _system(band)
    blocks, n, width = band.shape
    _check_shapes(residual=(residual, (blocks, n)), prior=(prior, (blocks, n)))
    _check_shapes(noise=(noise, (blocks, width)))
    system.residual[:, system.inside] = to_lanes(residual + 0j)
    system.prior[:, system.inside] = to_lanes(prior)
    system.noise[:] = to_lanes(noise + 0j)
    system.wanted[system.inside] = True
    system.filter(len(system.band))
    return _matched(system, blocks)


def banded_dfe(
    band: np.ndarray,
    linear: np.ndarray,
    data: np.ndarray,
    noise_power: np.ndarray,
    constellation: Constellation,
) -> Matched:
    """Add decision feedback to linear MMSE estimates of unit-energy symbols.

    With L D L^H = noise_power I + B^H B over the data columns, output is
    L^H linear - (L^H - I) decisions, decided from the last carrier to the first. The unbiased
    symbol is output / gain, of variance 1 / gain - 1. This is the BDFE when `linear` comes from
    the same band, and the W-BDFE when it comes from the windowed one.

    Args:
        band: (blocks, n, 2q+1), unwindowed. To use rows beyond the edge carriers, include them
            in n and leave them out of `data`.
        linear: (blocks, n), the `output` of `banded_mmse` with unit priors.
        data: (n,) bool, the carriers that hold unknown symbols. The others return zeros.
        noise_power: (blocks,).
    """
    system = _system(band)
    blocks, n, _ = band.shape
    _check_shapes(linear=(linear, (blocks, n)), data=(data, (n,)))
    _check_shapes(noise_power=(noise_power, (blocks,)))
    system.output[:, system.inside] = to_lanes(linear * data + 0j)
    alphabets = np.pad(np.where(data, constellation.alphabet, 0), system.pad).astype(np.uint8)
    system.feed_back(len(system.band), to_lanes(noise_power), alphabets)
    return _matched(system, blocks)


def _system(band: np.ndarray) -> BandSystem:
    if band.ndim != 3 or band.shape[2] % 2 == 0:
        raise ValueError(f"band must have shape (blocks, n, 2q+1), not {band.shape}.")
    blocks, n, width = band.shape
    system = BandSystem(-(-blocks // WIDTH), n, width // 2)
    columns = np.arange(n)[:, None] + np.arange(width) - system.q
    system.band[:, system.inside] = to_lanes(np.where((columns >= 0) & (columns < n), band, 0j))
    return system


def _check_shapes(**arrays: tuple[np.ndarray, tuple[int, ...]]) -> None:
    for name, (array, shape) in arrays.items():
        if array.shape != shape:
            raise ValueError(f"{name} must have shape {shape} for this band, not {array.shape}.")


def _matched(system: BandSystem, blocks: int) -> Matched:
    return Matched(
        complexes_from_lanes(system.output[:, system.inside], blocks),
        reals_from_lanes(system.gain[:, system.inside], blocks),
    )
