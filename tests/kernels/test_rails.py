import numpy as np
import pytest

from hilbench.kernels.rails import measure_rails
from tests.helpers import complex_normal


@pytest.mark.parametrize("count", [1, 37, 4096])
def test_the_kernel_gives_what_numpy_does(count):
    rails = (complex_normal(np.random.default_rng(count), count) + 0.2j).view(np.float32)
    rails = rails.clip(-1.1, 1.1)
    energy, mean, at_rail = measure_rails(rails.view(np.complex64))
    assert energy == pytest.approx(np.square(rails, dtype=float).sum())
    assert mean == pytest.approx(rails.view(np.complex64).mean(dtype=complex))
    assert at_rail == np.count_nonzero(abs(rails) > 0.9995 * abs(rails).max())
