"""run, tx, emulate and replay, as users type them."""

import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import zmq
from scipy.signal import resample_poly

import hilbench
from tests.helpers import cli_in_process, cli_json, complex_normal, free_port, json_in_process

COUNTS = ("frames_expected", "frames_received", "frames_lost", "first_frame", "bits", "bit_errors")
CONTRACT = {*COUNTS, "ber", "ber_interval", "ber_with_losses", "samples", "gaps", "diagnosis"}
CONTRACT |= {"snr_db", "cfo_hz", "sco_ppm", "doppler_hz", "evm_db"}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def counts(summary):
    return [summary[key] for key in COUNTS]


def test_replay_repeats_the_live_run_at_any_chunk():
    live = json_in_process(
        "run",
        "--frames",
        40,
        "--snr-db",
        18,
        "--seed",
        5,
        "--cfo-hz",
        "60k",
        "--record",
        "a.sigmf-meta",
    )
    assert live.keys() >= CONTRACT
    assert live["bit_errors"] > 0
    for chunk in (1, 1000, 4099, 1_000_000):
        replayed = cli_in_process("replay", "a.sigmf-meta", "--chunk", chunk, "--json")
        assert counts(json.loads(replayed.stdout)) == counts(live)


@pytest.mark.parametrize("profile", ["mobile-cdma", "mobile-etu", "mobile-drive"])
def test_other_profiles_record_and_replay(profile):
    live = hilbench.run(profile=profile, frames=12, snr_db=10, record="a.sigmf-meta")
    again = hilbench.replay("a.sigmf-meta")
    assert (again.profile, again.bits, again.bit_errors) == (profile, live.bits, live.bit_errors)


