"""The budget against faults of known power, written here and not by the emulator."""

import numpy as np
import pytest

from hilbench.dsp.channel_fit import KnownFrame, Model
from hilbench.dsp.error_budget import MARKS, error_budget
from tests.helpers import complex_normal

LENGTH, EDGE, NOISE = 5000, 0.4, 1e-3
TIME = np.arange(LENGTH)
MODEL = Model(edge=EDGE, delays=np.arange(-6, 6.1, 0.5), doppler=3e-4, segment=576)


def in_band(samples):
    return np.fft.ifft(np.fft.fft(samples) * (abs(np.fft.fftfreq(LENGTH)) < 0.94 * EDGE))


def budget(before=None, after=None, scale=1.0):
    """Of Gaussian frames of unit power, through two paths that turn apart."""
    rng, frames = np.random.default_rng(0), []
    for _ in range(3):
        sent = in_band(complex_normal(rng, LENGTH))
        sent /= sent.std()
        out = before(sent) if before else sent
        turn = np.exp(2j * np.pi * 2e-4 * TIME)
        out = (out * turn + np.roll(out, 3) / turn) / np.sqrt(2)
        out = (after(out, rng) if after else out) + np.sqrt(NOISE) * complex_normal(rng, LENGTH)
        pair = (np.asarray(x[None], np.complex64) for x in (sent, scale * out))
        frames.append(KnownFrame(*pair, late=0.0, offset=0.0))
    return error_budget(frames, MODEL)


def decibels_apart(one, other):
    return abs(10 * np.log10(one / other))


@pytest.mark.parametrize("scale", [1e-9, 1.0, 3e4])
def test_noise_leaves_no_mark_at_any_scale(scale):
    found = budget(scale=scale)
    assert decibels_apart(found.floor, NOISE * 2 * EDGE) < 0.7
    assert max(getattr(found, mark) for mark in MARKS) < found.floor / 30
    assert found.doppler == pytest.approx(2e-4 * np.sqrt(2), rel=0.15)
    assert (found.passband, found.is_too_fast, found.coupling) == (None, False, 0)


@pytest.mark.parametrize(
    ("mark", "power", "before", "after"),
    [
        # x|x|² of a Gaussian is 2x and a distortion of power 2, of which 70% is inside the band.
        ("compression", 0.7 * 2 * 0.05**2 / 0.81, lambda x: x - 0.05 * x * abs(x) ** 2, None),
        ("image", 0.01, None, lambda x, rng: x + 0.1j * x.conj()),
        ("phase_noise", 0.005, None, lambda x, rng: x * np.exp(0.1j * np.sin(TIME / 12))),
        ("gain_steps", 0.01, None, lambda x, rng: x * (1 + 0.1 * np.sign(np.sin(TIME / 20)))),
        ("impulses", 0.008, None, lambda x, rng: x + np.sqrt(2) * (TIME % 200 == 0)),
        (
            "bursts",
            0.008,
            None,
            lambda x, r: x + 0.1**0.5 * complex_normal(r, LENGTH) * (TIME % 1000 > 900),
        ),
        ("narrow", 0.01, None, lambda x, rng: x + 0.1 * np.exp(1j * TIME)),
        ("echo", 0.01, None, lambda x, rng: x + 0.1 * np.roll(x, 150)),
    ],
)
def test_each_fault_leaves_its_own_mark_at_its_power(mark, power, before, after):
    found = budget(before, after)
    assert max(MARKS, key=lambda name: getattr(found, name)) == mark
    assert decibels_apart(getattr(found, mark), power) < 2.5
    if mark == "narrow":
        assert found.narrow_at == pytest.approx(1 / (2 * np.pi), abs=0.02)
    if mark == "echo":
        assert 150 <= found.echo_delay <= 153


def test_a_path_that_turns_too_fast_is_told_from_noise():
    assert budget(after=lambda x, rng: x + 0.3 * x * np.exp(2j * np.pi * 0.01 * TIME)).is_too_fast
    assert not budget(after=lambda x, rng: x + 0.3 * complex_normal(rng, LENGTH)).is_too_fast


def test_a_filter_shows_as_its_passband():
    def filtered(samples, rng):
        return np.fft.ifft(np.fft.fft(samples) / (1 + (np.fft.fftfreq(LENGTH) / 0.25) ** 16))

    assert budget(after=filtered).passband == pytest.approx((-0.25, 0.25), abs=0.015)


def test_silence_has_no_budget():
    assert budget(scale=0.0) is None
