import numpy as np
import pytest

from hilbench.dsp.lanes import empty_reals, to_lanes
from hilbench.dsp.maths.fft_plan import centred_plan
from hilbench.dsp.sync.periodic_search import PeriodicSearch
from hilbench.dsp.sync.symbol_clock import Held, SymbolClock, SymbolReader
from hilbench.kernels.periodic_match import best_alignment, fold_matches


def gaussian(rng, *shape):
    return (rng.standard_normal((*shape, 2), np.float32) * 0.5**0.5).view(np.complex64)[..., 0]


def test_the_kernels_against_dense_sums():
    rng, size, hop, period, starts = np.random.default_rng(0), 16, 11, 7, 40
    spectra, templates = gaussian(rng, 4, 32).copy(), gaussian(rng, 16, size)
    bins, weights = (np.arange(size) - 5) % 32, rng.random(starts, np.float32)
    folds, work = empty_reals(3, period), empty_reals(2, size, 2)
    fold_matches(
        spectra, bins, hop, to_lanes(templates)[0], weights, *centred_plan(size), work, folds
    )
    matches = np.fft.fft(spectra[:, bins, None] * templates.T, axis=1, norm="ortho")[:, :hop]
    powers = np.zeros((6 * period, 16))
    powers[:starts] = abs(matches.reshape(-1, 16)[:starts]) ** 2 * weights[:, None]
    np.testing.assert_allclose(folds, powers.reshape(3, 2, period, 16).sum(axis=1), rtol=1e-4)

    shifts, best, means = rng.integers(period, size=(4, 3)), empty_reals(period), empty_reals(1)
    best_alignment(folds, shifts, best, means)
    sums = [sum(np.roll(f, -s, axis=0) for f, s in zip(folds, row, strict=True)) for row in shifts]
    np.testing.assert_allclose(best, np.max(sums, axis=0), rtol=1e-5)
    np.testing.assert_allclose(means[0], folds.sum(axis=0).mean(axis=0), rtol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_signal_under_the_noise_is_found_with_its_offsets(seed):
    rng = np.random.default_rng(seed)
    spectra = np.exp(2j * np.pi * rng.random((2, 128))) * (abs(np.fft.fftfreq(128)) < 0.23)
    signals = np.fft.ifft(spectra, norm="ortho")
    offset, stretch, samples = rng.uniform(-0.05, 0.05), 1 + 8e-5, gaussian(rng, 100_000).copy()
    search = PeriodicSearch(signals, period=5000, most_ppm=100)
    assert len(list(search.peaks(samples, 0, 0.05, most=9))) <= 1
    starts = np.rint(1234 + np.arange(19) * 5000 * stretch).astype(int)
    for start in starts:
        turns = rng.random() + offset * np.arange(128)
        samples[start : start + 128] += 0.6 * signals[1] * np.exp(2j * np.pi * turns)
    peak = next(search.peaks(samples, 0, 0.05, most=9))
    assert peak.signal == 1
    assert abs(starts - peak.start).min() <= 1
    assert peak.offset == pytest.approx(offset, abs=5e-4)
    assert peak.stretch == pytest.approx(stretch, abs=2e-5)


def test_symbols_are_read_and_subtracted_between_samples():
    carriers, times = np.array([-9, 2, 11]), np.array([-200, 50, 300])
    clock = SymbolClock(start=1000.3, stretch=1.00002, offset=0.031, phase=0.2)
    values, passed = np.array([1, 2j, -0.5]), np.arange(400) - 0.3
    tones = np.exp(2j * np.pi * np.outer(passed - 50 * clock.stretch, carriers) / 64) @ values
    held = Held((tones * np.exp(2j * np.pi * (0.2 + 0.031 * passed))).astype(np.complex64), 1000)
    reader = SymbolReader(64, carriers, prefix=8, advance=3)
    read, inside = reader.read(held, clock, times)
    assert inside.tolist() == [False, True, True]
    np.testing.assert_allclose(read[:2], [0 * values, values], atol=3e-3)
    reader.subtract(held, clock, times[1:2], read[1:2])
    assert np.flatnonzero(abs(held.samples) < 1e-4).tolist() == list(range(42, 114))
