"""What a stream learns, against the paths that a formula put in."""

import numpy as np
import pytest

from hilbench.dsp.receivers import RECEIVERS
from hilbench.dsp.scattered.acquisition import acquire
from hilbench.dsp.scattered.detector import Detector
from hilbench.dsp.scattered.sounding import sounding
from hilbench.dsp.sync.guard import match_guards
from tests.dsp.scattered import air
from tests.dsp.scattered.air import FFT, PERIOD, PREFIX, QAM, Path, decibels, lattice
from tests.helpers import complex_normal

SENT = air.cells(96)
FAST = [Path(0, 0.6, 0.2), Path(1.5, 0.5j, -0.2), Path(9.2, -0.4, 0.05), Path(9.2, 0.4, -0.1)]


def payload(first):
    symbols = np.arange(first, first + 16)[:, None]
    return SENT[symbols, lattice().order[symbols[:, 0] % 4, : lattice().payload_cells]]


def detect(batch, name):
    options = {"q": 2, "window": "designed", "iterations": 1}
    detector = Detector(lattice(), RECEIVERS[name], QAM.parts, None, **options)
    llrs = detector(batch).transpose(2, 0, 1)
    return air.plain(detector.symbols[0])[:, : lattice().payload_cells], llrs


def middle(paths, snr_db=35):
    return next(
        x for x in air.batches(air.samples(SENT, paths, snr_db)) if x[1].timing.symbol == 48
    )


@pytest.mark.parametrize(
    "delay",
    [
        40.4,
        FFT / 12,  # one comb cannot tell it from the direct path
        0.9 * PREFIX,  # all the combs together cannot tell it from an early echo
        -0.9 * PREFIX,
    ],
)
def test_an_echo_anywhere_in_the_prefix_is_put_to_use(delay):
    stream, batch = middle([Path(0, 1), Path(delay, 0.4j)])
    assert decibels(detect(batch, "one-tap")[0] - payload(48)) < -33
    heard = sounding(stream, batch, 0, 0, rate=1e6)
    assert heard.delay_spread_us == pytest.approx(abs(delay) * 0.4 / 1.16, rel=0.03)
    assert heard.snr_db == pytest.approx(35 + 10 * np.log10(1.16 * lattice().energy / FFT), abs=0.7)
    profile = np.array(heard.delay_profile_db)
    delays = heard.first_delay_us + heard.delay_step_us * np.flatnonzero(profile > -12)
    assert delays[abs(delays).argmax()] == pytest.approx(delay, abs=2 * heard.delay_step_us)


def test_a_channel_too_fast_for_any_one_carrier_s_pilots_is_followed():
    batch = middle(FAST)[1]
    one_tap, banded = (detect(batch, name)[1] < 0 for name in ("one-tap", "w-ble"))
    bits = QAM.hard_bits(payload(48))
    assert np.mean(one_tap != bits) > 0.05 and np.mean(banded != bits) < 0.012

    powers, shifts = np.array([(abs(path.gain) ** 2, path.doppler) for path in FAST]).T
    spread = np.sqrt(np.cov(shifts, aweights=powers, ddof=0))
    assert batch.doppler == pytest.approx(np.sqrt(2) * spread, rel=0.08)
    assert 10 * np.log10(batch.noise) == pytest.approx(-35, abs=1)  # under leakage of -10 dB


def test_soft_bits_mean_what_they_say():
    llrs = detect(middle(FAST, snr_db=18)[1], "w-ble")[1]
    wrong = (llrs < 0) != QAM.hard_bits(payload(48))
    assert wrong.mean() == pytest.approx(np.mean(1 / (1 + np.exp(abs(llrs).clip(max=50)))), rel=0.2)


def test_symbols_beside_a_dropout_are_unharmed():
    heard = air.samples(SENT, [Path(0, 1), Path(5, 0.5)], snr_db=35)
    heard[54 * PERIOD : 58 * PERIOD] = 0
    batch = next(batch for _, batch in air.batches(heard) if batch.timing.symbol == 48)
    assert np.flatnonzero(~batch.present).tolist() == [6, 7, 8, 9]
    symbols, llrs = detect(batch, "one-tap")
    assert decibels((symbols - payload(48))[batch.present]) < -32
    assert not llrs[~batch.present].any()


@pytest.mark.parametrize("paths", [FAST, [Path(0, 1), Path(200, 0.9)]])
def test_acquisition_finds_the_guard_the_carrier_and_the_block(paths):
    offset, skipped = -37.3 / FFT, PERIOD + 500
    heard = air.samples(SENT, paths, snr_db=10)[skipped:]
    heard *= np.exp(2j * np.pi * offset * np.arange(len(heard)))
    guard = max(match for n in (512, FFT) for match in match_guards(heard, n, [n // 8, n // 4]))
    assert (guard.fft, guard.prefix) == (FFT, PREFIX)
    timing = acquire(lattice(), heard, skipped, guard)
    assert timing.symbol == 2
    assert -5 < timing.start - (2 * PERIOD + PREFIX) < paths[-1].delay + 5
    assert timing.offset * FFT == pytest.approx(-37.3, abs=0.05)
    assert acquire(lattice(), heard.conj(), 0, guard._replace(offset=-guard.offset)) is None


def test_noise_and_a_tone_have_no_guard():
    noise = complex_normal(np.random.default_rng(0), 100_000) + 3 * np.exp(0.3j * np.arange(1e5))
    assert max(match_guards(noise, FFT, [32, 64, 128, 256])).score < 4
