import json
import subprocess
import sys

import numpy as np
import pytest
import sigmf
from numpy.testing import assert_allclose, assert_array_equal

from hilbench.bench.convert import convert
from hilbench.captures import Recorder, open_capture
from hilbench.core.errors import ConfigError
from hilbench.core.stream import Gap
from tests.captures.saving import DATATYPES, RATE, SAVERS, noise, outline, read
from tests.helpers import cli_in_process, cli_json

SIGNAL = noise().astype(complex) * 0.777  # uses every bit of each type


def exactly(path, format=None):
    return np.concatenate(list(open_capture(path, format).pieces(wide=True)), axis=1)


@pytest.mark.parametrize("target", ["y.sigmf-meta", "y.wav", "y.npy"])
@pytest.mark.parametrize(
    "source",
    [
        *(f"sigmf-{name}" for name in DATATYPES),
        "iio_readdev",
        "wav-8",
        "csv",
        "sdriq-24",
        "iq-tar-int32",
    ],
)
def test_the_default_type_loses_nothing(tmp_path, source, target):
    saved = SAVERS[source](tmp_path, SIGNAL)
    done = convert(saved.path, tmp_path / target, format=saved.format, rate=RATE)
    assert_array_equal(exactly(tmp_path / target), exactly(saved.path, saved.format))
    assert (done.lossless, done.warnings) == (True, [])


def test_rounding_and_clipping_are_reported(tmp_path):
    source = SAVERS["cf32"](tmp_path, SIGNAL).path
    rounded = convert(source, tmp_path / "y.cs8")
    assert (rounded.lossless, rounded.clipped) == (False, 0)
    assert "not exact" in rounded.warnings[0]
    loud = convert(source, tmp_path / "y.cs16", gain_db="20 dB")
    assert loud.clipped == np.sum(np.maximum(abs(SIGNAL.real), abs(SIGNAL.imag)) > 0.1)


def test_gaps_annotations_and_settings_follow_the_samples(tmp_path):
    about = {"sample_rate_hz": 1e6, "center_frequency_hz": 1e9, "link": {"seed": 4}}
    with Recorder(source := tmp_path / "x.sigmf-meta", **about) as recorder:
        for piece in SIGNAL, Gap(500, "overflow"), SIGNAL:
            recorder.write(piece)
        recorder.annotate(100, 50, "too early")
        recorder.annotate(3000, 50, "frame")
    convert(source, out := tmp_path / "y.sigmf-meta", start="1 ms", resample="2M", shift_hz="-1k")
    sigmf.validate.validate(json.loads(out.read_text()))
    capture = open_capture(out)
    assert outline(capture.pieces()) == [2000, Gap(1000, "recorded"), 4000]
    assert list(capture.annotations()) == [(4000, 100, "frame")]
    assert (capture.sample_rate_hz, capture.center_frequency_hz) == (2e6, 1e9 + 1e3)
    assert capture.link == {"seed": 4, "from_zero": False, "frames": None}
    assert not convert(source, tmp_path / "y.cf32").lossless


def test_even_force_does_not_empty_the_input(tmp_path):
    source = SAVERS["sigmf-cf32_le"](tmp_path, SIGNAL).path
    (tmp_path / "link.cf32").symlink_to(source.with_suffix(".sigmf-data"))
    for out in source, source.with_suffix(".sigmf-data"), tmp_path / "link.cf32":
        with pytest.raises(ConfigError, match="part of the input"):
            convert(source, out, force=True)
    assert_allclose(read(source), SIGNAL, atol=1e-7)


def test_the_command(tmp_path):
    arguments = "convert", SAVERS["cs16"](tmp_path, SIGNAL).path, tmp_path / "y.wav", "--rate", "2M"
    done = cli_json(*arguments)
    assert (done["samples"], done["datatype"], done["lossless"]) == (2000, "ci16_le", True)
    again = cli_in_process(*arguments)
    assert (again.returncode, "--force" in again.stderr) == (2, True)


def test_the_command_between_pipes():
    flags = "--format", "ci16_le", "--datatype", "cf32"
    command = [sys.executable, "-m", "hilbench", "convert", "-", "-", *flags]
    done = subprocess.run(command, input=b"\x00\x40\x00\xc0" * 9, capture_output=True, check=True)
    assert np.frombuffer(done.stdout, np.complex64).tolist() == [0.5 - 0.5j] * 9