def independent_eva(samples, doppler, snr_db, rng):
    """Jakes paths by the inverse FFT of their spectrum, and delays by a phase ramp."""
    delays = np.array([0, 30, 150, 310, 370, 710, 1090, 1730, 2510]) * 1.92e-3
    powers = 10 ** (np.array([0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9]) / 10)
    size, step = 1 << int(np.ceil(np.log2(len(samples) + 100))), 32
    edges = np.fft.fftfreq(size // step)[:, None] + np.array([-0.5, 0.5]) * step / size
    shape = np.sqrt(
        np.diff(np.arcsin(np.clip(edges / (doppler * step / 256), -1, 1)))[:, 0] / np.pi
    )
    spectrum, out = np.fft.fft(samples, size), np.zeros(size, np.complex64)
    for delay, power in zip(delays, powers / powers.sum(), strict=True):
        knots = np.fft.ifft(shape * complex_normal(rng, len(shape)), norm="forward") * power**0.5
        gain = resample_poly(knots.astype(np.complex64), step, 1, window=("kaiser", 8))
        ramp = np.exp(-2j * np.pi * delay * np.fft.fftfreq(size)).astype(np.complex64)
        out += gain * np.fft.ifft(spectrum * ramp)
    out = out[: len(samples) + 100]
    return out + complex_normal(rng, len(out)) * np.float32(samples.std() * 10 ** (-snr_db / 20))


@pytest.mark.parametrize(
    ("frames", "doppler", "snr_db", "offsets", "most"),
    [
        (100, 0.256, 30, True, 2.2e-4),
        pytest.param(2000, 0.256, 20, False, 4e-3, marks=pytest.mark.slow),
        pytest.param(2000, 0.256, 30, False, 1.3e-4, marks=pytest.mark.slow),
        pytest.param(2000, 0.256, 30, True, 1.3e-4, marks=pytest.mark.slow),
        pytest.param(2000, 0.01, 30, False, 7e-4, marks=pytest.mark.slow),
    ],
)
def test_a_file_survives_an_independent_channel(frames, doppler, snr_db, offsets, most):
    rng = np.random.default_rng(0)
    data = rng.integers(256, size=frames * 576, dtype=np.uint8)
    data.tofile("sent.bin")
    assert json_in_process("tx", "tx.cf32", "--payload", "sent.bin")["frames"] == frames
    samples = independent_eva(np.fromfile("tx.cf32", np.complex64), doppler, snr_db, rng)
    if offsets:
        samples = resample_poly(samples, 25_001, 25_000, window=("kaiser", 8))
        samples = 1e-3 * np.pad(
            samples * np.exp(2j * np.pi / 32 * np.arange(len(samples))), (4321, 0)
        )
    samples.astype(np.complex64).tofile("rx.cf32")
    summary = json_in_process(
        "replay", "rx.cf32", "--payload", "sent.bin", "--payload-out", "got.bin"
    )
    errors = np.bitwise_count(np.fromfile("got.bin", np.uint8) ^ data).sum()
    print(f"BER {errors / data.size / 8:.2e}")
    assert errors == summary["bit_errors"] <= most * 8 * data.size


def test_lost_frames_are_zeros_in_the_payload_file():
    data = np.random.default_rng(0).integers(1, 256, size=(10, 576), dtype=np.uint8)
    data.tofile("sent.bin")
    hilbench.transmit("tx.cf32", payload="sent.bin")
    frames = np.fromfile("tx.cf32", np.complex64).reshape(10, -1)
    frames[[0, 4, 9]] = data[[0, 4, 9]] = 0
    frames.tofile("rx.cf32")
    assert hilbench.replay("rx.cf32", payload_out="got.bin", seed=99).frames_lost == 3
    assert np.array_equal(np.fromfile("got.bin", np.uint8), data.ravel())


def test_a_recorded_file_is_not_scored_against_the_seed(tmp_path):
    (tmp_path / "sent.bin").write_bytes(bytes(2000))
    hilbench.transmit("tx.sigmf-meta", payload="sent.bin")
    summary = hilbench.replay("tx.sigmf-meta")
    assert (summary.frames_received, summary.ber, summary.diagnosis) == (4, None, [])


def test_emulate_adds_only_what_is_named():
    hilbench.transmit("tx.cf32", frames=20)
    json_in_process("emulate", "tx.cf32", "rx.cf32", "--snr-db", 10)
    before, after = (np.fromfile(name, np.complex64) for name in ("tx.cf32", "rx.cf32"))
    assert 10 * np.log10(before.var() / (after - before).var()) == pytest.approx(10, abs=0.1)
    hilbench.emulate("tx.cf32", "default.sigmf-meta")
    assert hilbench.replay("default.sigmf-meta").doppler_hz == pytest.approx(1920, rel=0.15)


def test_the_run_folder_holds_what_was_printed(tmp_path):
    (tmp_path / "b.toml").write_text('seed = 3\n[channel]\nsnr_db = "20 dB"\n[run]\nseconds = 1\n')
    printed = json_in_process("run", "b.toml", "--snr-db", 15, "--out", "r")
    about, summary = (
        json.loads((tmp_path / "r" / n).read_text()) for n in ("run.json", "summary.json")
    )
    log = [json.loads(line) for line in (tmp_path / "r/events.jsonl").read_text().splitlines()]
    assert summary == printed == log[-1]["summary"]
    assert (
        about["version"],
        about["settings"]["seed"],
        about["settings"]["channel"]["snr_db"],
    ) == (1, 3, 15)
    assert [event["seq"] for event in log] == list(range(len(log)))
    assert sum(e["bit_errors"] for e in log if e["type"] == "frame") == summary["bit_errors"]
    statuses = [event for event in log if event["type"] == "status"]
    assert len(statuses) >= 5
    assert sum(status["interval"]["bits"] for status in statuses) == summary["bits"]


def test_subscribers_get_the_lines_of_the_log(tmp_path):
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe(b"")
        socket.connect(endpoint)
        cli_json("run", "--seconds", 1, "--publish", endpoint, "--out", "r")
        messages = []
        while socket.poll(200):
            messages.append(socket.recv_multipart())
    lines = (tmp_path / "r/events.jsonl").read_bytes().splitlines()
    assert len(messages) > 100
    # The pictures are not logged, and so the log numbers its events without them.
    heard = [json.loads(body) | {"seq": 0} for topic, body in messages if topic != b"view"]
    assert heard == [json.loads(line) | {"seq": 0} for line in lines[-len(heard) :]]
    assert all(json.loads(body)["type"] == topic.decode() for topic, body in messages)


def test_ctrl_c_ends_a_run_with_its_summary(tmp_path):
    # The limit keeps a run that outlives a killed test from filling the disk.
    flags = ["--realtime", "--seconds", "60", "--json", "--out", "r", "--record", "a.sigmf-meta"]
    command = [sys.executable, "-m", "hilbench", "run", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        log = tmp_path / "r/events.jsonl"
        while process.poll() is None and not (log.exists() and log.stat().st_size > 20_000):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        summary = json.loads(process.communicate()[0])
    assert (process.returncode, summary["interrupted"], summary["complete"]) == (0, True, True)
    assert summary["frames_received"] > 50
    assert hilbench.replay("a.sigmf-meta").frames_received >= summary["frames_received"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "--receiver", "wbl"], "Did you mean 'w-ble'"),
        (["run", "--profile", "mobil"], "Did you mean 'mobile'"),
        (["run", "--set", "snr=3"], "Did you mean"),
        (["run", "--profile", "paper-ofdm"], "hilbench sweep"),
        (["run", "--profile", "mobile-cdma", "--receiver", "w-bdfe"], "Use turbo"),
        (["run", "--set", "carriers=300"], "128, 256"),
        (["run", "--set", "pilots=4"], "Raise waveform.pilots"),
        (["run", "--payload", "absent.bin"], "Cannot read the payload"),
        (["run", "--publish", "http://x"], "not a ZMQ endpoint"),
        (["run", "--receiver", "absent:f"], "Cannot load the equalizer"),
        (["tx", "kept.cf32"], "--force"),
        (["emulate", "kept.cf32", "kept.cf32", "--force"], "also an input"),
        (["replay", "kept.cf32", "--payload-out", "kept.cf32", "--force"], "also an input"),
        (["replay", "kept.cf32", "--chunk", "0"], "at least 1"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_touched(arguments, words, tmp_path):
    (tmp_path / "kept.cf32").write_bytes(bytes(80))
    done = cli_in_process(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
    assert [(path.name, path.stat().st_size) for path in tmp_path.iterdir()] == [("kept.cf32", 80)]
