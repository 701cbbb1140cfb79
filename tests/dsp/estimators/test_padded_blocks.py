import numpy as np
import pytest
from numpy.testing import assert_allclose

from hilbench.dsp.estimators.padded_blocks import drift_functions, echoes, fit_taps
from tests.helpers import complex_normal


@pytest.mark.parametrize(("blocks", "order", "terms"), [(2, 0, 1), (2, 8, 1), (20, 4, 3)])
def test_fit_taps_matches_dense_least_squares(blocks, order, terms):
    rng, functions = np.random.default_rng(0), drift_functions(blocks, terms)
    copies = echoes(np.pad(complex_normal(rng, (blocks, 16)), ((0, 0), (0, order))), order)
    received = complex_normal(rng, (blocks, 16 + order))
    design = np.einsum("bt,bpl->bptl", functions, copies).reshape(received.size, -1)
    weights, left, *_ = np.linalg.lstsq(design, received.ravel())

    taps, noise = fit_taps(received, copies, terms)

    assert_allclose(taps, functions @ weights.reshape(terms, -1), atol=1e-5)
    assert noise == pytest.approx(left[0] / (received.size - weights.size), rel=1e-4)
