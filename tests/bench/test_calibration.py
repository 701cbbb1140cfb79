"""`calibrate` finds what a stand-in injects, and later runs apply it only where it holds."""

import json
from pathlib import Path

import pytest

from hilbench.bench.calibration import calibrate
from hilbench.core.errors import BenchFault, ConfigError
from hilbench.radios.calibration import Impairment, read_table
from tests.devices.launch import IMPAIRMENTS
from tests.helpers import cli, cli_json
from tests.radios.pattern import endless, error_db, hear

SAMPLE = Path(__file__).parents[1] / "formats" / "calibration-1.json"


def cabled(radio, folder, **options):
    """Options that leave the gains to the calibration in `folder`."""
    settings = {"calibration_folder": str(folder), "use_calibration": True, "buffers": 4}
    defaults = {"tx_gain_db": None, "rx_gain_db": None, "cable_loss_db": 40}
    return radio.options(settings | options.pop("settings", {}), **(defaults | options))


@pytest.mark.parametrize(
    "kind, radios", [("pluto", 2), pytest.param("usrp", 1, marks=pytest.mark.slow)]
)
def test_injected_impairments_are_recovered_and_undone(stand_in, tmp_path, kind, radios):
    ppm = 12 * (radios - 1)  # one radio has one oscillator
    radio = stand_in(kind, radios=radios, ppm=ppm, loss_db=40, delay_samples=37, **IMPAIRMENTS)
    found, path = calibrate(**cabled(radio, tmp_path))

    assert read_table(path).showing(found.points[0]) == found
    assert radio.status()["silent"]
    assert found.frequency_error_ppm == pytest.approx(-ppm, abs=0.002)
    for side, (fault,) in (("tx", found.tx), ("rx", found.rx)):
        assert abs(complex(fault.dc_i, fault.dc_q) - IMPAIRMENTS[f"{side}_dc"]) < 2e-4
        assert fault.iq_gain_db == pytest.approx(IMPAIRMENTS[f"{side}_iq_gain_db"], abs=0.005)
        assert fault.iq_phase_deg == pytest.approx(IMPAIRMENTS[f"{side}_iq_phase_deg"], abs=0.02)
    assert found.level_dbfs == pytest.approx(-17, abs=1.5)
    thermal_dbfs = -169 + 62.83 + found.rx_gain_db  # the stand-in's density, over 1.92 MHz
    assert thermal_dbfs < found.noise_floor_dbfs < thermal_dbfs + 2.5
    assert found.loop_delay_timed == (kind == "usrp")
    if found.loop_delay_timed:
        assert found.loop_delay_samples == pytest.approx(37, abs=0.1)
        gains = {"tx_gain_db": found.tx_gain_db, "rx_gain_db": found.rx_gain_db}
        assert error_db(hear(radio.options(**gains))[0]) > -20
        assert error_db(hear(cabled(radio, tmp_path))[0]) < -45


def test_the_command_measures_each_channel_and_keeps_an_earlier_result(stand_in, tmp_path):
    radio = stand_in("soapy", channels=2, **IMPAIRMENTS)
    command = ["calibrate", "--radio", radio.uri, "--frequency", "915M", "--cable-loss-db", 30]
    command += ["--tx-gain-db", 54, "--rx-gain-db", 40, "--set", "rx_antennas=2"]
    command += ["--set", f"calibration_folder={tmp_path}", "--set", "stall_seconds=30"]
    found = cli_json(*command)
    assert (found["tx_gain_db"], found["rx_gain_db"]) == (54, 40)
    assert [fault["iq_phase_deg"] for fault in found["rx"]] == pytest.approx([4, 4], abs=0.02)
    stored = Path(found["path"]).read_bytes()
    again = cli(*command)
    assert again.returncode == 2 and "--force" in again.stderr
    assert Path(found["path"]).read_bytes() == stored


def test_stored_gains_apply_only_to_the_cable_and_frequency_that_were_measured(stand_in, tmp_path):
    radio = stand_in("soapy", loss_db=40)
    (tmp_path / "STANDIN0.json").write_bytes(SAMPLE.read_bytes())

    def tx_gain(**options):
        with endless(cabled(radio, tmp_path, **options)) as air:
            return air.report["tx"]["gain_db"]

    assert tx_gain() == 69
    assert tx_gain(tx_gain_db=10) == 10
    assert tx_gain(cable_loss_db=None) == tx_gain(cable_loss_db=30) == 0
    assert tx_gain(frequency=915e6) == tx_gain(settings={"use_calibration": False}) == 0


def test_a_missing_cable_stores_nothing(stand_in, tmp_path):
    radio = stand_in("soapy", loss_db=200)
    with pytest.raises(ConfigError, match="--cable-loss-db"):
        calibrate(**cabled(radio, tmp_path, cable_loss_db=None))
    assert not radio.status()["emissions"]
    with pytest.raises(BenchFault, match="does not hear"):
        calibrate(**cabled(radio, tmp_path, tx_gain_db=50, rx_gain_db=40))
    assert radio.status()["silent"] and not any(tmp_path.iterdir())


def test_the_emulated_radio_is_not_calibrated():
    with pytest.raises(ConfigError, match="needs no calibration"):
        calibrate()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_format_1_opens(tmp_path, encoding):
    (path := tmp_path / "saved.json").write_text(SAMPLE.read_text(), encoding, newline="\r\n")
    (calibration,) = read_table(path).points
    assert calibration.rx == (Impairment(-0.015, 0.03, -0.8, 4.0),)
    assert (calibration.tx_gain_db, calibration.frequency_error_ppm) == (69, -11.99986)


@pytest.mark.parametrize(
    "damage, words",
    [({"format": 3}, "has format 3"), ({"rx": [{"dc_i": 5}]}, "dc_i"), ({"tx": None}, "damaged")],
)
def test_a_damaged_file_is_explained(tmp_path, damage, words):
    (path := tmp_path / "saved.json").write_text(
        json.dumps(json.loads(SAMPLE.read_text()) | damage)
    )
    with pytest.raises(ConfigError, match=words):
        read_table(path)
