"""Every link of a frame, estimated again from what is believed of its symbols."""

import numpy as np

from hilbench.kernels.array_links import Teaching, cancel_links, expand, observe, shaped_spectrum
from hilbench.kernels.array_records import (
    COMPONENTS,
    FUNCTIONS,
    OFFSET,
    REFINED,
    VIEWS,
    Antennas,
    Beliefs,
    Designs,
    Estimator,
    Heard,
    Plan,
)
from hilbench.kernels.basis_expansion import mix
from hilbench.kernels.jit import in_place_helper
from hilbench.kernels.lanes import WIDTH, load_real, pair, real, smaller, store
from hilbench.kernels.uneven_smoother import design_smoother, smooth_link

# These were fitted to simulations.
_ERROR_MARGIN = 1.4  # times a block's error beyond the best block's, for a model that is not right
_KEPT_ERROR = 2.3  # weighs the old estimate's error, which doubtful symbols hand on to the new one
# Until the senders' links agree, what they leave of each other acts as noise, which the prediction
# of the frame's ends amplifies. The worst block's disturbance from which each sweep is made:
_SECOND_SWEEP, _THIRD_SWEEP = 0.05, 0.5


@in_place_helper
def extremes(values: np.ndarray) -> tuple[float, float]:
    """The least and the most. numba's own `min` and `max` take long to compile."""
    least = most = values[0]
    for value in values:
        least, most = min(least, value), max(most, value)
    return float(least), float(most)


@in_place_helper
def cancel_at(r: int, plan: Plan, designs: Designs, beliefs: Beliefs, antennas: Antennas) -> None:
    """Fill this antenna's remainder, and its unknown power."""
    channel = antennas.channel
    links = channel.responses[r], designs.functions[antennas.designs[r], : channel.counts[r]]
    out = antennas.work, antennas.remainders[r], antennas.unknown[r]
    cancel_links(antennas.received[r], *links, beliefs.means, beliefs.priors, plan.transforms, *out)


@in_place_helper
def weigh_blocks(
    frame: int,
    precisions: np.ndarray,
    heard: Heard,
    plan: Plan,
    beliefs: Beliefs,
    antennas: Antennas,
    estimator: Estimator,
) -> tuple[int, float]:
    """Fill the disturbances. Gives the design for them, and the best antenna's worst block's.

    A block's symbols follow a share of its noise. They follow as much of the estimate's error, and
    no number of carriers averages that out.
    """
    count, followed = precisions.shape[1], real(0.0)
    for s in range(count):
        followed += smaller(load_real(beliefs.symbol_variances, s) * load_real(precisions, s), 1.0)
    followed *= 1 / count
    kept = smaller(
        followed * followed * _KEPT_ERROR, 1 / len(beliefs.means)
    )  # no worse than before
    kept *= estimator.energy_per_mode
    best = worst = np.inf
    for r in range(len(antennas.designs)):
        noise = load_real(heard.bursts[r], frame) + heard.noises[r, frame]
        left = load_real(antennas.unknown, r) + kept * load_real(antennas.errors, r)
        store(antennas.disturbances, r, noise + left)
        if heard.is_good[r, frame]:
            least, most = extremes(antennas.disturbances[r])
            best, worst = min(best, least), min(worst, most)
    design = heard.classes[frame] * (len(plan.noise_edges) + 1)
    for edge in plan.noise_edges:
        design += best < edge
    return design, worst


@in_place_helper
def _weigh_cells(r: int, frame: int, heard: Heard, antennas: Antennas, teaching: Teaching) -> None:
    noise, bursts = heard.noises[r, frame], load_real(heard.bursts[r], frame)
    trusts = teaching.trusts
    store(teaching.share, 0, noise / (load_real(antennas.unknown, r) + bursts + noise))
    usual = noise / (bursts + noise)
    for k in range(len(trusts)):
        store(trusts, k, usual)
    for k, rise in enumerate(heard.rises[r]):
        store(trusts, k, noise / (bursts + noise * rise))


