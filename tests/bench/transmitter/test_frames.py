"""Flatness, EVM by carrier, leakage and IQ imbalance, from frames with faults put in by hand."""

import numpy as np
import pytest
import scipy.signal

import hilbench
from hilbench.bench.excerpts import Stretch
from hilbench.bench.transmitter.modulation import add_modulation
from hilbench.bench.transmitter.results import Emission
from hilbench.config import resolve
from tests.bench.transmitter.signals import image_db, mixer, saved
from tests.helpers import complex_normal

LINK_RATE, POWER = 1.92e6, 10**-1.4
ECHO = np.array([1, 0, 0.1j])
TX = {"dc": 0.004 - 0.002j, "gain_db": 0.2, "phase_deg": -1.5}
RX = {"dc": -0.02j, "gain_db": -0.7, "phase_deg": 3}


def sent(frames=14, payloads=None, **link):
    return hilbench.Modem(**link).transmit(frames, payloads=payloads).samples[0]


def received(samples, ratio=1.0, offset_hz=0.0, snr_db=None):
    """At `ratio` times the link's rate. The noise has that SNR within the link's band."""
    samples = np.pad(samples, 700)
    if ratio != 1:
        samples = scipy.signal.resample(samples, round(len(samples) * ratio))
    samples = samples * np.exp(2j * np.pi * offset_hz / LINK_RATE / ratio * np.arange(len(samples)))
    if snr_db is None:
        return samples
    noise = complex_normal(np.random.default_rng(2), len(samples))
    return samples + noise * np.sqrt(POWER * ratio * 10 ** (-snr_db / 10))


def measured(samples, ratio=1.0, breaks=None, **link):
    emission, stretch = Emission(), Stretch(samples[None].astype(np.complex64), breaks or {}, 0)
    add_modulation([emission], stretch, ratio * LINK_RATE, resolve(options=link), 0.0)
    return emission


def test_an_oversampled_recording_off_centre_through_a_faulty_receiver(tmp_path):
    faulty = np.convolve(mixer(sent(), **TX), ECHO)
    samples = mixer(received(faulty, 2.6042 * (1 - 30e-6), 1.003e6), **RX)
    path, ratio = saved(tmp_path / "x", samples), len(samples) / (len(faulty) + 1400)
    flags = {"bandwidth": 1.6e6, "offset_hz": 1e6, "plot": tmp_path / "x.svg"}
    found = hilbench.inspect(path, rate=2.6042 * LINK_RATE, **flags).transmitter[0].modulation

    assert (found.profile, found.frames, found.ends_apart) == ("mobile", 14, True)
    assert found.clock_error_ppm == pytest.approx(1e6 * (2.6042 / ratio - 1), abs=0.3)
    assert found.frequency_error_hz == pytest.approx(1.003e6 / (1 - 30e-6) - 1e6, abs=1)
    assert (found.iq_gain_db, found.iq_phase_deg) == pytest.approx((0.2, -1.5), abs=0.005)
    assert found.image_db == pytest.approx(image_db(0.2, -1.5), abs=0.02)
    assert found.evm_db == pytest.approx(found.image_db, abs=0.1)  # there is no other error
    leakage = abs(TX["dc"] * ECHO.sum()) ** 2 / np.var(faulty)
    assert found.leakage_db == pytest.approx(10 * np.log10(leakage), abs=0.1)
    response = scipy.signal.freqz(ECHO, worN=found.carriers_hz, fs=LINK_RATE)[1]
    gains_db = 20 * np.log10(abs(response))
    assert found.gain_by_carrier_db == pytest.approx(gains_db - gains_db.mean(), abs=0.01)
    assert found.flatness_db == pytest.approx(np.ptp(gains_db), abs=0.01)
    assert "EVM by carrier" in (tmp_path / "x.svg").read_text()


def test_the_evm_is_that_of_the_noise_and_shows_a_spur_on_its_carrier():
    modem = hilbench.Modem()
    energy = 256 / modem.grid.energies.sum(axis=1).mean()  # of a data cell, over a sample's
    samples = received(sent(), snr_db=35)
    found = measured(samples).modulation
    assert found.evm_db == pytest.approx(-35 - 10 * np.log10(energy), abs=0.1)
    assert found.leakage_db < found.leakage_floor_db < -70
    spur = np.sqrt(POWER * 1e-4) * np.exp(2j * np.pi * 40 / 256 * np.arange(len(samples)))
    found = measured(samples + spur).modulation
    assert found.carriers_hz[np.argmax(found.evm_by_carrier_db)] == 40 * 7500
    assert max(found.evm_by_carrier_db) == pytest.approx(10 * np.log10(256e-4 / energy), abs=0.2)


def test_on_one_frequency_the_two_ends_cannot_be_told_apart():
    emission = measured(mixer(received(sent()), **RX))
    assert not emission.modulation.ends_apart
    assert emission.modulation.image_db == pytest.approx(image_db(-0.7, 3), abs=0.05)
    assert "include its own" in emission.warnings[0]


def test_frames_that_a_gap_or_silence_cuts_are_left_out():
    samples = received(sent(20), offset_hz=5e3)
    samples[-3000:] = 0
    samples = np.delete(samples, np.s_[62_000 : 62_000 + 5056])
    found = measured(samples, breaks={62_000: 5056}).modulation
    assert (found.frames, found.evm_db < -70) == (17, True)


def test_a_payload_that_is_not_known():
    payloads = np.random.default_rng(3).integers(256, size=(14, 576), dtype=np.uint8)
    emission = measured(received(sent(payloads=payloads), offset_hz=5e3))
    assert emission.modulation.evm_db < -70
    assert "against the decoded symbols" in emission.warnings[0]


def test_a_fading_channel_gives_no_figures():
    channel = hilbench.Emulator(channel="eva", doppler_hz=200, snr_db=30, seed=1)
    emission = measured(channel.process(sent()[None])[0])
    assert (emission.modulation, "fades" in emission.unmeasured["modulation"]) == (None, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "profile",
    ["mobile-drive", "mobile-etu", "mobile-cdma", "mobile-sc-fdma", "mobile-otfs", "mobile-afdm"],
)
def test_the_other_links(profile):
    samples = mixer(received(mixer(sent(profile=profile), **TX), 2, 9e3, 50), **RX)
    found = measured(samples, 2, profile=profile).modulation
    assert (found.iq_gain_db, found.iq_phase_deg) == pytest.approx((0.2, -1.5), abs=0.02)
    assert found.leakage_db == pytest.approx(10 * np.log10(abs(TX["dc"]) ** 2 / POWER), abs=0.2)
    assert found.flatness_db < 0.05


@pytest.mark.slow
def test_blocks_without_a_prefix_have_no_carriers():
    emission = measured(received(sent(profile="mobile-zp")), profile="mobile-zp")
    assert "no cyclic prefix" in emission.unmeasured["modulation"]
