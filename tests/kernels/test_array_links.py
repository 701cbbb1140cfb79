"""The steps of the antenna receiver's estimator, against plain matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hilbench.config import resolve
from hilbench.config.link import parameters
from hilbench.dsp.estimators.delay_modes import both_sides
from hilbench.dsp.estimators.wiener import carrier_energies, modes_of
from hilbench.dsp.lanes import complexes_from_lanes, to_lanes, zero_complexes, zero_reals
from hilbench.families.ofdm.antennas.estimator import basis_of
from hilbench.families.ofdm.antennas.plan import transforms_of
from hilbench.families.ofdm.layout import OfdmParameters, frame_layout
from hilbench.kernels.array_links import (
    Teaching,
    cancel_links,
    expand,
    observe,
    shaped_spectrum,
    window_without_pilots,
)
from tests.helpers import complex_normal

LAYOUT = frame_layout(parameters(OfdmParameters, resolve(options={"profile": "mobile-mimo"})))
N, EDGE, TRANSFORMS = LAYOUT.carriers, LAYOUT.edge, transforms_of(LAYOUT)
USED, MODES = TRANSFORMS.used, modes_of(LAYOUT, True).synthesis
BASIS, ON_USED = basis_of(LAYOUT, MODES), both_sides(MODES)[USED - N // 2 + EDGE]
RAMP = np.exp(0.07j * np.arange(-EDGE, EDGE + 1)).astype(np.complex64)
TURNS = RAMP[USED - N // 2 + EDGE]
# From carriers to samples, with time counted from mid-block.
TIMES = (np.arange(N) - (N - 1) / 2) / N
WAVES = np.exp(2j * np.pi * np.outer(np.arange(N) - N // 2, TIMES)) / N**0.5


def lanes(blocks):
    return to_lanes(blocks)[0]


def blocks(lanes):
    return complexes_from_lanes(lanes[None])


@pytest.mark.parametrize("is_tracked", [False, True])
def test_expansion(is_tracked):
    rng = np.random.default_rng(0)
    weights = complex_normal(rng, (16, MODES.shape[1], 8))
    old, means, before = complex_normal(rng, (3, 16, N + 1))
    response, spectrum = lanes(old), lanes(before)
    scratch, tracked = zero_complexes(N + 1), spectrum[: None if is_tracked else 0]
    expand(lanes(weights), 2, BASIS, RAMP, scratch, response, lanes(means), tracked)

    expected = weights[..., 2] @ ON_USED.T * TURNS
    assert_allclose(blocks(response)[:, USED], expected, atol=1e-5)
    before[:, USED] -= (expected - old[:, USED]) * means[:, USED] * is_tracked
    assert_allclose(blocks(spectrum), before, atol=1e-5)


def test_observation():
    rng = np.random.default_rng(1)
    spectrum, response, means = complex_normal(rng, (3, 16, N + 1))
    (priors, trusts), share = rng.uniform(size=(2, 16, N + 1)), rng.uniform(size=(16, 1))
    energies = np.pad(carrier_energies(LAYOUT), N // 2 - EDGE).astype(np.float32)
    teaching, weights = Teaching(energies, lanes(trusts), lanes(share)), zero_complexes(16, 8)
    given = map(lanes, (spectrum, response, means, priors))
    observe(*given, teaching, BASIS, RAMP, zero_complexes(N + 1), weights, 1)

    seen = spectrum * means.conj() * trusts + response * (energies - priors * trusts * share)
    expected = seen[:, USED] / TURNS @ ON_USED
    assert_allclose(blocks(weights)[:, : MODES.shape[1], 1], expected, atol=1e-4)


@pytest.mark.parametrize(("tx", "count"), [(1, 1), (3, 4)])
def test_cancellation_and_the_remainders_spectrum(tx, count):
    rng = np.random.default_rng(2)
    responses, received = complex_normal(rng, (16, tx, 8, N + 1)), complex_normal(rng, (16, N))
    means, priors = complex_normal(rng, (16, tx, N + 1)), rng.uniform(size=(16, tx, N + 1))
    functions = rng.normal(size=(count, N)).astype(np.float32)
    work, remainder, unknown = zero_complexes(2, N + 1), zero_complexes(N), zero_reals(1)[0]
    links, sent = (lanes(responses), functions), (lanes(means), lanes(priors))
    cancel_links(lanes(received), *links, *sent, TRANSFORMS, work, remainder, unknown)
    shaped_spectrum(remainder, functions[0], TRANSFORMS, work[0], work[1])

    used = responses[:, :, :count][..., USED]
    signals = (used * means[:, :, None, USED]).sum(axis=1) @ WAVES[USED]
    expected = received - (signals * functions).sum(axis=1)
    assert_allclose(blocks(remainder), expected, atol=1e-4)
    assert_allclose(blocks(work[1])[:, :N], expected * functions[0] @ WAVES.conj().T, atol=1e-4)
    left = (abs(used) ** 2 * priors[:, :, None, USED]).sum(axis=(1, 2, 3))
    assert_allclose(unknown, left / (2 * EDGE + 1), rtol=1e-4)


@pytest.mark.parametrize("q", [0, 1, 2])
def test_the_window_and_the_pilots(q):
    rng, carriers = np.random.default_rng(3), LAYOUT.pilot_carriers + N // 2
    responses, spectrum = complex_normal(rng, (16, 2, 8, N + 1)), complex_normal(rng, (16, N))
    pilots, residual = complex_normal(rng, (16, 2, N + 1)), zero_complexes(N + 1)
    taps, spreads = (rng.normal(size=shape).astype(np.float32) for shape in (q + 1, (8, 3)))
    spreads[1::2, 0] = 0
    links = lanes(responses), 3, spreads
    window_without_pilots(lanes(spectrum), 0.5, taps, *links, carriers, lanes(pilots), residual)

    expected = sum(np.roll(spectrum, d, axis=1) * taps[abs(d)] / 2 for d in range(-q, q + 1))
    arrived = (responses * pilots[:, :, None]).sum(axis=1)[..., carriers]
    for p, d in np.ndindex(3, 5):
        spread = spreads[p, abs(d - 2)] * (-1j * np.sign(d - 2) if p % 2 else 1)
        expected[:, carriers + d - 2] -= arrived[:, p] * spread
    assert_allclose(blocks(residual)[:, q : N - q], expected[:, q : N - q], atol=1e-4)
