"""Banded linear and decision-feedback equalizers, on plain arrays."""

from typing import NamedTuple

import numpy as np

from hilbench.dsp.equalizers.band_system import MAX_Q, BandSystem
from hilbench.dsp.lanes import WIDTH, complexes_from_lanes, reals_from_lanes, to_lanes
from hilbench.kernels.band_double import filter_blocks

_EPSILON = float(np.finfo(np.float32).eps)
_TOLERANCE = 0.3  # the share of a variance that rounding may change, by a cautious bound


class Matched(NamedTuple):
    """What a band filter returns: see `banded_mmse`."""

    output: np.ndarray  # complex64 (blocks, n)
    gain: np.ndarray  # float32 (blocks, n); 0 marks a symbol that cannot be observed


def banded_mmse(
    band: np.ndarray, residual: np.ndarray, prior: np.ndarray, noise: np.ndarray
) -> Matched:
    """Linear MMSE filtering of r = B (x - mean) + w, in time linear in n.

    With V = diag(prior), C the covariance of w and A = B V B^H + C, this returns
    output = B^H A^-1 r and gain = diag(B^H A^-1 B). The MMSE estimate of x is then
    mean + prior * output; the unbiased one is mean + output / gain, of variance 1 / gain - prior.
    That variance is always positive: blocks that single precision would spoil are done in double.

    Args:
        band: (blocks, n, 2q+1), with band[b, i, d] = B[i, i+d-q]. Entries outside B are ignored.
        residual: (blocks, n).
        prior: (blocks, n), each symbol's variance; 0 for pilots and empty carriers.
        noise: (blocks, 2q+1), real or complex: the first row of the Hermitian Toeplitz C.

    >>> one = np.ones((1, 1), np.float32)
    >>> banded_mmse(one[..., None] + 0j, one + 0j, one, one).gain.tolist()
    [[0.5]]
    """
    band, residual, prior, noise = map(np.asarray, (band, residual, prior, noise))
    _check_band(band, residual, prior, noise)
    if band.shape[2] // 2 > MAX_Q:
        output, gain = double_mmse(band, residual, prior, noise)
    else:
        output, gain = single_mmse(band, residual, prior, noise)
        if (unsure := _rounding_matters(band, prior, noise, gain)).any():
            output[unsure], gain[unsure] = double_mmse(
                band[unsure], residual[unsure], prior[unsure], noise[unsure]
            )
    with np.errstate(divide="ignore"):
        ceiling = np.float32(1 - 4 * _EPSILON) / prior.astype(np.float32)
    return Matched(output, gain.clip(0, ceiling))


def single_mmse(
    band: np.ndarray, residual: np.ndarray, prior: np.ndarray, noise: np.ndarray
) -> Matched:
    """`banded_mmse` as the live receiver computes it: in float32, sixteen blocks at a time."""
    _check_band(band, residual, prior, noise)
    system = _system(band)
    system.residual[:, system.inside] = to_lanes(residual + 0j)
    system.prior[:, system.inside] = to_lanes(prior)
    system.noise[:] = to_lanes(noise + 0j)
    system.wanted[system.inside] = True
    system.filter(len(system.band))
    return _matched(system, len(band))


def double_mmse(
    band: np.ndarray, residual: np.ndarray, prior: np.ndarray, noise: np.ndarray
) -> Matched:
    """`banded_mmse` in float64, for a noise covariance too near singular for float32."""
    blocks, n, width = band.shape
    output, gain = np.zeros((blocks, n), complex), np.zeros((blocks, n))
    filter_blocks(
        np.array(band, complex, order="C"),
        np.array(np.broadcast_to(residual, (blocks, n)), complex, order="C"),
        np.array(np.broadcast_to(prior, (blocks, n)), float, order="C"),
        np.array(np.broadcast_to(noise, (blocks, width)), complex, order="C"),
        output,
        gain,
    )
    return Matched(output.astype(np.complex64), gain.astype(np.float32))


def least_power(noise: np.ndarray, n: int = 64) -> np.ndarray:
    """Nearly a lower bound on the eigenvalues of Hermitian Toeplitz matrices, from first rows."""
    return 2 * np.fft.fft(noise, 4 * n).real.min(axis=-1) - noise[..., 0].real


def _rounding_matters(
    band: np.ndarray, prior: np.ndarray, noise: np.ndarray, gain: np.ndarray
) -> np.ndarray:
    """(blocks,): whether float32 may have spoilt the smallest variance.

    The entries of A^-1 reach 1 / (the least noise), and nearly cancel in each gain.
    """
    signal = np.max(abs(band), axis=(1, 2), initial=0) ** 2 * prior.max(axis=1, initial=0)
    unexplained = np.min(1 - gain * prior, axis=1, initial=1).clip(min=0)
    return ~(_EPSILON * signal < _TOLERANCE * unexplained * least_power(noise))


def banded_dfe(
    band: np.ndarray,
    linear: np.ndarray,
    alphabets: np.ndarray,
    noise_power: np.ndarray,
) -> Matched:
    """Add decision feedback to linear MMSE estimates of unit-energy symbols.

    With L D L^H = noise_power I + B^H B over the data columns, output is
    L^H linear - (L^H - I) decisions, decided from the last carrier to the first. The unbiased
    symbol is output / gain, of variance 1 / gain - 1. This is the BDFE when `linear` comes from
    the same band, and the W-BDFE when it comes from the windowed one.

    Args:
        band: (blocks, n, 2q+1), unwindowed. To use rows beyond the edge carriers, include them
            in n and give them no alphabet.
        linear: (blocks, n), the `output` of `banded_mmse` with unit priors.
        alphabets: (n,), each carrier's `Constellation.alphabet`, or 0 where it holds no unknown
            symbol. Those return zeros.
        noise_power: (blocks,).
    """
    system = _system(band)
    blocks, n, _ = band.shape
    _check_shapes(linear=(linear, (blocks, n)), alphabets=(alphabets, (n,)))
    _check_shapes(noise_power=(noise_power, (blocks,)))
    system.output[:, system.inside] = to_lanes(linear * (alphabets > 0) + 0j)
    padded = np.pad(alphabets, system.pad).astype(np.uint8)
    system.feed_back(len(system.band), to_lanes(noise_power), padded)
    return _matched(system, blocks)


def _check_band(
    band: np.ndarray, residual: np.ndarray, prior: np.ndarray, noise: np.ndarray
) -> None:
    if band.ndim != 3 or band.shape[2] % 2 == 0:
        raise ValueError(f"band must have shape (blocks, n, 2q+1), not {band.shape}.")
    blocks, n, width = band.shape
    _check_shapes(residual=(residual, (blocks, n)), prior=(prior, (blocks, n)))
    _check_shapes(noise=(noise, (blocks, width)))


def _system(band: np.ndarray) -> BandSystem:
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
