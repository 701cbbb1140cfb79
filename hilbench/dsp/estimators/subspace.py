"""Blind channel estimates from precoded blocks, up to a complex scale.

Padding keeps the received blocks in a subspace. Each direction u outside it gives uᴴ H F = 0,
which is linear in the taps.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hilbench.core.errors import ConfigError
from hilbench.dsp.block_lanes import blocks_from_lanes
from hilbench.dsp.scratch import Scratch
from hilbench.kernels.subspace import blind_rows

_SPARE_BLOCKS = 1  # beyond the fewest that leave a direction free
_LONGEST_IN_LANES = 100  # samples a block. Sixteen larger covariances leave the cache


class Blind(NamedTuple):
    taps: np.ndarray  # of unit energy
    noise: float  # per sample; 0 if there are no more blocks than the least


def stack_depth(padding: int, order: int) -> int:
    """How many blocks are looked at together: one, unless they interfere."""
    return 1 if padding >= max(order, 1) else order // padding + 1 + _SPARE_BLOCKS


def check_blind(blocks: int, symbols: int, padding: int, order: int) -> None:
    if not padding:
        raise ConfigError("A blind estimate needs padding. Set waveform.padding to at least 1.")
    depth = stack_depth(padding, order)
    if blocks < (least := depth * symbols + depth - 1):
        raise ConfigError(
            f"Too few blocks for a blind estimate: {blocks}, where {symbols} symbols a block and "
            f"a padding of {padding} need at least {least}. Raise waveform.frame_blocks at both "
            f"ends, best to {2 * least} or more, or set estimator=ls."
        )


def blind_taps(received: np.ndarray, precoder: np.ndarray, order: int) -> Blind:
    """From (blocks, P) samples and the (P, M) precoder. `order` may exceed the channel's."""
    size, symbols = precoder.shape
    check_blind(len(received), symbols, size - symbols, order)
    depth = stack_depth(size - symbols, order)
    dropped = order if depth > 1 else 0  # the samples that an earlier block reaches
    stacks = sliding_window_view(received.ravel(), depth * size)[::size, dropped:].copy()
    powers, directions = np.linalg.eigh(stacks.T @ stacks.conj())
    free = depth * (size - symbols) - dropped
    outside = np.zeros((free, depth * size + order), complex)
    outside[:, dropped : depth * size] = directions[:, :free].conj().T
    hankels = sliding_window_view(outside, depth * size, axis=1).transpose(1, 0, 2)
    equations = (hankels.reshape(-1, size) @ precoder).reshape(order + 1, -1)
    taps = np.linalg.eigh(equations.conj() @ equations.T)[1][:, 0]
    spare = len(stacks) - depth * symbols
    return Blind(taps, max(float(powers[:free].mean()), 0.0) / spare if spare else 0.0)


def blind_taps_in_lanes(
    received: np.ndarray, blocks: int, precoder: np.ndarray, adjoint: np.ndarray, scratch: Scratch
) -> tuple[np.ndarray, np.ndarray]:
    """The fields of `Blind` for many frames, whose padding is the channel's order.

    `received` is (frames, groups, P) as in `dsp.block_lanes`, at about unit power. `adjoint` is as
    in `kernels.padded_equalizer.Precoder`.
    """
    size, symbols = precoder.shape
    order, spare = size - symbols, blocks - symbols
    check_blind(blocks, symbols, order, order)
    if size > _LONGEST_IN_LANES:
        frames = blocks_from_lanes(received, blocks).astype(complex)
        taps, noises = zip(*(blind_taps(frame, precoder, order) for frame in frames), strict=True)
        return np.array(taps), np.array(noises)
    found, powers = np.empty((len(received), order + 1), complex), np.empty(len(received))
    work = scratch.complexes("covariances", 3, size * size)
    blind_rows(received, adjoint, _starts(order, size), work, found, powers)
    return found, np.maximum(powers, 0) / spare if spare else np.zeros_like(powers)


@functools.lru_cache(maxsize=4)
def _starts(count: int, size: int) -> np.ndarray:
    """Directions that are like those of no channel, from which to iterate."""
    return np.exp(1j * np.arange(count * size).reshape(count, size) ** 2).astype(np.complex64)
