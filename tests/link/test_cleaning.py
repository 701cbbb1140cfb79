"""The faults of real air, written here apart from the emulator, and signals that have none."""

import math
import subprocess
import sys

import numpy as np
import pytest
from scipy.signal import firwin, oaconvolve

import hilbench
from hilbench.config.link import link_parts
from hilbench.core.stream import Gap
from hilbench.dsp.cleaning.cleaner import DELAY
from hilbench.link.cleaning import new_cleaner
from hilbench.link.loop import Link
from hilbench.link.trial import run_trial
from tests.bench.test_wifi import real_capture
from tests.families.wifi.test_finder import burst, impair
from tests.helpers import complex_normal
from tests.library.test_own_families import BareBpsk
from tests.link.streams import CABLE, FRAME, faded, receive, sent, settings_of, signal

RATE, POWER, COUNT = 1.92e6, 10**-1.4, 60 * FRAME
TIME = np.arange(COUNT) / RATE


def amplitude(db):
    return math.sqrt(POWER * 10 ** (db / 10))


def tone(db, hertz, drift=0):
    return amplitude(db) * np.exp(2j * np.pi * (hertz + drift * TIME / 2) * TIME)


def noise(db, seed=1):
    return amplitude(db) * complex_normal(np.random.default_rng(seed), COUNT)


def neighbour(db, hertz, width=90e3):
    band = oaconvolve(noise(0), firwin(513, width / 2, fs=RATE, window=("kaiser", 10)), "same")
    return band / band.std() * tone(db, hertz)


def impulses(db, share, width=1):
    starts = np.random.default_rng(2).random(COUNT) < share
    return noise(db, seed=3) * (np.convolve(starts, np.ones(width))[:COUNT] > 0)


def switched(on_s, off_s):
    """With a new phase each time."""
    turn, within = np.divmod(TIME + 0.0013, on_s + off_s)
    return (within > off_s) * np.exp(2.4j * turn**2)


def low_pass(samples):
    return oaconvolve(samples, firwin(129, 0.43, fs=1, window=("kaiser", 8)), "same")


def skewed(samples, gain_db, degrees):
    turned = (samples * np.exp(1j * np.radians(degrees))).imag
    return samples.real + 1j * 10 ** (gain_db / 20) * turned


def plain(**keys):
    return signal(60, **keys)[0, :COUNT]


def cleaned(samples, chunk=10**9, **keys):
    samples = np.atleast_2d(samples).astype(np.complex64)
    cleaner = new_cleaner(link_parts(settings_of(**keys)))
    pieces = (samples[:, at : at + chunk] for at in range(0, samples.shape[1], chunk))
    result = np.hstack(list(cleaner.cleaned(pieces)))
    return result, cleaner.findings().faults(POWER, RATE, removed=True)


def in_band_db(errors, centre=0):
    powers = np.abs(np.fft.fft(errors * tone(0, -centre) / amplitude(0), norm="ortho")) ** 2
    return 10 * np.log10(
        powers[np.abs(np.fft.fftfreq(COUNT, 1 / RATE)) < 770e3].sum() / COUNT / POWER
    )


# Each fault, the most that may be left of it in the band, and what must be reported.
FAULTS = {
    "weak tone": (lambda: tone(-24, 123_456), -44, ["tone"]),
    "strong tone": (lambda: tone(40, -400_100), -46, ["tone"]),
    "tone on a pilot": (lambda: tone(-18, 67_500), -39, ["tone"]),
    "tone beside DC": (lambda: tone(10, 900) + amplitude(5), -48, ["tone"]),
    "tone at Nyquist": (lambda: tone(20, 959_990), -90, ["tone"]),
    "drifting tone": (lambda: tone(20, 3e5, -8e3), -45, ["tone"]),
    "close tones": (lambda: tone(10, 1e5) + tone(0, 100_400), -42, ["tone"] * 2),
    "beating tones": (lambda: tone(0, 1e5) + tone(0, 100_030), -39, ["tone"]),
    "tone that starts": (lambda: tone(20, 3e5) * (TIME > 0.07), -46, ["tone"]),
    "switched tone": (lambda: tone(10, 3e5, 1e3) * switched(0.02, 0.03), -38, ["tone"]),
    "neighbour above": (lambda: neighbour(20, 9e5), -44, ["neighbour"]),
    "neighbour below": (lambda: neighbour(0, -88e4), -48, ["neighbour"]),
    "neighbour that starts": (lambda: neighbour(10, 9e5) * (TIME > 0.07), -46, ["neighbour"]),
    "impulses": (lambda: impulses(20, 1e-3), -32, ["impulses"]),
    "high impulses": (lambda: impulses(40, 1e-3), -30, ["impulses"]),
    "dense impulses": (lambda: impulses(20, 1e-2), -22, ["impulses"]),
    "wide impulses": (lambda: impulses(25, 1e-4, width=6), -28, ["impulses"]),
}


