"""Complex matrices times vectors, with the vectors' entries or the matrix's rows in lanes."""

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import (
    WIDTH,
    Lanes,
    conj,
    imag,
    load,
    load_run,
    pair,
    real,
    store,
    store_run,
    times_j,
    total,
)


@helper
def plus_product(start: Lanes, x: Lanes, factor: complex) -> Lanes:
    """start + x × factor, in four fused multiply-adds."""
    return start + x * factor.real + times_j(x) * factor.imag


@kernel
def multiply(matrix: np.ndarray, vectors: np.ndarray, out: np.ndarray) -> None:
    """A complex64 (rows, columns) matrix, times each run of `columns` entries of `vectors`.

    `vectors` and `out` are (any, 2, WIDTH).
    """
    rows, columns = matrix.shape
    last = rows - 1
    for run in range(len(vectors) // columns):
        source, target = run * columns, run * rows
        for row in range(0, rows, 4):  # four sums hide the latency. Spare ones repeat the last row
            second, third, fourth = min(row + 1, last), min(row + 2, last), min(row + 3, last)
            a = b = c = d = pair(0.0, 0.0)
            for column in range(columns):
                x, at = load(vectors, source + column), np.uint64(column)
                a = plus_product(a, x, matrix[np.uint64(row), at])
                b = plus_product(b, x, matrix[np.uint64(second), at])
                c = plus_product(c, x, matrix[np.uint64(third), at])
                d = plus_product(d, x, matrix[np.uint64(fourth), at])
            store(out, target + row, a)
            store(out, target + second, b)
            store(out, target + third, c)
            store(out, target + fourth, d)


@helper
def _reach(group: int, size: int, is_lower: bool) -> int:
    """The columns in which a group of rows is not zero."""
    return min((group + 1) * WIDTH, size) if is_lower else size


@kernel
def apply_rows(rows: np.ndarray, is_lower: bool, vector: np.ndarray, out: np.ndarray) -> None:
    """out = M vector, for a square M whose `rows` are in lanes: (groups, columns, 2, WIDTH).

    The vectors are complex64, with room for whole groups. `is_lower`: M is lower triangular.
    """
    groups, size = rows.shape[:2]
    for group in range(groups):
        by_real = by_imag = pair(0.0, 0.0)
        for column in range(_reach(group, size, is_lower)):
            entries, factor = load(rows, group * size + column), vector[np.uint64(column)]
            by_real, by_imag = by_real + entries * factor.real, by_imag + entries * factor.imag
        store_run(out, group * WIDTH, by_real + times_j(by_imag))


@kernel
def apply_adjoint(rows: np.ndarray, is_lower: bool, vector: np.ndarray, out: np.ndarray) -> None:
    """Likewise, out = M^H vector."""
    groups, size = rows.shape[:2]
    for column in range(size):
        sums = pair(0.0, 0.0)
        for group in range(column // WIDTH if is_lower else 0, groups):
            sums += conj(load(rows, group * size + column)) * load_run(vector, group * WIDTH)
        out[column] = complex(total(real(sums)), total(imag(sums)))
