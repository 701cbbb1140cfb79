"""G = L D Lᴴ for Hermitian band matrices of any size, one in each lane, and its substitutions.

Entry (i, j) of the lower band is at (i + 1) × band + j. L has ones on its diagonal.
"""

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import (
    Lanes,
    conj,
    inner,
    larger,
    load,
    load_real,
    pair,
    real,
    store,
)

LOADING = 1e-6  # of the diagonal. Single precision cannot factor a matrix that is nearer singular


@kernel
def factor(matrix: np.ndarray, band: int, inverses: np.ndarray, spare: np.ndarray) -> None:
    """`matrix` becomes L, and the reals `inverses` 1 / D. `spare` is scratch of the same length."""
    for i in range(len(inverses)):
        first, row = max(i - band, 0), (i + 1) * band
        whole = pivot = real(load(matrix, row + i))
        for j in range(first, i):
            x = load(matrix, row + j)
            for k in range(first, j):
                x -= load(spare, k) * conj(load(matrix, (j + 1) * band + k))
            entry = x * load_real(inverses, j)
            store(spare, j, x)
            store(matrix, row + j, entry)
            pivot -= inner(x, entry)
        store(inverses, i, 1.0 / larger(pivot, whole * LOADING))


@kernel
def substitute_forward(lower: np.ndarray, band: int, values: np.ndarray) -> None:
    """values = L⁻¹ values."""
    for i in range(len(values)):
        x = load(values, i)
        for j in range(max(i - band, 0), i):
            x -= load(lower, (i + 1) * band + j) * load(values, j)
        store(values, i, x)


@helper
def step_back(
    lower: np.ndarray, band: int, inverses: np.ndarray, values: np.ndarray, i: int
) -> Lanes:
    """Entry i of the solution, from `substitute_forward`'s at i and the solution's beyond it."""
    x = load(values, i) * load_real(inverses, i)
    for j in range(min(i + band, len(inverses) - 1), i, -1):
        x -= conj(load(lower, (j + 1) * band + i)) * load(values, j)
    return x


@kernel
def invert_band(lower: np.ndarray, band: int, inverses: np.ndarray, out: np.ndarray) -> None:
    """The band of G⁻¹, by Takahashi's recurrence."""
    size = len(inverses)
    for j in range(size - 1, -1, -1):
        stop, diagonal = min(j + band + 1, size), load_real(inverses, j)
        for i in range(j + 1, stop):
            x = pair(0.0, 0.0)
            for k in range(j + 1, i + 1):
                x -= load(out, (i + 1) * band + k) * load(lower, (k + 1) * band + j)
            for k in range(i + 1, stop):
                x -= conj(load(out, (k + 1) * band + i)) * load(lower, (k + 1) * band + j)
            store(out, (i + 1) * band + j, x)
            diagonal -= inner(x, load(lower, (i + 1) * band + j))
        store(out, (j + 1) * band + j, pair(diagonal, 0.0))
