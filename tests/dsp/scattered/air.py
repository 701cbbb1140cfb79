"""A small lattice that is not DVB-T's, and its signal by the formula, with no FFT in the making."""

import functools
from typing import NamedTuple

import numpy as np

from hilbench.dsp.grid import Grid
from hilbench.dsp.lanes import complexes_from_lanes
from hilbench.dsp.modulation import constellation
from hilbench.dsp.scattered.cutter import Timing
from hilbench.dsp.scattered.lattice import Lattice
from hilbench.dsp.scattered.stream import SymbolStream
from hilbench.dsp.sync.buffer import SampleBuffer
from tests.helpers import complex_normal

FFT, PREFIX, CARRIERS = 1024, 256, 841
PERIOD = FFT + PREFIX
QAM = constellation("16qam")


class Path(NamedTuple):
    delay: float  # in samples
    gain: complex
    doppler: float = 0.0  # in carrier spacings


@functools.cache
def lattice():
    rng = np.random.default_rng(0)
    is_pilot = np.arange(CARRIERS) % 12 == 3 * np.arange(4)[:, None]
    is_pilot[:, 0] = is_pilot[:, -1] = True
    for comb in range(4):  # as many on each, so that every block has as much data
        is_pilot[:, 3 * comb + 12 * rng.choice(np.arange(1, 69), 8, replace=False)] = True
    margins = (0, 0), (92, 91)
    pilots = is_pilot * 4 / 3 * rng.choice([-1, 1], CARRIERS)
    return Lattice(Grid(np.pad(~is_pilot, margins), np.pad(pilots, margins)), PREFIX, 3, [])


def cells(symbols):
    """(symbols, carriers)."""
    pilots = lattice().pilots[np.arange(symbols) % 4]
    data = np.random.default_rng(1).choice(QAM.points, pilots.shape)
    return np.where(pilots, pilots, data)


def samples(sent, paths, snr_db=None):
    """Each symbol's body begins PREFIX samples into its period. A cell has unit energy."""
    numbers, heard = lattice().numbers, 0
    waves = np.exp(2j * np.pi * np.outer(numbers, np.arange(-PREFIX, FFT)) / FFT) / FFT**0.5
    for delay, gain, doppler in paths:
        whole = round(delay)
        turned = sent * np.exp(-2j * np.pi * numbers * (delay - whole) / FFT)
        arriving = np.roll((turned.astype("F") @ waves.astype("F")).ravel(), whole)
        heard += gain * arriving * np.exp(2j * np.pi * doppler * np.arange(len(arriving)) / FFT)
    if snr_db is not None:
        heard += complex_normal(np.random.default_rng(2), heard.shape) * 10 ** (-snr_db / 20)
    return heard.astype(np.complex64)


def buffered(heard):
    buffer = SampleBuffer(1, PREFIX)
    buffer.append(heard[None])
    return buffer


def batches(heard, **timing):
    """Each with its stream. As a receiver does, it goes through twice to learn the timing."""
    first = Timing(**{"symbol": 0, "start": PREFIX, "clock": 0, "offset": 0, "lead": 128} | timing)
    stream, buffer = SymbolStream(lattice(), first, 1.0), buffered(heard)
    while stream.step(buffer, is_end=True):
        pass
    stream.move_to(stream.timing.later(-stream.timing.symbol, lattice()))
    while batch := stream.step(buffer, is_end=True):
        yield stream, batch


def plain(lanes):
    """(16, rows), from complexes in lanes."""
    return complexes_from_lanes(lanes[None])


def decibels(errors):
    return 10 * np.log10(np.mean(abs(errors) ** 2))