@pytest.mark.parametrize("name", FAULTS)
def test_little_is_left_of_a_fault(name):
    make, limit_db, kinds = FAULTS[name]
    [result], faults = cleaned(plain() + make())
    assert in_band_db(result - plain()) < limit_db
    assert [fault.kind for fault in faults] == kinds


def test_impulses_behind_a_receive_filter():
    [result], [fault] = cleaned(low_pass(plain() + impulses(35, 2e-4)))
    assert in_band_db(result - low_pass(plain())) < -31.5
    assert fault.level_db == pytest.approx(35, abs=1)


@pytest.mark.parametrize(("offset", "beside"), [(100e3, -850e3), (-170e3, 790e3)])
def test_the_filter_follows_the_signal(offset, beside):
    wanted = plain(cfo_hz=offset)
    [result], [fault] = cleaned(wanted + neighbour(15, beside))
    assert in_band_db(result - wanted, offset) < -35
    assert fault.frequency_hz == pytest.approx(beside, abs=8e3)


def test_all_faults_at_once_are_measured_and_do_not_depend_on_the_pieces():
    others = tone(10, 3e5) * (TIME[-1] / 2 < TIME) + neighbour(15, 9e5) + impulses(20, 1e-3)
    samples = skewed(plain(cfo_hz=9e3) + others, 1, 5)
    result, faults = cleaned(samples)
    image = abs(1 - 10**0.05 * np.exp(-1j * np.radians(5))) / abs(1 + 10**0.05 * np.exp(0.087j))
    expected = {"tone": 10.5, "neighbour": 15.5, "impulses": 20.5}  # Q is 1 dB up
    expected["iq-imbalance"] = 20 * np.log10(image)
    assert {fault.kind: fault.level_db for fault in faults} == pytest.approx(expected, abs=0.7)
    assert (faults[0].frequency_hz, faults[0].share) == pytest.approx((3e5, 0.5), rel=1e-3)
    again, same_faults = cleaned(samples, chunk=3001)
    assert np.array_equal(again, result)
    assert same_faults == faults
    summary = receive(samples[None].astype(np.complex64), from_zero=True)
    assert (summary.first_frame, summary.frames_lost) == (0, 0)
    assert summary.ber < 3e-4


