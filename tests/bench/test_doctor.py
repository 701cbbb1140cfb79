"""`doctor` says what is missing, and what a radio can do."""

import sys

import pytest

from hilbench.bench import doctor_libraries, doctor_radio
from hilbench.bench.doctor import doctor
from hilbench.radios import soapy_api
from hilbench.radios.installation import install_command
from tests.helpers import cli_in_process, cli_json


@pytest.fixture(autouse=True)
def untimed(monkeypatch):
    """A busy machine slows a stand-in's clock, so only gaps may fail a rate here."""
    monkeypatch.setattr(doctor_radio, "KEEPING_UP", 0)


def test_without_a_radio_it_lists_versions():
    checkup = cli_json("doctor")
    versions = {library["name"]: library["version"] for library in checkup["libraries"]}
    assert versions["numpy"] == sys.modules["numpy"].__version__
    assert checkup["radio"] is None


def test_a_missing_library_comes_with_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "adi", None)
    (libiio,) = (library for library in doctor_libraries.libraries() if library.name == "libiio")
    assert libiio.version is None and "apt install libiio0" in libiio.install


def test_without_a_cable_it_only_listens_and_names_what_is_wrong(stand_in):
    radio = stand_in("pluto", extra_noise_db=64, usb_rate=1e6)
    health = doctor(**radio.options(seconds=0.05, rx_gain_db=45)).radio
    assert health.sustainable_rate_hz == 960e3 and not health.duplex
    assert "does not sustain 1.92 MS/s" in health.diagnosis[0]
    assert health.clipped_share > 0.01 and "clips" in health.diagnosis[1]
    assert health.frequency_offset_hz is None and not health.checks
    assert not radio.status()["emissions"]


def test_an_rtl_sdr_is_examined_on_a_frequency_that_it_reaches(stand_in):
    stand_in("rtlsdr")
    health = doctor(preset="rtlsdr-air", seconds=0.1).radio
    assert (health.rx["model"], health.rx["frequency"]) == ("RTL-SDR R820T", 868e6)
    assert health.sustainable_rate_hz == 1.92e6 and not health.diagnosis


def test_an_unplugged_radio_is_a_bench_fault_after_the_libraries(stand_in):
    radio = stand_in("pluto")
    radio.tell("disconnect", 60)
    done = cli_in_process("doctor", "--radio", radio.uri)
    assert done.returncode == 3
    assert "numpy" in done.stdout and "Cannot open a Pluto" in done.stderr


def test_a_broken_soapysdr_counts_as_missing(monkeypatch):
    def broken():
        raise OSError("file too short")

    monkeypatch.setattr(soapy_api, "_load", broken)
    monkeypatch.setattr(soapy_api, "library", soapy_api.library.__wrapped__)
    checkup = doctor()
    [soapy] = [library for library in checkup.libraries if library.name == "SoapySDR"]
    assert (soapy.version, soapy.install) == (None, install_command("soapysdr"))
