"""One cause, one direction, and no advice that was taken already or that cures nothing."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest

import hilbench
from hilbench.link.signal_monitor import clipped_share, spot_check
from tests.helpers import cli_in_process, complex_normal
from tests.link.streams import CABLE, receive, says, sent, signal

ROOT = Path(__file__).parents[3]


def codes(result):
    return [finding.code for finding in result.findings]


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ({"gain_db": 20, "clip_dbfs": 0}, "clipping"),
        ({"gain_db": 30, "adc_bits": 12, "modulation": "16qam"}, "clipping"),
        ({"backoff_db": 0, "modulation": "16qam"}, "tx-clipping"),
    ],
    ids=str,
)
def test_an_overloaded_link_is_only_told_to_back_off(keys, code):
    summary = hilbench.run(frames=40, set=keys)
    assert codes(summary) == [code]
    assert not re.search(r"[Rr]aise (the gain|them|--)", summary.diagnosis[0])


@pytest.mark.parametrize(
    "amplifier",
    [
        lambda x: x / (1 + abs(x / 0.1) ** 4) ** 0.25,
        lambda x: np.tanh(5 * abs(x)) * np.exp(1j * (np.angle(x) + 3 * abs(x) ** 2)) / 5,
    ],
    ids=["rapp", "tanh with AM/PM"],
)
def test_an_overdriven_amplifier_is_named_with_its_distortion(amplifier):
    clean = sent(40, modulation="64qam")
    out = amplifier(clean).astype(np.complex64)
    linear = np.vdot(clean, out) / np.vdot(clean, clean) * clean
    true_db = 10 * np.log10(np.sum(abs(linear) ** 2) / np.sum(abs(out - linear) ** 2))
    [finding] = receive(out, modulation="64qam").findings
    assert (finding.code, "Lower --tx-gain-db" in finding.sentence) == ("compression", True)
    # Some of the distortion lies outside the band.
    assert 0 < int(re.search(r"(\d+) dB below", finding.sentence)[1]) - true_db + 0.5 < 3


@pytest.mark.parametrize("noise_steps", [0, 0.3, 1, 3])
@pytest.mark.parametrize("tone_steps", [0, 2, 9, 20, 200])
def test_leakage_and_noise_before_the_first_frame_are_not_clipping(tone_steps, noise_steps):
    idle = tone_steps * np.exp(0.04j * np.arange(4096))
    idle += noise_steps * complex_normal(np.random.default_rng(1), 4096)
    spot = spot_check((idle.round() / 2048).astype(np.complex64))
    assert clipped_share([spot], level_dbfs=-17) == 0


@pytest.mark.parametrize("bits", [4, 8, 12])
def test_real_clipping_is_measured_on_any_converter(bits):
    values = 0.5 * np.random.default_rng(1).standard_normal(8192)
    steps = 2 ** (bits - 1)
    samples = (np.rint(values * steps).clip(-steps, steps) / steps).astype(np.float32)
    expected = np.mean(abs(samples) == 1)
    share = clipped_share([spot_check(samples.view(np.complex64))], level_dbfs=-3)
    assert share == pytest.approx(expected, abs=1e-3) and share > 0.04


@pytest.mark.slow
def test_a_calibrated_pluto_with_leakage_never_clips(stand_in, tmp_path):
    radio = stand_in("pluto", radios=2, loss_db=40, ppm=5, rx_iq_gain_db=0.5, tx_dc=0.01)
    kept = {"calibration_folder": str(tmp_path), "use_calibration": True}
    options = radio.options(kept, tx_gain_db=None, rx_gain_db=None, cable_loss_db=40)
    hilbench.calibrate(**options)
    for _ in range(12):
        summary = hilbench.run(frames=60, **options)
        assert summary.level_dbfs == pytest.approx(-17, abs=1.5) and summary.findings == []


def test_a_short_run_on_a_long_channel_names_the_delay():
    assert codes(hilbench.run(channel="etu", frames=20)) == ["echo"]
    without = hilbench.run(channel="etu", frames=20, set={"cleaning": False})
    assert codes(without) == ["delay-spread"] and not says(without, "turbo")


@pytest.mark.parametrize(
    ("keys", "taken"),
    [
        ({"receiver": "turbo", "doppler": 1.5}, "--receiver"),
        ({"receiver": "one-tap", "compare": ["turbo"]}, "--receiver"),
        ({"code": "ldpc-1/3", "snr_db": 0}, "--code"),
        ({"modulation": "bpsk", "snr_db": 5}, "--modulation"),
        ({"impulse_db": 30, "impulse_share": 0.05}, "cleaning"),
    ],
    ids=str,
)
def test_advice_that_was_taken_is_not_given(keys, taken):
    summary = hilbench.run(frames=20, set=keys)
    assert summary.findings and not says(summary, taken), summary.diagnosis


@pytest.mark.parametrize(
    "keys",
    [
        {"receiver": "one-tap"},
        {"receiver": "one-tap", "compare": ["w-ble"]},
        {"modulation": "64qam", "snr_db": 20},
        {"code": "ldpc-2/3", "snr_db": 5},
        {"code": "1/2", "snr_db": 5},
        {"tone_db": -6, "tone_hz": 1e5, "cleaning": False},
        {"tx_leakage_db": -10, "cleaning": False},
        {"profile": "mobile-mimo", "doppler": 0.45},
    ],
    ids=str,
)
def test_a_findings_change_at_least_halves_the_errors(keys):
    before = hilbench.run(frames=20, set=keys)
    change = {key.rpartition(".")[2]: value for key, value in before.findings[0].change.items()}
    change = {"receiver" if key == "name" else key: value for key, value in change.items()}
    assert hilbench.run(frames=20, set=keys | change).ber < before.ber / 2


def replayed(tmp_path, samples):
    samples.astype(np.complex64).tofile(tmp_path / "x.cf32")
    return hilbench.replay(tmp_path / "x.cf32", rate=1.92e6)


@pytest.mark.parametrize(("lag", "words"), [(1, "Q lags I by 1 sample"), (-1, "I lags Q by 1")])
def test_a_skew_between_i_and_q_is_not_called_an_inversion(tmp_path, lag, words):
    clean = sent(40)[0]
    good = clean + 0.0063 * complex_normal(np.random.default_rng(1), len(clean))
    summary = replayed(tmp_path, good.real + 1j * np.roll(good.imag, lag))
    if summary.frames_received:  # a few may be read even so
        assert codes(summary)[0] == "iq-imbalance" and says(summary, "skew")
        return
    assert codes(summary) == ["iq-skew"] and says(summary, words)
    found = hilbench.inspect(tmp_path / "x.cf32")
    assert found.spectrum_inverted is None and any(words in said for said in found.warnings)


@pytest.mark.parametrize("lag", [0.5, 0.9, 1.3, 2, 3])
def test_no_skew_gets_the_advice_to_conjugate(tmp_path, lag):
    good = signal(30, **CABLE)[0]
    turns = np.exp(-2j * np.pi * lag * np.fft.rfftfreq(len(good)))
    summary = replayed(tmp_path, good.real + 1j * np.fft.irfft(np.fft.rfft(good.imag) * turns))
    assert summary.findings and not says(summary, "conjugate"), summary.diagnosis


@pytest.mark.parametrize("ppm", [1000, -1000, 500, -250, 40])
@pytest.mark.parametrize("channel", [CABLE, {}], ids=["cable", "eva"])
def test_the_clock_offset_is_right_beyond_the_trackers_reach(channel, ppm):
    summary = hilbench.run(frames=60, set=channel | {"sco_ppm": ppm})
    assert summary.sco_ppm == pytest.approx(ppm, abs=max(10, 0.12 * abs(ppm)))
    assert codes(summary)[:1] == ["clock-offset"] or (abs(ppm) < 1000 and not summary.findings)


@pytest.mark.parametrize("profile", ["mobile-sc-fdma", "mobile-zp"])
@pytest.mark.parametrize("doppler", [0.256, 1.1])
def test_a_family_for_still_channels_blames_the_doppler(profile, doppler):
    summary = hilbench.run(frames=20, profile=profile, doppler=doppler)
    assert codes(summary)[0] == "doppler"
    assert hilbench.run(frames=20, doppler=doppler, set=summary.findings[0].change).ber < 0.03


def test_a_sweep_says_why_its_points_are_bad(tmp_path):
    options = {"sample_rate": "7.68M", "blocks": 256, "workers": 1}
    result = hilbench.sweep(snr_db=[8, 30], out=tmp_path, **options)
    noisy, spread = result.points
    assert (codes(noisy), codes(spread)) == (["low-snr"], ["delay-spread"])
    assert "design_delay_us" in spread.diagnosis[0]
    [cured] = hilbench.sweep(snr_db=30, set=spread.findings[0].change, **options).points
    assert cured.ber < spread.ber / 10 and cured.findings == []
    with (tmp_path / "sweep.csv").open(encoding="utf-8") as table:
        assert [row["findings"] for row in csv.DictReader(table)] == ["low-snr", "delay-spread"]
    stored = json.loads((tmp_path / "sweep.json").read_text())["points"][1]
    assert (stored["findings"][0]["code"], stored["diagnosis"]) == (
        "delay-spread",
        spread.diagnosis,
    )


def test_a_sweep_does_not_take_a_fault_for_the_noise():
    link = {"channel": "awgn", "modulation": "16qam", "set": {"amplifier_backoff_db": 0}}
    [point] = hilbench.sweep(snr_db=20, blocks=128, workers=1, **link).points
    assert codes(point) == ["compression"]


def test_a_sweep_diagnoses_each_receiver_by_itself():
    weak, good = hilbench.sweep(receivers="one-tap,w-ble", snr_db=30, blocks=128, workers=1).points
    assert (codes(weak), codes(good)) == (["weak-receiver"], [])


def test_the_terminal_gives_each_findings_code():
    assert "[low-snr]" in cli_in_process("run", "--frames", "5", "--snr-db", "8").stdout


def test_the_manual_lists_exactly_the_codes_that_can_be_given():
    source = "".join(path.read_text() for path in (ROOT / "hilbench").rglob("*.py"))
    given = set(re.findall(r'(?:Suspect\(\s*|Finding\(\s*code=)"([a-z-]+)"', source))
    given |= {"tone", "neighbour", "impulses", "tx-leakage", "interference"}  # as `Fault.kind`
    page = (ROOT / "docs/reference/diagnosis.md").read_text().partition("## Codes")[2]
    cells = re.findall(r"^\|(`[^|]*)\|", page.partition("\n## ")[0], re.MULTILINE)
    assert set(re.findall(r"`([a-z-]+)`", " ".join(cells))) == given
