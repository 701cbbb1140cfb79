"""The example scripts, run as a reader would."""

import re

import numpy as np
import pytest

from tests.docs.pages import ROOT, Terminal


def test_the_training_set_is_short_and_aligned(tmp_path):
    assert len((ROOT / "examples/training_set.py").read_text().splitlines()) < 20
    Terminal(tmp_path).type("python examples/training_set.py")
    with np.load(tmp_path / "training_set.npz") as stored:
        spectra, channel, cells = stored["spectra"], stored["channel"], stored["cells"]
        assert {len(array) for array in stored.values()} == {100}
        assert all(np.isin(*pair).all() for pair in zip(stored["symbols"], cells, strict=True))

    def unexplained(channel, cells):
        left = spectra - np.sum(channel * cells[:, None], axis=2)
        return np.sum(abs(left) ** 2, axis=(1, 2, 3)) / np.sum(abs(spectra) ** 2, axis=(1, 2, 3))

    # What the diagonal cannot explain is the leakage between carriers, and the noise.
    leakage = (np.pi * 0.256) ** 2 / 6
    assert unexplained(channel, cells).mean() == pytest.approx(leakage + 10**-2.5, rel=0.1)
    assert unexplained(channel, cells).max() < 0.3
    assert unexplained(np.roll(channel, 1, axis=0), cells).min() > 0.8
    assert unexplained(channel, np.roll(cells, 1, axis=0)).min() > 0.8


def test_bits_to_soft_bits_prints_what_its_guide_says(tmp_path):
    printed = Terminal(tmp_path).type("python examples/bits_to_soft_bits.py")
    guide = (ROOT / "docs/guides/bits-to-soft-bits.md").read_text()
    [shown] = re.findall(r"```text\n(.*?)```", guide, re.DOTALL)

    def numbers(text):
        return [float(number.replace(",", "")) for number in re.findall(r"\d[\d,.]*", text)]

    assert numbers(printed) == pytest.approx(numbers(shown), rel=0.01)
    assert (tmp_path / "bits-to-soft-bits.png").stat().st_size > 50_000
