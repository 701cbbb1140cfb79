"""Calibration at several frequencies, and levels in dBm against the stand-in's true powers."""

import json
from pathlib import Path

import pytest

import hilbench
from hilbench.config import resolve
from hilbench.core.errors import BenchFault, ConfigError
from hilbench.link.air.rig import Rig
from hilbench.radios.calibration import read_table
from tests.devices.launch import IMPAIRMENTS
from tests.devices.levels import Meter
from tests.helpers import as_flags, cli_in_process

FORMATS = Path(__file__).parents[1] / "formats"
ATTENUATOR = """
[instruments.attenuator]
address = "{}"
attenuation_db = {{set = "ATT {{value}}", get = "ATT?", min = 0, max = 110, safe = 110}}
"""


def stored_in(folder, radio, settings=None, **options):
    kept = {"calibration_folder": str(folder), "use_calibration": True, "buffers": 4}
    return radio.options(kept | (settings or {}), **{"cable_loss_db": 30} | options)


def report_of(options):
    rig = Rig(resolve(options=options))
    rig.close()
    return rig.report


@pytest.mark.parametrize("kind", ["pluto", pytest.param("usrp", marks=pytest.mark.slow)])
def test_levels_are_true_at_other_gains_and_frequencies(stand_in, tmp_path, kind):
    cable = {"loss_db": 26, "loss_db_per_ghz": 2}  # the declared 30 dB at 2 GHz, and 32 at 3 GHz
    radio = stand_in(kind, **cable, **IMPAIRMENTS)
    meter, gain_db = Meter(radio, **cable), radio.options()["tx_gain_db"]
    reference = {"reference_port": "tx", "reference_gain_db": gain_db - 5}
    reference |= {"reference_frequency": "2G", "reference_dbm": meter.at_tx(gain_db - 5)}
    found, path = hilbench.calibrate(
        **stored_in(tmp_path, radio, frequency=[3e9, 2e9]), **reference
    )
    assert found.frequency_hz == 2e9 and len(found.points) == 2 and radio.status()["silent"]

    other = {"tx_gain_db": gain_db - 13, "rx_gain_db": 47, "frequency": 2.6e9, "frames": 30}
    capture = tmp_path / "heard.sigmf-meta"
    options = stored_in(tmp_path, radio, **other, record=capture, out=tmp_path / "run")
    done = cli_in_process("run", *as_flags(options))
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert summary["tx_dbm"] == pytest.approx(meter.at_tx(gain_db - 13), abs=1e-6)
    # The loop takes the cable's 1.2 dB above its declared loss for a deafer receiver, and says so.
    assert summary["level_dbm"] == pytest.approx(meter.at_rx(gain_db - 13, 2.6e9) + 1.2, abs=0.1)
    assert "differs by -1.2 dB" in summary["dbm_rests_on"]
    assert summary["dbm_rests_on"] in done.stdout
    assert f"{summary['level_dbm']:.1f} dBm" in done.stdout
    assert "interpolated between 2000 and 3000 MHz" in done.stderr
    assert summary["evm_db"] < -35  # without the mixers' corrections, -30 dB

    assert hilbench.replay(capture).level_dbm == pytest.approx(summary["level_dbm"], abs=0.01)
    hilbench.convert(capture, tmp_path / "louder.sigmf-meta", gain_db=3)
    assert hilbench.replay(tmp_path / "louder.sigmf-meta").level_dbm is None

    # A reading at the receiver's port owes nothing to the cable, and needs no new measurement.
    emissions, points = radio.status()["emissions"], read_table(path).points
    reference = {"reference_port": "rx", "reference_gain_db": 47, "reference_frequency": 2.6e9}
    reference |= {"reference_dbm": meter.at_rx(gain_db - 13, 2.6e9)}
    options = stored_in(tmp_path, radio, frequency=2e9)
    hilbench.calibrate(**options, **reference, reference_dbfs=summary["level_dbfs"])
    assert (radio.status()["emissions"], read_table(path).points) == (emissions, points)
    scale = report_of(options | {"frequency": 2.6e9, "rx_gain_db": 20})["power_scale"]
    assert scale["rx_full_scale_dbm"] == pytest.approx(-20, abs=0.1)


