"""The kernels of spread frames, against dense algebra and against the staged path."""

from dataclasses import replace

import numpy as np
import pytest

import hilbench
from hilbench.config.link import link_parts
from hilbench.dsp.estimators.bank import nearest_classes
from hilbench.dsp.estimators.frame_modes import doppler_modes
from hilbench.dsp.estimators.spread import SpreadEstimator, misfit_excess
from hilbench.dsp.lane_spectra import LaneSpectra, alike_runs, group_from_lanes
from hilbench.dsp.spread_lanes import lane_maps
from hilbench.dsp.spreading import cells_to_slots
from hilbench.dsp.survey import Survey, no_surveys
from hilbench.families.afdm.spreading import ChirpSpreading
from hilbench.families.framed.demodulator import Marks
from hilbench.families.framed.spectra_meter import SpectraMeter
from hilbench.families.spread.demodulator import SpreadDemodulator
from hilbench.families.spread.front import Front
from hilbench.families.spread.leakage import LeakageFinder
from hilbench.families.spread.observer import Observer
from tests.helpers import complex_normal
from tests.link.streams import faded, sent, settings_of

FRAMES = 3
OTFS, AFDM = {"profile": "mobile-otfs"}, {"profile": "mobile-afdm"}
SC_FDMA = {"profile": "mobile-sc-fdma", "design_doppler": 0.25, "doppler": 0.25}
each_link = pytest.mark.parametrize("link", [OTFS, AFDM], ids=["otfs", "afdm"])


class Received:
    """Some frames, with marks that are near enough."""

    def __init__(self, **keys):
        parts = link_parts(settings_of(**keys))
        self.waveform, self.options = parts.family.waveform(parts.params), parts.receiver_options()
        self.plan, self.layout = self.waveform.plan, self.waveform.layout
        self.samples = faded(sent(FRAMES + 1, **keys), **keys)
        starts = self.layout.frame_samples * np.arange(FRAMES) + np.array([1.3, 0.8, 1.1])
        self.marks = Marks.at(starts, len(self.samples))

    def demodulated(self, marks=None):
        options = replace(self.options, keep_arrays=True)
        demodulator = SpreadDemodulator(self.waveform, options, [*options.receivers.values()])
        return demodulator.demodulate(self.samples, marks or self.marks)

    def first_frame(self):
        observer = Observer(self.waveform, cleaning=False)
        [observed] = observer(self.samples, self.marks.select(slice(1)))
        spectra = observed.spectra.plain(self.layout, np.zeros(1, int), observed.trained.dopplers)
        return observer.estimator, spectra, observed.trained


def near(found, expected, tolerance):
    return np.linalg.norm(found - expected) < tolerance * np.linalg.norm(expected)


def test_the_front_is_the_plain_meter():
    received = Received(**OTFS, rx_antennas=2, cyclic_prefix=33)
    offsets, dcs = np.array([1e-5, -2e-5, 0]), np.full((FRAMES, 2), 0.01j, np.complex64)
    marks = received.marks._replace(offsets=offsets, dcs=dcs, advances=np.full(FRAMES, 2))
    fast = Front(received.waveform)(received.samples, marks)
    plain = SpectraMeter(received.waveform)(received.samples, marks, np.arange(FRAMES))
    assert near(group_from_lanes(fast.spectra.values), plain.spectra.values, 1e-5)
    for name in "noise", "power", "lead":
        assert near(getattr(fast.spectra, name), getattr(plain.spectra, name), 1e-4)
    assert near(fast.guard, plain.guard, 1e-4) and near(fast.training, plain.training, 1e-4)


@pytest.mark.parametrize("start", [-1000.0, 4 * 5056 - 4000.0])
def test_a_frame_beyond_the_samples_is_refused(start):
    received = Received(**OTFS)
    with pytest.raises(ValueError, match="beyond the samples"):
        received.demodulated(Marks.at(np.array([start]), 1))


def test_another_number_of_antennas_is_refused():
    received = Received(**OTFS)
    with pytest.raises(ValueError, match="rx_antennas"):
        Front(received.waveform)(np.vstack([received.samples] * 2), received.marks)


def test_frames_are_parted_where_their_lead_or_survey_changes():
    surveys = no_surveys(7)
    surveys[6] = Survey()
    runs = alike_runs(np.array([16.2, 15.7, 16, 16, 17, 17, 17]), surveys, longest=3)
    assert [(run.start, run.stop) for run in runs] == [(0, 3), (3, 4), (4, 6), (6, 7)]


