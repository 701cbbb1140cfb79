"""The shipped recording, which also pins the frame format."""

import json
import shutil
import zlib
from pathlib import Path

import numpy as np
import pytest

import hilbench
from tests.helpers import json_in_process

ROOT = Path(__file__).parents[2]


def test_it_gives_its_expected_result():
    expected = json.loads((ROOT / "captures/mobile-eva.expected.json").read_text())
    got = json_in_process("replay", ROOT / "captures/mobile-eva.sigmf-meta", "--verify")
    for key in ("frames_received", "frames_lost", "first_frame", "bits", "samples", "diagnosis"):
        assert got[key] == expected[key]
    for key in ("bit_errors", "snr_db", "cfo_hz", "doppler_hz"):
        assert got[key] == pytest.approx(expected[key], rel=0.03)


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("tests/formats/frames-1/*.sigmf-meta")), ids=lambda path: path.stem
)
def test_frames_of_format_1_decode(path):
    summary = hilbench.replay(path)
    assert (summary.frames_received, summary.frames_lost, summary.bit_errors) == (1, 0, 0)
    assert summary.bits > 0


def mix(x):
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
    return x ^ x >> 31


def sequence(key, n, golden=0x9E3779B97F4A7C15):
    state = mix((n + mix((key + golden) % 2**64)) % 2**64)
    words = [mix((state + i * golden) % 2**64) for i in range(1, 73)]
    return np.array(words, "<u8").view(np.uint8)


def third_frame(path, **link):
    """Its payload's symbols, (carriers, blocks), found as the frame format's page says."""
    hilbench.transmit(path, frames=3, seed=7, **link)
    blocks = np.fromfile(path, np.complex64)[2 * 5056 + 448 :].reshape(16, 288)
    pilots = np.round(np.linspace(-104, 104, 12))
    data = [k for k in range(-104, 105) if k and np.abs(k - pilots).min() > 2]
    payload = np.delete(data, [int((i + 0.5) * 19) for i in range(8)])
    return np.fft.fft(blocks[:, 32:])[:, payload].T


def test_the_documented_format_is_enough_to_read_a_frame(tmp_path):
    symbols = third_frame(tmp_path / "tx.cf32")
    got = np.packbits(np.stack([symbols.real < 0, symbols.imag < 0], axis=1), bitorder="little")
    assert np.array_equal(got, sequence(7, 2) ^ sequence(2**63, 2))


def test_it_is_enough_to_read_an_ldpc_frame_too(tmp_path):
    places = third_frame(tmp_path / "tx.cf32", code="ldpc-1/2").ravel()
    first = round(0.381966 * 2304) // 16 * 16 + 7
    step = next(step for step in range(first, 2304, 16) if np.gcd(step, 2304) == 1)
    symbols = places[np.arange(2304) * step % 2304]
    got = np.stack([symbols.real < 0, symbols.imag < 0], axis=1).reshape(1, -1)
    scrambled = (sequence(7, 2) ^ sequence(2**63, 2))[:284].tobytes()
    message = np.frombuffer(scrambled + zlib.crc32(scrambled).to_bytes(4, "little"), np.uint8)
    bits = np.unpackbits(message, bitorder="little")[None]
    assert np.array_equal(got, hilbench.Ldpc(2304, 4608, bits_per_symbol=2).encode(bits))


def edited(folder, old, new):
    text = (ROOT / "captures/mobile-eva.sigmf-meta").read_text()
    assert old in text
    (folder / "a.sigmf-meta").write_text(text.replace(old, new))
    shutil.copy(ROOT / "captures/mobile-eva.sigmf-data", folder / "a.sigmf-data")
    return folder / "a.sigmf-meta"


@pytest.mark.parametrize("count", ["12.0", '"12"'])
def test_whole_numbers_that_another_tool_rewrote_are_read(tmp_path, count):
    path = edited(tmp_path, '"frames": 12', f'"frames": {count}')
    assert hilbench.replay(path).frames_received == 12


@pytest.mark.parametrize(
    ("old", "new"), [('"mobile"', '"mobile."'), ('"qpsk"', '"q"'), ('"frames": 12', '"frames": []')]
)
def test_a_damaged_link_description_names_its_file(tmp_path, old, new):
    with pytest.raises(hilbench.CaptureError, match=r"in .*a\.sigmf-meta is damaged"):
        hilbench.replay(edited(tmp_path, old, new))
