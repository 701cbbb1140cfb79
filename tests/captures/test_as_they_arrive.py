"""Files that are untidy, damaged or mislabelled. tests/bench holds the cases that need replay."""

import codecs
import io
import json
import pickle
import tarfile

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

from hilbench.captures import open_capture, suggest_format
from hilbench.captures.readers.archive import MAX_MEMBERS
from hilbench.captures.sigmf_model import MAX_METADATA_BYTES
from hilbench.core.errors import CaptureError, ConfigError
from tests.captures.saving import (
    SAVERS,
    assert_refused,
    chunk,
    columns,
    fmt,
    noise,
    read,
    riff,
    saved,
    write_pair,
)

SIGNAL = noise()
PCM = columns(SIGNAL, "<i2", 32768).tobytes()


def assert_reads(path, expected=SIGNAL, warning=None, **flags):
    capture = open_capture(path, **flags)
    assert_array_equal(read(capture), expected)
    assert warning in " ".join(capture.warnings) if warning else capture.warnings == []


@pytest.mark.parametrize(
    "name",
    [
        "sigmf-cf32_le",
        "sigmf",
        "cs16",
        "gqrx",
        "wav-16",
        "npy-row",
        "mat-row",
        "csv",
        "npz",
        "iq-tar-float32",
    ],
)
def test_upper_case_extensions_spaces_and_accents(tmp_path, name):
    (folder := tmp_path / "Essai à Orléans").mkdir()
    path = SAVERS[name](folder, SIGNAL).path
    for file in list(folder.iterdir()):
        file.rename(folder / f"día 1 {file.stem}{file.suffix.upper()}")
    assert_reads(folder / f"día 1 {path.stem}{path.suffix.upper()}")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_metadata_with_a_byte_order_mark_crlf_and_unknown_keys(tmp_path, encoding):
    meta = write_pair(tmp_path / "x", SIGNAL.tobytes(), {"acme:place": {"town": ["Orléans"]}})
    text = json.dumps(json.loads(meta.read_text()) | {"more": 1}, indent=1, ensure_ascii=False)
    assert_reads(saved(meta, text.replace("\n", "\r\n").encode(encoding)))


def test_header_bytes_in_several_segments(tmp_path):
    parts = [(0, 500, 4), (500, 501, 13), (501, 1200, 0), (1200, 2000, 64)]
    data = b"".join(b"\xff" * size + SIGNAL[start:stop].tobytes() for start, stop, size in parts)
    captures = [{"core:sample_start": at, "core:header_bytes": size} for at, _, size in parts]
    assert_reads(write_pair(tmp_path / "x", data, captures=captures))


@pytest.mark.parametrize("missing", ["x.sigmf-meta", "x.sigmf-data"])
@pytest.mark.parametrize("named", ["x", "x.sigmf-meta", "x.sigmf-data"])
def test_half_of_a_pair(tmp_path, missing, named):
    write_pair(tmp_path / "x", SIGNAL.tobytes())
    (tmp_path / missing).unlink()
    assert_refused(tmp_path / named, f"{missing} is missing.*--format.*--rate")
    if missing == "x.sigmf-meta":
        assert_reads(tmp_path / "x.sigmf-data", format="cf32_le", rate=1e6)


@pytest.mark.parametrize(
    "name", ["cf32", "cs16", "sigmf-cf32_le", "wav-16", "npy-vector", "wv", "sdriq-24"]
)
def test_a_file_that_ends_inside_a_sample(tmp_path, name):
    path = SAVERS[name](tmp_path, SIGNAL).path
    data = open_capture(path).source.path
    data.write_bytes(data.read_bytes()[:-3])
    assert_reads(path, SIGNAL[:-1], "ends inside a sample")


@pytest.mark.parametrize(
    "end", ["cf32", "dat", "wav", "npy", "mat", "csv", "sigmf", "sigmf-meta", "iq.tar"]
)
def test_an_empty_file_a_folder_and_nothing(tmp_path, end):
    path = tmp_path / f"x.{end}"
    assert_refused(path, "No such file")
    assert_refused(saved(path, b""), "is empty")
    path.unlink()
    path.mkdir()
    assert_refused(path, "is a folder")


@pytest.mark.parametrize("size", [0, 0xFFFFFFFF, 400])
def test_a_wav_whose_data_size_is_wrong(tmp_path, size):
    path = saved(tmp_path / "x.wav", riff(fmt(), chunk(b"data", PCM, size)))
    assert_reads(path, warning="All samples to the end")


