"""Frames of any number of blocks in the SIMD lanes, with neighbouring blocks in one lane.

An array is (..., groups, entries, [2,] WIDTH), and block b is in lane b // groups of group
b % groups. So from one group to the next, each lane's channel moves by only one block.
"""

from typing import NamedTuple

import numpy as np

from hilbench.dsp.lanes import empty_reals
from hilbench.dsp.stages import SoftSymbols
from hilbench.kernels.lanes import WIDTH


class BlockSymbols(NamedTuple):
    """`SoftSymbols` of whole blocks: both are (frames, groups, symbols) in lanes."""

    means: np.ndarray
    variances: np.ndarray

    @classmethod
    def of(cls, found: SoftSymbols) -> "BlockSymbols":
        """From (frames, blocks, symbols), with variances that broadcast to that."""
        most = float(np.finfo(np.float32).max)
        means = np.ascontiguousarray(found.means, complex).view(float).clip(-most, most)
        variances = np.broadcast_to(np.minimum(found.variances, most), found.means.shape)
        return cls(blocks_to_lanes(means.view(complex)), blocks_to_lanes(variances))


def group_count(count: int) -> int:
    return -(-count // WIDTH)


def padded(rows: np.ndarray, dtype: type = np.float32) -> np.ndarray:
    """With zeros, so that the last axis is whole runs of lanes."""
    result: np.ndarray = np.zeros((*rows.shape[:-1], group_count(rows.shape[-1]) * WIDTH), dtype)
    result[..., : rows.shape[-1]] = rows
    return result


def lane_places(symbols: np.ndarray, blocks: int, size: int) -> np.ndarray:
    """uint32: where these symbols, counted through blocks of `size`, are among a frame's reals."""
    block, entry = np.divmod(symbols, size)
    lane, group = np.divmod(block, group_count(blocks))
    return ((group * size + entry) * WIDTH + lane).astype(np.uint32)


def blocks_to_lanes(values: np.ndarray) -> np.ndarray:
    """From (..., blocks, entries). Spare lanes are zero."""
    by_entry = padded(values.mT, values.dtype.type)
    grouped = np.moveaxis(by_entry.reshape(*by_entry.shape[:-1], WIDTH, -1), -1, -3)
    if np.iscomplexobj(values):
        grouped = np.stack([grouped.real, grouped.imag], axis=-2)
    lanes = empty_reals(*grouped.shape[:-1])
    lanes[...] = grouped
    return lanes


def blocks_from_lanes(lanes: np.ndarray, blocks: int) -> np.ndarray:
    """Complexes, to complex64 (..., blocks, entries)."""
    values = np.ascontiguousarray(np.moveaxis(lanes, -1, -4)).view(np.complex64)
    return values.reshape(*lanes.shape[:-4], -1, lanes.shape[-3])[..., :blocks, :]
