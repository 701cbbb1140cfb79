"""The combs' estimators against the LMMSE formula, with every covariance written out."""

import numpy as np
import pytest

from hilbench.config import resolve
from hilbench.config.link import link_parts
from hilbench.dsp.estimators.bank import NOISES, classes_of
from hilbench.dsp.estimators.comb_estimator import CombEstimator, PilotViews
from hilbench.dsp.estimators.delay_modes import both_sides
from hilbench.dsp.estimators.expected_paths import with_room_for_error
from hilbench.dsp.estimators.frequency_model import FrequencyModel
from hilbench.dsp.estimators.moving_comb import MovingCombEstimator
from hilbench.dsp.estimators.time_model import pilot_views, time_model
from hilbench.dsp.estimators.wiener import pilot_model
from hilbench.dsp.lanes import complexes_from_lanes, to_lanes
from hilbench.dsp.survey import DelayProfile
from hilbench.families.ofdm.layout import frame_layout
from tests.helpers import complex_normal

ECHO = DelayProfile(np.array([-10.0, -9.3, -7.0, 10.0]), np.array([0.5, 0.2, 0.1, 0.2]))
HUMP = 1 + 30 * np.exp(-(((np.arange(256) - 170) / 10) ** 2))


def layout_named(name):
    return frame_layout(link_parts(resolve(options={"set": {"layout": name}})).params)


def correlation(layout, profile, lags):
    """Of the channel between carriers."""
    if profile is None:
        return np.sinc(lags * layout.delay_span / 256)
    paths = with_room_for_error(profile, 24)
    every = np.exp(-2j * np.pi * np.outer(np.arange(-208, 209), paths.delays) / 256) @ paths.powers
    return every[lags + 208]


@pytest.mark.parametrize("name", ["fixed", "adaptive"])
@pytest.mark.parametrize(
    ("doppler_class", "noise_class", "profile", "rises", "burst"),
    [
        (2, 8, None, None, 0),
        (10, 6, None, None, 0),
        (13, 9, None, None, 0),
        (10, 8, ECHO, None, 0),
        (10, 8, None, None, 50),
        (7, 7, ECHO, HUMP, 0),
    ],
)
def test_the_estimate_is_the_joint_lmmse_one(
    name, doppler_class, noise_class, profile, rises, burst
):
    layout, design = layout_named(name), doppler_class * len(NOISES) + noise_class
    doppler, noise = classes_of(design)
    in_time, disturbance = pilot_model(layout, doppler, noise)
    bursts = np.zeros((1, 16), np.float32)
    bursts[0, 4:6] = burst
    # Observations are ordered by pilot, view and block.
    places = np.repeat(layout.by_block(layout.pilot_carriers).T[:, None], 3, axis=1).ravel()
    joint = correlation(layout, profile, places[:, None] - places) * np.tile(in_time, (12, 12))
    colour = np.ones(len(places)) if rises is None else np.sqrt(rises[places + 128])
    joint = joint + np.kron(np.eye(12), np.kron(disturbance, np.eye(16))) * np.outer(colour, colour)
    joint += np.diag(np.tile(bursts[0], 36))
    views = np.linalg.cholesky(joint) @ complex_normal(np.random.default_rng(1), len(joint))

    estimator = (MovingCombEstimator if layout.moves else CombEstimator)(layout, 1)
    model = FrequencyModel(layout, profile, rises, estimator.from_data)
    lanes = to_lanes(views.reshape(12, 3, 16).transpose(2, 0, 1))
    pilots = PilotViews(lanes, bursts, burst > 0, np.array([design]), np.ones(1))
    found = estimator.estimate(model, pilots)

    functions, timing = found.sizes[design, 2], time_model(layout, doppler)
    cross = timing.covariance(timing.weights[:, :functions], pilot_views(timing.shifts, 1))
    carriers = layout.data_carriers
    across = correlation(layout, profile, carriers[:, None] - places)
    solved = (across * np.linalg.solve(joint, views)).reshape(len(carriers), 12, -1).sum(axis=1)
    dense = (solved @ cross.T).reshape(-1, functions, 16)
    weights = complexes_from_lanes(found.weights[0])[..., :functions]
    fast = np.einsum("km,bmf->kfb", both_sides(model.basis)[carriers + layout.edge], weights)
    assert np.mean(np.abs(fast - dense) ** 2) < 0.02 * noise

    if not burst:  # the error that it states leaves bursts out
        some = across[::8, None] * np.tile(cross, 12)
        explained = np.sum((some @ np.linalg.inv(joint) * some.conj()).real, axis=(1, 2)) / 16
        assert found.errors[0] == pytest.approx(1 - explained.mean(), rel=0.2)