def test_points_are_added_and_only_force_replaces_one(stand_in, tmp_path):
    radio = stand_in("soapy")
    (path := tmp_path / "STANDIN0.json").write_bytes((FORMATS / "calibration-1.json").read_bytes())
    (old,) = read_table(path).points
    for frequencies, words in (("2G,2.4G", "--force"), ("2G,7G", "7000"), ("2G,70M", "very edge")):
        with pytest.raises(ConfigError, match=words):
            hilbench.calibrate(**stored_in(tmp_path, radio, frequency=frequencies))
    assert not radio.status()["emissions"]

    options = stored_in(tmp_path, radio, frequency=2e9, cable_loss_db=40, rx_gain_db=34)
    added = hilbench.calibrate(**options).calibration
    assert added.points[0] == old and len(added.points) == 2
    between = options | {"frequency": 2.1e9, "tx_gain_db": None, "rx_gain_db": None}
    report = report_of(between)
    assert (report["tx"]["gain_db"], report["rx"]["gain_db"]) == (60, 35)  # from 57, 34 and 69, 38
    assert report["calibration"]["interpolated"] and report["power_scale"] is None


@pytest.mark.slow
def test_force_replaces_one_point_and_a_fault_keeps_those_before_it(stand_in, tmp_path):
    radio = stand_in("soapy", loss_db=0, loss_db_per_ghz=30)
    (path := tmp_path / "STANDIN0.json").write_text("{")
    with pytest.raises(BenchFault, match=r"At 5000 MHz: .* 2 point\(s\) before it are stored"):
        hilbench.calibrate(**stored_in(tmp_path, radio, frequency="1G,1.2G,5G", force=True))
    assert path.with_suffix(".unreadable").read_text() == "{" and radio.status()["silent"]
    kept = read_table(path).points[1]
    options = stored_in(tmp_path, radio, frequency=1e9, force=True, rx_gain_db=33)
    points = hilbench.calibrate(**options).calibration.points
    assert len(points) == 2 and points[0] == kept and points[1].rx_gain_db == 33


@pytest.mark.slow
def test_a_step_attenuator_changes_neither_the_loop_gain_nor_the_gains(stand_in, tmp_path):
    radio = stand_in("soapy", loss_db=40, attenuator=0)
    (bench := tmp_path / "bench.toml").write_text(ATTENUATOR.format(radio.attenuator))
    free = {"cable_loss_db": 40, "tx_gain_db": None, "rx_gain_db": None}
    options = stored_in(tmp_path, radio, {"attenuator.attenuation_db": 20}, **free)
    found = hilbench.calibrate(bench, **options).calibration
    assert found.loop_gain_db == pytest.approx(20 - 89.75, abs=0.02)  # the stand-in's own
    assert (found.tx_gain_db, found.rx_gain_db) == (79.75, 47)
    # These give -17 dBFS through the fixed loss alone.
    report = report_of(stored_in(tmp_path, radio, **free))
    assert (report["tx"]["gain_db"], report["rx"]["gain_db"]) == (69, 38)


def test_a_bench_file_gives_dbm_without_a_calibration(stand_in, tmp_path):
    radio = stand_in("soapy")
    meter = Meter(radio, loss_db=30)
    (bench := tmp_path / "bench.toml").write_text(
        f"""[radio]
        reference_port = ["tx", "rx"]
        reference_frequency = "2.4 GHz"
        reference_dbm = [{meter.at_tx(70)}, "-50 dBm"]
        reference_gain_db = [70, 30]
        reference_dbfs = [-14, -20]
        reference_date = 2026-03-31
        """
    )
    options = radio.options({"buffers": 4}, frames=30)
    summary = hilbench.run(bench, **options)
    assert summary.tx_dbm == pytest.approx(meter.at_tx(options["tx_gain_db"]))
    assert summary.level_dbm == pytest.approx(meter.at_rx(options["tx_gain_db"], 2.4e9), abs=0.1)
    assert "2026-03-31" in summary.dbm_rests_on and not summary.warnings


def test_the_emulated_radio_has_no_dbm():
    reading = {"port": "tx", "dbm": -17, "frequency": "2.4G", "gain_db": -10}
    summary = hilbench.run(frames=3, set={f"reference_{key}": reading[key] for key in reading})
    assert (summary.level_dbm, summary.tx_dbm, summary.dbm_rests_on) == (None, None, None)
    assert "radio.reference_dbm has no effect" in summary.warnings[0]
