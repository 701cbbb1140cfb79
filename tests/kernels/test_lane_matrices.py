"""Products in lanes, against NumPy's."""

import numpy as np
import pytest

from hilbench.dsp.lane_spectra import group_from_lanes, group_to_lanes
from hilbench.dsp.lanes import WIDTH, to_lanes, zero_complexes
from hilbench.kernels.lane_matrices import apply_adjoint, apply_rows, multiply
from tests.helpers import complex_normal


@pytest.mark.parametrize("rows, columns, runs", [(1, 13, 3), (4, 1, 1), (13, 7, 2)])
def test_a_matrix_multiplies_each_run(rows, columns, runs):
    rng = np.random.default_rng(0)
    matrix = complex_normal(rng, (rows, columns)).astype(np.complex64)
    vectors, out = complex_normal(rng, (WIDTH, runs, columns)), zero_complexes(runs * rows)
    multiply(matrix, group_to_lanes(vectors.reshape(WIDTH, -1)), out)
    assert np.allclose(group_from_lanes(out), (vectors @ matrix.T).reshape(WIDTH, -1), atol=1e-5)


@pytest.mark.parametrize("is_lower", [False, True])
@pytest.mark.parametrize("size", [3, 32, 39])
def test_a_square_matrix_and_its_adjoint(size, is_lower):
    rng, spare = np.random.default_rng(0), (0, -size % WIDTH)
    matrix, vector = complex_normal(rng, (size, size)), complex_normal(rng, size).astype("c8")
    matrix = np.tril(matrix) if is_lower else matrix
    rows, padded = to_lanes(np.pad(matrix, (spare, (0, 0)))), np.pad(vector, spare)
    for kernel, expected in (apply_rows, matrix @ vector), (apply_adjoint, vector @ matrix.conj()):
        out = np.zeros_like(padded)
        kernel(rows, is_lower, padded, out)
        assert np.allclose(out[:size], expected, atol=1e-4)
