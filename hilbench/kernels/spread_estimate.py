"""The estimates of `dsp.estimators.spread_design`, for the frames that share a design.

A *view* is one frame at one antenna, and is numbered frame × antennas + antenna.
"""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lane_matrices import apply_adjoint, apply_rows, multiply
from hilbench.kernels.lanes import (
    WIDTH,
    Lanes,
    inner,
    larger,
    load,
    load_real,
    load_run,
    power,
    real,
    store,
    store_run,
    total,
)
from hilbench.kernels.spread_channel import Frames, Transforms, match_residual, subtract_arriving

_MOST_SEARCHES = 500
_CLOSE = 1e-6  # a squared residual, where the estimate's own error is 1 for each mode


class Tables(NamedTuple):
    """Of one design. Plain matrices are complex64, and θ is (delay modes, Doppler modes)."""

    whitener: np.ndarray  # (known slots, known slots)
    responses: np.ndarray  # (known slots, functions × delay modes): whitened
    matching: np.ndarray  # their adjoint
    along: np.ndarray  # (functions × Doppler modes), with the blocks in lanes
    against: np.ndarray  # their adjoint: (groups × functions × blocks), Doppler modes in lanes
    root: np.ndarray  # lower triangular, for `apply_rows`: θ's covariance is root^H root


class DataTables(NamedTuple):
    """What else a design needs to learn from data."""

    across: np.ndarray  # (used carriers, delay modes)
    to_modes: np.ndarray  # its adjoint
    energies: np.ndarray  # float32 (delay modes,): of each, summed over the carriers
    directions: np.ndarray  # for `apply_rows`: the rows diagonalize the precision and the energies
    strengths: np.ndarray  # float32: the precision along each


class Scratch(NamedTuple):
    white: np.ndarray  # (known slots,) in lanes
    expected: np.ndarray  # the same
    modes: np.ndarray  # (functions × delay modes) in lanes
    by_block: np.ndarray  # complex64 (delay modes, functions × blocks)
    groups: np.ndarray  # (groups × delay modes), Doppler modes in lanes
    matched: np.ndarray  # complex64: as θ, but flat and with a group to spare
    explained: np.ndarray  # the same
    search: np.ndarray  # three of the same
    theta: np.ndarray  # complex64 (delay modes, Doppler modes)


class DataScratch(NamedTuple):
    weights: np.ndarray  # (functions × used carriers) in lanes
    residual: np.ndarray  # (carriers,) in lanes
    work: np.ndarray  # (3, carriers)
    trust: np.ndarray  # float32 (WIDTH,)


@kernel
def known_slots(
    values: np.ndarray, first: int, despreader: np.ndarray, phases: np.ndarray, heard: np.ndarray
) -> None:
    """For every view: z, without the blocks' `phases`. `despreader` is (known slots, used)."""
    for view in range(len(values)):
        slots = heard[view]
        multiply(despreader, values[view, first : first + despreader.shape[1]], slots)
        for slot in range(len(slots)):
            store(slots, slot, load(slots, slot) * load_run(phases, 0))


