import json
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hilbench
from hilbench.config import change, resolve
from hilbench.config.families import all_profiles
from hilbench.config.link import link_parts
from hilbench.core.errors import ConfigError
from hilbench.families.ofdm.layout import frame_layout

ROOT = Path(__file__).parents[2]
BENCH = ROOT / "tests/formats/bench-1.toml"


def test_a_bench_file_of_format_1_opens():
    settings = resolve(BENCH)
    assert (settings.radio.frequency, settings.channel.cfo_hz) == (5.9e9, 60e3)
    assert (settings.receiver.name, settings.receiver.compare) == ("turbo", ("w-ble", "one-tap"))
    assert settings.doppler_hz == pytest.approx(1913.4, abs=0.1)


def test_flags_override_the_file_which_overrides_the_profile():
    settings = resolve(BENCH, {"doppler": 0.1, "frames": 5})
    assert (settings.doppler_hz, settings.channel.snr_db) == (750, 25)
    assert (settings.run.frames, settings.run.seconds) == (5, None)


def test_the_profiles_channel_applies_only_to_the_emulated_radio():
    assert resolve().channel.model == "eva"
    assert resolve(options={"radio": "zmq:tcp://127.0.0.1:1"}).channel.snr_db is None


@pytest.mark.parametrize("typed", ["2.4e9", "2.4G", "2400 MHz", " 2.4 ghz ", 2_400_000_000])
def test_frequencies_as_people_type_them(typed):
    assert resolve(options={"frequency": typed}).radio.frequency == 2.4e9


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: b"\xef\xbb\xbf" + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", " \t\r").encode(),
        lambda text: text.replace('"eva"', "“EVA”").replace("snr_db", "SNR-dB").encode("cp1252"),
    ],
)
def test_files_as_people_save_them(saved, tmp_path):
    (tmp_path / "b.toml").write_bytes(saved(BENCH.read_text()))
    assert hilbench.run(tmp_path / "b.toml", frames=3) == hilbench.run(BENCH, frames=3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[channel]\nsnr = 3", r"b\.toml, line 2.*channel\.snr_db"),
        ("\n\nprofile = 'mobil'", r"b\.toml, line 3.*'mobile'"),
        ("[receiver]\nname = 'turbot'", r"b\.toml, line 2.*'turbo'"),
        ("q = 9", "between 0 and 8"),
        ("carriers = 8192", "between 16 and 4096"),
        ("rx_antennas = 5", "between 1 and 4"),
        ("doppler = 0.1\nspeed_kmh = 3", "Give only one"),
        ("frequency = 2.4 GHz", "line 1"),
        ("design_delay_us = 40\ndesign_speed_kmh = 500", "exceed their spacing"),
        ("format = 3", "Upgrade hilbench"),
        ("a = " + "[" * 5000, "nests too deeply"),
        ("#" * 2_000_000, "larger than"),
    ],
    ids=range(12),
)
def test_a_bad_file_names_its_fault(text, words, tmp_path):
    (tmp_path / "b.toml").write_text(text)
    with pytest.raises(ConfigError, match=words):
        hilbench.run(tmp_path / "b.toml", frames=1)


@pytest.mark.parametrize("profile", [profile.name for profile in all_profiles()])
def test_stored_settings_read_back_unchanged(profile):
    settings = resolve(options={"profile": profile})
    assert resolve(stored=settings.as_table()) == settings == change(settings, {})


def test_narrow_carriers_give_a_car_a_high_doppler():
    settings = resolve(options={"profile": "mobile-drive"})
    assert settings.channel.speed_kmh == 100
    assert settings.doppler_hz / settings.spacing_hz >= 0.2


@given(st.floats(0, 40), st.floats(20, 400))
def test_a_derived_layout_covers_its_delay_and_speed(delay_us, speed_kmh):
    settings = resolve(
        options={"set": {"design_delay_us": delay_us, "design_speed_kmh": speed_kmh}}
    )
    layout = frame_layout(link_parts(settings).params)
    assert layout.prefix > layout.delay_span > delay_us * 1.92
    assert settings.doppler_at(speed_kmh) / settings.spacing_hz <= 1


def test_a_derived_layout_carries_its_channel():
    paths = {"channel": "custom", "delays_ns": [0, 4000, 12_000], "powers_db": [0, -3, -6]}
    assert hilbench.run(frames=60, set=paths | {"design_delay_us": 14}).ber_with_losses < 1e-3


@pytest.mark.parametrize("cases", [800, pytest.param(100_000, marks=pytest.mark.slow)])
def test_damaged_settings_build_or_give_a_clear_error(cases):
    command = [sys.executable, "-m", "tools.fuzz_settings", "--cases", str(cases)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    outcomes = json.loads(done.stdout)
    assert min(outcomes["read"], outcomes["refused"]) > cases / 10


def test_an_empty_bench_file_does_not_fall_back_to_the_emulator(tmp_path):
    (tmp_path / "lab.toml").write_bytes(b"\xef\xbb\xbf\r\n")
    with pytest.raises(ConfigError, match=r"lab\.toml is empty"):
        resolve(tmp_path / "lab.toml")
