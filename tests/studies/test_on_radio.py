"""Sweeps on radios: the counts, the checks, the faults, and a sensitivity of known value."""

import json
import math
import signal
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import norm

import hilbench
from hilbench import BenchFault, ConfigError
from hilbench.families.models import Score
from hilbench.studies.on_radio.draws import Draws
from hilbench.studies.tally import Tally
from tests.devices.cable import NOISE_DENSITY_DBM
from tests.devices.launch import stand_ins, wait_until
from tests.docs.pages import ROOT
from tests.helpers import as_flags, cli_in_process
from tests.instruments.benches import attenuator_bench, wire
from tests.instruments.conftest import attenuator as attenuator

PATIENT = {"queue_seconds": 60, "stall_seconds": 30}
# Q(sqrt(Es/N0)) is 1e-3 here. The Es/N0 of `mobile` is 1.12 dB above its SNR.
NEEDED_SNR_DB = 20 * math.log10(norm.isf(1e-3)) - 1.12


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("hilbench.studies.folder.telling_metrics", lambda points: [])


def frames_at(*slots, after=-1):
    slots = np.array(slots)
    found = SimpleNamespace(lost_before=np.diff([after, *slots]) - 1, starts=100.0 * slots)
    return type("Frames", (), vars(found) | {"crc_ok": None, "__len__": lambda _: len(slots)})()


def test_frames_that_are_missing_or_overdue_are_lost_in_their_own_draws():
    draws = Draws(frame_samples=100, frame_bits=10, coded_bits=0, patience=1000)
    draws.add(frames_at(1, 2, 5), np.array([0, 3, 1]), None)
    assert [draws.settled(position) for position in (600, 1699, 1700, 2200)] == [6, 6, 7, 12]
    score = draws.take(12, 4)
    assert (score.errors.tolist(), score.bits.tolist()) == ([3, 1, 0], [20, 10, 0])
    assert score.totals == {"frames": 12, "frames_lost": 9, "frame_errors": 2}
    # The transmitter had only paused. Its next frames take the slots that follow.
    draws.add(frames_at(6, 7, after=5), np.array([2, 0]), None)
    assert draws.take(2, 4).totals == {"frames": 2, "frames_lost": 0, "frame_errors": 1}


def test_intervals_allow_for_fades_that_outlast_the_draws():
    rng, held = np.random.default_rng(0), {False: 0, True: 0}
    for _ in range(100):
        tally, rates = Tally(), rng.gamma(2, 0.5, 16).repeat(16) * 0.01
        tally.add(Score(errors=rng.binomial(10_000, rates), bits=10_000))
        for in_sequence in held:
            low, high = tally.point("r", {}, 0, None, in_sequence).ber_interval
            held[in_sequence] += low < 0.01 < high
    assert held[True] >= 90
    assert held[False] < 75


@pytest.mark.live
def test_a_radio_counts_what_the_simulation_does(tmp_path):
    link = {"channel": "eva", "doppler": 0.1, "snr_db": "7,10", "code": "1/2", "frames": 150}
    options = {"radio": wire(), "receivers": "w-ble,one-tap", "set": PATIENT, "workers": 1}
    result = hilbench.sweep(simulate=True, out=tmp_path, **link, **options)
    assert result.measured
    assert result.warnings == []
    for measured, simulated in zip(result.points, result.simulated, strict=True):
        assert measured.details["frames"] == simulated.details["frames"] == 150
        assert measured.raw_ber == pytest.approx(simulated.raw_ber, rel=0.15)
        assert measured.fer == pytest.approx(simulated.fer, abs=0.15)
        assert measured.undetected_frame_errors == 0
    stored = hilbench.load_sweep(tmp_path)
    assert (stored.points, stored.simulated) == (result.points, result.simulated)


@pytest.mark.live
def test_the_stopping_rules_end_a_point_even_where_nothing_is_heard(tmp_path, attenuator):
    options = {"radio": wire(attenuator, 40), "set": PATIENT | {"attenuation_db": "0,33,80"}}
    bench = attenuator_bench(tmp_path, attenuator.address)
    clean, noisy, dead = hilbench.sweep(bench, frames=150, min_errors=20, **options).points
    assert [point.details["frames"] for point in (clean, noisy, dead)] == [150, 128, 128]
    assert (clean.bit_errors, noisy.error_events, dead.details["frames_lost"]) == (0, 32, 128)
    assert (dead.ber, dead.fer, dead.findings[0].code) == (None, 1, "no-signal")
    assert noisy.details["read_back"] == ["attenuator.attenuation_db=+3.300000E+01"]
    assert attenuator.commands == ["ATT 0", "ATT 33", "ATT 80", "ATT 110"]


