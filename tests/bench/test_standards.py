"""Recordings of LTE and DVB-T, as `inspect`, `replay` and `emulate` meet them."""

import shlex

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample

import hilbench
from hilbench.bench import inspect_standards
from hilbench.bench.excerpts import Stretch
from hilbench.config import resolve
from hilbench.config.unused import REPLAY
from hilbench.config.unused import unused as unused_in
from hilbench.dsp.measurement.prefixes import prefix_strength
from tests.helpers import cli_in_process, complex_normal, json_in_process
from tests.radios.broadcasts import lte_cell, multiplex
from tools.peers.dvb_t import SAMPLE_RATE


def saved(path, samples, rate, at, shift_hz=0.0):
    """At another rate, by a method that is not the product's, and with some noise."""
    samples = samples[: len(samples) // 6400 * 6400]
    samples = resample(samples, round(len(samples) * at / rate))
    samples *= np.exp(2j * np.pi * shift_hz / at * np.arange(len(samples))).astype(np.complex64)
    (samples + 0.002 * complex_normal(np.random.default_rng(0), len(samples))).tofile(path)
    return path


def replayed_as_suggested(found):
    return json_in_process(*shlex.split(found.signal.command)[1:])


@given(st.sampled_from([64, 128, 500]), st.sampled_from([4, 8, 16]), st.floats(-0.5, 0.5))
def test_prefixes_show_through_noise_and_a_tone_which_alone_show_none(fft, share, turns):
    rng, period = np.random.default_rng(fft + share), fft + fft // share
    bodies = complex_normal(rng, (600, fft))
    symbols = np.hstack([bodies[:, fft - period :], bodies]).ravel()
    tone = np.exp(2j * np.pi * turns * np.arange(len(symbols)))
    air = 0.5 * (complex_normal(rng, len(symbols)) + tone + 1)
    assert prefix_strength(symbols * tone.conj() + air, fft, [period]) > 25
    assert prefix_strength(symbols + air, fft, [period * 1.02]) < 12
    assert prefix_strength(air, fft, [period]) < 12


def test_no_standards_receiver_runs_on_a_recording_that_is_plainly_none(tmp_path, monkeypatch):
    monkeypatch.setattr(inspect_standards, "Link", None)
    hilbench.transmit(tmp_path / "own.sigmf-meta", frames=12)
    capture = hilbench.open_capture(tmp_path / "own.sigmf-meta")
    stretch = Stretch(np.hstack(list(capture.pieces())), {}, 0)
    for rate in (None, 1.92e6):
        capture.sample_rate_hz = rate
        assert inspect_standards.recognize([stretch], capture, 0, ()) == (None, 0, 0, False, [])


def test_an_inverted_cell_off_centre_is_named_with_the_command_that_replays_it(tmp_path):
    path = saved(tmp_path / "a cell.cf32", lte_cell(6).conj(), 1.92e6, 2.4e6, shift_hz=400e3)
    found = hilbench.inspect(path, rate="2.4M", offset_hz="400k")
    [cell] = found.signal.found["cells"]
    assert (cell["id"], found.spectrum_inverted, found.frames) == (
        77,
        True,
        {"lte": cell["mib_ok"]},
    )
    [again] = replayed_as_suggested(found)["cells"]
    assert again["mib_ok"] == cell["mib_ok"] >= 5
    assert again["level_dbfs"] == pytest.approx(cell["level_dbfs"], abs=0.1)
    shown = cli_in_process("inspect", path, "--rate=2.4M", "--offset-hz=400k").stdout
    assert "77    FDD" in shown
    assert f"Replay        {found.signal.command}" in shown


@pytest.mark.slow
def test_a_cell_that_cannot_be_decoded_is_still_pointed_out(tmp_path):
    path = saved(tmp_path / "a.cf32", lte_cell(6), 1.92e6, 3.84e6, shift_hz=1e6)
    found = hilbench.inspect(path, rate="3.84M")
    assert found.signal is None
    assert "profile lte" in found.warnings[0] and "--offset-hz" in found.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("rate", [1.2e6, 2.048e6, 2.4e6, 19.2e6, 61.44e6])
def test_lte_at_any_sufficient_rate(tmp_path, rate):
    path = saved(tmp_path / "a.cf32", lte_cell(10), 1.92e6, rate)
    summary = replayed_as_suggested(hilbench.inspect(path, rate=rate))
    assert [(cell["id"], cell["mib_ok"]) for cell in summary["cells"]] == [(77, 10)]
    assert summary["diagnosis"] == []


@pytest.fixture(scope="module")
def broadcast():
    return multiplex(0.35)[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "link_rate, rate, inverted",
    [
        *((SAMPLE_RATE, rate, False) for rate in (8e6, 10e6, 12.5e6, 20e6)),
        (8e6, 10e6, True),
        (48e6 / 7, 6e6, False),
        (2e6, 2e6, False),
    ],
)
def test_dvb_t_of_any_width_at_any_sufficient_rate(tmp_path, broadcast, link_rate, rate, inverted):
    path = saved(tmp_path / "a.cf32", broadcast.conj() if inverted else broadcast, link_rate, rate)
    found = hilbench.inspect(path, rate=rate)
    assert (found.signal.sample_rate_hz, found.spectrum_inverted) == (link_rate, inverted)
    assert found.signal.found["tps"]["modulation"] == "64qam"
    summary = replayed_as_suggested(found)
    assert (summary["packets_lost"], summary["before_viterbi"]["errors"]) == (0, 0)
    assert summary["packets_ok"] > 5000
    assert summary["snr_db"] > 38
    assert summary["diagnosis"] == []


@pytest.mark.slow
def test_the_findings_of_a_recording_that_gives_nothing(tmp_path, broadcast):
    def codes(path, **options):
        return [finding.code for finding in hilbench.replay(path, **options).findings]

    broadcast.conj().tofile(inverted := tmp_path / "inverted.cf32")
    assert codes(inverted, profile="dvb-t") == ["inverted"]
    fast = saved(tmp_path / "fast.cf32", broadcast, SAMPLE_RATE, 10e6)
    assert codes(fast, profile="dvb-t", sample_rate=10e6) == ["no-signal", "sample-rate"]
    assert codes(fast, profile="lte", rate=10e6) == ["no-signal"]
    narrow = saved(tmp_path / "narrow.cf32", broadcast, SAMPLE_RATE, 7.5e6)
    assert "narrow-recording" in codes(narrow, profile="dvb-t", rate=7.5e6)


@pytest.mark.slow
def test_a_signal_that_is_too_noisy_for_a_while_is_not_said_to_have_gone(tmp_path):
    samples = multiplex(1.5)[0]
    noisy = samples[round(0.4 * SAMPLE_RATE) :]
    noisy += 0.06 * complex_normal(np.random.default_rng(0), len(noisy))
    samples.tofile(tmp_path / "a.cf32")
    summary = hilbench.replay(tmp_path / "a.cf32", profile="dvb-t")
    assert [finding.code for finding in summary.findings] == ["low-snr", "frames-lost"]


@pytest.mark.parametrize("profile", [None, "lte"])
def test_the_emulator_refuses_no_delay_where_nobody_knows_the_prefix(tmp_path, profile):
    lte_cell(1).tofile(source := tmp_path / "a.cf32")
    options = {"rate": 19.2e6, "channel": "etu", "doppler_hz": 70}
    assert hilbench.emulate(source, tmp_path / "b.cf32", profile=profile, **options).samples
    with pytest.raises(hilbench.ConfigError, match="exceeds the cyclic prefix"):
        hilbench.emulate(source, tmp_path / "c.cf32", profile="mobile", **options)


@pytest.mark.parametrize(
    "profile, stated, unused",
    [
        ("lte", {"receiver": "turbo", "workers": 2}, ["receiver.name", "receiver.workers"]),
        ("dvb-t", {"modulation": "16qam", "q": 3}, ["waveform.modulation"]),
    ],
)
def test_what_the_signal_itself_decides_is_warned_of(profile, stated, unused):
    assert sorted(unused_in(resolve(options={"profile": profile, **stated}), REPLAY)) == unused


@pytest.mark.parametrize("profile", ["lte", "dvb-t"])
def test_whatever_must_transmit_refuses(profile, tmp_path):
    suite = tmp_path / "suite.toml"
    suite.write_text(f'seconds = 1\n[[case]]\nname = "a"\nsettings.profile = "{profile}"\n')
    suite.write_text(f"{suite.read_text()}limits.ber = 1e-3\n")
    for job in (
        lambda: hilbench.run(profile=profile, seconds=1),
        lambda: hilbench.transmit(tmp_path / "a.cf32", profile=profile, frames=1),
        lambda: hilbench.sweep(profile=profile, snr_db=10),
        lambda: hilbench.Modem(profile=profile).transmit(frames=1),
        lambda: hilbench.regress(suite, out=tmp_path / "night"),
    ):
        with pytest.raises(hilbench.ConfigError, match=r"receive only|profile that transmits"):
            job()
