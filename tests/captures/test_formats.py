"""Each format, as its own tool writes it, gives back the samples."""

import contextlib
import os
import struct
import threading
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from hilbench.captures import open_capture, suggest_format
from hilbench.core.errors import CaptureError
from hilbench.core.stream import Gap
from tests.captures.saving import (
    GNU_RADIO,
    RATE,
    SAVERS,
    chunk,
    columns,
    fmt,
    noise,
    outline,
    read,
    riff,
    save_with_gnuradio,
    write_mat_73,
    write_pair,
)

SIGNAL = noise(7000)


@pytest.fixture(scope="module")
def from_gnuradio(tmp_path_factory):
    return save_with_gnuradio(tmp_path_factory.mktemp("gnuradio"), SIGNAL)


def check(saved):
    capture = open_capture(saved.path, saved.format)
    assert_allclose(read(capture), SIGNAL, rtol=0, atol=saved.step)
    assert capture.samples == (None if capture.format == "text" else SIGNAL.size)
    assert capture.sample_rate_hz == saved.rate
    assert (capture.warnings, suggest_format(capture)) == ([], None)


def piped(path):
    """A FIFO of the same name, through which the file flows once."""
    data = path.read_bytes()
    (path.parent / "pipe").mkdir()
    os.mkfifo(fifo := path.parent / "pipe" / path.name)

    def feed():
        with contextlib.suppress(BrokenPipeError):
            fifo.write_bytes(data)

    threading.Thread(target=feed, daemon=True).start()
    return fifo


@pytest.mark.parametrize("name", SAVERS)
def test_each_format(tmp_path, name):
    check(SAVERS[name](tmp_path, SIGNAL))


@pytest.mark.parametrize("name", GNU_RADIO)
def test_each_sink_of_gnu_radio(from_gnuradio, name):
    check(from_gnuradio[name])


def test_a_meta_sink_states_its_frequency_and_overflows(from_gnuradio):
    capture = open_capture(from_gnuradio["inline.dat"].path.with_name("overflow.dat"))
    assert capture.center_frequency_hz == 2.4e9
    assert outline(capture.pieces()) == [1000, Gap(250, "recorded"), 6000]


def test_a_meta_sink_that_was_cut_short(from_gnuradio, tmp_path):
    (tmp_path / "x.dat").write_bytes(from_gnuradio["inline.dat"].path.read_bytes()[:-803])
    capture = open_capture(tmp_path / "x.dat")
    assert_array_equal(read(capture), SIGNAL[:-101])
    assert "truncated" in capture.warnings[0]


@pytest.mark.parametrize(
    "name", ["cf32", "uhd", "rtl_sdr", "wav-16", "npy-vector", "sdriq-16", "csv", "keysight-csv"]
)
def test_from_a_pipe(tmp_path, name):
    saved = SAVERS[name](tmp_path, SIGNAL)
    capture = open_capture(piped(saved.path), saved.format)
    assert suggest_format(capture) is None
    assert_allclose(read(capture), SIGNAL, rtol=0, atol=saved.step)
    assert capture.warnings == []


def test_a_meta_sink_from_a_pipe(from_gnuradio):
    assert_array_equal(read(piped(from_gnuradio["inline.dat"].path)), SIGNAL)


@pytest.mark.parametrize(
    "name", ["sigmf", "mat-row", "npy-two-rows", "npz", "wv", "iq-tar-int8", "mat-7.3-row"]
)
def test_a_format_that_needs_a_file_says_so(tmp_path, name):
    with pytest.raises(CaptureError, match="cannot be read from a pipe"):
        open_capture(piped(SAVERS[name](tmp_path, SIGNAL).path))


@pytest.mark.parametrize("name", ["x", "x.sigmf-meta", "x.sigmf-data"])
def test_a_pair_by_any_of_its_names(tmp_path, name):
    write_pair(tmp_path / "x", SIGNAL.tobytes())
    assert_array_equal(read(tmp_path / name), SIGNAL)


@pytest.mark.parametrize("name", ["x.sigmf-meta", "x.dat"])
def test_a_dataset_of_another_name_with_channels_and_trailing_bytes(tmp_path, name):
    samples = noise(100, channels=3)
    info = {"core:dataset": "x.dat", "core:num_channels": 3, "core:trailing_bytes": 50}
    write_pair(tmp_path / "x", samples.T.tobytes() + bytes(50), info)
    (tmp_path / "x.sigmf-data").rename(tmp_path / "x.dat")
    assert_array_equal(read(tmp_path / name), samples)


def test_a_jump_in_the_global_index_is_a_gap(tmp_path):
    marks = [(0, 5000), (100, 5100), (300, 5340), (400, 7)]
    captures = [{"core:sample_start": at, "core:global_index": index} for at, index in marks]
    capture = open_capture(write_pair(tmp_path / "x", SIGNAL.tobytes(), captures=captures))
    assert outline(capture.pieces()) == [300, Gap(40, "recorded"), 100, Gap(None, "recorded"), 6600]


@pytest.mark.parametrize("name", ["x.npy", "x.npz", "x.mat", "hdf5.mat"])
@pytest.mark.parametrize("transposed", [False, True])
def test_a_complex_matrix_has_channels(tmp_path, name, transposed):
    samples = noise(900, channels=2)
    matrix = samples.T.copy() if transposed else samples
    np.save(tmp_path / "x.npy", matrix)
    np.savez(tmp_path / "x.npz", matrix)
    scipy.io.savemat(tmp_path / "x.mat", {"iq": matrix})
    write_mat_73(tmp_path / "hdf5.mat", {"iq": matrix})
    assert_array_equal(read(tmp_path / name), samples)


def test_the_file_comes_before_its_name_and_flags_before_both(tmp_path):
    data = chunk(b"data", columns(SIGNAL, "<i2", 32768).tobytes())
    path = tmp_path / "HDSDR_20240102_030405Z_7100kHz_2Msps_RF.wav"

    def stated(*chunks, **flags):
        path.write_bytes(riff(*chunks))
        capture = open_capture(path, **flags)
        return capture.sample_rate_hz, capture.center_frequency_hz

    auxi = chunk(b"auxi", bytes(32) + struct.pack("<I", 14_200_000) + bytes(128))
    assert stated(fmt(), data) == (RATE, 7.1e6)
    assert stated(fmt(), auxi, data) == stated(fmt(), data, auxi) == (RATE, 14.2e6)
    assert stated(fmt(), data, rate="48 kS/s") == (48e3, 7.1e6)
    assert stated(fmt(), data, format="ci16_le") == (2e6, 7.1e6)


@pytest.mark.parametrize("name", ["inline.dat", "detached.dat", "detached.dat.hdr"])
def test_files_kept_from_gnu_radio_3_10(name):
    assert_array_equal(read(Path(__file__).parents[1] / "formats" / f"gnuradio-{name}"), noise(24))
