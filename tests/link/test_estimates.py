"""A few bad frames do not move the estimates, while fading and real changes count in full."""

import json
import math

import msgspec
import numpy as np
import pytest

from hilbench.core.events import Status
from hilbench.families.base import StreamReceiver
from hilbench.families.frames import Frames, Measured
from hilbench.link.estimates import Estimates
from hilbench.link.typical import TypicalMeans
from tests.helpers import complex_normal
from tests.link.streams import CABLE, FRAME, receive, says, signal

FRAMES = 4000


def typical(*columns, tallies=0):
    means = TypicalMeans(len(columns), tallies)
    means.add(np.column_stack(columns).astype(float))
    return means.whole().values


def steady(rng, count=FRAMES):
    """Like a measurement of noise on 200 cells."""
    return rng.gamma(200, 1 / 200, count)


def fades(rng, frames_per_fade):
    spectrum = complex_normal(rng, FRAMES) * (abs(np.fft.fftfreq(FRAMES)) <= 0.5 / frames_per_fade)
    powers = abs(np.fft.ifft(spectrum).astype(complex)) ** 2
    return powers / powers.mean()


@pytest.mark.parametrize("frames_per_fade", [1, 3, 10, 30, 300])
@pytest.mark.parametrize("floor", [0, 1, 10])
def test_rayleigh_fading_keeps_its_mean(frames_per_fade, floor):
    rng = np.random.default_rng(frames_per_fade)
    level, noise = fades(rng, frames_per_fade) + floor * steady(rng), steady(rng)
    means = typical(rng.normal(size=FRAMES), level, noise, rng.normal(size=FRAMES))
    assert means[1:3] == pytest.approx([level.mean(), noise.mean()], rel=0.015)


@pytest.mark.parametrize("share", [0.001, 0.1, 0.45])
@pytest.mark.parametrize("burst", [2, 1e6])
def test_a_minority_of_frames_moves_nothing_but_the_tallies(share, burst):
    rng = np.random.default_rng(1)
    hit, level, noise = rng.random(FRAMES) < share, fades(rng, 2), steady(rng)
    hit[[0, -1]] = True
    means = typical(hit * 0, level + hit * burst, noise + hit * burst, hit, tallies=1)
    assert means[1:] == pytest.approx([level[~hit].mean(), noise[~hit].mean(), hit.mean()], 5e-3)


def test_bursts_of_every_strength_leave_little():
    rng = np.random.default_rng(2)
    bursts = (rng.random(FRAMES) < 0.3) * 10 ** rng.uniform(-2, 4, FRAMES)
    assert typical(np.zeros(FRAMES), steady(rng) + bursts)[1] < 1.1


def test_a_stray_carrier_offset_is_left_out_on_either_side():
    offsets = np.random.default_rng(3).normal(60e3, 20, 100)
    stray = offsets + np.isin(np.arange(100), [0, 40, 41]) * -9e3 + (np.arange(100) == 70) * 5e3
    assert typical(stray)[0] == pytest.approx(np.delete(offsets, [0, 40, 41, 70]).mean())


