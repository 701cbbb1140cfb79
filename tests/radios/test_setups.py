"""Settings reach the stand-ins, are read back, and are refused where they could do harm."""

import re

import numpy as np
import pytest

from hilbench.config.bench_file import preset_paths, read_preset
from hilbench.core.errors import BenchFault, ConfigError
from hilbench.core.stream import Gap
from tests.devices.launch import KINDS, KINDS_SOAPY_SLOW, retried_on_a_hackrf, wait_until
from tests.radios.pattern import (
    PERIOD,
    endless,
    error_db,
    gaps,
    hear,
    samples,
    skip_silence,
    take_through_gap,
)


@pytest.mark.parametrize("kind", KINDS_SOAPY_SLOW)
def test_two_radios_carry_the_pattern_and_each_does_one_job(stand_in, kind):
    radios = stand_in(kind, radios=2)
    heard, report = hear(radios.options())
    assert error_db(heard) < -45
    assert (report["tx"]["serial"], report["rx"]["serial"]) == ("STANDIN0", "STANDIN1")
    assert radios.status(0)["silent"] and not radios.status(1)["sent"]


@pytest.mark.parametrize("kind", KINDS_SOAPY_SLOW)
def test_a_coerced_rate_is_read_back_and_resampled(stand_in, kind):
    heard, report = hear(stand_in(kind, master_clock=100e6).options())
    assert report["rx"]["sample_rate"] == pytest.approx(100e6 / 52)
    assert report["rx"]["resampled"] and report["tx"]["resampled"]
    assert error_db(heard) < -45


@pytest.mark.parametrize("kind", KINDS_SOAPY_SLOW)
def test_a_cycle_repeats_without_a_seam(stand_in, kind):
    heard, report = hear(stand_in(kind).options(cyclic=True))
    assert report["tx"].get("cyclic_in_device", False) == (kind == "pluto")
    assert error_db(heard) < -45


def test_channel_flags_fade_the_samples_before_a_real_radio(stand_in):
    radio = stand_in("soapy")
    heard, report = hear(radio.options(snr_db=20))
    assert report["emulator_in_loop"]
    assert error_db(heard) == pytest.approx(-19, abs=0.3)  # the pattern is 1 dB below nominal
    assert not hear(radio.options())[1]["emulator_in_loop"]


def test_a_stand_in_degrades_on_command(stand_in):
    radio = stand_in("soapy")
    radio.tell("set", "snr_db", 15)
    assert error_db(hear(radio.options())[0]) == pytest.approx(-14, abs=0.3)
    with pytest.raises(AssertionError, match="cannot change while running"):
        radio.tell("set", "channels", 2)


@pytest.mark.parametrize("kind", KINDS_SOAPY_SLOW)
def test_agc_sets_the_gain(stand_in, kind):
    radio = stand_in(kind, loss_db=50)
    heard, report = hear(radio.options({"agc": True}, rx_gain_db=None))
    assert report["rx"]["agc"] and report["rx"]["gain_db"] is None
    assert -22 < 10 * np.log10(np.mean(abs(heard[-PERIOD:]) ** 2)) < -8


@pytest.mark.parametrize("kind", KINDS_SOAPY_SLOW)
def test_retuning_leaves_no_old_sample_after_its_gap(stand_in, kind):
    radio = stand_in(kind)
    with endless(radio.options({"rx_offset_hz": -50e3})) as air:
        skip_silence(pieces := air.pieces())
        assert air.retune(50e3) and not air.retune(50e3)
        heard = take_through_gap(pieces)
    assert gaps(heard) == [Gap(None, "retune")]
    where = next(n for n, piece in enumerate(heard) if isinstance(piece, Gap))
    assert error_db(samples(heard[where:])[:PERIOD]) < -45
    assert air.report["rx"]["frequency"] == radio.status()["rx_frequency"] == 2.4e9


