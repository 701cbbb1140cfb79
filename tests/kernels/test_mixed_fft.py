import numpy as np
import pytest
from numpy.testing import assert_allclose

from hilbench.dsp.lanes import complexes_from_lanes, to_lanes
from hilbench.kernels.mixed_fft import dft, dft_plan
from tests.helpers import complex_normal


@pytest.mark.parametrize("inverse", [False, True])
@pytest.mark.parametrize("n", [1, 2, 15, 64, 190, 208, 1534])
def test_any_size_matches_numpy(n, inverse):
    blocks = complex_normal(np.random.default_rng(n), (16, n))
    work = to_lanes(blocks)
    out = np.empty_like(work)
    dft(work[0], dft_plan(n, inverse), out[0])
    expected = (np.fft.ifft if inverse else np.fft.fft)(blocks, norm="ortho")
    assert_allclose(complexes_from_lanes(out), expected, atol=1e-5)
