"""The filter that weighs blocks apart, against dense LMMSE."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hilbench.config import resolve
from hilbench.config.link import parameters
from hilbench.dsp.estimators.bank import DOPPLERS, NOISES
from hilbench.dsp.estimators.frequency_model import FrequencyModel
from hilbench.dsp.estimators.time_model import time_model
from hilbench.dsp.estimators.uneven_blocks import frame_components
from hilbench.dsp.lanes import complexes_from_lanes, to_lanes
from hilbench.families.ofdm.antennas.estimator import estimator_of
from hilbench.families.ofdm.layout import OfdmParameters, frame_layout
from hilbench.kernels.uneven_smoother import design_smoother, smooth_link
from tests.helpers import complex_normal

MIMO = {"profile": "mobile-mimo"}
LAYOUT = frame_layout(parameters(OfdmParameters, resolve(options=MIMO)))
DESIGN = int(np.searchsorted(DOPPLERS, 0.3)) * len(NOISES) + 8


@pytest.mark.parametrize(("views", "span"), [(1, 9), (2, 9), (3, 16)])
def test_it_is_the_dense_lmmse_filter(views, span):
    rng, model = (
        np.random.default_rng(0),
        FrequencyModel(replace(LAYOUT, delay_span=span), None, None, True),
    )
    noises, modes = 10 ** rng.uniform(-3, 0, 16), len(model.powers)
    columns = frame_components(LAYOUT, DESIGN, 0.3)
    columns = np.pad(columns, ((0, 0), (0, -columns.shape[1] % 4)))
    count, timing = len(columns) // 16, time_model(LAYOUT, 0.3)
    components = np.array([x.reshape(-1, count, 16) for x in (columns.T, columns)], np.float32)
    smoother, errors = estimator_of(model).smoother, np.empty(16, np.float32)
    design_smoother(components[0], views, noises.astype(np.float32), smoother, errors)
    observed = complex_normal(rng, (16, modes, count))
    smooth_link(components, views, count, modes, smoother, (lanes := to_lanes(observed))[0])

    covariance = timing.covariance(timing.weights[:, :count], timing.weights[:, :count]) / 2
    found, left, seen = complexes_from_lanes(lanes), np.zeros(16), slice(16 * views)
    for mode, power in enumerate(model.powers):
        prior = power * covariance
        gain = prior[:, seen] @ np.linalg.inv(prior[seen, seen] + np.diag(np.tile(noises, views)))
        expected = gain @ observed[:, mode].T.ravel()[seen]
        assert_allclose(found[:, mode].T.ravel(), expected, atol=0.05)
        unknown = np.diag(prior - gain @ prior[seen]).reshape(count, 16).sum(axis=0)
        left += model.shares[mode] / power * unknown
    assert_allclose(errors, left, rtol=0.02)
