"""Synthetic cells through the emulator, and the real recordings."""

import functools
import os
from pathlib import Path

import numpy as np
import pytest

import hilbench
from hilbench.config import resolve
from hilbench.link.loop import Link
from tools.synthetic_lte import Cell, transmit

LTE = resolve(options={"profile": "lte"})


def recording(name):
    beside = Path(__file__).parents[4] / "shared" / "data" / "lte"
    path = Path(os.environ.get("HILBENCH_LTE_RECORDINGS", beside), name)
    if not path.exists():
        pytest.skip("The real LTE recordings are not here; see docs/measurements/lte.md")
    return path


def arriving(cell, frames, **channel):
    """(1, samples), with each of the cell's ports on a path of its own."""
    antennas = {"tx_antennas": cell.ports, "rx_antennas": 1}
    emulator = hilbench.Emulator(sample_rate=1.92e6, signal_power=0.04, set=antennas, **channel)
    return np.hstack([emulator.process(transmit(cell, frames)), emulator.flush()])


@functools.cache
def drive():
    """60 frames from number 1,000 on, which many tests cut up. It must not be changed."""
    cell = Cell(id=5, first_frame=1000)
    return arriving(cell, 60, channel="eva", doppler_hz=70, snr_db=20, cfo_hz=-30e3, sco_ppm=50)


def receive(*pieces, **options):
    link = Link(LTE, **options)
    for piece in pieces:
        link.process(piece)
    return link.finish()
