import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hilbench.captures import Recorder, condition, open_capture, split_non_finite
from hilbench.core.errors import ConfigError
from hilbench.core.stream import Gap
from tests.captures.saving import noise, outline


@pytest.fixture
def capture(tmp_path):
    def record(*pieces, rate=1e6):
        path, channels = tmp_path / "x.sigmf-meta", len(np.atleast_2d(pieces[0]))
        with Recorder(path, sample_rate_hz=rate, channels=channels) as recorder:
            for piece in pieces:
                recorder.write(piece)
        return open_capture(path)

    return record


def joined(pieces):
    """With NaN in the gaps, so that an index is a time."""
    parts = [np.full((1, p.lost), np.nan) if isinstance(p, Gap) else p for p in pieces]
    return np.concatenate(parts, axis=1)


def tone(hertz, rate, count):
    return 0.5 * np.exp(2j * np.pi * hertz / rate * np.arange(count))


def test_dc_goes_before_a_shift_only_when_that_is_asked_for(capture):
    sent, turn = tone(130e3, 1e6, 60_000), tone(-100e3, 1e6, 60_000) * 2
    source = capture(sent + 0.3j)
    [kept], [removed] = (joined(condition(source, shift_hz=-100e3, remove_dc=x)) for x in (0, 1))
    assert_allclose(kept, (sent + 0.3j) * turn, atol=1e-5)
    assert_allclose(removed, sent * turn, atol=1e-4)


@pytest.mark.parametrize("rate", [1e6, 0.8e6, 1.92e6, 333_333.3])
def test_a_tone_keeps_its_phase_through_a_shift_a_new_rate_and_a_gap(capture, rate):
    sent = tone(130e3, 1e6, 60_000)
    source = capture(sent[:25_000], Gap(5000, "overflow"), sent[30_000:])
    [got] = joined(condition(source, rate=rate, shift_hz=-100e3))
    assert got.size == pytest.approx(0.06 * rate, abs=1)
    assert np.isnan(got).sum() == pytest.approx(0.005 * rate, abs=1)
    for start, stop in (0.002, 0.023), (0.032, 0.058):
        part = slice(int(start * rate), int(stop * rate))
        assert_allclose(got[part], tone(30e3, rate, got.size)[part], atol=1e-3)


def test_what_lies_outside_the_new_band_does_not_alias(capture):
    [got] = joined(condition(capture(tone(300e3, 1e6, 20_000)), rate=500e3))
    assert np.abs(got[500:-500]).max() < 1e-5


def test_chunking_changes_nothing(capture):
    source = capture(noise(40_000), Gap(77, "overflow"), noise(300))
    steps = {"rate": 0.7e6, "shift_hz": 1234.5, "start_s": 1e-3, "conjugate": True}
    for chunk in 13, 16_385:
        assert_array_equal(
            joined(condition(source, chunk=chunk, **steps)), joined(condition(source, **steps))
        )


def test_a_stretch_counts_lost_samples_and_keeps_chosen_channels(capture):
    samples = noise(1000, channels=3)
    source = capture(samples[:, :400], Gap(100, "overflow"), samples[:, 400:])
    pieces = list(condition(source, start_s=450e-6, duration_s=250e-6, channels=[2, 0]))
    assert outline(pieces) == [Gap(50, "recorded"), 200]
    assert_array_equal(pieces[1], samples[[2, 0], 400:600])
    assert list(condition(source, start_s=1)) == []
    assert "beyond the end" in source.warnings[0]


def test_nan_is_one_gap_at_any_chunk_size_and_never_smears(capture):
    samples = noise()
    samples[100:150], samples[150:200] = np.nan, 1j * np.inf
    source = capture(samples)
    for chunk in 1, 60, 5000:
        assert outline(split_non_finite(source.pieces(chunk))) == [
            100,
            Gap(100, "non-finite"),
            1800,
        ]
    assert np.isnan(joined(condition(source, rate=2e6))).sum() == 200


@pytest.mark.parametrize(
    "steps, cause",
    [
        ({"rate": 1e9}, "too far"),
        ({"shift_hz": 6e5}, "half the rate"),
        ({"shift_hz": np.nan}, "half the rate"),
        ({"start_s": -1}, "0 s or later"),
        ({"duration_s": 0}, "more than 0"),
        ({"channels": [1]}, "numbered 0 to 0"),
        ({"chunk": 0}, "at least 1"),
    ],
)
def test_impossible_steps(capture, steps, cause):
    with pytest.raises(ConfigError, match=cause):
        list(condition(capture(noise()), **steps))
