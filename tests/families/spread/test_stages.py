"""The live estimator and detector, against the truth and against dense matrices."""

import numpy as np
import pytest

import hilbench
from hilbench.config.link import link_parts
from hilbench.dsp.equalizers.spread_band import BandDesigner
from hilbench.dsp.equalizers.spread_detector import SpreadDetector
from hilbench.dsp.estimators.spread import SpreadEstimator
from hilbench.dsp.lane_spectra import LaneSpectra
from hilbench.dsp.maths.bases import legendre_basis
from hilbench.dsp.maths.block_channel import BlockChannel, delay_responses
from hilbench.dsp.spread_plan import extrinsic
from tests.helpers import complex_normal
from tests.link.streams import settings_of

NOISE, LEAD, N = 0.01, 16.3, 256
each_link = pytest.mark.parametrize("profile", ["mobile-otfs", "mobile-afdm"])


class Frame:
    """Random symbols through a channel that is made here: paths with a Doppler shift each."""

    def __init__(self, profile, seed=0, antennas=1, offset=0.0):
        parts, rng = link_parts(settings_of(profile=profile)), np.random.default_rng(seed)
        self.waveform = parts.family.waveform(parts.params)
        self.plan = self.waveform.plan
        self.symbols = self.waveform.constellation.map(rng.integers(2, size=(1, 2496, 2)))
        self.cells = self.plan.cells(self.symbols)
        basis, ramp = legendre_basis(N, 5), np.exp(-2j * np.pi * LEAD * np.arange(-128, 128) / N)
        times = (288 * np.arange(16)[:, None] + np.arange(N)) / N
        shifts = offset + 0.25 * np.cos(np.pi * rng.random((antennas, 1, 1, 60)))
        gains = np.exp(2j * np.pi * (times[..., None] * shifts + rng.random(shifts.shape)))
        weights = basis.T @ gains / N @ delay_responses(rng.uniform(-4, 4, 60), N) / 60**0.5
        self.channel = hilbench.ChannelEstimate(weights=weights[None, :, None], basis=basis)
        self.matrices = np.array([BlockChannel(basis, own * ramp).matrix() for own in weights])
        self.matrices /= ramp[:, None]
        heard = (self.matrices @ self.cells[0, 0, ..., None])[..., 0]
        each = np.ones((1, antennas))
        self.spectra = hilbench.Spectra(
            values=(heard + complex_normal(rng, heard.shape) * NOISE**0.5)[None].astype("c8"),
            numbers=np.zeros(1, int),
            noise=NOISE * each,
            power=each,
            doppler=0.27 * each,
            lead=np.array([LEAD]),
            block_period=288 / N,
            delay_span=9.0,
        )

    def error_of(self, estimate):
        used, functions = self.plan.used, estimate.weights.shape[-2]
        wrong = estimate.weights[..., used] - self.channel.weights[..., :functions, used]
        return np.mean(abs(wrong) ** 2) * functions


def first_estimate(estimator, frame):
    trained = estimator.trained(LaneSpectra.of(frame.spectra))
    return trained.dopplers[0], estimator.expanded(trained.channel, frame.spectra.power)


@each_link
def test_the_estimator_finds_the_doppler_and_knows_its_error(profile):
    frame = Frame(profile)
    estimator = SpreadEstimator(frame.plan, frame.waveform.layout, weighs_bursts=True)
    doppler, first = first_estimate(estimator, frame)
    assert doppler == 0.27
    known, latest = hilbench.SoftSymbols(frame.cells, np.zeros(frame.cells.shape, "f4")), first
    for _ in range(3):
        latest = estimator.again(frame.spectra, latest, known)
    for estimate in first, latest:
        assert 0.8 < frame.error_of(estimate) / estimate.errors[0, 0] < 1.7
    assert frame.error_of(latest) < frame.error_of(first) / 3


@pytest.mark.parametrize("offset", [-0.25, 0.25])
def test_a_carrier_offset_that_is_left_does_not_pass_for_doppler(offset):
    frame = Frame("mobile-otfs", offset=offset)
    estimator = SpreadEstimator(frame.plan, frame.waveform.layout, weighs_bursts=True)
    assert frame.error_of(first_estimate(estimator, frame)[1]) < 0.01


@each_link
@pytest.mark.parametrize("antennas, loss", [(1, 1.3), (2, 2.0)])
def test_the_band_comes_close_to_the_dense_filter(profile, antennas, loss):
    frame = Frame(profile, antennas=antennas)
    plan, prior = frame.plan, frame.plan.first_prior(1)
    designer = BandDesigner(plan, frame.waveform.layout, 2, "designed")
    detector = SpreadDetector(plan, designer, weighs_bursts=True)
    banded = plan.despread(detector(frame.spectra, frame.channel, prior), prior)

    means, variances = prior.means.copy(), prior.variances.copy()
    for block in range(16):
        matrix = frame.matrices[:, block, :, plan.used].reshape(-1, plan.size)
        left = frame.spectra.values[0, :, block].ravel() - matrix @ means[0, 0, block, plan.used]
        inverse = np.linalg.inv(matrix.conj().T @ matrix + NOISE * np.eye(plan.size))
        gains = 1 - NOISE * inverse.diagonal().real
        means[0, 0, block, plan.used] += inverse @ (matrix.conj().T @ left) / gains
        variances[0, 0, block, plan.used] = 1 / gains - 1
    dense = plan.despread(hilbench.SoftSymbols(means, variances), prior)

    errors = [np.mean(abs(found.means - frame.symbols) ** 2) for found in (banded, dense)]
    assert 0.9 * errors[1] < errors[0] < loss * errors[1]
    assert errors[0] == pytest.approx(banded.variances.mean(), rel=0.25)


def test_extrinsic_symbols_do_not_share_the_detector_s_error():
    rng = np.random.default_rng(0)
    sent, noise = 1.0 - 2 * rng.integers(2, size=100_000), rng.normal(0, 0.5, 100_000)
    believed = np.tanh((sent + noise) / 0.25)
    found = hilbench.SoftSymbols(sent + noise, np.array(0.25))
    means, variance = extrinsic(hilbench.SoftSymbols(believed, np.mean(1 - believed**2)), found)
    assert np.corrcoef(believed - sent, noise)[0, 1] > 0.4
    assert abs(np.corrcoef(means - sent, noise)[0, 1]) < 0.03
    assert np.mean((means - sent) ** 2) == pytest.approx(variance, rel=0.05)
