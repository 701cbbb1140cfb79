import numpy as np
from numpy.testing import assert_allclose

from hilbench.dsp.lanes import complexes_from_lanes, to_lanes
from hilbench.kernels.block_turns import turn_blocks
from tests.helpers import complex_normal


def test_each_block_is_turned_by_its_own_phase():
    values, turns = complex_normal(np.random.default_rng(0), (32, 4, 3)), np.exp(1j * np.arange(16))
    turn_blocks(to_lanes(turns), lanes := to_lanes(values))
    assert_allclose(
        complexes_from_lanes(lanes), values * np.tile(turns, 2)[:, None, None], atol=1e-6
    )
