"""Faults written apart from the emulator, and healthy links that look like faulty ones."""

import numpy as np
import pytest
import scipy.signal

import hilbench
from hilbench.dsp.channel_fit import KnownFrame, Model
from hilbench.dsp.error_budget import error_budget
from tests.helpers import complex_normal
from tests.link.streams import receive, says, sent


def saleh(x, rng):
    drive = abs(5.5 * x) ** 2
    return x / (1 + 0.5 * drive) * np.exp(0.5j * drive / (1 + drive))


def gain_loop(x, rng):
    """It sets its gain, in steps of 3 dB, from the last 700 samples of a signal that swells."""
    swelling = x * 10 ** (0.6 * np.sin(np.arange(len(x)) / 6000))
    blocks = swelling[: len(x) // 700 * 700].reshape(-1, 700)
    gains_db = 3 * np.round(20 * np.log10(0.2 / blocks.std(axis=1)) / 3)
    return (blocks * 10 ** (np.roll(gains_db, 1) / 20)[:, None]).ravel()


def flicker(x, rng):
    phase = scipy.signal.lfilter([1], [1, -0.995], rng.standard_normal(len(x)))
    return x * np.exp(0.25j * phase / phase.std())


def packets(length, share):
    def jam(x, rng):
        on = (rng.random(len(x) // length + 1) < share).repeat(length)[: len(x)]
        return x + 0.4 * on * complex_normal(rng, len(x))

    return jam


def butterworth(x, rng):
    return scipy.signal.lfilter(*scipy.signal.butter(8, 0.78), x)


def dropped(x, rng):
    return x[np.arange(len(x)) % 20_000 != 7777]


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        (saleh, "compression"),
        (gain_loop, "gain-steps"),
        (flicker, "phase-noise"),
        (packets(600, 0.3), "interference"),
        (packets(3000, 0.1), "interference"),
        (packets(9000, 0.25), "interference"),
        (butterworth, "narrow-filter"),
        (dropped, "slips"),
    ],
)
@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
def test_a_fault_of_another_model_is_named(fault, code, modulation):
    rng = np.random.default_rng(1)
    spoilt = fault(sent(50, modulation=modulation)[0], rng)
    samples = spoilt + 0.0063 * complex_normal(rng, len(spoilt))
    summary = receive(samples[None].astype(np.complex64), modulation=modulation)
    named = [finding.code for finding in summary.findings][:1]
    assert named == [code] or (not named and summary.ber < 1e-4), summary.diagnosis


def test_slow_fades_at_a_good_snr_are_healthy():
    summary = hilbench.run(channel="epa", doppler_hz=5, snr_db=30, frames=1200)
    assert summary.bit_errors > 100 and summary.findings == []


def test_fades_at_a_poor_snr_are_named_with_both_values():
    summary = hilbench.run(channel="flat", doppler_hz=10, snr_db=8, modulation="bpsk", frames=40)
    assert summary.findings[0].code == "low-snr" and says(summary, "in fades")


def test_a_single_noisy_frame_shows_no_echoes():
    assert [finding.code for finding in hilbench.run(frames=1, snr_db=3).findings] == ["low-snr"]


def test_a_file_of_zeros_is_not_taken_for_another_format(tmp_path):
    np.zeros(100_000, np.complex64).tofile(tmp_path / "x.cf32")
    [finding] = hilbench.replay(tmp_path / "x.cf32", rate=1.92e6).findings
    assert "the samples are zero" in finding.sentence


def test_a_fit_that_would_take_too_long_is_not_begun():
    frame = KnownFrame(*[np.ones((1, 80_000), np.complex64)] * 2, late=0.0, offset=0.0)
    model = Model(edge=0.4, delays=np.arange(-100, 100, 0.5), doppler=0.0, segment=9000)
    assert error_budget([frame], model) is None
