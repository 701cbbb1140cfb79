"""What must not mislead the tracking."""

import numpy as np
import pytest

from hilbench.dsp.sync.matched_search import MatchedSearch
from tests.dsp.sync.air import CLUSTER, noisy, synchronized, through, unit_frames, waveform_of
from tests.link.streams import FRAME


@pytest.mark.parametrize("cfo", [0, 1e-4, 0.01])
def test_leakage_that_fades_is_not_taken_for_dc(cfo):
    samples = through(unit_frames(100) + 0.316, CLUSTER)
    found, _ = synchronized(noisy(samples * np.exp(2j * np.pi * cfo * np.arange(samples.shape[1]))))
    assert found.seen.tolist() == [True] * 100
    assert np.mean(abs(found.dcs) ** 2) < 1e-4
    assert abs(found.offsets[20:] - cfo).max() * 256 < 0.06


@pytest.mark.parametrize("step_db", [-30, 30])
def test_dc_follows_a_step_of_the_gain(step_db):
    samples, gain = noisy(through(unit_frames(60), CLUSTER)) + np.complex64(1), 10 ** (step_db / 20)
    plain, _ = synchronized(samples)
    samples[:, 30 * FRAME + 2000 :] *= gain
    found, _ = synchronized(samples)
    assert len(found.starts) == 60
    assert abs(found.dcs[33:] / gain - 1).max() < 0.02
    assert abs(found.starts - plain.starts).max() < 0.3
    assert abs(found.offsets - plain.offsets).max() * 256 < 0.05


def test_the_matched_search_is_a_plain_correlation():
    layout, offset = waveform_of().layout, 0.013
    known = unit_frames(1)[0, : layout.preamble_samples]
    samples = np.pad(known, (3000, 3000))[None]
    samples = noisy(samples * np.exp(2j * np.pi * offset * np.arange(samples.shape[1])), snr_db=-8)
    _, sync = synchronized(unit_frames(1))
    sync.buffer.restart(0)
    sync.buffer.append(samples)
    match = MatchedSearch(layout).best(sync.buffer, 100, 5000, offset)
    window = samples[0, 3000 : 3000 + len(known)]
    window = window * np.exp(-2j * np.pi * offset * np.arange(len(known)))
    assert match.start == 3000
    expected = abs(np.vdot(known, window)) ** 2 / np.vdot(window, window).real
    assert match.strength == pytest.approx(expected, rel=0.01)
