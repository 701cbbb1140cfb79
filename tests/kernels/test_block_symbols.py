import numpy as np
import pytest
from numpy.testing import assert_allclose

from hilbench.dsp.block_lanes import BlockSymbols, lane_places
from hilbench.dsp.modulation import constellation
from hilbench.dsp.stages import SoftSymbols
from hilbench.kernels.block_symbols import doubt_blocks, pick_symbols
from tests.helpers import complex_normal


def plain_excess(means, variances, alphabet):
    misses, (blocks, size) = means - alphabet.nearest(means), means.shape
    squares = 2 * misses.real**2 if alphabet.is_real else abs(misses) ** 2
    by_block = np.mean(squares / variances, axis=1)
    excess = by_block / max(np.sort(by_block)[blocks // 2], 1)
    is_hit, taper = excess > 2.5 + 12 / np.sqrt(size), np.ones(min(-(-200 // size), blocks))
    sums, counts = (np.convolve(x, taper, "same") for x in (excess * ~is_hit, ~is_hit))
    lasting = sums / np.maximum(counts, 1)
    return np.where(is_hit, excess, np.where(lasting > 1.3, lasting, 1))


@pytest.mark.parametrize("blocks, size", [(16, 208), (37, 32), (20, 35)])
@pytest.mark.parametrize("name", ["bpsk", "qpsk"])
def test_blocks_that_miss_are_doubted_and_picked(name, blocks, size):
    rng, alphabet = np.random.default_rng(0), constellation(name)
    variances = rng.uniform(1e-3, 2e-3, (2, blocks, size))
    rises = np.full((blocks, 1), 1.2)
    rises[3], rises[-6:] = 40, 2.4
    noise = np.sqrt(variances * rises) * complex_normal(rng, variances.shape)
    means = rng.choice(alphabet.points, variances.shape) + noise
    found, excesses = BlockSymbols.of(SoftSymbols(means, variances)), np.empty((2, blocks))

    doubt_blocks(*found, alphabet.alphabet, alphabet.is_real, False, excesses)
    assert (excesses == 1).all()
    doubt_blocks(*found, alphabet.alphabet, alphabet.is_real, True, excesses)
    expected = [plain_excess(*frame, alphabet) for frame in zip(means, variances, strict=True)]
    assert_allclose(excesses, expected, rtol=1e-4)
    assert excesses[:, 3].min() > 10 and excesses[:, -2].min() > 1.3

    chosen = rng.permutation(blocks * size)[:99]
    picked = SoftSymbols(np.empty((2, 99), np.complex64), np.empty((2, 99), np.float32))
    pick_symbols(*found, lane_places(chosen, blocks, size), *picked)
    assert_allclose(picked.means, means.reshape(2, -1)[:, chosen], rtol=1e-6)
    raised = variances * excesses[..., None]
    assert_allclose(picked.variances, raised.reshape(2, -1)[:, chosen], rtol=1e-6)
