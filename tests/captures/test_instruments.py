"""The files of instruments and of other programs: what they state, and what is refused."""

import bz2
import gzip
import sys
import tracemalloc
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import hilbench
from hilbench.captures import open_capture
from hilbench.captures.readers.iq_tar import MAX_XML_BYTES
from hilbench.captures.readers.mat_hdf5 import MAX_CHUNK_BYTES
from hilbench.captures.readers.wv import MAX_TAGS
from tests.captures.saving import (
    RATE,
    SAVERS,
    assert_refused,
    columns,
    noise,
    read,
    saved,
    sdriq_header,
    write_iq_tar,
    write_mat_73,
    write_tar,
    wv_block,
)

FORMATS = Path(__file__).parents[1] / "formats"
SIGNAL = noise()
WAVEFORM = wv_block(b"WAVEFORM", columns(SIGNAL, "<i2", 32768).tobytes())


@pytest.mark.parametrize(
    "name, frequency",
    [("rswaveform.wv", None), ("rskfd-int16.iq.tar", 2.45e9), ("hdf5storage.mat", 2.45e9)],
)
def test_files_kept_from_the_libraries_that_they_are_named_after(name, frequency):
    capture = open_capture(FORMATS / name)
    assert_allclose(read(capture), noise(24), rtol=0, atol=1e-5)
    assert (capture.sample_rate_hz, capture.center_frequency_hz) == (RATE, frequency)
    assert capture.warnings == []


@pytest.mark.parametrize("name", ["iq-tar-int32", "wv", "sdriq-24", "npz", "mat-7.3-compressed"])
def test_replay_needs_no_flags_whatever_the_file_is_called(tmp_path, name):
    hilbench.transmit(tmp_path / "sent.cf32", frames=2)
    path = SAVERS[name](tmp_path, read(tmp_path / "sent.cf32")).path
    summary = hilbench.replay(path.rename(tmp_path / "renamed.dat"))
    assert (summary.frames_received, summary.bit_errors) == (2, 0)


@pytest.mark.parametrize("name", ["iq-tar-int8", "wv", "npz", "mat-7.3-compressed"])
def test_memory_does_not_grow_with_the_file(tmp_path, name):
    path = SAVERS[name](tmp_path, np.zeros(1 << 21, np.complex64)).path
    open_capture(path)  # imports the reader
    tracemalloc.start()
    try:
        count = sum(piece.size for piece in open_capture(path).pieces(1 << 13))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (count, peak < 3e6) == (1 << 21, True), peak


def test_an_iq_tar_of_polar_samples_in_two_channels(tmp_path):
    samples = noise(100, channels=2)
    data = np.stack([abs(samples.T) / 4, np.angle(samples.T)], axis=-1).astype("<f4").tobytes()
    key = '<UserData><Key name="Ch1_CenterFrequency[Hz]">9e+08</Key></UserData>'
    tags = {"Format": "polar", "NumberOfChannels": 2, "ScalingFactor": 4}
    capture = open_capture(write_iq_tar(tmp_path / "x.iq.tar", data, key, **tags))
    assert_allclose(read(capture), samples, atol=1e-7)
    assert capture.center_frequency_hz == 9e8


@pytest.mark.parametrize("count, warning", [(100, "is longer"), (10**12, "is shorter")])
def test_an_iq_tar_whose_count_is_wrong(tmp_path, count, warning):
    capture = open_capture(write_iq_tar(tmp_path / "x.iq.tar", SIGNAL.tobytes(), Samples=count))
    assert_array_equal(read(capture), SIGNAL[:count])
    assert warning in capture.warnings[0]


@pytest.mark.parametrize(
    "tags, cause",
    [
        ({"Format": "real"}, "real float32, not pairs"),
        ({"Format": "polar", "DataType": "int16"}, "polar int16"),
        ({"DataType": None}, "has no DataType"),
        ({"DataFilename": "../other.bin"}, "other.bin' is missing"),
        ({"Clock": "fast"}, "Clock must be a number"),
        ({"ScalingFactor": "nan"}, "scaling factor"),
        ({"NumberOfChannels": 10**6}, "From 1 to 64"),
        ({"Samples": -1}, "impossible"),
        ({"Comment": "<"}, "not well-formed"),
        ({"Comment": " " * MAX_XML_BYTES}, "larger than the limit"),
    ],
)
def test_an_iq_tar_that_cannot_be_used(tmp_path, tags, cause):
    assert_refused(write_iq_tar(tmp_path / "x.iq.tar", SIGNAL.tobytes(), **tags), cause)