class DenseModel:
    """z = A θ + data + noise over a whole frame, with θ as (Doppler modes, delay modes)."""

    def __init__(self, received, spectra, model, doppler):
        plan, (known, functions, _) = received.plan, model.responses.shape
        self.along = doppler_modes(16, spectra.block_period, doppler, functions)
        self.matrix = np.einsum("sfd,bfk->bskd", model.responses, self.along).reshape(
            16 * known, -1
        )
        noise = nearest_classes(0, spectra.noise[0, 0] / spectra.power[0, 0])[1]
        shares = np.mean(np.sum(abs(self.along) ** 2, axis=2), axis=0)
        in_block = np.tensordot(shares, model.interference, 1) + noise * np.eye(known)
        self.disturbance = np.kron(np.eye(16), in_block)
        slots = cells_to_slots(plan.spreading, spectra.values[0, 0][:, plan.used])
        heard = slots[:, plan.training.places] / plan.phases[:, None]
        self.heard = heard.ravel() / np.sqrt(spectra.power[0, 0])

    def evidence(self):
        covariance = self.matrix @ self.matrix.conj().T + self.disturbance
        fit = np.vdot(self.heard, np.linalg.solve(covariance, self.heard)).real
        return -fit - np.linalg.slogdet(covariance)[1]

    def fit(self, trust=1.0):
        """θ, and the inverse of its covariance."""
        weighed = np.linalg.solve(self.disturbance, self.matrix).conj().T * trust
        precision = weighed @ self.matrix + np.eye(len(weighed))
        return np.linalg.solve(precision, weighed @ self.heard), precision

    def modes(self, theta):
        return (self.along @ theta.reshape(self.along.shape[-1], -1)).reshape(16, -1)


SMALL = {"carriers": 128, "edge_carrier": 47, "delay_span": 4, "snr_db": 20}


@each_link
def test_the_first_estimate_is_the_dense_one_of_the_likeliest_class(link):
    received = Received(**link | SMALL | {"doppler": 0.15})
    estimator, spectra, trained = received.first_frame()
    dense = [DenseModel(received, spectra, trained.channel.model, x) for x in estimator.dopplers]
    best = np.argmax([own.evidence() for own in dense])
    assert trained.dopplers[0] == estimator.dopplers[best]
    dense = dense[best]
    assert near(group_from_lanes(trained.channel.modes[0, 0]), dense.modes(dense.fit()[0]), 1e-3)

    left = (dense.heard - dense.matrix @ dense.fit()[0]).reshape(16, -1)
    whitened = np.linalg.solve(dense.disturbance, left.ravel()).reshape(16, -1)
    assert near(trained.misfits[0, 0], np.mean(left.conj() * whitened, axis=1).real, 1e-3)


