"""The blind estimate of `dsp.estimators.subspace`, for blocks that do not overlap.

Here the lanes hold sixteen frames. Inverse iteration finds only the eigenvectors that are needed.
"""

import numpy as np

from hilbench.kernels.jit import kernel
from hilbench.kernels.lane_ldl import LOADING, factor, step_back, substitute_forward
from hilbench.kernels.lanes import (
    WIDTH,
    conj,
    load,
    pair,
    power,
    real,
    root,
    store,
)
from hilbench.kernels.padded_equalizer import apply_matrix
from hilbench.kernels.scalars import lane_sum

# Each round shrinks an unwanted direction by the ratio of the eigenvalues.
_SUBSPACE_ROUNDS, _TAP_ROUNDS = 20, 64
_LOADING = 4 * LOADING  # a covariance that was summed in single precision may be below singular


@kernel
def _weakest_directions(
    matrix: np.ndarray, rounds: int, starts: np.ndarray, vectors: np.ndarray, powers: np.ndarray
) -> None:
    """Fill orthonormal `vectors` (count, size), and their mean eigenvalue. `matrix` is destroyed.

    That is a whole matrix as `lane_ldl` stores it. `starts` is complex64, and at least as large.
    """
    count, size = vectors.shape[:2]
    band, inverses, loading = size - 1, np.empty((size, WIDTH), np.float32), real(1e-12)
    for at in range(band, size * size, size):
        loading += real(load(matrix, at)) * (_LOADING / size)
    for at in range(band, size * size, size):
        store(matrix, at, load(matrix, at) + loading)
    factor(matrix, band, inverses, vectors[0])
    for k in range(count):
        for i in range(size):
            store(vectors, k * size + i, pair(starts[k, i].real, starts[k, i].imag))
    for _ in range(rounds):
        whole = real(0.0)
        for k in range(count):
            own, energy = vectors[k], real(1e-30)
            substitute_forward(matrix, band, own)
            for i in range(band, -1, -1):
                store(own, i, step_back(matrix, band, inverses, own, i))
            for earlier in range(0, k * size, size):
                share = pair(0.0, 0.0)
                for i in range(size):
                    share += load(own, i) * conj(load(vectors, earlier + i))
                for i in range(size):
                    store(own, i, load(own, i) - share * load(vectors, earlier + i))
            for i in range(size):
                energy += power(load(own, i))
            eigenvalue = 1.0 / root(energy)
            for i in range(size):
                store(own, i, load(own, i) * eigenvalue)
            whole += eigenvalue
        store(powers, 0, whole * (1 / count) - loading)


@kernel
def blind_rows(
    received: np.ndarray,
    adjoint: np.ndarray,
    starts: np.ndarray,
    work: np.ndarray,
    taps: np.ndarray,
    powers: np.ndarray,
) -> None:
    """Fill complex `taps` (frames, padding + 1), and the mean energy outside the signal's subspace.

    `received` is (frames, groups, samples) as in `dsp.block_lanes`, with spare lanes of zero.
    `adjoint` is the precoder's, and `work` (3, samples²) in lanes.
    """
    (frames, groups, length), count = received.shape[:3], taps.shape[1]
    size, matrix, found = length - count + 1, work[0], np.empty((2, WIDTH), np.float32)
    outside = work[1][: (count - 1) * length].reshape(count - 1, length, 2, WIDTH)
    equations = work[2][: count * size].reshape(count, size, 2, WIDTH)
    best = work[2][:count].reshape(1, count, 2, WIDTH)
    for first in range(0, frames, WIDTH):
        lanes = min(WIDTH, frames - first)
        for at in range(length * length):
            store(matrix, at, pair(0.0, 0.0))
        for lane in range(lanes):
            heard = received[first + lane]
            for i in range(length):
                for j in range(i + 1):
                    x = pair(0.0, 0.0)
                    for block in range(0, groups * length, length):
                        x += load(heard, block + i) * conj(load(heard, block + j))
                    value, at = lane_sum(x), (i + 1) * (length - 1) + j
                    matrix[at, 0, lane], matrix[at, 1, lane] = value.real, value.imag
        _weakest_directions(matrix, _SUBSPACE_ROUNDS, starts, outside, found[0])

        for at in range(count * count):
            store(matrix, at, pair(0.0, 0.0))
        for direction in range(count - 1):
            for tap in range(count):
                apply_matrix(adjoint, outside[direction][tap:], equations[tap])
                for other in range(tap + 1):
                    at = (tap + 1) * (count - 1) + other
                    x = load(matrix, at)
                    for i in range(size):
                        x += load(equations, tap * size + i) * conj(
                            load(equations, other * size + i)
                        )
                    store(matrix, at, x)
        _weakest_directions(matrix, _TAP_ROUNDS, starts, best, found[1])
        for lane in range(lanes):
            powers[first + lane] = found[0, lane]
            for tap in range(count):
                taps[first + lane, tap] = complex(best[0, tap, 0, lane], best[0, tap, 1, lane])
