"""`measure` and `amplifier`, on the emulated radio and through the stand-ins."""

import contextlib
import json
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import msgspec
import numpy as np
import pytest
import scipy.signal

import hilbench
from hilbench.bench.transmitter.amplifier_gain import read_through
from hilbench.bench.transmitter.live import check_spectrum, measure_spectrum
from hilbench.config import resolve
from hilbench.core.errors import BenchFault, ConfigError
from tests.bench.transmitter.signals import image_db
from tests.devices.launch import IMPAIRMENTS, wait_until
from tests.helpers import as_flags, cli_in_process

FORMATS = Path(__file__).parents[2] / "formats"
DEFAULTS = {"bandwidth_hz": None, "adjacent_hz": None, "mask": None, "seconds": 0.03}
BOTH = pytest.mark.parametrize("kind", ["pluto", "usrp"])
AMPLIFIER = {"pa_gain_db": 20, "pa_p1db_dbm": 2, "pa_am_pm_deg": 4, "loss_db": 50}


@contextlib.contextmanager
def started(command, options):
    typed = [sys.executable, "-m", "hilbench", command, *as_flags(options)]
    with subprocess.Popen(typed, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def aclr_by_scipy(amplify):
    """Of the link, at four times its rate."""
    samples = scipy.signal.resample(hilbench.Modem().transmit(11).samples[0], 4 * 11 * 5056)
    hertz, density = scipy.signal.welch(
        amplify(samples), 7.68e6, "blackmanharris", 8192, detrend=False, return_onesided=False
    )
    own, *sides = (density[abs(hertz - at) < 1.5675e6 / 2].sum() for at in (0, -1.92e6, 1.92e6))
    return 10 * np.log10(own / np.array(sides))


def test_the_spectrum_for_suites_leaves_the_air_out():
    settings = resolve(options={"set": {"amplifier_backoff_db": 8}})  # with EVA, at 30 dB
    found = measure_spectrum(settings, **DEFAULTS | {"mask": FORMATS / "mask-1.csv"})
    expected = aclr_by_scipy(lambda x: x / (1 + (abs(x) ** 2 / 10**-0.6) ** 2) ** 0.25)
    assert found.aclr_db == pytest.approx(expected, abs=0.15)
    for value, (low, high) in [
        *zip(found.aclr_db, found.aclr_interval_db, strict=True),
        (found.mask_margin_db, found.mask_margin_interval_db),
    ]:
        assert value - 0.6 < low < value < high < value + 0.6
    assert (3 < found.mask_margin_db < 4, found.warnings) == (True, [])


@pytest.mark.parametrize(
    "options, plan, message",
    [
        ({}, {"adjacent_hz": 1e6}, "would overlap"),
        ({}, {"adjacent_hz": 1e9}, "Both neighbours reach beyond"),
        ({}, {"mask": Path("absent.csv")}, "Cannot read the mask"),
        ({}, {"bandwidth_hz": 1.08}, "too narrow to resolve"),
        ({}, {"seconds": 0}, "more than 0 s"),
        ({"profile": "wifi"}, {}, "receive only"),
        ({"rx_only": True}, {}, "takes its transmitter"),
        ({"set": {"agc": True}}, {}, "fixed gain"),
        ({"set": {"bandwidth": 2e6}}, {}, "narrows the radio's filters"),
    ],
)
def test_refusals_need_no_radio(options, plan, message):
    radio = {"radio": "pluto:ip:127.0.0.1:1", "frequency": 2.4e9}
    with pytest.raises(ConfigError, match=message):
        check_spectrum(resolve(options=radio | options), **DEFAULTS | plan)


def test_clipping_and_settings_without_effect_are_named():
    stated = {"channel": "eva", "tx_gain_db": -5, "modulation": "16qam"}
    found = hilbench.amplifier(**stated, seconds=0.01, set={"clip_dbfs": -5})
    assert "The receiver clipped" in found.warnings[0]
    named = [warning.split()[0] for warning in found.warnings[1:]]
    assert named == ["channel.model", "radio.tx_gain_db", "waveform.modulation"]
    assert "not reached" in found.unmeasured["input_p1db_dbfs"]


@pytest.mark.parametrize("kind", [pytest.param("pluto", marks=pytest.mark.slow), "usrp"])
def test_a_transmitter_is_measured_apart_from_its_receiver(stand_in, kind):
    radio = stand_in(kind, radios=2, ppm=-2, **IMPAIRMENTS)
    found = hilbench.measure(**radio.options(seconds=0.03))
    frames = found.transmitter[0].modulation
    assert radio.status()["silent"]
    assert (found.sample_rate_hz, found.dbm_rests_on, frames.ends_apart) == (7.68e6, None, True)
    assert frames.frequency_error_hz == pytest.approx(4800, abs=1)
    assert frames.clock_error_ppm == pytest.approx(2, abs=0.3)
    assert (frames.iq_gain_db, frames.iq_phase_deg) == pytest.approx((0.6, -3), abs=0.01)
    assert frames.image_db == pytest.approx(image_db(0.6, -3), abs=0.03)
    sent = 10**-1.4 * (1 + 10**0.06) / 2
    leakage_db = 10 * np.log10(abs(IMPAIRMENTS["tx_dc"]) ** 2 / sent)
    assert frames.leakage_db == pytest.approx(leakage_db, abs=0.05)
    assert "limited by noise" in found.warnings[0]
    msgspec.json.encode(found)  # which takes no NumPy numbers


@pytest.mark.slow  # the guide's walkthrough is the quick case
@BOTH
def test_an_amplifier_in_the_cable(stand_in, tmp_path, kind):
    radio = stand_in(kind, radios=2, ppm=10, delay_samples=37, **AMPLIFIER | {"pa_gain_db": 0})
    radio.tell("set", "pa_p1db_dbm", 60)  # so that it is a plain wire
    options = radio.options(cable_loss_db=50)  # full scale is -13 dBm at the transmitter's port
    hilbench.amplifier(**options, amplifier_gain_db=0, save=tmp_path / "through.json")
    radio.tell("set", "pa_p1db_dbm", 2)
    radio.tell("set", "pa_gain_db", 20)
    reference = {"port": "tx", "dbm": -27, "frequency": 2.4e9, "gain_db": options["tx_gain_db"]}
    options["set"] |= {f"reference_{key}": value for key, value in reference.items()}
    options |= {"amplifier_gain_db": 20, "rx_gain_db": 35}
    found = hilbench.amplifier(**options, through=tmp_path / "through.json")

    assert radio.status()["silent"]
    assert found.gain_db == pytest.approx(20, abs=0.03)
    assert (found.input_p1db_dbm, found.output_p1db_dbm) == pytest.approx((-17, 2), abs=0.1)
    assert found.am_pm_at_p1db_deg == pytest.approx(4, abs=0.15)
    msgspec.json.encode(found)
    assert ("through.json" in found.gain_rests_on, "-27 dBm" in found.dbm_rests_on) == (True, True)
    assert found.warnings == []


@pytest.mark.parametrize(
    "kind, changes, message",
    [
        ("pluto", {"amplifier_gain_db": 50}, "and an amplifier of 50 dB would overdrive"),
        pytest.param("usrp", {"amplifier_gain_db": 5}, "at least 35 dB", marks=pytest.mark.slow),
    ],
)
def test_nothing_is_sent_into_an_unsafe_cable(stand_in, kind, changes, message):
    radio = stand_in(kind, state="boot")
    options = radio.options(cable_loss_db=30) | changes
    with pytest.raises(ConfigError, match="--amplifier-gain-db"):
        hilbench.amplifier(**radio.options(cable_loss_db=30))
    for command in hilbench.amplifier, hilbench.measure:
        with pytest.raises(ConfigError, match=message):
            command(**options)
    assert radio.status()["emissions"] == []


@pytest.mark.parametrize("frequency, message", [(2.4e9, None), (915e6, "measured at 2400 MHz")])
def test_a_stored_through_measurement_is_read(frequency, message):
    settings = resolve(options={"frequency": frequency})
    if message:
        with pytest.raises(ConfigError, match=message):
            read_through(FORMATS / "amplifier-1.json", settings)
    else:
        through = read_through(FORMATS / "amplifier-1.json", settings)
        assert (through.loop_gain_db, through.loop.loss_db) == (pytest.approx(-23, abs=0.05), 50)


@pytest.mark.slow
@BOTH
def test_the_aclr_of_the_stand_ins_amplifier(stand_in, kind):
    radio = stand_in(kind, **AMPLIFIER | {"pa_p1db_dbm": -3, "loss_db": 45})
    found = hilbench.measure(**radio.options(seconds=0.03))

    def amplify(samples):
        knee, drive = 0.6124647, abs(samples) * 10 ** ((-13 + 20 + 3) / 20)
        envelope = np.tanh(drive * np.tanh(knee))
        return envelope * np.exp(
            1j * (np.angle(samples) + np.radians(4) * (envelope / np.tanh(knee)) ** 2)
        )

    assert found.aclr_db == pytest.approx(tuple(aclr_by_scipy(amplify)), abs=0.15)
    assert found.warnings == []


@pytest.mark.slow
def test_gain_and_dbm_rest_on_a_calibration(stand_in, tmp_path):
    radio = stand_in("pluto", **AMPLIFIER | {"pa_gain_db": 0, "pa_p1db_dbm": 60}, **IMPAIRMENTS)
    options = radio.options({"calibration_folder": str(tmp_path), "use_calibration": True})
    options |= {"cable_loss_db": 50}
    hilbench.calibrate(**options, reference_port="tx", reference_dbm=-27, reference_gain_db=-20)
    found = hilbench.measure(**options, seconds=0.03)
    [emission] = found.transmitter
    assert (found.calibrated, emission.power_dbm) == (True, pytest.approx(-27, abs=0.15))
    assert max(emission.modulation.leakage_db, emission.modulation.image_db) < -50
    radio.tell("set", "pa_p1db_dbm", 2)
    radio.tell("set", "pa_gain_db", 20)
    found = hilbench.amplifier(**options, amplifier_gain_db=15)
    assert (found.gain_db, found.output_p1db_dbm) == pytest.approx((20, 2), abs=0.15)
    assert "the calibration of" in found.gain_rests_on
    assert "exceeds the 15 dB" in found.warnings[-1]
    with pytest.raises(ConfigError, match="without the amplifier"):
        hilbench.calibrate(**options, amplifier_gain_db=20, force=True)


@pytest.mark.slow
def test_a_cable_that_carries_nothing_is_a_bench_fault(stand_in):
    radio = stand_in("pluto", loss_db=150)
    with pytest.raises(BenchFault, match="does not hear"):
        hilbench.amplifier(
            **radio.options({"stall_seconds": 3}, cable_loss_db=50, amplifier_gain_db=20)
        )
    assert radio.status()["silent"]


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_the_transmitter_silent(stand_in, kind, number):
    radio = stand_in(kind, state="boot")
    with started("measure", radio.options(seconds=60)) as process:
        wait_until(lambda: process.poll() or radio.status()["emissions"])
        assert not radio.status()["silent"], process.communicate(timeout=5)
        process.send_signal(number)
        assert "Traceback" not in process.communicate(timeout=30)[1]
    assert process.returncode
    assert radio.status()["silent"]


@pytest.mark.slow
def test_another_transmitter(stand_in, tmp_path):
    radios = stand_in("pluto", radios=2, state="boot", **IMPAIRMENTS)
    options = radios.options()
    with started("run", options | {"tx_only": True, "cyclic": True, "out": tmp_path}) as process:
        wait_until(lambda: process.poll() or radios.status()["emissions"])
        flags = as_flags(options | {"rx_only": True, "tx_radio": None, "tx_gain_db": None})
        done = cli_in_process("measure", *flags, "--bandwidth", "1.5M", "--json")
    [found] = json.loads(done.stdout)["transmitter"]
    assert found["modulation"]["iq_phase_deg"] == pytest.approx(-3, abs=0.03)
    assert found["channel_power_dbfs"] == pytest.approx(-17, abs=0.5)


@pytest.mark.slow
def test_a_transmitter_that_runs_dry_gives_a_suite_no_figure(stand_in):
    radio, done = stand_in("usrp"), threading.Event()

    def starve():
        while not done.wait(0.02):
            radio.tell("underrun", 3000)

    with ThreadPoolExecutor() as threads:
        threads.submit(starve)
        try:
            with pytest.raises(BenchFault, match="ran dry in each"):
                measure_spectrum(resolve(options=radio.options()), **DEFAULTS | {"seconds": 0.2})
        finally:
            done.set()
    assert radio.status()["silent"]


@pytest.mark.slow
def test_a_step_attenuator_counts_among_the_losses(stand_in, tmp_path):
    radio = stand_in("pluto", attenuator=0, loss_db=40, pa_p1db_dbm=2)
    (bench := tmp_path / "bench.toml").write_text(
        f'format = 2\n[instruments.attenuator]\naddress = "{radio.attenuator}"\n'
        '[instruments.attenuator.attenuation_db]\nset = "ATT {value}"\nget = "ATT?"\n'
        "min = 0\nmax = 110\n"
    )
    options = radio.options({"attenuation_db": 0}, cable_loss_db=40, rx_gain_db=30)
    hilbench.amplifier(bench, **options, amplifier_gain_db=0, save=tmp_path / "through.json")
    radio.tell("set", "pa_gain_db", 20)
    options["set"]["attenuation_db"] = 12
    found = hilbench.amplifier(
        bench, **options, amplifier_gain_db=20, through=tmp_path / "through.json"
    )
    assert (found.loop.loss_db, found.gain_db) == (52, pytest.approx(20, abs=0.05))
    assert (radio.status()["attenuation_db"], found.warnings) == (110, [])