@each_link
@pytest.mark.parametrize("snr_db", [15, 50])
def test_blocks_that_a_burst_hit_are_weighed_as_in_the_dense_estimate(link, snr_db, monkeypatch):
    monkeypatch.setattr("hilbench.dsp.estimators.spread_choice._MOST_STEPS", 0)
    received = Received(**link | SMALL | {"doppler": 0.15, "snr_db": snr_db})
    received.samples[0, 300:500] += complex_normal(np.random.default_rng(0), 200)
    _, spectra, _ = received.first_frame()
    estimator = SpreadEstimator(received.plan, received.layout, weighs_bursts=True)
    estimator.dopplers = [0.16, 0.16]  # else the burst passes for a faster channel
    trained = estimator.trained(LaneSpectra.of(spectra))
    dense, trust = DenseModel(received, spectra, trained.channel.model, 0.16), np.ones(16)
    for _ in range(3):
        theta = dense.fit(trust.repeat(len(dense.heard) // 16))[0]
        left = dense.heard - dense.matrix @ theta
        misfits = (left.conj() * np.linalg.solve(dense.disturbance, left)).real.reshape(16, -1)
        excess = misfit_excess(misfits.mean(axis=1))
        trust = 1 / np.where(excess > 2, excess, 1)
    assert trust.min() < 0.05
    assert near(group_from_lanes(trained.channel.modes[0, 0]), dense.modes(theta), 0.01)


@each_link
def test_a_step_with_data_is_the_dense_one(link):
    received = Received(**link | SMALL | {"doppler": 0.15})
    estimator, spectra, trained = received.first_frame()
    plan, model, power = received.plan, trained.channel.model, spectra.power[0, 0]
    dense = DenseModel(received, spectra, model, trained.dopplers[0])
    first = estimator.expanded(trained.channel, spectra.power)
    rng, ramp = np.random.default_rng(0), spectra.ramp(0)
    cells = plan.cells(0.3 * np.exp(7j * rng.random((1, 16 * len(plan.data_slots)))))
    variances = np.linspace(0.5, 1.5, 16)
    prior = hilbench.SoftSymbols(cells, variances[None, None, :, None] * plan.grid.data)
    latest = estimator.again(spectra, first, prior)  # so that the step starts elsewhere
    found = estimator.again(spectra, latest, prior)

    before, cells = latest.weights[0, 0, 0][..., plan.used] / power**0.5, cells[0, 0] * ramp
    residual = (spectra.values[0, 0] * ramp - latest.arriving(cells)[0]) / power**0.5
    terms = np.fft.fft(np.fft.ifft(residual)[:, None] * estimator.basis.T) * cells[:, None].conj()
    seen, known = (np.mean(abs(x[:, plan.used]) ** 2, axis=1) for x in (residual, cells))
    expected = spectra.noise[0, 0] / power + variances * np.mean(abs(before[:, 0]) ** 2, axis=1)
    trust = 1 / np.maximum(expected, seen - latest.errors[0, 0] / power)
    weight = np.max(trust * known)
    target = terms[..., plan.used] * trust[:, None, None] + weight * before
    synthesis = np.kron(dense.along.reshape(-1, dense.along.shape[-1]), model.across)
    theta, precision = dense.fit()
    gram = synthesis.conj().T @ synthesis
    covariance = np.linalg.inv(precision + weight * gram)
    theta = covariance @ (precision @ theta + synthesis.conj().T @ target.ravel())
    assert near(
        found.weights[0, 0, 0][..., plan.used].ravel() / power**0.5, synthesis @ theta, 1e-3
    )
    error = np.trace(covariance @ gram).real / (16 * plan.size)
    assert found.errors[0, 0] / power == pytest.approx(error, rel=1e-3)


def test_leakage_is_taken_out_as_it_arrives():
    received = Received(**AFDM, rx_antennas=2, tx_leakage_db=-10)
    estimator, spectra, trained = received.first_frame()
    finder, in_lanes = LeakageFinder(received.plan, estimator.basis), LaneSpectra.of(spectra)
    leakage = finder.find(in_lanes, trained.channel, np.arange(1))
    assert leakage.levels[0] == pytest.approx(0.1, rel=0.4)
    cells = np.zeros((16, 256), np.complex64)
    cells[:, 128] = leakage.amplitudes[0]
    arriving = estimator.expanded(trained.channel, spectra.power).arriving(cells) / spectra.ramp(0)
    removed = group_from_lanes(in_lanes.values - finder.removed(in_lanes, leakage).values)
    assert near(removed[0], arriving, 1e-4)


@pytest.mark.parametrize(
    "keys",
    [
        OTFS | {"snr_db": 9},
        AFDM | {"snr_db": 18, "modulation": "16qam"},
        AFDM | {"snr_db": 8, "rx_antennas": 2},
        AFDM | {"snr_db": 12, "receiver": "one-tap"},
        AFDM | {"snr_db": 12, "carriers": 128, "edge_carrier": 47, "delay_span": 4},
        OTFS | {"snr_db": 13, "modulation": "16qam", "code": "ldpc-3/4"},
        SC_FDMA | {"snr_db": 14, "burst_db": 10, "burst_on_s": 5e-5, "burst_off_s": 3e-3},
    ],
)
def test_both_paths_find_the_same_symbols(keys, monkeypatch):
    received = Received(**keys)
    shape = np.ones((len(received.samples), received.layout.carriers))
    shape[0, 40:50] = 5
    received.marks.surveys[-1] = Survey(noise_shape=shape)
    [fused] = received.demodulated().decisions
    monkeypatch.setattr("hilbench.families.spread.demodulator.lane_maps", lambda plan: None)
    [staged] = received.demodulated().decisions
    assert near(fused.symbols.means, staged.symbols.means, 1e-3)
    assert near(fused.symbols.variances, staged.symbols.variances, 1e-3)
    assert near(fused.header, staged.header, 1e-3)
    handed_over = np.concatenate([batch.symbols for batch in fused.batches])
    assert np.array_equal(handed_over, fused.symbols.means)


def test_a_frame_s_result_does_not_depend_on_its_batch():
    received = Received(**AFDM, snr_db=12, tx_leakage_db=-15)
    whole = received.demodulated()
    for frame in range(FRAMES):
        alone = received.demodulated(received.marks.select(slice(frame, frame + 1)))
        assert np.array_equal(alone.statistics[0], whole.statistics[frame])
        symbols = (x.decisions[0].symbols.means for x in (alone, whole))
        assert np.array_equal(next(symbols)[0], next(symbols)[frame])


@pytest.mark.parametrize("level", [1e-12, 1e9])
def test_the_level_changes_no_decision(level):
    received = Received(**AFDM, snr_db=25)
    [usual] = received.demodulated().decisions
    received.samples *= np.float32(level)
    assert near(received.demodulated().decisions[0].symbols.means, usual.symbols.means, 1e-3)


@each_link
def test_silence_gives_numbers(link):
    received = Received(**link, rx_antennas=2)
    received.samples[:] = 0
    [decided], statistics = received.demodulated()
    assert np.isfinite(statistics).all() and np.isfinite(decided.symbols.means).all()
    assert np.isfinite(decided.header).all()


class Reversed(hilbench.Spreading):
    def to_chips(self, slots):
        return slots[..., ::-1]

    from_chips = to_chips


class Staggered(hilbench.Spreading):
    def to_blocks(self, symbols):
        return np.roll(symbols, 1, axis=-1)

    def from_blocks(self, slots):
        return np.roll(slots, -1, axis=-1)


@pytest.mark.parametrize(
    "spreading, fits", [(ChirpSpreading(208, 5), True), (Reversed(), False), (Staggered(), False)]
)
def test_only_a_spreading_that_they_can_express_takes_the_kernels(spreading, fits):
    plan = replace(Received(**OTFS).plan, spreading=spreading)
    assert (lane_maps(plan) is not None) == fits