@pytest.mark.parametrize("hold", [32, 38, 500])
def test_steps_are_followed_and_a_burst_among_them_is_not(hold):
    level = steady(np.random.default_rng(4)) * 100 ** (np.arange(FRAMES) // hold % 2)
    level = level[: FRAMES // hold * hold]
    crashed = level + 1e6 * (np.arange(len(level)) == hold + 9)
    assert typical(level * 0, crashed)[1] == pytest.approx(np.delete(level, hold + 9).mean(), 1e-3)


def test_neither_grouping_nor_questions_change_a_digit_and_memory_is_bounded():
    rng = np.random.default_rng(5)
    rows = np.column_stack([rng.standard_cauchy(FRAMES), rng.pareto(1, (FRAMES, 3))])
    ends = [3, 40, 41, 700, 2000, FRAMES]

    def intervals(cuts, curious):
        means, found, edges = TypicalMeans(4, 1), [], sorted({*cuts, *ends})
        for part, end in zip(np.split(rows, edges), edges, strict=False):
            means.add(part)
            assert sum(map(len, means._parts)) <= 512
            if end in ends:
                found += [means.whole().values, means.take_recent().values]
            elif curious:
                means.whole()
        return np.array(found)

    expected = intervals([], False)
    assert np.array_equal(intervals(range(1, FRAMES), False), expected)
    assert np.array_equal(intervals(rng.integers(1, FRAMES, 300), True), expected)
    assert np.array_equal(typical(*rows.T, tallies=1), expected[-2])
    tallies = [part.mean() for part in np.split(rows[:, 3], ends[:-1])]
    assert expected[1::2, 3] == pytest.approx(tallies)


@pytest.mark.parametrize("profile", ["mobile", "mobile-mimo", "mobile-sc-fdma", "mobile-zp"])
def test_a_crash_moves_no_estimate(profile):
    link = {"profile": profile, "cfo_hz": 5e3}
    clean = signal(40, **link)
    crashed = clean.copy()
    crashed[:, 100_000:100_200] += 20 * complex_normal(np.random.default_rng(6), (len(clean), 200))
    before, after = (
        receive(samples, events=(events := []), **link) for samples in (clean, crashed)
    )
    assert after.bit_errors > before.bit_errors
    assert after.level_dbfs == pytest.approx(before.level_dbfs, abs=0.3)
    for estimates in (after, *(e.interval for e in events if isinstance(e, Status))):
        assert estimates.snr_db == pytest.approx(before.snr_db, abs=1)
    # On a still channel, the 2 to 4 Hz that it reads are the carrier estimate's own jitter.
    assert after.doppler_hz == pytest.approx(before.doppler_hz, rel=0.05, abs=2)
    assert after.cfo_hz == pytest.approx(before.cfo_hz, abs=40)


def test_statuses_ignore_bursts_and_follow_a_real_fall():
    samples, events = signal(252, burst_db=15, burst_off_s=8e-3).copy(), []
    later = samples[:, 126 * FRAME :]
    later += 0.02 * complex_normal(np.random.default_rng(7), later.shape)  # 20 dB down
    receive(samples, events=events)
    intervals = [event.interval for event in events if isinstance(event, Status)][:3]
    assert [each.snr_db for each in intervals] == pytest.approx([30, 30, 19.6], abs=0.7)
    assert [each.doppler_hz for each in intervals] == pytest.approx([1920] * 3, rel=0.07)


def test_a_noiseless_cable_is_not_taken_for_a_noisy_one():
    summary = receive(signal(5, **CABLE, snr_db=1000), seed=1)
    assert says(summary, "seed") and not says(summary, "too low")
    assert summary.snr_db is None or summary.snr_db < 100
    assert summary.level_dbfs == pytest.approx(-14, abs=0.2)


def test_noise_alone_gives_no_doppler_and_fading_in_the_same_noise_does():
    still = [receive(signal(60, **CABLE, snr_db=3, seed=n), seed=n).doppler_hz for n in range(6)]
    assert set(still) == {None}
    assert receive(signal(60, snr_db=3)).doppler_hz == pytest.approx(1920, rel=0.15)


class Claims(StreamReceiver):
    process = finish = None

    def __init__(self, measured):
        self.measure = lambda statistics: measured


@pytest.mark.parametrize(
    "measured, known",
    [
        (Measured(100, 2.0, 1e-3), {"snr_db", "doppler_hz", "power", "signal"}),
        (Measured(1e-37, 2.0, 1e-3, 1e30), {"power"}),
        (Measured(-1, -2.0, 1e-3), set()),
        (Measured(math.inf, 2.0, 0), {"doppler_hz", "power", "signal"}),
        (Measured(100, math.inf, math.nan, math.nan), {"snr_db"}),
    ],
)
def test_impossible_values_are_unknown(measured, known):
    estimates, two = Estimates(Claims(measured), 1e6), np.zeros(2)
    arrays = dict.fromkeys(("numbers", "starts", "lost_before", "payloads", "evm", "offsets"), two)
    estimates.add(Frames(**arrays, statistics=np.array([[1], [np.inf]])), 0)
    values = estimates.whole()._asdict()
    assert -20 <= values.pop("snr_bound_db") <= 100
    assert {key for key, value in values.items() if isinstance(value, float)} == known | {"cfo_hz"}
    json.dumps(msgspec.to_builtins(values), allow_nan=False)