def test_an_iq_tar_may_not_declare_entities(tmp_path):
    xml = b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'
    assert_refused(write_tar(tmp_path / "x.iq.tar", {"x.xml": xml}), "EntitiesForbidden")


def test_a_wv_with_long_tags_and_its_clock_last(tmp_path):
    markers = b"{MARKER LIST 1: " + b"0:1;" * 5000 + b"}"
    data = b"{TYPE:SMU-WV}" + markers + WAVEFORM.replace(b":#", b": #", 1) + b"{CLOCK: 2.4e+06}"
    capture = open_capture(saved(tmp_path / "x.wv", data))
    assert_array_equal(read(capture), SIGNAL)
    assert (capture.sample_rate_hz, capture.warnings) == (2.4e6, [])


def test_a_wv_of_segments_takes_their_clock(tmp_path):
    data = b"{TYPE:SMU-MWV}{CLOCK:9e6}{MWV_SEGMENT_CLOCK:2e6,2000000}" + WAVEFORM
    capture = open_capture(saved(tmp_path / "x.wv", data))
    assert (capture.sample_rate_hz, "several segments" in capture.warnings[0]) == (2e6, True)


BAD_WV = {
    "of the type 'SMU-DL'": b"{TYPE:SMU-DL}" + WAVEFORM,
    "is encrypted": b"{TYPE:SMU-WV}" + WAVEFORM.replace(b"{W", b"{WW", 1),
    "no WAVEFORM tag": b"{TYPE:SMU-WV}{CLOCK:1e6}",
    "does not end where": b"{TYPE:SMU-WV}{WAVEFORM-5:#" + bytes(80) + b"}",
    "several sample rates": b"{TYPE:SMU-MWV}{MWV_SEGMENT_CLOCK:1e6,2e6}" + WAVEFORM,
    "not a number": b"{TYPE:SMU-WV}{CLOCK:fast}" + WAVEFORM,
    "more than 10,000 tags": b"{TYPE:SMU-WV}" + b"{A:}" * MAX_TAGS,
}


@pytest.mark.parametrize("cause", BAD_WV)
def test_a_wv_that_cannot_be_used(tmp_path, cause):
    assert_refused(saved(tmp_path / "x.wv", BAD_WV[cause]), cause)


@pytest.mark.parametrize(
    "stamp, utc", [(1_777_887_000, 1_777_887_000), (1_777_887_000_250, 1_777_887_000.25), (0, None)]
)
def test_an_sdriq_has_its_time_in_seconds_or_milliseconds(tmp_path, stamp, utc):
    header = sdriq_header(stamp=stamp, frequency=5_800_000_000)
    capture = open_capture(saved(tmp_path / "x.sdriq", header + bytes(40)))
    assert (capture.started_utc, capture.center_frequency_hz) == (utc, 5.8e9)


def test_an_sdriq_whose_header_is_damaged(tmp_path):
    path = saved(tmp_path / "x.sdriq", b"\1" + sdriq_header()[1:] + bytes(40))
    assert_refused(path, "no valid SDRangel header.*--rate")


def test_an_npz_that_cannot_be_used(tmp_path):
    np.savez(path := tmp_path / "x.npz", tx=SIGNAL, rx=SIGNAL)
    assert_refused(path, r"tx \(2000,\), rx \(2000,\)")
    np.savez(path, np.array([SIGNAL, None], object))
    assert_refused(path, "no numeric array")
    np.savez(path, SIGNAL)
    assert_refused(saved(path, path.read_bytes()[:-40]), "not a whole archive")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_BZIP2) as zipped:
        zipped.writestr("iq.npy", bytes(1000))
    assert_refused(path, "not compressed as NumPy does")


def test_a_file_that_matlab_itself_saved_as_hdf5():
    path = Path(scipy.io.__file__).parent / "matlab/tests/data/testhdf5_7.4_GLNX86.mat"
    assert_refused(path, r"holds testdouble \(1, 9\)")  # a real row, which is no signal


