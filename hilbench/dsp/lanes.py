"""Arrays in the layout of the SIMD kernels: sixteen blocks side by side, in the last axis."""

import ctypes
import math

import numpy as np

from hilbench.kernels.lanes import WIDTH

_CACHE_LINE = 64


def empty_reals(*shape: int) -> np.ndarray:
    """float32 of shape (*shape, WIDTH), aligned so that no vector straddles a cache line."""
    count = math.prod(shape) * WIDTH
    spare = np.empty(count + _CACHE_LINE // 4, np.float32)
    # `spare.ctypes.data` is the same address, but takes several times as long.
    skip = -ctypes.addressof(ctypes.c_char.from_buffer(spare.data)) % _CACHE_LINE // 4
    return spare[skip : skip + count].reshape(*shape, WIDTH)


def empty_samples(count: int) -> np.ndarray:
    """An ordinary complex64 array, aligned in the same way."""
    return empty_reals(-(-2 * count // WIDTH)).reshape(-1).view(np.complex64)[:count]


def zero_reals(*shape: int) -> np.ndarray:
    reals = empty_reals(*shape)
    reals.fill(0)
    return reals


def zero_complexes(*shape: int) -> np.ndarray:
    return zero_reals(*shape, 2)


def to_lanes(blocks: np.ndarray) -> np.ndarray:
    """(blocks, ...) to (groups, ..., [2,] WIDTH). The last block fills any spare lanes."""
    if spare := -len(blocks) % WIDTH:
        blocks = np.concatenate([blocks, np.repeat(blocks[-1:], spare, axis=0)])
    grouped = np.moveaxis(blocks.reshape(-1, WIDTH, *blocks.shape[1:]), 1, -1)
    if np.iscomplexobj(blocks):
        lanes = zero_complexes(*grouped.shape[:-1])
        lanes[..., 0, :], lanes[..., 1, :] = grouped.real, grouped.imag
    else:
        lanes = zero_reals(*grouped.shape[:-1])
        lanes[...] = grouped
    return lanes


def reals_from_lanes(lanes: np.ndarray, blocks: int | None = None) -> np.ndarray:
    """(groups, ..., WIDTH) to (blocks, ...)."""
    return np.moveaxis(lanes, -1, 1).reshape(-1, *lanes.shape[1:-1])[:blocks]


def complexes_from_lanes(lanes: np.ndarray, blocks: int | None = None) -> np.ndarray:
    """(groups, ..., 2, WIDTH) to complex64 (blocks, ...)."""
    return np.ascontiguousarray(reals_from_lanes(lanes, blocks)).view(np.complex64)[..., 0]
