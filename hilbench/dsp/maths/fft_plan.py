"""The tables that `kernels.lane_fft` works from."""

import functools
from typing import NamedTuple

import numpy as np


class FftPlan(NamedTuple):
    roots: np.ndarray
    places: np.ndarray
    twists: np.ndarray


@functools.lru_cache(maxsize=16)
def centred_plan(n: int) -> FftPlan:
    """The unitary DFT with time counted from mid-block, and carrier k stored at k + n/2.

    Seen from mid-block, even functions of time have real spectra and odd ones imaginary spectra.
    """
    carriers = (_bit_reversed(n) + n // 2) % n - n // 2
    return _plan(carriers + n // 2, np.exp(1j * np.pi * carriers * (n - 1) / n))


@functools.lru_cache(maxsize=16)
def mirrored_plan(n: int) -> FftPlan:
    """The inverse of `centred_plan`, for a spectrum that was multiplied by `uncentring`."""
    times = -_bit_reversed(n) % n
    return _plan(times, (-1.0) ** times)


@functools.lru_cache(maxsize=16)
def plain_plan(n: int, inverse: bool = False) -> FftPlan:
    """The unitary DFT or its inverse, with both sides counted from 0."""
    return _plan(-_bit_reversed(n) % n if inverse else _bit_reversed(n), np.ones(n))


def uncentring(n: int) -> np.ndarray:
    return np.exp(-1j * np.pi * np.arange(-n // 2, n // 2) * (n - 1) / n).astype(np.complex64)


def _plan(places: np.ndarray, twists: np.ndarray) -> FftPlan:
    n = len(places)
    roots = np.exp(-2j * np.pi * np.arange(n) / n).astype(np.complex64)
    return FftPlan(roots, places.astype(np.uint32), (twists / np.sqrt(n)).astype(np.complex64))


def _bit_reversed(n: int) -> np.ndarray:
    bits = n.bit_length() - 1
    return (np.arange(n)[:, None] >> np.arange(bits) & 1) @ (1 << np.arange(bits)[::-1])
