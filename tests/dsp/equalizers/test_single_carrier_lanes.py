"""The SC-FDMA equalizers in lanes, against those in double precision."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hilbench.dsp.block_lanes import blocks_from_lanes, blocks_to_lanes
from hilbench.dsp.equalizers.single_carrier import combine, equalize
from hilbench.dsp.equalizers.single_carrier_lanes import SingleCarrierEqualizer
from hilbench.dsp.modulation import constellation
from hilbench.dsp.receivers import RECEIVERS, SINGLE_CARRIER
from tests.helpers import complex_normal

FRAMES, BLOCKS, SIZE, MEMORY = 2, 16, 52, 5
LIVE = [name for name in SINGLE_CARRIER if not RECEIVERS[name].genie]


def link(alphabet, antennas, noise, dead=0):
    rng = np.random.default_rng(0)
    sent = rng.choice(alphabet.points, (FRAMES, BLOCKS, SIZE))
    response = np.fft.fft(complex_normal(rng, (FRAMES, antennas, BLOCKS, 4)) / 2, SIZE)
    response[..., 20 : 20 + dead] = 0
    received = response * np.fft.fft(sent, norm="ortho")[:, None]
    return sent, response, received + np.sqrt(noise) * complex_normal(rng, received.shape)


def in_lanes(spec, alphabet, response, received, noise, rises):
    equalizer = SingleCarrierEqualizer(alphabet, passes=3)
    lanes = (blocks_to_lanes(x)[:, :, 0] for x in (response, received))
    seen = equalizer.combine(*lanes, np.full(FRAMES, noise), rises, np.full(FRAMES, 0.5))
    found = equalizer.equalize(spec, seen, MEMORY)
    return blocks_from_lanes(found.means, BLOCKS), found.variances[:, 0].mT


@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize("name", LIVE)
def test_lanes_match_double_precision(name, antennas):
    spec, noise = RECEIVERS[name], 0.1
    alphabet = constellation("4ask" if spec.widely_linear else "16qam")
    sent, response, received = link(alphabet, antennas, noise)
    rises = np.random.default_rng(1).uniform(1, 3, (antennas, SIZE))
    means, variances = in_lanes(spec, alphabet, response, received, noise, rises)
    assert (alphabet.nearest(means) != sent).any()  # wrong decisions are fed back too

    whitening = ((1 + rises) / 2)[:, None] ** -0.5
    for frame in range(FRAMES):
        seen = combine(response[frame] * whitening, received[frame] * whitening, noise)
        expected = equalize(spec, seen, alphabet, MEMORY, 3)
        # Soft symbols are approximated, and a decision on a boundary may fall either way.
        close = 0.06 if spec.iterative else 2e-3
        assert np.quantile(abs(means[frame] - expected.means), 0.95) < close
        assert_allclose(
            variances[frame] / expected.variances, 1, rtol=0.2 if spec.iterative else 0.01
        )


@pytest.mark.parametrize("name", LIVE)
def test_lanes_are_exact_without_noise(name):
    alphabet = constellation("4ask" if RECEIVERS[name].widely_linear else "256qam")
    sent, response, received = link(alphabet, 1, 0)
    means, _ = in_lanes(RECEIVERS[name], alphabet, response, received, 1e-12, np.ones((1, SIZE)))
    assert_allclose(means, sent, atol=1e-4)


@pytest.mark.parametrize("dead", [6, SIZE])
@pytest.mark.parametrize("name", LIVE)
def test_dead_carriers_leave_everything_finite(name, dead):
    alphabet = constellation("bpsk")
    _, response, received = link(alphabet, 1, 1e-9, dead)
    if dead == SIZE:
        response[:] = 0
    found = in_lanes(RECEIVERS[name], alphabet, response, received, 1e-9, np.ones((1, SIZE)))
    assert np.isfinite(found).all() and (found[1] > 0).all()
