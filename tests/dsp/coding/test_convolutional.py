import itertools

import numpy as np
import pytest

from hilbench.core.errors import ConfigError
from hilbench.dsp.coding import RATES, coded_length, decode, encode, message_length


def test_impulse_response_is_the_generators():
    coded = encode(np.ones((1, 1), np.uint8), "1/2").reshape(7, 2)
    assert ["".join(map(str, column)) for column in coded.T] == ["1011011", "1111001"]


@pytest.mark.parametrize("rate, distance", [("1/2", 10), ("2/3", 6), ("3/4", 5)])
def test_free_distance(rate, distance):
    messages = np.array(list(itertools.product([0, 1], repeat=12)), np.uint8)[1:]
    assert encode(messages, rate).sum(axis=1).min() == distance


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("n", [1, 5, 12])
def test_decoder_matches_an_exhaustive_search(rate, n):
    messages = np.array(list(itertools.product([0, 1], repeat=n)), np.uint8)
    llrs = np.random.default_rng(n).standard_normal((200, coded_length(n, rate)), np.float32)
    best = (llrs @ (1.0 - 2.0 * encode(messages, rate)).T).argmax(axis=1)
    assert np.array_equal(decode(llrs, rate), messages[best])


@pytest.mark.parametrize("rate", RATES)
def test_lengths(rate):
    for n in range(40):
        m = coded_length(n, rate)
        assert encode(np.zeros((2, n), np.uint8), rate).shape == (2, m)
        assert (message_length(m, rate), message_length(m - 1, rate)) == (n, n - 1)


@pytest.mark.parametrize("scale", [1e-12, 1, 1e30, np.inf])
def test_any_scale_and_erasures(scale):
    bits = np.random.default_rng(0).integers(0, 2, (3, 50_000), np.uint8)
    llrs = (1.0 - 2.0 * encode(bits, "1/2")) * scale
    llrs[:, ::7] = np.nan
    llrs[:, 3::50] *= -1
    assert np.array_equal(decode(llrs, "1/2"), bits)


def test_error_rate_is_near_the_union_bound():
    rng = np.random.default_rng(1)
    bits = rng.integers(0, 2, (200, 5000), np.uint8)
    sent = 1.0 - 2.0 * encode(bits, "1/2")
    received = sent + rng.standard_normal(sent.shape) * 10 ** (-3 / 20)  # Eb/N0 of 3 dB
    assert 2e-4 < np.mean(decode(received, "1/2") != bits) < 6e-4


def test_bad_input():
    with pytest.raises(ValueError, match="whole"):
        decode(np.zeros((1, 15), np.float32), "1/2")
    with pytest.raises(ConfigError, match="3/4"):
        coded_length(8, "5/6")
