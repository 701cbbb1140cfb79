"""The filters of the fused antenna receiver, against dense matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

from hilbench.dsp.equalizers.segments import segments_of, work_for
from hilbench.dsp.lanes import (
    complexes_from_lanes,
    reals_from_lanes,
    to_lanes,
    zero_complexes,
    zero_reals,
)
from hilbench.dsp.modulation import constellation
from hilbench.kernels.array_filter import (
    Channel,
    feed_back,
    filter_coloured,
    filter_white,
    rail_filter,
)
from tests.helpers import complex_normal

N, DATA = 41, np.r_[4:11, 16:20, 21:25, 33:36]
SHAPES = [(2, 2, 2), (2, 4, 4), (1, 3, 3), (2, 2, 1), (2, 1, 1), (2, 2, 3), (0, 2, 2), (3, 3, 2)]
shapes = pytest.mark.parametrize(("q", "rx", "tx"), SHAPES)


def lanes(blocks):
    return to_lanes(blocks)[0]


class Case:
    """`matrix` is B, as (blocks, N rx, data tx)."""

    def __init__(self, q, rx, tx, rows=None):
        self.rng = rng = np.random.default_rng(q + 10 * rx + 100 * tx)
        self.tx, self.segments = tx, segments_of(DATA, q, rx, tx, rows)
        self.work = work_for(self.segments)
        responses, spreads = (
            complex_normal(rng, (16, rx, tx, 4, N)),
            rng.normal(size=(rx, 4, q + 1)),
        )
        spreads[:, 1::2, 0] = 0
        counts, scales = 4 - np.arange(rx), rng.uniform(0.5, 2, (16, rx, N))
        spreads *= np.arange(4)[:, None] < counts[:, None, None]
        residuals = complex_normal(rng, (16, rx, N))
        self.channel = Channel(
            responses=lanes(responses),
            counts=counts,
            spreads=spreads.astype(np.float32),
            row_scales=lanes(scales),
            holds_data=lanes(np.ones((16, N))),
            residuals=lanes(residuals),
        )
        matrix = np.zeros((16, N, rx, len(DATA), tx), complex)
        for r, p, d in np.ndindex(rx, 4, 2 * q + 1):
            spread = spreads[r, p, abs(d - q)] * (-1j * np.sign(d - q) if p % 2 else 1)
            entries = responses[:, r, :, p][..., DATA].mT * spread
            matrix[:, DATA + d - q, r, np.arange(len(DATA))] += entries
        self.matrix = (matrix * scales.mT[..., None, None]).reshape(16, N * rx, -1)
        self.received = (residuals * scales).mT.reshape(16, -1, 1)
        self.outputs, self.gains = zero_complexes(tx, N), zero_reals(tx, N)

    def on_data(self, cells):
        """(blocks, tx, N) to the order of B's columns."""
        return cells[..., DATA].mT.reshape(16, -1)

    def results(self):
        found = complexes_from_lanes(self.outputs[None]), reals_from_lanes(self.gains[None])
        return [self.on_data(x) for x in found]


def matched(matrix, received, covariance):
    weights = np.linalg.solve(covariance, matrix).conj().mT
    return (weights @ received)[..., 0], np.einsum("bij,bji->bi", weights, matrix).real


@shapes
@pytest.mark.parametrize("is_whole", [False, True])
def test_coloured_noise(q, rx, tx, is_whole):
    case = Case(q, rx, tx, np.arange(N) if is_whole else None)
    rows = case.rng.uniform(0.1, 1, (16, rx, 1)) * np.linspace(1, 0, 2 * q + 2)[:-1]
    filter_coloured(case.segments, case.channel, lanes(rows), case.work, case.outputs, case.gains)

    noise = np.zeros((16, N, rx, N, rx))
    for block, r in np.ndindex(16, rx):
        noise[block, :, r, :, r] = toeplitz(np.pad(rows[block, r], (0, N - 2 * q - 1)))
    noise, start = noise.reshape(16, N * rx, -1), 0
    for _, count, top, height, *_ in case.segments.shapes:  # each is solved on its own rows
        own, used = slice(start, start := start + count * tx), slice(top * rx, (top + height) * rx)
        matrix = case.matrix[:, used, own]
        covariance = matrix @ matrix.conj().mT + noise[:, used, used]
        wanted = matched(matrix, case.received[:, used], covariance)
        for found, expected in zip(case.results(), wanted, strict=True):
            assert_allclose(found[:, own], expected, atol=2e-3)


@shapes
@pytest.mark.parametrize("settled", [False, True])
def test_white_noise_with_priors(q, rx, tx, settled):
    case = Case(q, rx, tx)
    priors = case.rng.uniform(0.1, 1, (16, tx, N)) * (not settled)
    inputs = case.segments, case.channel, lanes(priors), 0.01, case.work
    filter_white(*inputs, case.outputs, case.gains)

    matrix = case.matrix
    covariance = matrix * case.on_data(priors)[:, None] @ matrix.conj().mT + np.eye(N * rx)
    wanted = matched(matrix, case.received, covariance)
    for found, expected in zip(case.results(), wanted, strict=True):
        assert_allclose(found, expected, rtol=0.05, atol=0.03)


@shapes
def test_rails(q, rx, tx):
    case = Case(q, rx, tx)
    priors = case.rng.uniform(0.1, 0.5, (16, tx, N, 2)).view(complex)[..., 0]
    precisions = zero_complexes(tx, N)
    inputs = case.segments, case.channel, lanes(priors), case.work
    rail_filter(True)(*inputs, case.outputs, precisions)

    def stacked(x):
        return np.concatenate([x.real, x.imag], axis=1)

    matrix = stacked(np.concatenate([case.matrix, 1j * case.matrix], axis=2))
    variances = stacked(case.on_data(priors))
    covariance = matrix * variances[:, None] @ matrix.mT + np.eye(2 * N * rx) / 2
    outputs, gains = matched(matrix, stacked(case.received), covariance)
    found = stacked(case.on_data(complexes_from_lanes(precisions[None])))
    assert_allclose(found, gains / (1 - gains * variances), rtol=0.02, atol=1e-4)
    assert_allclose(stacked(case.results()[0]) * gains, outputs, rtol=0.02, atol=0.02)


@shapes
def test_decision_feedback(q, rx, tx):
    case, qpsk = Case(q, rx, tx), constellation("qpsk")
    case.outputs[:] = lanes(complex_normal(case.rng, (16, tx, N)))
    linear = case.results()[0]
    alphabets = np.full(N, qpsk.alphabet, np.uint8)
    feed_back(case.segments, case.channel, alphabets, case.work, case.outputs, case.gains)

    size = linear.shape[1]
    lower = np.linalg.cholesky(np.eye(size) + case.matrix.conj().mT @ case.matrix)
    pivots = np.einsum("bii->bi", lower).real
    outputs, errors = linear.copy(), np.zeros_like(linear)
    for j in reversed(range(size)):
        outputs[:, j] += np.vecdot(lower[:, :, j], errors) / pivots[:, j]
        errors[:, j] = linear[:, j] - qpsk.map(qpsk.hard_bits(outputs[:, j]))
    for found, expected in zip(case.results(), (outputs, 1 - pivots**-2), strict=True):
        assert_allclose(found, expected, atol=2e-3)
