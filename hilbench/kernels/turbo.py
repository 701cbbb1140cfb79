"""The turbo passes, in one kernel so that workers on other cores never wait for Python."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hilbench.kernels.band_inputs import whiten_rows
from hilbench.kernels.band_mmse import band_mmse
from hilbench.kernels.basis_expansion import (
    band_synthesis,
    mix,
    response_synthesis,
    smooth,
    unrolled_modes,
)
from hilbench.kernels.cancellation import (
    cancel,
    load_system,
    observe_all_carriers,
    residual_power,
    to_time,
    weigh_beliefs,
)
from hilbench.kernels.demapper import soft_symbols
from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.linear_pass import LaneFrames, allow_for_leakage
from hilbench.kernels.poses import Poses, rearrange
from hilbench.kernels.symbols import despread, open_doubts, respread, step_back

SETTLED = 1e-3  # once the variances of a frame's symbols sum to less, no decision would change
PASSES, DESIGN, FUNCTIONS, CHOSEN = range(4)  # the entries of `Scratch.progress`
_ERROR_SLOPE = 0.85  # an estimate's error follows the noise to this power, within one class
_MISSED_LESSON = 2.5  # see `_remaining_error`


class Designs(NamedTuple):
    """Stacked by design index. Only those marked `made` are filled in."""

    made: np.ndarray
    sizes: np.ndarray
    analyses: np.ndarray
    syntheses: np.ndarray
    spreads: np.ndarray
    leakages: np.ndarray
    functions: np.ndarray
    # What follows is of one `FrequencyModel`.
    shrinkages: np.ndarray
    errors: np.ndarray
    basis: np.ndarray
    to_modes: np.ndarray  # for `mix`; empty where the modes are the basis itself
    to_basis: np.ndarray


class Fixed(NamedTuple):
    class_noises: np.ndarray
    noise_edges: np.ndarray
    energies: np.ndarray
    occupied: np.ndarray
    uncentring: np.ndarray
    forward: tuple[np.ndarray, ...]
    inverse: tuple[np.ndarray, ...]
    header: int  # its symbols, which come first
    header_parts: np.ndarray  # constellations, as in `kernels.demapper`
    payload_parts: np.ndarray
    table: tuple[np.ndarray, np.ndarray, np.ndarray]
    poses: Poses


class Scratch(NamedTuple):
    """For one frame."""

    progress: np.ndarray  # the passes made, the latest design, its time functions, and the next
    hints: np.ndarray  # the decoder's, at the payload's bits; empty for none
    no_hints: np.ndarray
    symbol_means: np.ndarray
    symbol_variances: np.ndarray
    means: np.ndarray  # by carrier
    means_at_rest: np.ndarray
    weighed_means: np.ndarray
    weighed_priors: np.ndarray
    residual_variances: np.ndarray
    observed: np.ndarray
    weights: np.ndarray
    in_modes: np.ndarray  # the same two, as weights of a learnt profile's modes
    responses: np.ndarray
    mixed: np.ndarray
    signals: np.ndarray  # what was received, and what cancellation leaves of it
    work: np.ndarray
    system: tuple[np.ndarray, ...]  # the arguments of `band_mmse`


@helper
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    flat_source, flat_target = source.reshape(source.size), target.reshape(target.size)
    for i in range(source.size):
        flat_target[i] = flat_source[i]


@helper
def _cancel(count: int, functions: np.ndarray, fixed: Fixed, s: Scratch) -> None:
    known, received, remainder = s.responses[0, :count], s.signals[0], s.signals[1]
    basis_functions, means = functions[:count], s.means[0]
    cancel(
        received, known, basis_functions, means, fixed.uncentring, fixed.inverse, s.work, remainder
    )


@helper
def _estimate_again(
    count: int,
    chosen: np.ndarray,
    ramp: np.ndarray,
    bank: Designs,
    fixed: Fixed,
    s: Scratch,
) -> None:
    """Fill `s.weights` from all carriers, starting from the first `count` responses."""
    functions, needed = bank.functions[chosen[0]], bank.sizes[chosen[0], 2]
    _cancel(count, functions, fixed, s)
    known, wanted = s.responses[0, :count], functions[:needed]
    sent = s.weighed_means, s.weighed_priors, fixed.energies, ramp, bank.basis
    observe_all_carriers(s.signals[1], known, wanted, *sent, fixed.forward, s.work, s.observed[0])
    filters = bank.sizes, bank.analyses, bank.shrinkages, bank.syntheses
    if not bank.to_modes.size:
        smooth(s.observed, np.ones(1), chosen, *filters, s.work[0], s.weights)
        return
    mix(bank.to_modes, s.observed, len(chosen), needed, s.in_modes[0])
    smooth(s.in_modes[0], np.ones(1), chosen, *filters, s.work[0], s.in_modes[1])
    mix(bank.to_basis, s.in_modes[1], len(chosen), needed, s.weights)


@helper
def _same_doppler(design: int, noise: float, noise_edges: np.ndarray) -> int:
    """The design for this noise."""
    design -= design % (len(noise_edges) + 1)
    for edge in noise_edges:
        design += noise < edge
    return design


@helper
def _remaining_error(first: float, ideal: float, followed_noise: float) -> float:
    """Of the channel estimate: from the `ideal` of known symbols back towards the pilots' own.

    Symbols that follow the noise follow the channel's error too, and so teach nothing about it.
    Wrong decisions hide some of that from the beliefs; the factor was fitted to simulations.
    """
    return ideal + min(_MISSED_LESSON * followed_noise, 1.0) * max(first - ideal, 0.0)


@helper
def _believe(symbols: np.ndarray, precisions: np.ndarray, fixed: Fixed, s: Scratch) -> None:
    header, count = fixed.header, len(fixed.table[0]) - 1
    beliefs, start = (s.symbol_means, s.symbol_variances), header - header  # as a literal: twice
    soft_symbols(symbols, precisions, start, header, fixed.header_parts, s.no_hints, *beliefs)
    soft_symbols(symbols, precisions, header, count, fixed.payload_parts, s.hints, *beliefs)


@helper
def _put_on_carriers(leak: float, error: float, fixed: Fixed, s: Scratch) -> None:
    poses, priors = fixed.poses, s.system[2]
    respread(*fixed.table, s.symbol_means, s.symbol_variances, s.means_at_rest, poses.priors)
    rearrange(s.means_at_rest, poses.from_rest, poses.masks, s.means)
    rearrange(poses.priors, poses.from_rest, poses.masks, priors)
    allow_for_leakage(leak, error, priors)


def turbo_passes(q: int, first_modes: int, modes: int) -> Callable[..., tuple[int, int]]:
    """The kernel for one half-width, and the usual mode counts of the first and later estimates."""
    return _turbo_passes(q, unrolled_modes(first_modes), unrolled_modes(modes))


@functools.cache
def _turbo_passes(q: int, first_modes: int, modes: int) -> Callable[..., tuple[int, int]]:
    first_responses, responses_of = response_synthesis(first_modes), response_synthesis(modes)
    band_of, equalize = band_synthesis(modes), band_mmse(q)

    def refine(
        first: int,
        stop: int,
        passes: int,
        exact: bool,
        frames: LaneFrames,
        bank: Designs,
        fixed: Fixed,
        s: Scratch,
    ) -> tuple[int, int]:
        """Improve these frames' symbols in place, until each has had `passes` or is settled.

        The first goes on from `s.progress`. Returns (-1, -1), or a frame to go on with and the
        design that it needs.
        """
        bands, residuals, priors, noises, _wanted, outputs, gains = s.system[:7]
        chosen, progress, poses = s.progress[CHOSEN:], s.progress, fixed.poses
        one, yes = len(chosen), passes > 0  # literals would compile the callees a second time
        for frame in range(first, stop):
            this = slice(frame, frame + 1)
            symbols, precisions = frames.symbols[this], frames.precisions[this]
            noise, leak, first_error = (
                frames.noises[frame],
                frames.leaks[frame],
                frames.errors[frame],
            )
            ramps, bursts, rises = frames.ramps[this], frames.bursts[frame], frames.rises
            if frame > first:
                progress[PASSES] = 0
            while progress[PASSES] < passes:
                _believe(symbols, precisions, fixed, s)
                doubt, followed_noise = open_doubts(precisions, s.symbol_variances)
                if doubt < SETTLED and not len(s.hints):
                    break
                _put_on_carriers(leak, first_error, fixed, s)
                if progress[PASSES] == 0:
                    progress[DESIGN] = frames.designs[frame]
                    progress[FUNCTIONS] = frames.sizes[progress[DESIGN], 2]
                    spectrum, scale = frames.spectra[frame], frames.scales[frame]
                    to_time(spectrum, scale, fixed.uncentring, fixed.inverse, s.work, s.signals[0])
                    estimate = frames.weights[this], progress[FUNCTIONS], frames.modes
                    first_responses(*estimate, ramps, s.mixed, s.responses)
                    if exact:
                        _copy(frames.weights[this], s.weights)
                design, count, error = progress[DESIGN], progress[FUNCTIONS], 0.0
                unknown = s.responses[0, :count], priors[0], bursts, s.residual_variances
                disturbance = noise + residual_power(*unknown)
                if not exact:
                    design = _same_doppler(design, disturbance, fixed.noise_edges)
                if not bank.made[design]:
                    return frame, design
                chosen[0] = design
                if not exact:
                    weighed = s.weighed_means, s.weighed_priors
                    weigh_beliefs(s.means[0], priors, disturbance, noise, rises, bursts, *weighed)
                    _estimate_again(count, chosen, ramps[0], bank, fixed, s)
                    count = bank.sizes[design, 2]
                    responses_of(s.weights, count, bank.basis, ramps, s.mixed, s.responses)
                    designed_for = fixed.class_noises[design % len(fixed.class_noises)]
                    ideal = bank.errors[design] * (noise / designed_for) ** _ERROR_SLOPE
                    error = _remaining_error(first_error, ideal, followed_noise)

                step_back(symbols, precisions, s.symbol_means, s.symbol_variances)
                _put_on_carriers(leak, first_error, fixed, s)
                residual_power(s.responses[0, :count], priors[0], bursts, s.residual_variances)
                _cancel(count, bank.functions[design], fixed, s)
                basis = bank.sizes, bank.spreads, bank.basis
                band_of(s.weights, chosen, *basis, ramps, fixed.occupied, s.mixed, bands)
                loading = noise + error, bank.leakages[design], bursts, s.residual_variances
                load_system(s.signals[1], *loading, fixed.forward, s.work, residuals[0], noises[0])
                whiten_rows(rises, noise / (noise + error), bands)
                whiten_rows(rises, noise / (noise + error), residuals)
                equalize(one, *s.system)
                rearrange(outputs, poses.from_moved, poses.masks, poses.outputs)
                rearrange(gains, poses.from_moved, poses.masks, poses.gains)
                matched = poses.outputs, poses.gains, poses.priors
                _copy(s.symbol_means, symbols)
                despread(one, symbols.shape[1], *fixed.table, *matched, yes, symbols, precisions)
                progress[DESIGN], progress[FUNCTIONS] = design, count
                progress[PASSES] += 1
        return -1, -1

    return kernel(refine, variant=f"{q} {first_modes} {modes}", allocates=False)