@pytest.mark.parametrize("after", [b"", chunk(b"LIST", b"INFOtext")])
def test_a_wav_whose_data_size_wrapped_past_4_gb(tmp_path, after):
    with (tmp_path / "x.wav").open("wb") as file:
        file.write(riff(fmt(), chunk(b"data", PCM)))
        file.truncate(file.seek(2**32, io.SEEK_CUR))  # sparse, so it takes no room
        file.write(after)
    capture = open_capture(tmp_path / "x.wav")
    assert capture.samples == 2**30 + SIGNAL.size
    assert "past 4 GB" in capture.warnings[0]


@pytest.mark.parametrize("pad", [b"\0", b" ", b""])
def test_other_wav_chunks_are_never_samples(tmp_path, pad):
    others = chunk(b"JUNK", bytes(28)), chunk(b"note", b"odd", pad=pad), chunk(b"LIST", b"INFOdata")
    assert_reads(
        saved(tmp_path / "x.wav", riff(*others, fmt(), *others, chunk(b"data", PCM), *others))
    )


def test_a_kiwi_wav_with_many_data_chunks(tmp_path):
    parts = [
        chunk(b"kiwi", bytes(10)) + chunk(b"data", PCM[at : at + 2048])
        for at in range(0, len(PCM), 2048)
    ]
    assert_reads(saved(tmp_path / "x.wav", riff(fmt(), *parts)))


@pytest.mark.parametrize(
    "header, cause",
    [
        (fmt(tracks=1), "mono"),
        (fmt(tracks=3), "3 channels"),
        (fmt(align=6), "contradicts itself: a block align"),
        (fmt(byte_rate=1000), "contradicts itself: a byte rate"),
        (b"", "no whole fmt chunk"),
    ],
    ids=range(5),
)
def test_a_wav_header_that_cannot_be_right(tmp_path, header, cause):
    assert_refused(saved(tmp_path / "x.wav", riff(header, chunk(b"data", PCM))), cause)


TYPES = {"cf32": "cf32_le", "cs16": "ci16_le", "rtl_sdr": "cu8", "hackrf": "ci8"}


@pytest.mark.parametrize("end", [".dat", ".bin", ".iq", ".raw"])
@pytest.mark.parametrize("tool", TYPES)
def test_a_type_is_suggested_and_never_guessed(tmp_path, tool, end):
    path = SAVERS[tool](tmp_path, SIGNAL).path.rename(tmp_path / f"x{end}")
    with pytest.raises(CaptureError, match=f"--format, most likely {TYPES[tool]}") as refusal:
        open_capture(path)
    assert all(name in str(refusal.value) for name in TYPES.values())


@pytest.mark.parametrize("tool", TYPES)
def test_the_wrong_format_suggests_the_right_one(tmp_path, tool):
    path = SAVERS[tool](tmp_path, SIGNAL).path
    for wrong in {*TYPES.values(), "ci16_be", "cf64_le"} - {TYPES[tool]}:
        assert f"Try --format {TYPES[tool]}." in suggest_format(open_capture(path, wrong))
    with pytest.raises(ConfigError, match="Did you mean 'cf32_le'"):
        open_capture(path, "cf32le")


ROWS = [(f"{z.real!r}", f"{z.imag!r}") for z in SIGNAL[:50].tolist()]


def table(delimiter, end="\n", rows=ROWS):
    return "".join(delimiter.join(row) + end for row in rows)


TEXTS = {
    "title": "Bench 3, run of 2024-01-02\n\n" + table(","),
    "header": "I,Q\n" + table(","),
    "header-with-units": "# scope\nReal (V)\tImag (V)\n" + table("\t"),
    "q-first-after-time": "t,Q,I\n" + table(",", rows=[("0.5", q, i) for i, q in ROWS]),
    "semicolons": table(";"),
    "decimal-commas": "I;Q\n" + table(";").replace(".", ","),
    "decimal-commas-and-spaces": table("  ").replace(".", ","),
    "blank-lines": table(", ", "\r\n\r\n"),
    "quoted": table(",", rows=[(f'"{i}"', f'"{q}"') for i, q in ROWS]),
    "byte-order-mark": codecs.BOM_UTF8.decode() + table(" ", "\r").rstrip(),
}


