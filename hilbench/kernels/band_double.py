"""`band_mmse` in double precision, one block at a time, for systems that float32 cannot hold."""

import numpy as np

from hilbench.kernels.jit import kernel

SMALLEST_PIVOT = 1e-30


@kernel
def factor(band: np.ndarray, prior: np.ndarray, noise: np.ndarray, lower: np.ndarray) -> None:
    """B V B^H + C = L D L^H. lower[row, back] is L[row, row - back], or D where back is 0."""
    n, width = band.shape
    q = width // 2
    for row in range(n):
        for back in range(min(width - 1, row), -1, -1):
            above, entry = row - back, np.conj(noise[back])
            for d in range(max(q - row, 0), min(width - back, n + q - row)):
                entry += band[row, d] * prior[row + d - q] * np.conj(band[above, d + back])
            for d in range(1, min(width - back, above + 1)):
                entry -= lower[row, back + d] * lower[above - d, 0].real * np.conj(lower[above, d])
            if back:
                lower[row, back] = entry * (1 / lower[above, 0].real)
            else:
                lower[row, 0] = max(entry.real, SMALLEST_PIVOT)


@kernel
def solve(lower: np.ndarray, x: np.ndarray, inverse: np.ndarray) -> None:
    """Turn x into A^-1 x, and fill inverse[row, ahead] = A^-1[row + ahead, row] (Takahashi)."""
    n, width = lower.shape
    for row in range(n):
        for back in range(1, min(width, row + 1)):
            x[row] -= lower[row, back] * x[row - back]
    for row in range(n - 1, -1, -1):
        reach = min(width, n - row)
        inverse[row, 0] = 1 / lower[row, 0].real
        x[row] *= inverse[row, 0]
        for a in range(1, reach):
            x[row] -= np.conj(lower[row + a, a]) * x[row + a]
            entry = 0j
            for b in range(1, reach):
                known = inverse[row + b, a - b] if a >= b else np.conj(inverse[row + a, b - a])
                entry -= known * lower[row + b, b]
            inverse[row, a] = entry
            inverse[row, 0] -= (entry * np.conj(lower[row + a, a])).real


@kernel
def filter_blocks(
    bands: np.ndarray,
    solved: np.ndarray,
    priors: np.ndarray,
    noises: np.ndarray,
    outputs: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Add to `outputs` and `gains`. `solved` holds the residuals, and is overwritten."""
    blocks, n, width = bands.shape
    q = width // 2
    lower, inverse = np.zeros((n, width), np.complex128), np.zeros((n, width), np.complex128)
    for block in range(blocks):
        band = bands[block]
        factor(band, priors[block], noises[block], lower)
        solve(lower, solved[block], inverse)
        for column in range(n):
            end = min(column + q + 1, n)
            for row in range(max(column - q, 0), end):
                entry = band[row, column - row + q]
                outputs[block, column] += np.conj(entry) * solved[block, row]
                paired = np.conj(entry) * inverse[row, 0]
                for below in range(row + 1, end):
                    paired += (
                        2 * np.conj(band[below, column - below + q]) * inverse[row, below - row]
                    )
                gains[block, column] += (paired * entry).real