@pytest.mark.parametrize("kind", [pytest.param("soapy", marks=pytest.mark.slow), "usrp"])
def test_an_external_clock_must_lock(stand_in, kind):
    external = {"clock_source": "External", "time_source": "external"}
    _, report = hear((radio := stand_in(kind)).options(external))
    assert report["rx"]["clock_source"] == report["rx"]["time_source"] == "external"
    radio.tell("set", "no_reference", True)
    with pytest.raises(BenchFault, match="did not lock"):
        hear(radio.options(external))


def test_a_plutos_digital_loopback_needs_no_cable_and_is_undone(stand_in):
    radio = stand_in("pluto", loss_db=200)
    heard, _ = hear(radio.options({"digital_loopback": True}, tx_gain_db=None))
    assert error_db(heard) < -55
    assert radio.status()["loopback"] == 0


@pytest.mark.parametrize("kind", KINDS)
def test_power_starts_at_the_minimum_on_the_named_frequency(stand_in, kind):
    radio = stand_in(kind)
    with endless(radio.options(tx_gain_db=None, frequency="915 MHz")):
        wait_until(lambda: radio.status()["sent"] > PERIOD)
    # A Pluto starts with another program's tones on, but its oscillator powered down.
    assert radio.status()["emissions"] == [[915e6, -89.75 if kind == "pluto" else 0]]


@pytest.mark.parametrize("kind", KINDS)
def test_harmful_or_impossible_settings_are_refused_before_anything_is_sent(stand_in, kind):
    radio, pluto = stand_in(kind), kind == "pluto"
    refusals = [
        (radio.options(frequency=None), "needs --frequency"),
        (radio.options(frequency="7 GHz"), "--frequency"),
        (radio.options(tx_gain_db=0 if pluto else 89, cable_loss_db=3), "overdrive"),
        (radio.options(tx_gain_db=20 if pluto else -20), "each kind of radio has its own"),
        (radio.options(rx_gain_db=99), "--rx-gain-db"),
        (radio.options(sample_rate="100M"), "--sample-rate"),
        (radio.options({"rx_antennas": 2}), "2 channel"),
        (radio.options({"rx_antenna": "RX9"}), "antenna"),
        (radio.options({"clock_source": "sundial"}), "clock"),
        (radio.options({"agc": True}), "Give only one"),
        (radio.options(tx_only=True, rx_only=True), "exclude each other"),
        (radio.options(rx_radio="emulated"), "cannot talk to another"),
    ]
    if kind == "usrp":
        refusals.append((radio.options(tx_gain_db=0, cable_loss_db=20), "at least 30 dB"))
    for options, words in refusals:
        with pytest.raises(ConfigError, match=words), endless(options):
            pass
        status = radio.status()
        assert status["silent"] and not status["emissions"], words


@pytest.mark.parametrize("name", preset_paths())
@retried_on_a_hackrf
def test_a_preset_reaches_the_driver_and_names_no_frequency_or_power(stand_in, name):
    preset = read_preset(name)
    assert not preset.keys() & {"radio.frequency", "radio.tx_gain_db", "radio.cable_loss_db"}
    kind = re.split("[:=]", preset["radio.uri"].removeprefix("soapy:driver="))[0]
    model = {"model": "ubx"} if "network" in name else {}
    radio = stand_in(kind, channels=1 + ("2ch" in name), **model)
    options = radio.options({"uri": radio.uri}, preset=name)
    usual_db = options.pop("rx_gain_db")
    middle_db = round(sum(radio.models[-1].rx_gains) / 2)
    options["tx_gain_db"] += usual_db - preset.get("radio.rx_gain_db", middle_db)
    if kind == "rtlsdr":  # its preset only listens
        options["rx_only"] = False
    heard, report = hear(options)
    assert error_db(heard) < (-25 if kind in ("rtlsdr", "hackrf") else -35)  # 8 bits or 12
    read_back = {
        f"radio.{end}_{key}": report[end][key] for end in ("tx", "rx") for key in report[end]
    }
    read_back |= {f"radio.{key}": report["rx"][key] for key in report["rx"] if key != "uri"}
    shared = preset.keys() & read_back.keys()
    assert shared and all(read_back[key] == preset[key] for key in shared)
