"""The equalizers of padded blocks in lanes, against a dense design for each block."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hilbench.dsp.block_lanes import blocks_from_lanes, blocks_to_lanes
from hilbench.dsp.equalizers.precoded import channel_matrix, design
from hilbench.dsp.equalizers.precoded_lanes import PaddedEqualizer, fits_lanes
from hilbench.dsp.modulation import constellation
from hilbench.dsp.receivers import RECEIVERS
from tests.helpers import complex_normal

BLOCKS, ALPHABET = 21, constellation("16qam")


def precoder_of(kind, size, padding):
    mixing = 0.1 * complex_normal(np.random.default_rng(1), (size, size))
    square = np.eye(size) if kind == "identity" else np.fft.fft(np.eye(size), norm="ortho") + mixing
    return np.vstack([square, np.zeros((padding, size))])


def link(precoder, noises, drift):
    """Taps and samples are (antennas, blocks, any)."""
    rng, (length, size) = np.random.default_rng(0), precoder.shape
    sent = rng.choice(ALPHABET.points, (BLOCKS, size))
    steady, slope = complex_normal(rng, (2, len(noises), 1, length - size + 1)) / 2
    taps = steady + slope * drift * np.arange(BLOCKS)[:, None]
    chips = sent @ precoder[:size].T
    clean = np.array([list(map(np.convolve, chips, own)) for own in taps])
    return sent, taps, clean + np.sqrt(noises)[:, None, None] * complex_normal(rng, clean.shape)


def in_lanes(name, precoder, taps, received, noises):
    lanes = blocks_to_lanes(received[None]), blocks_to_lanes(taps[None])
    found = PaddedEqualizer(precoder, ALPHABET).equalize(RECEIVERS[name], *lanes, noises[None])
    variances = found.variances[0].transpose(2, 0, 1).reshape(-1, precoder.shape[1])[:BLOCKS]
    return blocks_from_lanes(found.means[0], BLOCKS), variances


@pytest.mark.parametrize("noises, drift", [([0.1], 0), ([0.1], 0.02), ([0.4, 0.1], 0.02)])
@pytest.mark.parametrize("shape", [("identity", 11, 3), ("identity", 3, 5), ("mixed", 8, 3)])
@pytest.mark.parametrize("name", ["zf", "mmse", "zf-dfe", "mmse-dfe"])
def test_each_block_gets_its_own_dense_filter(name, shape, noises, drift):
    precoder, noises = precoder_of(*shape), np.array(noises)
    _, taps, received = link(precoder, noises, drift)
    means, variances = in_lanes(name, precoder, taps, received, noises)
    weights = np.sqrt(noises.min() / noises)[:, None]
    for block in range(BLOCKS):
        dense = design(RECEIVERS[name], taps[:, block] * weights, precoder, noises.min())
        expected = dense.apply((received[:, block] * weights)[:, None], ALPHABET.points)
        assert_allclose(means[block], expected.means[0], atol=1e-3)
        assert_allclose(variances[block], expected.variances, rtol=1e-3)


@pytest.mark.parametrize("name", ["zf", "mmse-dfe"])
def test_nulls_on_the_unit_circle_cost_nothing_without_noise(name):
    precoder, taps = precoder_of("identity", 32, 2), np.array([0.5, 0.5j, -0.5])
    sent = np.random.default_rng(0).choice(ALPHABET.points, (BLOCKS, 32))
    received, each = sent @ channel_matrix(taps, 32).T, np.tile(taps, (1, BLOCKS, 1))
    means, _ = in_lanes(name, precoder, each, received[None], np.array([1e-9]))
    assert_allclose(means, sent, atol=1e-3)


def test_precoders_that_single_precision_cannot_hold_are_left_out():
    assert fits_lanes(precoder_of("mixed", 8, 3)) and fits_lanes(precoder_of("identity", 256, 256))
    assert not fits_lanes(precoder_of("identity", 8, 3) * np.geomspace(1, 1e-3, 8))
    assert not fits_lanes(np.eye(264, 256)[::-1])