@pytest.mark.parametrize("name", TEXTS)
def test_text_as_people_save_it(tmp_path, name):
    assert_reads(saved(tmp_path / "x.csv", TEXTS[name].encode()), SIGNAL[:50])


@pytest.mark.parametrize(
    "text, line",
    [
        ("0,1,0,2\n", 1),
        ("I,Q\n1,2\n3\n", 3),
        ("1,2\n3,four\n", 2),
        ("0 1 2\n", 1),
        ("1,2\n#DIV/0!,3\n", 2),
        ("I,Q\nn/a,1\n1,2", 2),
    ],
)
def test_text_that_is_not_two_numbers_names_its_line(tmp_path, text, line):
    assert_refused(saved(tmp_path / "x.csv", text.encode()), f"Line {line} of")


@pytest.mark.parametrize(
    "info, cause",
    [
        ({"core:datatype": "rf32_le"}, "real samples"),
        ({"core:num_channels": 10**9}, "From 1 to 64"),
        ({"core:sample_rate": "fast"}, "core:sample_rate"),
        ({"core:dataset": "../other.dat"}, "with no folder"),
        ({"hilbench:link": json.loads('{"a":' * 40 + "1" + "}" * 40)}, "deeper than 32"),
    ],
)
def test_metadata_that_cannot_be_used(tmp_path, info, cause):
    assert_refused(write_pair(tmp_path / "x", SIGNAL.tobytes(), info), cause)


def test_metadata_that_is_broken_deep_or_huge(tmp_path):
    meta = write_pair(tmp_path / "x", SIGNAL.tobytes())
    assert_refused(saved(meta, b'{\n"global": {\n,}}'), "line 3")
    assert_refused(saved(meta, b'{"x":' + b"[" * 1_000_000), "nested deeper")
    with meta.open("wb") as file:
        file.truncate(MAX_METADATA_BYTES + 1)
    assert_refused(meta, "larger than the limit")


def test_an_archive_is_never_unpacked(tmp_path):
    meta = write_pair(tmp_path / "x", SIGNAL.tobytes())
    (tmp_path / "inner").mkdir()
    with tarfile.open(path := tmp_path / "inner" / "x.sigmf", "w") as tar:
        for file in meta, meta.with_suffix(".sigmf-data"):
            tar.add(file, f"../escaped{file.suffix}")
    before = set(tmp_path.rglob("*"))
    assert_reads(path)
    assert set(tmp_path.rglob("*")) == before
    with tarfile.open(path, "a") as tar:
        for number in range(MAX_MEMBERS):
            tar.addfile(tarfile.TarInfo(str(number)))
    assert_refused(path, f"more than {MAX_MEMBERS} members")


def test_nothing_is_unpickled(tmp_path, monkeypatch):
    np.save(tmp_path / "x.npy", np.array([1j, None], object), allow_pickle=True)
    for name in "load", "loads":
        monkeypatch.setattr(pickle, name, lambda *_, **__: pytest.fail("unpickled"))
    assert_refused(tmp_path / "x.npy", "holds object")


def test_a_matlab_file_with_two_signals_is_not_guessed_at(tmp_path):
    scipy.io.savemat(tmp_path / "x.mat", {"tx": SIGNAL, "rx": SIGNAL})
    assert_refused(tmp_path / "x.mat", r"tx \(1, 2000\), rx \(1, 2000\)")


@pytest.mark.parametrize("tool", TYPES)
@pytest.mark.parametrize("kind", ["unrounded", "weak", "tone", "dc", "bursts", "8-bit"])
def test_the_right_format_is_never_doubted(tmp_path, tool, kind):
    time = np.arange(SIGNAL.size)
    samples = {
        "unrounded": SIGNAL * 0.77,
        "weak": SIGNAL / 32,
        "tone": 0.9 * np.exp(0.3j * time),
        "dc": SIGNAL / 8 + 0.5,
        "bursts": SIGNAL * np.where(time % 500 < 100, 2, 0.01),
        "8-bit": np.round(SIGNAL * 128) / 128,
    }[kind]
    assert suggest_format(open_capture(SAVERS[tool](tmp_path, samples).path)) is None


def test_a_first_line_that_may_be_a_damaged_sample_is_not_skipped_in_silence(tmp_path):
    assert_reads(saved(tmp_path / "x.csv", b"#REF!,0.5\n1,2\n"), [1 + 2j], "are skipped")
