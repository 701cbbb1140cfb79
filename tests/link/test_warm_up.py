"""No kernel is compiled while a radio's clock runs."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import hilbench
from hilbench.channel.emulator import ChannelEmulator
from hilbench.config import resolve
from hilbench.config.scenario import scenario_of
from hilbench.link import probe
from tests.helpers import complex_normal, free_port
from tests.radios.broadcasts import lte_cell, multiplex

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Each case runs in a fork")

EVERY_FAULT = {
    "snr_db": 8,
    "model": "eva",
    "doppler": 0.05,
    "rician_k_db": 0,
    "start_samples": 1000,
    "cfo_hz": 3000,
    "sco_ppm": 40,
    "phase_noise_hz": 5,
    "tone_db": 5,
    "tone_hz": 2e5,
    "tone_off_s": 0.02,
    "neighbour_db": 10,
    "impulse_db": 25,
    "burst_db": 0,
    "dc_db": -5,
    "iq_gain_db": 1,
    "tx_leakage_db": -15,
    "amplifier_backoff_db": 8,
    "echo_db": -8,
    "echo_delay_samples": 20.5,
    "rx_filter_hz": 9.4e5,
    "agc_step_db": 3,
    "adc_bits": 10,
}


def link(faults=EVERY_FAULT, keys=None, **options):
    """Long enough for a status, which draws the monitor's views."""
    channel = {f"channel.{key}": value for key, value in faults.items()}
    patient = {"stall_seconds": 600, "queue_seconds": 10}
    return {"seconds": 0.2, "publish": True, "set": channel | patient | (keys or {}), **options}


RECEIVING = {
    "mobile": link(),
    "mobile-cdma": link(profile="mobile-cdma"),
    "mobile-mimo": link(profile="mobile-mimo"),
    "mobile-sc-fdma": link(profile="mobile-sc-fdma"),
    "mobile-zp": link(profile="mobile-zp"),
    "mobile-otfs": link(profile="mobile-otfs", keys={"rx_antennas": 2}),
    "mobile-afdm": link(profile="mobile-afdm", code="ldpc-1/2"),
    "code": link(code="3/4", modulation="16qam"),
    "ldpc": link(code="ldpc-5/6", modulation="64qam", receivers="turbo,w-ble"),
    "plug-in code": link(code="tests.link.kernel_growth:Uncoded"),
    "turbo": link(receivers="turbo,w-bdfe", workers=2),
    "adaptive layout": link(keys={"layout": "adaptive"}),
    "real radio": link(radio="cable", channel_out=True),
}
OTHERS = {
    "wifi": link({}, profile="wifi", radio="wifi", rx_only=True, seconds=0.01),
    "tx only": link(
        EVERY_FAULT | {"start_samples": 0},
        radio="cable",
        tx_only=True,
        publish=False,
        short_first_block=True,
    ),
    # So clean a signal takes the staged equalizer to double precision.
    "plug-in receiver": link(
        {"model": "awgn", "doppler": 0, "snr_db": 200},
        receiver="hilbench.dsp.equalizers.banded:banded_mmse",
    ),
    "rx only": link(rx_only=True),
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder, cases = tmp_path_factory.mktemp("warm-up"), {}
    for name, options in (RECEIVING | OTHERS).items():
        cases[name] = options | {"publish": str(free_port()) if options["publish"] else None}
        if options.get("channel_out"):
            cases[name]["channel_out"] = str(folder / "air.channel")
    return grown(cases)


def grown(cases):
    command = [sys.executable, "-m", "tests.link.kernel_growth", json.dumps(cases)]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("case", RECEIVING | OTHERS)
def test_no_kernel_is_first_needed_once_the_radio_has_started(results, case):
    assert results[case]["late"] == []


def test_the_cases_meet_the_trouble_that_calls_for_further_kernels(results):
    for case in RECEIVING:
        assert results[case]["bit_errors"] and results[case]["faults"], case
    assert results["wifi"]["frames"]


@pytest.mark.slow
@pytest.mark.parametrize("profile", ["lte", "dvb-t"])
def test_nor_in_a_run_that_listens_to_others(profile, tmp_path):
    samples, more = lte_cell(), {"channel_out": str(tmp_path / "a.channel")}
    if profile == "dvb-t":
        samples, more = multiplex(0.6)[0], {"receivers": "turbo,w-ble,ble,one-tap"}
    channel = hilbench.Emulator(profile=profile, channel="eva", doppler_hz=200, snr_db=22)
    channel.process(samples[None]).tofile(tmp_path / "heard")
    options = link({}, profile=profile, rx_only=True, seconds=0.5, publish=str(free_port()), **more)
    found = grown({profile: options | {"heard": str(tmp_path / "heard")}})[profile]
    assert found["late"] == []
    assert found["frames"]


def test_a_link_is_rehearsed_once_in_a_process(monkeypatch):
    rehearsed = []
    monkeypatch.setattr(probe, "_warm", set())
    monkeypatch.setattr(probe, "_rehearse", rehearsed.append)
    new = [{}, {"modulation": "16qam"}, {"receivers": "w-ble,turbo"}, {"publish": "5556"}]
    for options in [*new, {"seed": 1, "snr_db": 5, "frames": 9}]:
        probe.warm_up(resolve(options=options))
    assert rehearsed == [resolve(options=options) for options in new]


def test_warming_up_an_emulator_changes_none_of_its_samples():
    scenario = scenario_of(resolve(options={"set": link()["set"]}))
    sent = complex_normal(np.random.default_rng(0), 5000)[None]
    cold, warm = ChannelEmulator(scenario), ChannelEmulator(scenario)
    for _ in range(2):
        warm.warm_up()
        assert_array_equal(warm.process(sent), cold.process(sent))
    assert_array_equal(warm.flush(), cold.flush())


def test_a_bad_channel_is_refused_before_anything_is_compiled(monkeypatch):
    monkeypatch.setattr(importlib.import_module("hilbench.bench.run"), "warm_up", pytest.fail)
    with pytest.raises(hilbench.ConfigError, match="exceeds the cyclic prefix"):
        hilbench.run(realtime=True, frames=1, profile="mobile-mimo", sample_rate=15e6)
