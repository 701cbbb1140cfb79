"""The Wi-Fi kernels against plain versions. Whole frames are tested with their family."""

import itertools

import numpy as np
import pytest

from hilbench.dsp.modulation import constellation
from hilbench.families.wifi import tables
from hilbench.kernels import wifi_bits, wifi_search, wifi_symbols
from hilbench.kernels.wifi_symbols import CELLS, DATA, FIRST_SYMBOL, USED, Training
from tests.families.wifi.transmitter import frame
from tests.helpers import complex_normal

AT, TURNS, SYMBOLS = 186, 0.004, 35


@pytest.fixture
def samples():
    """A frame of 16-QAM at two antennas, with offsets of the carrier and DC."""
    rng = np.random.default_rng(0)
    wave = frame(rng.bytes(400), 24)
    faded = np.array([np.convolve(wave, paths) for paths in complex_normal(rng, (2, 3))])
    turned = faded * np.exp(2j * np.pi * TURNS * np.arange(faded.shape[1]))
    return (turned + 0.1 * complex_normal(rng, faded.shape) + 2j).astype(np.complex64)


def trained(samples):
    training = Training(np.empty(2, complex), np.empty(2), np.empty((2, CELLS), np.complex64))
    snr = wifi_symbols.train(samples, AT, TURNS, tables.design(), training)
    spectra = np.empty((2, SYMBOLS, CELLS), np.complex64)
    wifi_symbols.cut_spectra(samples, AT, TURNS, training, tables.design(), False, spectra)
    return training, snr, spectra


def close(found, expected):
    np.testing.assert_allclose(found, expected, atol=2e-4 * abs(expected).max())


def test_repetitions(samples):
    wifi_search.repetitions(samples, 7, found := np.empty(30, complex))
    for window, value in enumerate(found):
        early, late = (samples[:, 7 + 16 * window + lag :][:, :80] for lag in (0, 64))
        each = [np.corrcoef(pair)[0, 1] for pair in zip(late, early, strict=True)]
        assert value == pytest.approx(max(each, key=abs), abs=1e-6)


def test_capture(samples):
    captured, energy = np.empty((5, 496), np.float32), np.empty(496, np.float32)
    wifi_search.capture(span := samples[0, :640], TURNS, tables.templates(), captured, energy)
    turned = (span - span.mean()) * np.exp(-2j * np.pi * TURNS * np.arange(640))
    turned /= np.linalg.norm(turned)
    close(energy, np.convolve(abs(turned) ** 2, np.ones(144), "valid")[:496] * 128 / 144)
    for found, template in zip(captured, tables.templates(), strict=True):
        paths = abs(np.correlate(turned, np.tile(template.conj(), 2))) ** 2
        close(found, np.correlate(paths, wifi_search._PATH_WEIGHTS)[:496])


def test_only_the_right_whole_carrier_gives_a_sure_match():
    rng, wave, shares = np.random.default_rng(0), frame(bytes(99), 54), []
    captured, energy = np.empty((5, 496), np.float32), np.empty(496, np.float32)
    for _ in range(300):
        span = np.convolve(wave, complex_normal(rng, rng.integers(1, 17)))[:640].astype("F")
        wifi_search.capture(span, 0.0, tables.templates(), captured, energy)
        shares.append((captured / energy).max(axis=1))
    assert np.delete(shares, 2, axis=1).max() < wifi_search._SURE_MATCH < np.median(shares, 0)[2]


def test_training_and_spectra(samples):
    (dcs, scales, channel), snr, spectra = trained(samples)
    design = tables.design()
    assert dcs == pytest.approx([2j, 2j], abs=0.03)

    def plain(starts):
        times = starts[:, None] + np.arange(64)
        blocks = (samples[:, AT + times] - dcs[:, None, None]) * np.exp(-2j * np.pi * TURNS * times)
        return np.fft.fft(blocks, norm="ortho")[..., design.carriers] * scales[:, None, None]

    close(spectra[..., :USED], plain(FIRST_SYMBOL + 80 * np.arange(SYMBOLS)))
    one, two = (plain(np.array([0, 64])) * design.long[:USED]).swapaxes(0, 1)
    close(np.mean(abs(one - two) ** 2, axis=1) / 2, np.ones(2))
    measured, modes = (one + two) / 2, design.modes[:, :USED]
    powers = np.mean(abs(measured) ** 2, axis=1)
    expected = np.outer(powers, design.mode_powers)
    close(channel[:, :USED], (expected / (expected + 0.5) * (measured @ modes.conj().T)) @ modes)
    assert snr == pytest.approx((powers.mean() - 0.5) * 52 / 64, rel=1e-4)


