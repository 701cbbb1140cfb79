import numpy as np
import pytest

from hilbench.channel.block_fading import complex_normal
from hilbench.dsp.demapper import symbols_from_lanes, symbols_in_lanes
from hilbench.dsp.modulation import constellation
from hilbench.dsp.receivers import RECEIVERS
from hilbench.dsp.stages import SoftSymbols
from hilbench.dsp.variances import Calibrator, LaneSymbols
from hilbench.kernels.plain_symbols import LARGEST_SYMBOL, bit_spacing, decide_rows


@pytest.mark.parametrize("count", [8, 48, 72])
@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam", "4ask"])
def test_decisions_are_the_nearest_points(name, count):
    alphabet = constellation(name)
    means = complex_normal(np.random.default_rng(0), 3, count).astype(np.complex64)
    means[2, -1] = complex(np.inf, -0.2)
    symbols, errors = np.empty_like(means), np.empty(3)
    packed = np.empty((3, count * alphabet.bits // 8), np.uint8)
    decide_rows(means, alphabet.alphabet, bit_spacing(alphabet.bits), 4.0, symbols, packed, errors)

    means[2, -1] = complex(LARGEST_SYMBOL, -0.2)
    assert np.array_equal(symbols, means)
    bits = alphabet.hard_bits(means.astype(complex)).reshape(3, -1)
    assert np.array_equal(packed, np.packbits(bits, axis=1, bitorder="little"))
    misses = np.minimum(abs(means - alphabet.nearest(means)) ** 2, 4)
    assert errors == pytest.approx(misses.mean(axis=1), rel=1e-4)


@pytest.mark.parametrize("count", [64, 72])
def test_rows_are_calibrated_as_each_frame_in_lanes_is(count):
    rng, alphabet = np.random.default_rng(1), constellation("qpsk")
    sent, stated = rng.choice(alphabet.points, (3, count)), rng.uniform(0.1, 0.3, (3, count))
    found, linear = (
        SoftSymbols(sent + spread * complex_normal(rng, 3, count), stated * spread)
        for spread in (0.5, 0.7)
    )
    calibrator = Calibrator(RECEIVERS["mmse-dfe"], alphabet, coded=True)
    together = calibrator.corrected(found, linear)
    for frame in range(3):
        own, before = (
            LaneSymbols(*symbols_in_lanes(SoftSymbols(x.means[frame], x.variances[frame])))
            for x in (found, linear)
        )
        calibrator.correct(own, before)
        means, precisions = symbols_from_lanes(*own, (count,))
        assert together.means[frame] == pytest.approx(means, abs=1e-5)
        assert together.variances[frame] == pytest.approx(1 / precisions, rel=1e-4)