@pytest.mark.live
@pytest.mark.parametrize("end", ["garbled", "SIGTERM"])
def test_the_finished_points_are_kept_and_not_measured_again(tmp_path, attenuator, no_figures, end):
    radio, bench = wire(attenuator, 40), attenuator_bench(tmp_path, attenuator.address)
    options = {"radio": radio, "set": PATIENT | {"attenuation_db": "30:32:1"}, "frames": 64}

    def after_a_point(done, total):
        signal.raise_signal(signal.SIGTERM) if end == "SIGTERM" else attenuator.inject(end)

    with pytest.raises(KeyboardInterrupt if end == "SIGTERM" else BenchFault) as ended:
        hilbench.sweep(bench, out=tmp_path / "out", on_progress=after_a_point, **options)
    if end == "garbled":
        assert [point.values["attenuation_db"] for point in ended.value.finished.points] == [30]
    assert (attenuator.loss_db, radio.log[-1][0]) == (110, "silent")
    attenuator.inject("none")
    radio.log.clear()
    result = hilbench.sweep(bench, out=tmp_path / "out", **options)
    assert [loss for event, loss in radio.log if event == "open"][2:] == [
        31,
        32,
    ]  # after two checks
    assert [point.details["runs"] for point in result.points] == [1, 1, 1]
    radio.log.clear()
    again = hilbench.sweep(bench, out=tmp_path / "out", **options)
    assert (again.points, radio.log) == (result.points, [])
    assert "Nothing was measured now" in again.warnings[0]


@pytest.mark.live
def test_a_host_that_falls_behind_loses_no_frame():
    options = {"radio": wire(snr_db=30), "frames": 400, "set": {"queue_seconds": 0.4}}
    naps = iter([0.3])
    [point] = hilbench.sweep(on_progress=lambda *_: time.sleep(next(naps, 0)), **options).points
    assert point.details["runs"] > 1
    assert (point.details["frames"], point.fer, point.details["gaps"]) == (400, 0, 0)


def test_only_a_flag_makes_a_sweep_transmit(tmp_path):
    (bench := tmp_path / "bench.toml").write_text('radio = "pluto:ip:127.0.0.1:9"')
    result = hilbench.sweep(bench, frames=1, workers=1, simulate=True)
    assert not result.measured
    assert result.warnings == [
        "--simulate has no effect: without --radio, every point is simulated.",
        "radio.uri has no effect: a sweep opens no radio without --radio.",
    ]
    assert not hilbench.sweep(radio="emulated", frames=1, workers=1).measured
    with pytest.raises(ConfigError, match="A real radio needs --frequency"):
        hilbench.sweep(bench, radio="bench")


@pytest.mark.parametrize(
    "options, words",
    [
        ({"tx_only": True}, "must receive"),
        ({"csi": "true"}, "true channel"),
        ({"profile": "paper-ofdm"}, "only simulated"),
        ({"frequency": "868M,2.4G", "find": "ber=1e-3"}, "cannot search the frequency"),
        ({"radio": "bench"}, "needs a bench file"),
    ],
)
def test_what_a_radio_cannot_measure_is_refused(options, words):
    with pytest.raises(ConfigError, match=words):
        hilbench.sweep(**{"radio": wire()} | options)


@pytest.mark.parametrize("kind", ["pluto", pytest.param("usrp", marks=pytest.mark.slow)])
def test_every_point_is_checked_before_the_first_transmits(stand_in, tmp_path, kind):
    radio = stand_in(kind)
    quiet, loudest = radio.models[0].tx_gains
    for lists, words in [
        (
            {"tx_gain_db": [quiet, loudest], "cable_loss_db": [60, 30 * (kind == "usrp")]},
            "overdrive",
        ),
        ({"frequency": "2.4G,9G"}, "--frequency is 9000 MHz"),
        ({"rx_gain_db": "30,99"}, "--rx-gain-db is 99"),
    ]:
        with pytest.raises(ConfigError, match=words):
            hilbench.sweep(**radio.options(out=tmp_path / "out", **lists))
    assert (radio.status()["emissions"], radio.status()["silent"]) == ([], True)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("kind", ["pluto", pytest.param("usrp", marks=pytest.mark.slow)])
def test_the_sensitivity_is_what_the_noise_implies_and_moves_with_it(stand_in, tmp_path, kind):
    radio = stand_in(kind, attenuator=0)
    model, bench = radio.models[0], attenuator_bench(tmp_path, radio.attenuator)
    gains = {"tx_gain_db": model.tx_gains[1] - model.full_power_dbm - 20, "rx_gain_db": 60}
    # Full scale leaves at -20 dBm, the signal is 14 dB below that, and the cable takes 30 dB.
    snr_db = -20 - 14 - 30 - (NOISE_DENSITY_DBM + 10 * math.log10(1.92e6))
    found = []
    for extra_db, places in (0, "33,34"), (3, "30,31"):
        radio.tell("set", "extra_noise_db", extra_db)
        options = radio.options({"attenuation_db": places}, frames=64, find="ber=1e-3", **gains)
        done = cli_in_process("sweep", bench, *as_flags(options), "--json")
        assert done.returncode == 0, done.stderr
        found += json.loads(done.stdout)["found"]
    quiet, noisy = (each["attenuation_db"] for each in found)
    assert quiet == pytest.approx(snr_db - NEEDED_SNR_DB, abs=0.35)
    assert quiet - noisy == pytest.approx(3, abs=0.25)
    assert (radio.status()["attenuation_db"], radio.status()["silent"]) == (110, True)