def test_following_the_pilots(samples):
    (_, _, channel), _, spectra = trained(samples)
    design, times = tables.design(), FIRST_SYMBOL - 32 + 80 * np.arange(SYMBOLS)
    slopes = 2j * np.pi / 64 * np.outer(times, design.carriers)
    spectra[..., :USED] *= np.exp(60e-6 * slopes)
    seen = np.sum(spectra * channel[:, None].conj(), 0)[:, DATA:USED] * design.pilots[:SYMBOLS]
    level = np.sum(abs(channel[:, DATA:USED]) ** 2) + 1

    def belief(offset):
        drift = np.exp(-offset * slopes[: SYMBOLS // 4 * 4 : 4, DATA:]).repeat(4, axis=0)
        pairs = itertools.combinations((seen[: len(drift)] * drift).T, 2)
        return 2 * sum(abs(np.vdot(*pair)) for pair in pairs) / level - (offset / 30e-6) ** 2 / 2

    drift = np.exp(-(offset := max(design.clock_offsets, key=belief)) * slopes)
    common = np.convolve(np.sum(seen * drift[:, DATA:], axis=1), [0.5, 1, 0.5], "same")
    expected = spectra[..., :USED] * drift * np.exp(-1j * np.angle(common))[:, None]
    wifi_symbols.follow_pilots(spectra, channel, design)
    close(spectra[..., :USED], expected)
    assert offset == pytest.approx(60e-6, abs=20e-6)


def test_combining_and_refining(samples):
    (_, _, channel), _, spectra = trained(samples)
    means, precisions = np.empty((SYMBOLS, DATA), np.complex64), np.empty(DATA, np.float32)
    noise = np.random.default_rng(1).uniform(1, 2, channel.shape).astype(np.float32)
    wifi_symbols.combine(spectra, channel, noise, means, precisions)
    weights = (channel.conj() / noise)[:, :DATA]
    close(precisions, np.sum(weights * channel[:, :DATA], axis=0).real)
    close(means, np.sum(spectra[..., :DATA] * weights[:, None], axis=0) / precisions)

    sent = np.hstack([constellation("16qam").nearest(means), tables.design().pilots[:SYMBOLS]])[1:]
    heard, first = spectra[:, 1:, :USED], channel[:, :USED]
    common = np.vecdot(sent * first[:, None], heard).sum(axis=0)
    heard = heard * np.exp(-1j * np.angle(common))[:, None]
    gains = (np.vecdot(sent.T, heard.mT) + 4 * first) / (np.sum(abs(sent) ** 2, axis=0) + 4)
    errors = np.sum(abs(heard - gains[:, None] * sent) ** 2, axis=1)
    usual = np.maximum(np.median(errors, axis=1, keepdims=True) / len(sent), 0.5)
    wifi_symbols.refine(spectra, means, 4, tables.design(), channel, noise)
    close(spectra[:, 1:, :USED], heard)
    close(channel[:, :USED], gains)
    close(noise[:, :USED], np.maximum((errors + 12 * usual) / (len(sent) + 12), usual))


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "64qam"])
def test_soft_bits_and_their_points(modulation):
    rng, alphabet = np.random.default_rng(0), constellation(modulation)
    means = complex_normal(rng, (5, DATA)).astype(np.complex64)
    precisions = rng.uniform(1, 30, DATA).astype(np.float32)
    soft = np.empty(1 + means.size * alphabet.bits, np.float32)
    wifi_bits.demap(means, precisions, alphabet.bits, soft)
    # The standard's labels are the complement of a `Constellation`'s.
    close(soft, np.append(0, -alphabet.soft_bits(means, 1 / precisions).mT))
    errors = np.mean(abs(means - alphabet.nearest(means)) ** 2)
    assert wifi_bits.error_power(means, alphabet.bits, soft) == pytest.approx(errors, rel=1e-4)
