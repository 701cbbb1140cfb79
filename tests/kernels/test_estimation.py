"""The estimator's kernels against the textbook formulas, with every matrix written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hilbench.config import resolve
from hilbench.config.link import link_parts
from hilbench.dsp.estimators.bank import DOPPLERS
from hilbench.dsp.estimators.delay_modes import both_sides
from hilbench.dsp.estimators.frequency_model import FrequencyModel
from hilbench.dsp.estimators.time_model import time_model
from hilbench.dsp.estimators.wiener import modes_of
from hilbench.dsp.lanes import complexes_from_lanes, to_lanes, zero_complexes, zero_reals
from hilbench.families.ofdm.band_design import band_design
from hilbench.families.ofdm.layout import frame_layout
from hilbench.kernels import pilot_statistics
from hilbench.kernels.band_inputs import whiten_rows, window_and_cancel_pilots
from hilbench.kernels.basis_expansion import band_synthesis, mix, response_synthesis
from tests.helpers import complex_normal

LAYOUT = frame_layout(link_parts(resolve()).params)
N, EDGE, PILOTS = LAYOUT.carriers, LAYOUT.edge, LAYOUT.pilot_carriers
CARRIERS = np.arange(-EDGE, EDGE + 1)
MODES = modes_of(LAYOUT, from_data=False)
FIRST = np.zeros(1, np.intp)


@pytest.mark.parametrize("doppler", DOPPLERS[[0, 1, 10, -1]])
def test_time_functions_are_orthonormal_and_alternate_in_symmetry(doppler):
    functions = time_model(LAYOUT, float(doppler)).functions
    assert_allclose(functions @ functions.T / N, np.eye(8), atol=1e-9)
    assert_allclose(functions[:, ::-1], functions * (-1) ** np.arange(8)[:, None])


@pytest.mark.parametrize("name", ["fixed", "adaptive"])
def test_the_pilots_statistics_match_their_definition(name):
    layout = frame_layout(link_parts(resolve(options={"set": {"layout": name}})).params)
    spectra, delay = complex_normal(np.random.default_rng(0), (16, N)), 15.7
    spectra[5] *= 30  # a burst
    ramps, views = np.zeros((1, len(CARRIERS)), np.complex64), zero_complexes(1, 12, 3)
    statistics, bursts = np.empty((1, pilot_statistics.FIELDS)), zero_reals(1)
    comb = pilot_statistics.Comb(
        bins=np.ascontiguousarray(layout.posed(PILOTS) + N // 2),
        pose_masks=layout.pose_masks,
        inverse_pilots=to_lanes(1 / layout.pilots.T)[0],
        pilot_energy=float(layout.pilot_energy),
        period=layout.period,
        finds_bursts=True,
    )
    model = FrequencyModel(layout, None, None, layout.moves)
    weakest, given = model.misfit.weakest, (comb, model.misfit.weakest, model.pilot_shares)
    outputs = zero_complexes(N), ramps, views, bursts, statistics
    pilot_statistics.measure_pilots(to_lanes(spectra), np.array([delay]), *given, *outputs)

    ramp = np.exp(-2j * np.pi * CARRIERS * (delay - (N - 1) / 2) / N)
    places, blocks = PILOTS + layout.shifts[layout.poses], np.arange(16)[:, None]
    sent = layout.pilots.T * ramp[places + EDGE]
    below, on, above = (spectra[blocks, places + N // 2 + d] / sent for d in (-1, 0, 1))
    expected = np.stack([on, (above + below) / 2**0.5, 1j * (above - below) / 2**0.5], axis=-1)
    assert_allclose(ramps[0], ramp, atol=1e-6)
    assert_allclose(complexes_from_lanes(views), expected, atol=1e-4)
    tapered = np.array([np.convolve(block, [1, 4, 6, 4, 1], "same") for block in spectra]) / 70**0.5
    guard = tapered[:, N // 2 + np.r_[110:116, -115:-109]]
    clear = tapered[blocks, places + N // 2] / sent
    misfit = np.einsum("bp,bmp->bm", clear, complexes_from_lanes(weakest[None]))
    spared, lag = abs(np.arange(16) - 5) > 1, layout.period
    steps, pairs = on[lag:] - on[:-lag], spared[lag:] & spared[:-lag]
    bends = (steps[lag:] - steps[:-lag])[pairs[lag:] & pairs[:-lag]]
    parts = on[spared], expected[spared, :, 2], steps[pairs], bends, guard[spared], misfit[spared]
    assert_allclose(statistics[0, :6], [np.mean(np.abs(part) ** 2) for part in parts], rtol=1e-4)
    assert np.flatnonzero(bursts[0]).tolist() == [5]
    assert bursts[0, 5] * layout.pilot_energy == pytest.approx(900, rel=0.3)


def test_mixing_is_a_matrix_product():
    rng, target = np.random.default_rng(3), zero_complexes(2, 6, 4)
    source, matrix = complex_normal(rng, (32, 7, 3)), complex_normal(rng, (6, 7))
    for parts, dense in ([matrix.real, matrix.imag], matrix), ([matrix.real], matrix.real):
        mix(np.array(parts), to_lanes(source), 2, 3, target)
        assert_allclose(complexes_from_lanes(target)[..., :3], dense @ source, atol=1e-5)


def test_whitening_scales_each_row_by_its_own_noise():
    rng = np.random.default_rng(4)
    band, rises = complex_normal(rng, (16, 21, 5)), 1 + 50 * rng.random(32, np.float32)
    lanes = to_lanes(band)
    whiten_rows(rises, 0.5, lanes)
    expected = band / np.sqrt(0.5 + 0.5 * rises[6:27, None])
    assert_allclose(complexes_from_lanes(lanes), expected, atol=1e-5)


@pytest.mark.parametrize(("q", "usual"), [(0, 12), (2, 12), (2, 40), (5, 12), (3, 40)])
def test_the_band_and_residual_match_the_windowed_channel_matrix(q, usual):
    rng, model, functions = np.random.default_rng(2), time_model(LAYOUT, 0.3), 5
    design = band_design(LAYOUT, "designed", q, 0.3, 1e-3)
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
    band_synthesis(usual)(to_lanes(weights), FIRST, sizes, design.spreads[None], *columns, bands)
    responses = zero_complexes(1, 8, len(CARRIERS))
    response_synthesis(usual)(to_lanes(weights), functions, *basis, responses)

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
    residuals, noises = zero_complexes(1, rows), zero_complexes(1, width)
    conditions = np.array([2.0]), zero_reals(1) + 0.3, FIRST, design.taps[None], np.array([0.01])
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