def test_a_burst_is_left_alone_and_upsets_nothing():
    crash = noise(40) * (np.arange(COUNT) // 200 == 500)
    [result], faults = cleaned(plain() + tone(0, 3e5) + crash)
    assert in_band_db(result - plain() - crash) < -39
    assert [fault.kind for fault in faults] == ["tone"]


CHANNELS = [
    {},
    CABLE | {"snr_db": None},
    {"doppler": 0, "snr_db": None, "cfo_hz": 175e3},
    {"doppler": 0.001, "snr_db": 3, "cfo_hz": -90e3, "rx_filter_hz": 826e3},
    {"clip_dbfs": -14},
    {"dc_db": 0},
    {"adc_bits": 8, "start_samples": 60_000, "snr_db": 45},
    {"agc_step_db": 30, "agc_hold_s": 0.013},
]


@pytest.mark.parametrize("modulation", ["bpsk", "16qam"])
@pytest.mark.parametrize("profile", ["", "-cdma", "-etu", "-drive", "-mimo", "-sc-fdma", "-zp"])
def test_clean_signals_pass_bit_for_bit(profile, modulation):
    link = {"profile": f"mobile{profile}", "modulation": modulation}
    one = sent(1, **link)
    frames = 100_000 // one.shape[1]
    for samples in sent(frames, **link), np.tile(one, frames):
        for channel in CHANNELS:
            result, faults = cleaned(received := faded(samples, **link | channel), **link)
            assert (faults, np.array_equal(result, received)) == ([], True), channel


@pytest.mark.parametrize(("mbps", "length", "pause"), [(6, 100, 0), (24, 14, 320), (54, 999, 9000)])
def test_a_repeated_wifi_frame_passes_bit_for_bit(mbps, length, pause):
    rng = np.random.default_rng(0)
    samples = np.resize(burst(rng, [mbps], length, pause)[1], 150_000)
    samples = (0.2 * impair(rng, samples, 30)).astype(np.complex64)
    [result], faults = cleaned(samples, profile="wifi")
    assert (faults, np.array_equal(result, samples)) == ([], True)


def test_wifi_through_a_tone_a_neighbour_and_an_imbalance():
    rng = np.random.default_rng(0)
    frames = np.resize(burst(rng, [36] * 5, 400, 4000)[1], COUNT)
    samples = amplitude(0) * impair(rng, frames, 30, cfo_hz=1e5)
    whole = receive(samples[None].astype(np.complex64), profile="wifi").frames_fcs_ok
    samples = skewed(samples + tone(10, 2e5) + neighbour(10, 92e4, 6e4), 1, 5)
    on, off = (
        receive(samples[None].astype(np.complex64), profile="wifi", cleaning=cleaning)
        for cleaning in (True, False)
    )
    assert (on.frames_fcs_ok, off.frames_fcs_ok) == (whole, 0)
    assert whole > 40


def test_recorded_wifi_beside_a_spur():
    air = np.hstack(list(real_capture("cabled-24mbps.dat").pieces()))
    spur = 0.3 * np.abs(air).max() * np.exp(2.9j * np.arange(air.size))
    alone, beside = (receive(x.astype(np.complex64), profile="wifi") for x in (air, air + spur))
    assert (alone.frames_fcs_ok, beside.frames_fcs_ok, alone.faults) == (19, 19, [])


@pytest.mark.parametrize("profile", ["cdma", "etu", "drive", "mimo", "sc-fdma"])
def test_the_other_links_beside_a_neighbour_and_a_tone(profile):
    link = {"profile": f"mobile-{profile}"}
    frames = 12 if profile == "drive" else 60
    alone = receive(signal(frames, **link), **link)
    beside = receive(signal(frames, **link, neighbour_db=15, tone_db=0, tone_hz=211e3), **link)
    assert beside.frames_lost == 0
    assert beside.bit_errors <= 2 * alone.bit_errors + 5


def test_a_modem_a_sweep_and_a_plug_in_family_are_cleaned():
    fault = CABLE | {"tone_db": 10, "tone_hz": 1e5}
    modem = hilbench.Modem()
    transmitted = modem.transmit(12)
    received = modem.receive(transmitted.samples + tone(10, 1e5)[: 12 * FRAME])
    assert np.array_equal(received.payloads, transmitted.payloads)
    [on], [off] = (run_trial(settings_of(**fault, cleaning=x), 40) for x in (True, False))
    assert on.bit_errors == 0 < off.bit_errors
    bare = hilbench.run(family=BareBpsk, frames=100, snr_db=20, set=fault)
    assert (bare.bit_errors, [fault.kind for fault in bare.faults]) == (0, ["tone"])


def test_a_tone_is_followed_through_gaps_too_close_for_a_search():
    samples = (plain() + tone(10, 3e5))[None].astype(np.complex64)
    pieces, lost = [samples[:, : 20 * FRAME]], Gap(FRAME, "overflow")
    for frame in range(21, 60, 3):
        pieces += [lost, samples[:, frame * FRAME : (frame + 2) * FRAME + 40]]
        lost = Gap(FRAME - 40, "overflow")
    summary = receive(*pieces)
    assert summary.frames_received >= 45
    assert summary.ber < 1e-3


def test_frames_trail_the_stream_by_the_delay_and_no_more():
    samples = plain()[None, : 40 * FRAME]
    counts = []
    for cleaning, stop in (True, None), (False, -DELAY):
        link = Link(settings_of(cleaning=cleaning))
        link.process(samples[:, :stop])
        counts.append(link.status.counts)
        assert link.status.position == link.position
    assert counts[0] == counts[1]


@pytest.mark.parametrize("seed", range(6))
def test_runs_of_any_length_come_back_whole_and_in_place(seed):
    rng = np.random.default_rng(seed)
    faults = tone(10, 3e5) * switched(0.01, 0.004) + neighbour(10, 9e5) + impulses(20, 1e-3)
    samples = skewed(plain() + faults * (seed > 0), seed > 0, 0)[None].astype(np.complex64)
    samples[:, rng.integers(COUNT) :][:, :30_000] = 0
    whole, cut = (new_cleaner(link_parts(settings_of())) for _ in range(2))
    for length in (10 ** rng.uniform(0, 5.3, 30)).astype(int):
        run = samples[:, rng.integers(COUNT - length) :][:, :length]
        pieces = np.split(run, np.sort(rng.integers(length, size=5)), axis=1)
        result = np.hstack(list(whole.cleaned([run])))
        assert np.array_equal(np.hstack(list(cut.cleaned(pieces))), result)
        assert result.shape == run.shape
        assert np.isfinite(result).all()
        assert seed or np.array_equal(result, run)
        for cleaner in whole, cut:
            cleaner.skip(int(length), retuned=length % 7 == 0)


@pytest.mark.parametrize("scale", [1e-15, 1e-6, 1e9])
def test_the_scale_does_not_matter(scale):
    samples = (plain() + tone(0, 3e5) + neighbour(10, 9e5) + impulses(20, 1e-3))[:100_000]
    [result], [usual] = cleaned(samples * scale)[0], cleaned(samples)[0]
    assert np.isfinite(result).all()
    assert scale < 1e-10 or np.mean(np.abs(result / scale - usual) ** 2) < 1e-4 * POWER


def test_warming_up_leaves_no_kernel_of_the_cleaner_to_compile():
    script = """
from hilbench.config import resolve
from hilbench.link.probe import warm_up
from hilbench.link.timing import faded_frames, time_reception
from tests.link.kernel_growth import signatures
from tools.timed_links import DEFENCES, FAULTS
settings = resolve(options={"set": FAULTS})
samples = faded_frames(settings, 600_000)
warm_up(settings)
before = signatures()
faults = time_reception(settings, samples)[1].faults
assert {fault.kind for fault in faults} >= DEFENCES, faults
assert signatures() == before, signatures() - before
"""
    subprocess.run([sys.executable, "-c", script], check=True)