@kernel
def _match_doppler_modes(tables: Tables, s: Scratch) -> None:
    """From `s.modes` to `s.matched`: the adjoint of the map from θ to each block's modes."""
    delays, dopplers = s.theta.shape
    functions = len(s.modes) // delays
    for function in range(functions):
        for delay in range(delays):
            at = (delay * functions + function) * WIDTH
            store_run(s.by_block, at, load(s.modes, function * delays + delay))
    multiply(s.by_block, tables.against, s.groups)
    for delay in range(delays):  # each row overwrites the spare lanes of the one before
        for group in range(len(s.groups) // delays):
            at = delay * dopplers + group * WIDTH
            store_run(s.matched, at, load(s.groups, group * delays + delay))


@helper
def _whiten(heard: np.ndarray, scale: float, tables: Tables, s: Scratch) -> None:
    multiply(tables.whitener, heard, s.white)
    for slot in range(len(heard)):
        store(s.white, slot, load(s.white, slot) * scale)


@kernel
def _explain(white: np.ndarray, tables: Tables, s: Scratch) -> None:
    """Fill `s.explained`: the θ that fits these slots is root^H times that."""
    multiply(tables.matching, white, s.modes)
    _match_doppler_modes(tables, s)
    apply_rows(tables.root, len(white) > 0, s.matched, s.explained)


@kernel
def _expect(explained: np.ndarray, tables: Tables, s: Scratch, modes: np.ndarray) -> None:
    """The adjoint of `_explain`, into `s.expected`, by way of each block's `modes`."""
    apply_adjoint(tables.root, len(modes) > 0, explained, s.theta.reshape(s.theta.size))
    multiply(s.theta, tables.along, modes)
    multiply(tables.responses, modes, s.expected)


@helper
def _add_scaled(first: np.ndarray, factor: float, second: np.ndarray, out: np.ndarray) -> float:
    """out = first + factor × second, over whole groups. Returns its energy."""
    energy = real(0.0)
    for at in range(0, len(out) - WIDTH + 1, WIDTH):
        x = load_run(first, at) + load_run(second, at) * factor
        store_run(out, at, x)
        energy += power(x)
    return total(energy)


@helper
def _distrust(trust: Lanes, tables: Tables, s: Scratch, modes: np.ndarray) -> None:
    """Change `s.explained` to what it is if each block has only this weight.

    That has a system of its own. The design's is near enough to precondition conjugate gradients.
    """
    solution, residual, direction = s.search[0], s.search[1], s.search[2]
    theta = s.theta.reshape(s.theta.size)
    for i in range(len(solution)):
        solution[i] = 0
    energy = _add_scaled(s.explained, 0.0, s.explained, residual)
    _add_scaled(residual, 0.0, residual, direction)
    for _ in range(_MOST_SEARCHES):
        if not energy > _CLOSE:
            break
        _expect(direction, tables, s, modes)
        for slot in range(len(s.expected)):
            store(s.expected, slot, load(s.expected, slot) * trust)
        multiply(tables.matching, s.expected, s.modes)
        _match_doppler_modes(tables, s)
        for i in range(len(theta)):  # the prior's part
            s.matched[i] += theta[i]
        apply_rows(tables.root, len(theta) > 0, s.matched, s.explained)
        curvature = real(0.0)
        for at in range(0, len(direction) - WIDTH + 1, WIDTH):
            curvature += inner(load_run(direction, at), load_run(s.explained, at))
        if not total(curvature) > 0:  # only rounding is left
            break
        before, step = energy, energy / total(curvature)
        _add_scaled(solution, step, direction, solution)
        energy = _add_scaled(residual, -step, s.explained, residual)
        _add_scaled(residual, energy / before, direction, direction)
    _add_scaled(solution, 0.0, solution, s.explained)


@kernel
def weigh_evidence(
    views: np.ndarray,
    heard: np.ndarray,
    scales: np.ndarray,
    tables: Tables,
    s: Scratch,
    evidence: np.ndarray,
) -> None:
    """evidence[i]: the log-likelihood of z in views[i], up to the design's constant."""
    for i in range(len(views)):
        _whiten(heard[views[i]], scales[views[i]], tables, s)
        _explain(s.white, tables, s)
        energy = 0.0
        for group in range(len(tables.root)):
            energy += total(power(load_run(s.explained, group * WIDTH)))
        for slot in range(len(s.white)):
            energy -= total(power(load(s.white, slot)))
        evidence[i] = energy


@kernel
def fit_training(
    views: np.ndarray,
    heard: np.ndarray,
    scales: np.ndarray,
    trusts: np.ndarray,
    tables: Tables,
    s: Scratch,
    modes: np.ndarray,
    misfits: np.ndarray,
) -> None:
    """Fill these views' modes, and what those leave of each block's z over what is expected.

    `trusts` is (views, blocks): the weight of each, up to 1.
    """
    known = len(s.white)
    for view in views:
        trust = load_real(trusts, view)
        _whiten(heard[view], scales[view], tables, s)
        for slot in range(known):
            store(s.expected, slot, load(s.white, slot) * trust)
        _explain(s.expected, tables, s)
        if total(trust) < WIDTH:
            _distrust(trust, tables, s, modes[view])
        _expect(s.explained, tables, s, modes[view])
        misfit = real(0.0)
        for slot in range(known):
            misfit += power(load(s.white, slot) - load(s.expected, slot))
        store(misfits, view, misfit * (1 / known))


@kernel
def step_with_data(
    views: np.ndarray,
    frames: Frames,
    cells: np.ndarray,
    variances: np.ndarray,
    trained: np.ndarray,
    tables: Tables,
    data: DataTables,
    transforms: Transforms,
    s: Scratch,
    large: DataScratch,
    modes: np.ndarray,
    errors: np.ndarray,
) -> None:
    """Move these views' `modes` towards the LMMSE ones for each frame's believed cells.

    `variances` are those of each block's cells, and `trained` the modes from the training alone.
    """
    weights, residual, (size, delays) = large.weights, large.residual, data.across.shape
    theta, is_lower = s.theta.reshape(s.theta.size), size < 0
    for view in views:
        frame, rx = divmod(view, frames.scales.shape[1])
        latest, start, sent, ramp = modes[view], trained[view], cells[frame], frames.ramps[frame]
        multiply(data.across, latest, weights)
        received = frames.values[frame, rx], frames.scales[frame, rx], ramp
        subtract_arriving(*received, weights, sent, transforms, large.work, residual)

        gain = seen = known = real(0.0)
        for k in range(size):
            gain += power(load(weights, k))
            seen += power(load(residual, transforms.first_used + k))
            known += power(load(sent, k))
        expected = load_real(variances, frame) * gain * (1 / size) + frames.noises[frame, rx]
        trust = 1.0 / larger(seen * (1 / size) - errors[view], expected)
        store(large.trust, 0, trust * known * (1 / size))
        precision = 0.0  # the greatest of any block's, so that the step cannot overshoot
        for block in range(WIDTH):
            precision = max(precision, large.trust[block])

        match_residual(residual, ramp, sent, transforms, large.work, weights)
        multiply(data.to_modes, weights, s.modes)
        for i in range(len(latest)):
            moved = (load(latest, i) - load(start, i)) * (precision * data.energies[i % delays])
            store(s.modes, i, load(s.modes, i) * trust + moved)
        _match_doppler_modes(tables, s)
        apply_rows(data.directions, is_lower, s.matched, s.explained)
        error = 0.0
        for i in range(len(theta)):
            shrink = 1 / (data.strengths[i] + precision * size * WIDTH)
            s.explained[i] *= shrink
            error += shrink
        apply_adjoint(data.directions, is_lower, s.explained, theta)
        multiply(s.theta, tables.along, latest)
        for i in range(len(latest)):
            store(latest, i, load(latest, i) + load(start, i))
        errors[view] = error


@kernel
def sum_energies(modes: np.ndarray, energies: np.ndarray, out: np.ndarray) -> None:
    """Of each row of (rows, delay modes) in lanes, where each mode has one of `energies`."""
    for row in range(len(modes)):
        energy = real(0.0)
        for delay in range(len(energies)):
            energy += power(load(modes, row * len(energies) + delay)) * energies[delay]
        store(out, row, energy)