def test_matlab_7_3_without_h5py(tmp_path, monkeypatch):
    path = write_mat_73(tmp_path / "x.mat", {"iq": SIGNAL})
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert_refused(path, r"needs h5py.*hilbench\[matlab\].*-v7")


def test_matlab_7_3_reads_no_other_file_and_makes_up_no_samples(tmp_path):
    other = write_mat_73(tmp_path / "other.mat", {"iq": SIGNAL})

    def refused(cause, shape=None, **storage):
        with h5py.File(path := write_mat_73(tmp_path / "x.mat", {}), "r+") as file:
            if shape:
                file.create_dataset("iq", shape, "f4", **storage)
            else:
                file["iq"] = h5py.ExternalLink(other, "iq")
        assert_refused(path, cause)

    refused("no numeric array")
    refused("lies in other files", (2, 100), external=[(other, 0, 800)])
    refused("not written in full", (2, 2**50), chunks=(2, 1000))
    refused("not written in full", (2, 1000))
    refused("chunks of more than", (2, MAX_CHUNK_BYTES), chunks=(2, MAX_CHUNK_BYTES))
    assert_refused(saved(other, other.read_bytes()[:-100]), "truncated or damaged")


SAVE_VARIABLES = {
    "x.mat": scipy.io.savemat,
    "hdf5.mat": write_mat_73,
    "x.npz": lambda path, variables: np.savez(path, **variables),
}


@pytest.mark.parametrize("name", SAVE_VARIABLES)
def test_variables_that_state_the_rate_and_the_frequency(tmp_path, name):
    def stated(**variables):
        SAVE_VARIABLES[name](tmp_path / name, {"Y": SIGNAL} | variables)
        capture = open_capture(tmp_path / name)
        return capture.sample_rate_hz, capture.center_frequency_hz, *capture.warnings

    assert stated(XDelta=1 / 2.4e6, InputCenter=2.4e9, XDomain=np.int16(2)) == (2.4e6, 2.4e9)
    assert stated(XDelta=np.float32(1 / RATE), InputCenter=0.0, Fs=RATE) == (RATE, None)
    assert stated(Ch1_Clock_Hz=1e8, Ch1_CFrequency_Hz=9e8) == (1e8, 9e8)
    assert (stated(rate=2e6), stated(rate=0.5)) == ((2e6, None), (None, None))
    assert stated(rate=54e6, fs_MHz=2.4, center_freq=9e8) == (2.4e6, 9e8)
    assert stated(XDelta=0.0, fc=np.nan) == (None, None)
    rate, _, warning = stated(Fs=1e6, XDelta=5e-7)
    assert (rate, "Fs gives 1e+06 Hz, but XDelta gives 2e+06" in warning) == (None, True)
    with pytest.raises(hilbench.CaptureError, match="XDomain 1, so it holds a spectrum"):
        stated(XDelta=1e3, XDomain=np.int16(1))


OTHERS = {
    "x.cf32.gz": (gzip.compress(SIGNAL.tobytes()), "a gzip file.*Unpack"),
    "packed.cf32": (bz2.compress(SIGNAL.tobytes()), "a bzip2 file"),
    "x.tmp": (b"BLUEEEEIEEEI" + bytes(600), "MIDAS BLUE"),
    "x.bin": (b"AG10\0\1\0\0\1\0\0\0" + bytes(600), "Keysight oscilloscope"),
    "x.mat": (b"\x89HDF\r\n\x1a\n" + bytes(600), "an HDF5 file"),
    "x.tdms": (bytes(600), "TDMS"),
    "x.iqw": (SIGNAL.tobytes(), "IQW.*--format cf32_le"),
}


@pytest.mark.parametrize("name", OTHERS)
def test_another_container_is_named_and_read_as_raw_only_on_request(tmp_path, name):
    data, title = OTHERS[name]
    assert_refused(saved(tmp_path / name, data), title)
    assert open_capture(tmp_path / name, "ci8").samples == len(data) // 2


def test_another_archive_is_named(tmp_path):
    assert_refused(write_tar(tmp_path / "x.tar", {"x.cf32": bytes(80)}), "a tar archive.*Unpack")
    for name, title in ("x.zip", "a ZIP archive"), ("x.xlsx", "a spreadsheet.*CSV"):
        with zipfile.ZipFile(tmp_path / name, "w") as zipped:
            zipped.writestr("sheet.xml", "<a/>")
        assert_refused(tmp_path / name, title)
