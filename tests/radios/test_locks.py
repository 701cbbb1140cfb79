"""No command touches a radio that another job holds."""

import pytest

import hilbench
from hilbench.config import resolve
from hilbench.core.errors import BenchFault
from hilbench.link.air.instruments import radios_locked
from tests.helpers import as_flags, cli
from tests.radios.pattern import endless
from tests.radios.runs import Command, one_end


@pytest.mark.parametrize("command", ["run", "calibrate", "doctor"])
def test_a_held_radio_is_not_retuned_and_emits_nothing(stand_in, tmp_path, command):
    radio = stand_in("pluto", state="boot")
    options = radio.options({"calibration_folder": tmp_path}, frequency=915e6, cable_loss_db=30)
    before = radio.status()
    with radios_locked([resolve(options=radio.options())]):
        done = cli(command, *as_flags(options), *["--frames=5"] * (command == "run"), cwd=tmp_path)
    assert done.returncode == 3 and "Another job holds the radio" in done.stderr
    assert radio.status() | {"time_ns": 0} == before | {"time_ns": 0}


@pytest.mark.parametrize("end", ["tx", "rx"])
def test_each_end_serves_one_job(stand_in, end):
    radio = stand_in("pluto")
    with endless(one_end(radio, end)):
        for options in (one_end(radio, end), radio.options()):
            with pytest.raises(BenchFault, match="Another job holds"):
                hilbench.run(**options, frames=1)
    assert hilbench.run(**radio.options(frames=5)).frames_received == 5


def test_a_sender_and_a_listener_that_start_together_share_a_pluto(stand_in, tmp_path):
    radio = stand_in("pluto", state="lte")
    with (
        Command(tmp_path / "rx", one_end(radio, "rx", frames=100)) as listener,
        Command(tmp_path / "tx", one_end(radio, "tx")) as sender,
    ):
        heard = listener.summary()
        sender.process.terminate()
        sender.summary()
    assert (heard["frames_received"], heard["bit_errors"]) == (100, 0)
