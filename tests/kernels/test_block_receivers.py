"""The kernels of the SC-FDMA and zero-padded receivers, against their NumPy counterparts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hilbench.config.link import link_parts
from hilbench.dsp.block_lanes import blocks_from_lanes, blocks_to_lanes
from hilbench.dsp.equalizers.precoded_lanes import PaddedEqualizer
from hilbench.dsp.estimators.subspace import blind_taps, blind_taps_in_lanes
from hilbench.dsp.estimators.training_blocks import TrainingEstimator
from hilbench.dsp.modulation import constellation
from hilbench.dsp.scratch import Scratch
from hilbench.families.framed.cutting import each_frame, guard_energies
from hilbench.families.framed.demodulator import Marks
from hilbench.families.sc_fdma import front as sc_fdma
from hilbench.families.sc_fdma.waveform import ALL_BLOCKS, DATA_BLOCKS, TRAINING_BLOCKS
from hilbench.families.zp import front as zp
from hilbench.families.zp.dense_receiver import DenseReceiver
from hilbench.families.zp.lane_receiver import LaneReceiver
from hilbench.families.zp.waveform import PULSE_REACH, pulse
from hilbench.kernels.padded_fits import tap_motion
from tests.helpers import complex_normal
from tests.link.streams import settings_of


def waveform_of(**keys):
    parts = link_parts(settings_of(**keys))
    return parts.family.waveform(parts.params), parts.receiver_options()


def noise_and_marks(waveform, offsets):
    rng, frames = np.random.default_rng(0), len(offsets)
    samples = complex_normal(rng, (2, 4 * waveform.layout.frame_samples)).astype(np.complex64)
    marks = Marks.at(rng.uniform(50, 5000, frames), antennas=2)
    dcs = complex_normal(rng, (frames, 2)).astype(np.complex64)
    return samples * np.float32(1e-3), marks._replace(offsets=np.array(offsets), dcs=dcs / 1000)


def test_sc_fdma_carriers_are_the_plain_ffts():
    waveform, _ = waveform_of(profile="mobile-sc-fdma", edge_carrier=95)
    layout, carriers = waveform.layout, waveform.carriers
    samples, marks = noise_and_marks(waveform, [0.0, 3 / 256, -0.01234])
    estimator = TrainingEstimator(carriers, 256, 10, 5, np.arange(ALL_BLOCKS) / 5)
    cleaned = sc_fdma.Front(waveform, fits_leakage=False)(samples, marks, estimator)
    for index, frame in enumerate(each_frame(samples, marks)):
        blocks, spectra = frame.blocks(layout, ALL_BLOCKS), cleaned.spectra
        plain = blocks.spectra[..., carriers] * np.exp(2j * np.pi * carriers * blocks.lead / 256)
        plain = (
            plain[:2] / np.sqrt(spectra.levels[index])
            - cleaned.dcs[index, :, None, None] * plain[2]
        )
        data = blocks_from_lanes(spectra.data[index, :, None], 16)
        assert_allclose(data, plain[:, DATA_BLOCKS], atol=1e-4)
        observed = plain[:, TRAINING_BLOCKS] * waveform.training.conj()
        assert_allclose(spectra.observed[index, ..., : len(carriers)], observed, atol=1e-4)
        guard = guard_energies(blocks.spectra[:2], layout).mean()
        assert spectra.guards[index] == pytest.approx(guard, rel=1e-4)


@pytest.mark.parametrize("keys", [{}, {"padding": 2, "receiver": "hybrid", "frame_blocks": 16}])
def test_padded_blocks_are_the_plain_matched_filter(keys):
    waveform, _ = waveform_of(profile="mobile-zp", **keys)
    samples, marks = noise_and_marks(waveform, [0.0, -0.01234])
    front, layout, size = zp.Front(waveform), waveform.layout, len(waveform.precoder)
    filtered, guards = front(samples, marks), front.guard_noise(samples, marks)
    received = blocks_from_lanes(filtered.received, waveform.heard_blocks).reshape(2, 2, -1)
    for index, frame in enumerate(each_frame(samples, marks)):
        peak, count = frame.start + waveform.first_symbol - waveform.order, waveform.blocks * size
        cut = frame.cut(round(peak) - PULSE_REACH, 2 * (count + waveform.spill + PULSE_REACH))[:2]
        shape = pulse(np.arange(-PULSE_REACH, PULSE_REACH + 1) + round(peak) - peak)
        plain = np.array([np.correlate(own, shape)[::2] for own in cut]) / filtered.scales[index]
        assert_allclose(received[index, :, : plain.shape[1]], plain, atol=1e-5)
        assert filtered.powers[index] == pytest.approx(np.mean(abs(cut) ** 2), rel=1e-5)
        known = frame.cut(round(frame.start + layout.short_samples + layout.prefix / 2), 256)[:2]
        guard = guard_energies(np.fft.fft(known, norm="ortho"), layout).mean()
        assert guards[index] == pytest.approx(guard, rel=1e-4)


def drifting_blocks(waveform, frames, antennas, noise):
    """(frames, antennas, blocks, samples), on a channel that turns and drifts, with some DC."""
    rng, (length, size), blocks = np.random.default_rng(0), waveform.precoder.shape, waveform.blocks
    header, payload = (
        rng.integers(2, size=(frames, n)) for n in (waveform.header_bits, waveform.channel_bits)
    )
    chips = (
        waveform.map.symbols(header, payload).reshape(frames, 1, blocks, size) @ waveform.precoder.T
    )
    steady, slope = complex_normal(rng, (2, frames, antennas, 1, length - size + 1)) / 3
    times = np.arange(blocks)[:, None]
    taps = (steady + 0.05 * slope * times / blocks) * np.exp(2j * np.pi * 0.013 * times)
    clean = np.fft.ifft(np.fft.fft(chips) * np.fft.fft(taps, length))
    tone = 0.03 * np.exp(-4j * np.pi * 1e-3 * np.arange(blocks * length)).reshape(blocks, length)
    return clean + tone + np.sqrt(noise) * complex_normal(rng, clean.shape)


@pytest.mark.parametrize(
    "keys",
    [
        {"iterations": 1},
        {"rx_antennas": 2},
        {"precoder": "hadamard", "block_symbols": 20, "frame_blocks": 75, "padding": 5},
        {"estimator": "blind"},
    ],
)
def test_the_lane_receiver_estimates_as_the_dense_one(keys):
    waveform, options = waveform_of(profile="mobile-zp", **keys)
    received = drifting_blocks(waveform, 3, keys.get("rx_antennas", 1), noise=3e-3)
    fast, dense = (
        kind(waveform, options).estimate(blocks_to_lanes(received), np.full(3, 1e-3))
        for kind in (LaneReceiver, DenseReceiver)
    )
    assert_allclose(fast.turns, dense.turns % 1, atol=1e-9)
    assert_allclose(fast.noises, dense.noises, rtol=1e-3)
    assert_allclose(fast.taps, dense.taps, atol=3e-4)
    assert_allclose(fast.received, dense.received, atol=1e-4)

    motion, turning = (
        np.empty((2, 3)),
        fast.turns[..., None, None] * np.arange(waveform.blocks)[:, None],
    )
    tap_motion(fast.taps, waveform.blocks, fast.turns, *motion)
    taps = blocks_from_lanes(fast.taps, waveform.blocks) * np.exp(2j * np.pi * turning)
    energies = [np.mean(abs(x) ** 2, axis=(1, 2, 3)) for x in (np.diff(taps, axis=2), taps)]
    assert_allclose(motion, energies, rtol=1e-4)


@pytest.mark.parametrize(
    "size, padding, blocks, noise",
    [(32, 8, 128, 1e-2), (32, 8, 40, 0), (6, 9, 50, 1e-3), (16, 1, 37, 1e-4), (100, 2, 150, 1e-4)],
)
def test_blind_estimates_in_lanes_are_the_exact_eigenvectors(size, padding, blocks, noise):
    rng, frames = np.random.default_rng(0), 18
    square = np.eye(size) + complex_normal(rng, (size, size)) / (4 * np.sqrt(size))
    precoder = np.vstack([square, np.zeros((padding, size))])
    chips = complex_normal(rng, (frames, blocks, size)) @ precoder.T
    response = np.fft.fft(complex_normal(rng, (frames, 1, padding + 1)), size + padding)
    received = np.fft.ifft(np.fft.fft(chips) * response) / np.sqrt(padding + 1)
    received += np.sqrt(noise) * complex_normal(rng, received.shape)
    adjoint = PaddedEqualizer(precoder, constellation("qpsk")).tables.adjoint
    found = blind_taps_in_lanes(blocks_to_lanes(received), blocks, precoder, adjoint, Scratch())
    for frame, taps, level in zip(received, *found, strict=True):
        exact = blind_taps(frame, precoder, padding)
        assert abs(np.vdot(exact.taps, taps)) == pytest.approx(1, abs=1e-4)
        assert level == pytest.approx(exact.noise, rel=0.02, abs=1e-6)
