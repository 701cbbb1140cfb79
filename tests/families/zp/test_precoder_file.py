import json
from pathlib import Path

import numpy as np
import pytest

import hilbench
from hilbench.config import resolve
from hilbench.core.errors import ConfigError
from tests.helpers import cli_in_process, complex_normal

SAMPLE = Path(__file__).parents[2] / "formats/precoder-1.csv"


def matrix_in(path):
    waveform = resolve(options={"profile": "mobile-zp", "set": {"precoder": str(path)}}).waveform
    assert waveform.precoder == "custom"
    return np.array(waveform.precoder_matrix).view(complex).reshape(waveform.block_symbols, -1)


def test_the_sample_opens():
    assert matrix_in(SAMPLE)[1].tolist() == [0, 1, -0.25 + 0.5j, 0]


@pytest.mark.parametrize(
    "text, encoding",
    [
        ("1, 0.5+2j\r\n-1j, 4\r\n\r\n", "utf-8-sig"),
        ("1\t0,5+2i\n-1i\t4", "utf-16"),
        ('sep=;\n"1";"0,5+2j"\n"-1j";"4"', "utf-8"),
        (" 1.0 + 0.0i   0.5 + 2.0i\n 0.0 - 1.0i  4.0 + 0.0i", "utf-8"),
        ("(1+0j) (5E-1+2j)\n(-0-1j) (4+0j)", "utf-8"),
    ],
)
def test_files_read_as_programs_save_them(tmp_path, text, encoding):
    (tmp_path / "f.txt").write_bytes(text.encode(encoding))
    assert matrix_in(tmp_path / "f.txt").tolist() == [[1, 0.5 + 2j], [-1j, 4]]


@pytest.mark.parametrize(
    "text, words",
    [
        ("1,2\n2,4", "rank deficient: its rank is 1, not 2"),
        ("0,0\n0,0", "its rank is 0"),
        ("1,2\n3", "2 rows of 1 or 2 numbers"),
        ("1,nan\n3,4", "Line 1"),
        ("", "0 rows"),
    ],
)
@pytest.mark.parametrize("profile", ["mobile-zp", "paper-zp"])
def test_bad_matrices_are_refused(tmp_path, profile, text, words):
    (tmp_path / "f.csv").write_text(text)
    link = {"precoder": str(tmp_path / "f.csv")}
    with pytest.raises(ConfigError, match=words):
        hilbench.sweep(profile=profile, channel="awgn", workers=1, blocks=1, set=link)


def test_a_recording_holds_the_matrix_and_cannot_name_a_file(tmp_path):
    file, recording = tmp_path / "mine.csv", tmp_path / "a.sigmf-meta"
    np.savetxt(
        file, np.linalg.qr(complex_normal(np.random.default_rng(0), (16, 16)))[0], delimiter=","
    )
    hilbench.run(profile="mobile-zp", frames=6, record=recording, set={"precoder": str(file)})
    text = recording.read_text()
    assert file.name not in text
    moved = file.rename(tmp_path / "moved.csv")
    summary = hilbench.replay(recording)
    assert (summary.frames_received, summary.bit_errors) == (6, 0)

    recording.write_text(text.replace('"custom"', json.dumps(str(moved))))
    done = cli_in_process("replay", recording)
    assert done.returncode == 2 and "Unknown precoder" in done.stderr