@pytest.mark.slow
def test_a_far_carrier_costs_no_frame_and_a_broken_stream_is_reported(stand_in):
    radio = stand_in("pluto", radios=2, ppm=20)
    breaks = iter([True])

    result = hilbench.sweep(**radio.options(frames=64, modulation="qpsk,16qam"))
    for point in result.points:
        assert (point.fer, point.details["gaps"]) == (0, 0)
        assert point.details["measured_cfo_hz"] == pytest.approx(-48_000, abs=50)
    radio.tell("set", "ppm", 0)
    broken = hilbench.sweep(
        on_progress=lambda *_: next(breaks, False) and radio.tell("overflow", 50_000),
        **radio.options(frames=400),
    )
    [point] = broken.points
    assert (point.details["gaps"], point.details["frames"]) == (1, 400)
    assert 9 <= point.details["frames_lost"] <= 40
    assert "stream broke at 1 of 1 points" in broken.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("cycle", [64, 5])
def test_a_cyclic_link_is_counted_through_its_cycles(stand_in, cycle):
    radio = stand_in("pluto")
    [point] = hilbench.sweep(
        **radio.options({"cycle_frames": cycle}, frames=200, cyclic=True)
    ).points
    assert (point.details["frames"], point.fer) == (200, 0)


@pytest.mark.slow
def test_a_listener_sweeps_against_another_transmitter(stand_in):
    radios, stop = stand_in("pluto", radios=2, clock="wall"), threading.Event()
    options = radios.options(sample_rate=600e3)
    sending = options | {"tx_only": True, "stop": stop}
    (sender := threading.Thread(target=hilbench.run, kwargs=sending)).start()
    try:
        wait_until(lambda: radios.status()["sent"] > 0)
        listening = options | {"rx_only": True, "rx_gain_db": "30,40", "tx_gain_db": None}
        points = hilbench.sweep(frames=100, **listening).points
    finally:
        stop.set()
        sender.join()
    assert [(point.details["frames"], point.fer) for point in points] == [(100, 0)] * 2
    assert np.diff([point.details["level_dbfs"] for point in points]) == pytest.approx(10, abs=0.1)


@pytest.mark.slow
def test_mimo_is_faded_on_its_way_to_two_cables(stand_in):
    radio = stand_in("usrp", channels=2)
    options = radio.options(profile="mobile-mimo", channel="eva", doppler=0.05, snr_db="10,20")
    result = hilbench.sweep(frames=128, simulate=True, **options)
    for measured, simulated in zip(result.points, result.simulated, strict=True):
        assert measured.details["frames_lost"] == 0
        assert measured.ber == pytest.approx(simulated.ber, rel=0.4)


def test_the_sample_of_format_2_opens_whole(tmp_path):
    folder = ROOT / "tests/formats/sweep-2"
    stored, document = hilbench.load_sweep(folder), json.loads((folder / "sweep.json").read_text())
    for key in "points", "found", "simulated":
        assert (
            json.loads(json.dumps([each.as_dict() for each in getattr(stored, key)]))
            == (document[key])
        )
    figure = hilbench.plot(folder, tmp_path / "snr.svg", across="input_dbm").read_text()
    assert all(
        words in figure for words in ("Input level (dBm)", "w-ble, measured", "w-ble, simulated")
    )
    hilbench.report(folder, out=tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert all(words in page for words in ("ber 0.001 at attenuation_db", "STAND-IN", "Readings"))


def test_the_sample_of_format_3_gives_its_results_again_without_a_radio(tmp_path, no_figures):
    sample = ROOT / "tests/formats/sweep-2"
    saved = json.loads((sample / "progress.json").read_text()) | {"hilbench": hilbench.__version__}
    (tmp_path / "progress.json").write_text(json.dumps(saved))
    reference = {"port": "tx", "dbm": -37, "gain_db": -30, "frequency": "2.4G"}
    with stand_ins():  # for its own network and locks
        result = hilbench.sweep(
            ROOT / "examples/attenuator-bench.toml",
            radio="pluto:ip:127.0.0.1:31001",
            rx_gain_db=60,
            tx_gain_db=-30,
            set={"attenuation_db": "30,31"} | {f"reference_{k}": v for k, v in reference.items()},
            find="ber=1e-3",
            simulate=True,
            frames=32,
            workers=1,
            out=tmp_path,
        )
    stored = hilbench.load_sweep(sample)
    assert result.found == stored.found
    assert [(p.ber_interval, p.details) for p in result.points] == [
        (p.ber_interval, p.details) for p in stored.points
    ]
    assert stored.found[0].input_dbm == pytest.approx(-37 - 30 - stored.found[0].value)
