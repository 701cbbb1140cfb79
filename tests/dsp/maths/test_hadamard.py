import numpy as np
import pytest
import scipy.linalg

from hilbench.core.errors import ConfigError
from hilbench.dsp.maths.hadamard import hadamard, has_hadamard


def test_every_order_offered_is_orthogonal():
    orders = [n for n in range(300) if has_hadamard(n)]
    assert {1, 2, 12, 16, 28, 36, 96, 108, 144, 152} <= set(orders)
    for order in orders:
        matrix = hadamard(order).astype(float)
        assert np.array_equal(matrix @ matrix.T, order * np.eye(order))
        assert np.all(abs(matrix) == 1) and np.all(matrix[0] == 1)


def test_powers_of_two_are_sylvesters():
    assert np.array_equal(hadamard(32), scipy.linalg.hadamard(32))


@pytest.mark.parametrize("order, remedy", [(10, "8 or 12"), (0, "1 or 2"), (211, "208 or 212")])
def test_impossible_order_names_its_neighbours(order, remedy):
    with pytest.raises(ConfigError, match=remedy):
        hadamard(order)
