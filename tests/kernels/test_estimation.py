"""The estimator's kernels against the textbook formulas, with every matrix written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hilbench.config import resolve
from hilbench.config.link import link_parts
from hilbench.dsp.estimators.bank import DOPPLERS, NOISES
from hilbench.dsp.estimators.time_model import pilot_views, time_model
from hilbench.dsp.estimators.wiener import WienerEstimator, modes_of, pilot_model
from hilbench.dsp.lanes import complexes_from_lanes, to_lanes, zero_complexes
from hilbench.families.ofdm.band_design import band_design
from hilbench.families.ofdm.layout import frame_layout
from hilbench.kernels import pilot_statistics
from hilbench.kernels.band_inputs import window_and_cancel_pilots
from hilbench.kernels.basis_expansion import band_synthesis, response_synthesis
from tests.helpers import complex_normal

LAYOUT = frame_layout(link_parts(resolve()).params)
N, EDGE, PILOTS = LAYOUT.carriers, LAYOUT.edge, LAYOUT.pilot_carriers
CARRIERS = np.arange(-EDGE, EDGE + 1)
MODES = modes_of(LAYOUT, from_data=False)
FIRST = np.zeros(1, np.intp)


def both_sides(modes):
    return np.vstack([modes[:0:-1] * (-1) ** np.arange(modes.shape[1]), modes])


@pytest.mark.parametrize("doppler", DOPPLERS[[0, 1, 10, -1]])
def test_time_functions_are_orthonormal_and_alternate_in_symmetry(doppler):
    functions = time_model(LAYOUT, float(doppler)).functions
    assert_allclose(functions @ functions.T / N, np.eye(8), atol=1e-9)
    assert_allclose(functions[:, ::-1], functions * (-1) ** np.arange(8)[:, None])


def test_the_survey_matches_its_definition():
    spectra, delay = complex_normal(np.random.default_rng(0), (16, N)), 15.7
    ramps, observed = np.zeros((1, len(CARRIERS)), np.complex64), zero_complexes(1, 12, 3)
    statistics, inverse = np.empty((1, pilot_statistics.FIELDS)), to_lanes(1 / LAYOUT.pilots.T)[0]
    pilots = PILOTS + N // 2, inverse, MODES.analysis, zero_complexes(N)
    pilot_statistics.measure_pilots(
        to_lanes(spectra), np.array([delay]), *pilots, ramps, observed, statistics
    )

    ramp = np.exp(-2j * np.pi * CARRIERS * (delay - (N - 1) / 2) / N)
    below, on, above = (
        spectra[:, PILOTS + N // 2 + d] / LAYOUT.pilots.T / ramp[PILOTS + EDGE] for d in (-1, 0, 1)
    )
    views = np.stack([on, (above + below) / 2**0.5, 1j * (above - below) / 2**0.5], axis=-1)
    assert_allclose(ramps[0], ramp, atol=1e-6)
    assert_allclose(complexes_from_lanes(observed), MODES.analysis @ views, atol=1e-5)
    tapered = np.array([np.convolve(block, [1, 4, 6, 4, 1], "same") for block in spectra]) / 70**0.5
    guard = tapered[:, N // 2 + np.r_[110:116, -115:-109]]
    misfit = (
        tapered[:, PILOTS + N // 2] / LAYOUT.pilots.T / ramp[PILOTS + EDGE] @ MODES.analysis[-2:].T
    )
    parts = on, views[..., 2], np.diff(on, axis=0), guard, misfit
    assert_allclose(statistics[0], [np.mean(np.abs(part) ** 2) for part in parts], rtol=1e-4)


@pytest.mark.parametrize(("doppler_class", "noise_class"), [(2, 8), (10, 6), (16, 9)])
def test_smoothing_matches_the_joint_lmmse_estimate(doppler_class, noise_class):
    doppler, noise, rng = (
        float(DOPPLERS[doppler_class]),
        NOISES[noise_class],
        np.random.default_rng(1),
    )
    model, (covariance, disturbance) = (
        time_model(LAYOUT, doppler),
        pilot_model(LAYOUT, doppler, noise),
    )
    across = np.sinc((CARRIERS[:, None] - PILOTS) * LAYOUT.delay_span / N)
    joint = np.kron(across[PILOTS + EDGE], covariance) + np.kron(
        np.eye(12), np.kron(disturbance, np.eye(16))
    )
    views = np.linalg.cholesky(joint) @ complex_normal(rng, len(joint))
    estimator, designs = (
        WienerEstimator(LAYOUT, 1, False),
        FIRST + doppler_class * len(NOISES) + noise_class,
    )
    estimator.observed[:] = to_lanes(
        np.einsum("mp,pvb->bmv", MODES.analysis, views.reshape(12, 3, 16))
    )

    functions = estimator.estimate(designs, np.ones(1))[designs[0], 2]

    cross = model.covariance(model.weights[:, :functions], pilot_views(model.shifts, 1))
    dense = (across @ np.linalg.solve(joint, views).reshape(12, -1) @ cross.T).reshape(
        -1, functions, 16
    )
    weights = complexes_from_lanes(estimator.weights)[..., :functions]
    fast = np.einsum("km,bmf->kfb", both_sides(MODES.synthesis), weights)
    assert np.mean(np.abs(fast - dense) ** 2) < 0.01 * noise


@pytest.mark.parametrize("q", [0, 2, 5])
def test_the_band_and_residual_match_the_windowed_channel_matrix(q):
    rng, model, functions = np.random.default_rng(2), time_model(LAYOUT, 0.3), 5
    design = band_design(LAYOUT, False, "designed", q, 0.3, 1e-3)
    weights, ramp = (
        complex_normal(rng, (16, 12, 8)),
        np.exp(0.4j * CARRIERS).astype(np.complex64)[None],
    )
    rows, width, sizes = len(CARRIERS) + 6 * q, 2 * q + 1, np.array([[3, 0, functions]])
    bands, basis = (
        zero_complexes(1, rows, width),
        (MODES.synthesis, ramp, zero_complexes(width, 12)),
    )
    columns = *basis[:2], np.arange(LAYOUT.edge + 1), basis[2]
    band_synthesis(12)(to_lanes(weights), FIRST, sizes, design.spreads[None], *columns, bands)
    responses = zero_complexes(1, 8, len(CARRIERS))
    response_synthesis(12)(to_lanes(weights), functions, *basis, responses)

    response = (
        np.einsum("km,bmf->bfk", both_sides(MODES.synthesis), weights[..., :functions]) * ramp
    )
    assert_allclose(complexes_from_lanes(responses)[:, :functions], response, atol=1e-3)
    offsets = np.arange(-q, q + 1)
    tones = np.exp(-2j * np.pi * np.outer(offsets, model.times))
    window = (design.taps[abs(offsets)] @ tones).real
    entries = (
        np.einsum(
            "dt,t,ft,bfk->bkd", tones, window, model.functions[:functions], response, optimize=True
        )
        / N
    )
    expected = np.zeros((16, rows, width), complex)
    expected[:, (CARRIERS + rows // 2)[:, None] + offsets, q - offsets] = entries
    assert_allclose(complexes_from_lanes(bands), expected, atol=1e-3)

    spectra, pilots = complex_normal(rng, (16, N)), complex_normal(rng, (16, 12))
    residuals, noises, loadings = (
        zero_complexes(1, rows),
        zero_complexes(1, width),
        np.array([[0.1, 0.01]]),
    )
    conditions = np.array([2.0]), np.array([0.2]), FIRST, design.taps[None], loadings
    window_and_cancel_pilots(
        to_lanes(spectra), *conditions, PILOTS, to_lanes(pilots)[0], bands, residuals, noises
    )
    windowed = np.array(
        [np.convolve(2 * block, design.taps[abs(offsets)], "same") for block in spectra]
    )
    for i, pilot in enumerate(PILOTS):
        windowed[:, pilot + N // 2 + offsets] -= entries[:, pilot + EDGE] * pilots[:, i, None]
    inside = complexes_from_lanes(residuals)[:, 2 * q : rows - 2 * q]
    assert_allclose(inside, windowed[:, N // 2 - EDGE - q : N // 2 + EDGE + q + 1], atol=1e-3)
    row = 0.3 * np.cos(2 * np.pi * np.outer(np.arange(width), model.times)) @ window**2 / N
    assert_allclose(
        complexes_from_lanes(noises)[0], row + 0.01 * (np.arange(width) == 0), atol=1e-6
    )
