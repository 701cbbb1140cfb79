"""Band matrices. `band[..., i, d]` is `B[i, i + d - q]`, with 2q + 1 diagonals."""

import numpy as np


def _columns(n: int, q: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rows = np.arange(n)[:, None].repeat(2 * q + 1, axis=1)
    columns = rows + np.arange(-q, q + 1)
    return rows, columns, (columns >= 0) & (columns < n)


def to_band(dense: np.ndarray, q: int) -> np.ndarray:
    """The entries of square matrices within q of the diagonal."""
    n = dense.shape[-1]
    rows, columns, inside = _columns(n, q)
    return dense[..., rows, columns.clip(0, n - 1)] * inside


def to_dense(band: np.ndarray) -> np.ndarray:
    n = band.shape[-2]
    rows, columns, inside = _columns(n, band.shape[-1] // 2)
    dense = np.zeros((*band.shape[:-2], n, n), band.dtype)
    dense[..., rows[inside], columns[inside]] = band[..., inside]
    return dense


def to_toeplitz(first_row: np.ndarray, n: int) -> np.ndarray:
    """Hermitian n × n matrices whose first row begins as given, then is zero."""
    row = np.zeros((*first_row.shape[:-1], n), first_row.dtype)
    row[..., : first_row.shape[-1]] = first_row[..., :n]
    lag = np.arange(n) - np.arange(n)[:, None]
    return np.where(lag >= 0, row[..., abs(lag)], row[..., abs(lag)].conj())
