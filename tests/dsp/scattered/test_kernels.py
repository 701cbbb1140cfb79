"""The stages in lanes, against plain dense versions."""

import dataclasses

import numpy as np
import pytest

from hilbench.dsp.lanes import reals_from_lanes, to_lanes, zero_complexes, zero_reals
from hilbench.dsp.maths.bases import legendre_basis
from hilbench.dsp.maths.block_channel import BlockChannel
from hilbench.dsp.maths.windows import receive_window
from hilbench.dsp.scattered import equalizer
from hilbench.dsp.scattered.cutter import Cutter, Timing
from hilbench.dsp.scattered.equalizer import Equalizer
from hilbench.kernels.lane_products import match_rows
from tests.dsp.scattered import air
from tests.dsp.scattered.air import FFT, PERIOD, PREFIX, Path, decibels, lattice, plain

MOVING = [Path(0, 0.8, 0.15), Path(7.3, 0.5j, -0.2), Path(20.5, -0.3, 0.02)]
NUMBERS = np.arange(FFT) - FFT // 2
CENTRING = np.exp(1j * np.pi * NUMBERS * (FFT - 1) / FFT)


@pytest.fixture(scope="module")
def batch():
    return next(air.batches(air.samples(air.cells(32), MOVING, snr_db=30)))[1]


def dense(batch, lane, window=1.0):
    """The matrix from the carriers in use to all of the FFT's."""
    gains = np.array([plain(gains)[lane] for gains in batch.channel.gains]) / CENTRING
    channel = BlockChannel(legendre_basis(FFT, 3) * np.c_[window], gains[None])
    return (channel.matrix()[0] * CENTRING[:, None])[:, lattice().used]


@pytest.mark.parametrize("ppm", [0, 40, -150])
def test_the_cutter_undoes_both_offsets_and_dc(ppm):
    sent, clock, offset = air.cells(3), ppm * 1e-6, 0.0123
    times = np.arange(3 * PERIOD) / (1 + clock)
    symbols, within = np.divmod(np.minimum(times, 3 * PERIOD - 1), PERIOD)
    waves = np.exp(2j * np.pi * np.outer(within - PREFIX, lattice().numbers) / FFT) / FFT**0.5
    heard = np.vecdot(waves.conj(), sent[symbols.astype(int)])
    heard = heard * np.exp(2j * np.pi * offset * np.arange(len(times))) + (0.5 - 0.2j)
    start = PREFIX * (1 + clock)
    timing = Timing(
        symbol=0, start=start, clock=clock, offset=offset, lead=99, phase=offset * start
    )
    spectra = zero_complexes(FFT)
    Cutter(lattice(), 1.0).cut(air.buffered(heard), timing, 3, spectra)
    got = (plain(spectra) / CENTRING * np.exp(2j * np.pi * NUMBERS * 99 / FFT))[:, lattice().used]
    assert decibels(got[:3] - sent) < -31  # three symbols measure the DC only so well
    assert np.median(abs(got[:3] - sent)) < 0.012
    assert not got[3:].any()


def test_rows_are_matched(batch):
    rows, sent, found = np.arange(100, 900, 7), np.resize(np.float32([1, -2, 3]), 115), zero_reals()
    match_rows(batch.spectra, batch.channel.gains[0], rows, sent, found)
    heard, expected = plain(batch.spectra)[:, rows], plain(batch.channel.gains[0])[:, rows] * sent
    sizes = np.sum(abs(heard) ** 2 + abs(expected) ** 2, axis=1)
    assert found == pytest.approx(2 * np.vecdot(expected, heard).real / sizes, abs=1e-6)


def test_cancelling_takes_the_whole_matrix(batch):
    sent, out = air.cells(16), zero_complexes(FFT)
    batch.channel.cancel(batch.spectra, to_lanes(sent)[0], out)
    assert decibels(plain(out)[5] - (plain(batch.spectra)[5] - dense(batch, 5) @ sent[5])) < -90


@pytest.mark.parametrize(("q", "name"), [(0, "none"), (2, "hamming")])
def test_the_equalizer_is_the_mmse_filter_of_the_band(batch, monkeypatch, q, name):
    monkeypatch.setattr(equalizer, "LEAST_LOADING", 0)
    lane, noise, used, cells = 6, 0.01, lattice().used, lattice().cells(0)
    found = Equalizer(lattice(), q, name)
    found(dataclasses.replace(batch, noise=noise), np.full(16, noise), cells)

    window = receive_window(name, FFT, q, 0.2)
    distances = np.subtract.outer(np.arange(FFT), np.arange(FFT)[used])
    whole = dense(batch, lane, window)
    band = whole * (abs(distances) <= q)
    leakage = np.sum(abs(whole - band) ** 2) / whole.shape[1]
    times = np.arange(FFT) - (FFT - 1) / 2
    dft = np.exp(-2j * np.pi * np.outer(NUMBERS, times) / FFT) / FFT**0.5
    windowing = (dft * window) @ dft.conj().T
    pilots = lattice().pilots[lane % 4]
    data = band[:, pilots == 0]
    covariance = data @ data.conj().T + noise * windowing @ windowing + leakage * np.eye(FFT)
    filters = np.linalg.solve(covariance, data)
    gains = np.vecdot(filters.T, data.T).real
    symbols = filters.conj().T @ (windowing @ plain(batch.spectra)[lane] - band @ pilots) / gains

    assert decibels(plain(found.symbols)[lane, pilots == 0] - symbols) < -50
    precisions = reals_from_lanes(found.precisions[None])[lane, pilots == 0]
    assert precisions == pytest.approx(gains / (1 - gains), rel=0.03)


def test_known_cells_refine_the_estimate_towards_least_squares(batch):
    sent, residual, channel = air.cells(16), zero_complexes(FFT), batch.channel
    means, sure = to_lanes(sent)[0], to_lanes(np.zeros(sent.shape))[0]
    left = []
    for _ in range(3):
        channel.cancel(batch.spectra, means, residual)
        left.append(decibels(plain(residual)[4:, lattice().used]))
        channel.refine(residual, means, sure, np.full(16, 1e-3))
    channel.reset()
    assert left[0] > -25 and left[2] == pytest.approx(-30, abs=0.5)  # only the noise is left
    assert channel.weights is channel.first.weights
