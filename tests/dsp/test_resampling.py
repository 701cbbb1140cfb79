"""Against sums of tones, whose value is known at any instant."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hilbench.dsp.resampling import Resampler

DVB_T, LTE = (64 / 7, 7.62), (1.92, 1.095)  # each one's rate and band, in MHz


def tones(frequencies, rate, microseconds):
    times = np.arange(round(rate * microseconds)) / rate
    return np.exp(2j * np.pi * np.outer(frequencies, times)).astype(np.complex64)


def whole(resampler, samples):
    return np.hstack([resampler.process(samples), resampler.flush()])


@pytest.mark.parametrize(
    "source, link",
    [
        *((rate, DVB_T) for rate in (8, 8.4, 10, 12.5, 20)),
        *((rate, LTE) for rate in (1.15, 1.25, 2.048, 2.4, 19.2, 61.44)),
    ],
)
def test_the_band_is_kept_to_its_edges_and_nothing_folds_into_it(source, link):
    rate, band = link
    inside, length = np.array([-0.5, -0.46, 0.1, 0.5]) * band, 2000 / rate
    outside = [folds for folds in rate - inside[2:] if folds < source / 2]
    sent = tones([*inside, *outside], source, length)
    got = whole(Resampler(source, rate, len(sent), band), sent)
    expected = tones(inside, rate, length)
    assert got.shape[1] == pytest.approx(expected.shape[1], abs=1)
    errors = np.vstack([got[:4, 300:1700] - expected[:, 300:1700], got[4:, 300:1700]])
    assert 20 * np.log10(abs(errors).max()) < -60


@given(st.lists(st.integers(0, 1500), max_size=6))
def test_pieces_of_any_length_give_the_same_and_so_does_a_second_run(cuts):
    samples, resampler = tones([-3.8, 1], 8, 200), Resampler(8, 64 / 7, 2, 7.62)
    expected = whole(resampler, samples)
    pieces = [*map(resampler.process, np.split(samples, sorted(cuts), axis=1)), resampler.flush()]
    np.testing.assert_allclose(np.hstack(pieces), expected, atol=1e-5)
