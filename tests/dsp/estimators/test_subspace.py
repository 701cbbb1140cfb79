import numpy as np
import pytest

from hilbench.config.waveform import WaveformSettings
from hilbench.core.errors import ConfigError
from hilbench.dsp.estimators.subspace import blind_taps
from hilbench.families.zp.precoders import precoder
from hilbench.families.zp.published_model import NOTCH, misalignment
from tests.helpers import complex_normal


def blocks_through(taps, name, padding, blocks, noise=0.0):
    rng = np.random.default_rng(0)
    matrix = precoder(WaveformSettings(precoder=name, block_symbols=16, padding=padding))
    sent = complex_normal(rng, (blocks, 16)) @ matrix.T
    stream = np.convolve(sent.ravel(), taps)[: sent.size]
    stream += np.sqrt(noise) * complex_normal(rng, sent.size)
    return stream.reshape(sent.shape), matrix


@pytest.mark.parametrize("taps", [NOTCH, np.array([0, 0.3j, 1, -0.5])])
@pytest.mark.parametrize("name", ["identity", "ofdm", "hadamard"])
@pytest.mark.parametrize(
    "padding, bound, blocks", [(4, 4, 16), (7, 7, 16), (1, 4, 101), (3, 4, 50), (2, 6, 90)]
)
def test_blind_estimates_are_exact_without_noise(taps, name, padding, bound, blocks):
    found = blind_taps(*blocks_through(taps, name, padding, blocks), bound)
    assert misalignment(found.taps, taps) < 1e-10


def test_the_noise_is_estimated_too():
    found = blind_taps(*blocks_through(NOTCH, "identity", 4, 200, noise=1e-3), 4)
    assert found.noise == pytest.approx(1e-3, rel=0.15)
    assert 1e-8 < misalignment(found.taps, NOTCH) < 1e-3


@pytest.mark.parametrize("padding, blocks", [(4, 15), (1, 100)])
def test_too_few_blocks_are_refused(padding, blocks):
    with pytest.raises(ConfigError, match=f"Too few blocks .* at least {blocks + 1}"):
        blind_taps(*blocks_through(NOTCH, "identity", padding, blocks), 4)
