"""LTE and DVB-T, live, through the vendors' libraries."""

import json

import pytest

import hilbench
from hilbench.config import resolve
from hilbench.link.air.rig import wanted_tuning
from tests.radios.broadcasts import broadcasting, listening, lte_cell, multiplex
from tools.peers.dvb_t import SAMPLE_RATE, judge


def test_a_radio_is_asked_for_its_own_rate_if_that_covers_the_band():
    def asked(**keys):
        options = {"profile": "dvb-t", "radio": "usrp:type=b200", "frequency": 690e6, "set": keys}
        return wanted_tuning(resolve(options=options | {"rx_only": True})).rx.sample_rate

    assert (asked(), asked(device_rate="10M"), asked(device_rate="8M")) == (64e6 / 7, 10e6, 8e6)
    with pytest.raises(hilbench.ConfigError, match=r"cannot cover the 7\.6\d MHz that dvb-t needs"):
        asked(device_rate="2.4M")


@pytest.mark.slow
@pytest.mark.parametrize("device_rate", [None, 2.4e6])
def test_an_rtl_sdr_that_is_far_off_is_not_retuned_and_replays_alike(
    stand_in, tmp_path, device_rate
):
    radio = stand_in("rtlsdr", ppm=60)
    files = {"record": tmp_path / "a.sigmf-meta", "channel_out": tmp_path / "a.channel"}
    options = listening(radio, {"device_rate": device_rate}, profile="lte", seconds=1, **files)
    with broadcasting(radio, lte_cell(1024), 1.92e6, options["frequency"]):
        live = hilbench.run(**options)
    [cell] = live.cells
    assert (cell.id, cell.cfo_hz) == (77, pytest.approx(-60 * 868, abs=50))
    assert cell.mib_ok >= 99
    assert (live.gaps, live.diagnosis, live.warnings) == ([], [], [])
    again = hilbench.replay(files["record"], duration=live.seconds)
    assert again.cells == live.cells
    assert hilbench.run(channel=files["channel_out"], frames=20).bit_errors == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "rate, master_clock, device_rate",
    [(SAMPLE_RATE, 100e6, 10e6), (8e6, 32e6, 8e6), (48e6 / 7, 10e6, 10e6)],
)
def test_a_usrp_gives_every_packet_whatever_rate_it_reaches(
    stand_in, tmp_path, rate, master_clock, device_rate
):
    samples, packets = multiplex(2.5)
    radio = stand_in("usrp", radios=2, master_clock=master_clock, ppm=8)
    options = listening(radio, profile="dvb-t", sample_rate=rate, frequency=690e6, seconds=0.5)
    with broadcasting(radio, samples, rate, 690e6):
        summary = hilbench.run(**options, out=tmp_path / "run", payload_out=tmp_path / "a.ts")
    print(summary.packets_ok, summary.snr_db, summary.diagnosis, summary.before_viterbi)
    about = json.loads((tmp_path / "run/run.json").read_text())
    assert about["radio"]["rx"]["sample_rate"] == pytest.approx(device_rate)
    verdict = judge(packets, (tmp_path / "a.ts").read_bytes())
    assert (verdict.wrong, verdict.in_order, summary.packets_lost, summary.gaps) == (0, True, 0, [])
    assert verdict.arrived.sum() == summary.packets_ok > 4000
    assert summary.cfo_hz == pytest.approx(-8 * 690, abs=20)


@pytest.mark.slow
def test_radios_that_are_too_slow_for_dvb_t_say_so(stand_in, caplog):
    remedy = "The profile dvb-t needs that rate: use a faster radio."
    with pytest.raises(hilbench.ConfigError, match=f"RTL-SDR.* 9.14286 MS/s.*{remedy}"):
        hilbench.run(**listening(stand_in("rtlsdr"), profile="dvb-t", seconds=0.05))
    hilbench.run(**listening(stand_in("pluto"), profile="dvb-t", seconds=0.05))
    assert f"expect gaps. {remedy}" in caplog.text