@in_place_helper
def _fit_link(
    t: int,
    responses: np.ndarray,
    ramp: np.ndarray,
    components: np.ndarray,
    views: int,
    wanted: int,
    tracked: int,
    beliefs: Beliefs,
    estimator: Estimator,
    halves: np.ndarray,
) -> None:
    """From `views` spectra to `wanted` responses. The first `tracked` spectra follow the change."""
    basis, weights, spectra = estimator.basis, estimator.weights, estimator.spectra
    means, is_learnt, one = beliefs.means[t], estimator.to_modes.size > 0, len(weights)
    for p in range(views):
        sent = means, beliefs.priors[t], estimator.teaching
        observe(spectra[p], responses[p], *sent, basis, ramp, halves, weights[0], p)
    in_modes = estimator.in_modes if is_learnt else weights
    if is_learnt:
        mix(estimator.to_modes, weights, one, views, in_modes)
    smooth_link(components, views, wanted, estimator.modes, estimator.smoother, in_modes[0])
    if is_learnt:
        mix(estimator.to_basis, in_modes, one, wanted, weights)
    for p in range(wanted):
        spectrum = spectra[p, : len(means) * (p < tracked)]
        expand(weights[0], p, basis, ramp, halves, responses[p], means, spectrum)


@in_place_helper
def estimate_again(
    frame: int,
    design: int,
    sizes: np.ndarray,
    pool: np.ndarray,
    worst: float,
    heard: Heard,
    plan: Plan,
    designs: Designs,
    beliefs: Beliefs,
    antennas: Antennas,
    estimator: Estimator,
) -> None:
    """After `weigh_blocks`, by Gauss–Seidel: each link is fitted to what the others leave.

    `sizes` and `pool` are those of `Components`, and `worst` is what `weigh_blocks` gave.
    """
    count, needed, views = sizes[COMPONENTS], sizes[FUNCTIONS], sizes[VIEWS]
    first, size = sizes[OFFSET], 2 * count * needed
    components = pool[first : first + size].reshape(2, count, needed, WIDTH)
    channel, tx, work = antennas.channel, len(beliefs.means), antennas.work[0]
    sweeps = 1 + (not beliefs.progress[REFINED] or worst > _SECOND_SWEEP) + (worst > _THIRD_SWEEP)
    steps = sweeps * tx if tx > 1 else 1
    # A link's change is otherwise taken out on its own carriers alone, and its leakage is left.
    cancels_again = views > 2 or worst > _THIRD_SWEEP or plan.is_short
    for r in range(len(antennas.designs)):
        responses = channel.responses[r]
        for t in range(tx):
            for p in range(channel.counts[r], needed):  # functions that the old design lacked
                for k in range(responses.shape[2]):
                    store(responses[t, p], k, pair(0.0, 0.0))
        antennas.designs[r], channel.counts[r] = design, needed
        _weigh_cells(r, frame, heard, antennas, estimator.teaching)
        errors = antennas.errors[r]
        design_smoother(components[0], views, antennas.disturbances[r], estimator.smoother, errors)
        error, least = load_real(errors, 0), extremes(errors)[0]
        store(errors, 0, (error + (error - least) * _ERROR_MARGIN) * tx)
        for step in range(steps):
            if step and cancels_again:
                cancel_at(r, plan, designs, beliefs, antennas)
            for p in range(views if cancels_again or not step else 0):
                shaped = antennas.remainders[r], designs.functions[design, p]
                shaped_spectrum(*shaped, plan.transforms, work, estimator.spectra[p])
            t, left = step % tx, steps - 1 - step
            wanted = needed if cancels_again or left < tx else views
            tracked = 0 if cancels_again or not left else views
            link = t, responses[t], heard.ramps[frame]
            _fit_link(*link, components, views, wanted, tracked, beliefs, estimator, work)
