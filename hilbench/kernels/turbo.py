"""The turbo passes, in one kernel so that workers on other cores never wait for Python."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hilbench.kernels.band_inputs import whiten_rows
from hilbench.kernels.band_mmse import band_mmse
from hilbench.kernels.basis_expansion import band_synthesis, mix, response_synthesis, smooth
from hilbench.kernels.cancellation import (
    cancel,
    load_system,
    observe_all_carriers,
    residual_power,
    to_time,
    weigh_means,
)
from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import load_real, total
from hilbench.kernels.linear_pass import LaneFrames, allow_for_leakage
from hilbench.kernels.poses import Poses, rearrange
from hilbench.kernels.symbols import despread, respread

SETTLED = 1e-3  # once the variances of a frame's symbols sum to less, no decision would change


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
    noise_edges: np.ndarray
    energies: np.ndarray
    occupied: np.ndarray
    uncentring: np.ndarray
    forward: tuple[np.ndarray, ...]
    inverse: tuple[np.ndarray, ...]
    alphabets: np.ndarray
    table: tuple[np.ndarray, np.ndarray, np.ndarray]
    poses: Poses


class Scratch(NamedTuple):
    """For one frame."""

    symbols: np.ndarray
    precisions: np.ndarray
    latest: np.ndarray
    means: np.ndarray
    means_at_rest: np.ndarray
    weighed_means: np.ndarray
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
    means: np.ndarray,
    bank: Designs,
    fixed: Fixed,
    s: Scratch,
) -> None:
    """Fill `s.weights` from all carriers, starting from the first `count` responses."""
    functions, needed = bank.functions[chosen[0]], bank.sizes[chosen[0], 2]
    _cancel(count, functions, fixed, s)
    known, wanted = s.responses[0, :count], functions[:needed]
    sent = means, fixed.energies, ramp, bank.basis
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


@functools.cache
def turbo_passes(q: int, first_modes: int, modes: int) -> Callable[..., tuple[int, int]]:
    """The kernel for one half-width, and the usual mode counts of the first and later estimates."""
    first_responses, responses_of = response_synthesis(first_modes), response_synthesis(modes)
    band_of, equalize = band_synthesis(modes), band_mmse(q)

    def refine(
        first: int,
        passes: int,
        exact: bool,
        frames: LaneFrames,
        bank: Designs,
        fixed: Fixed,
        s: Scratch,
    ) -> tuple[int, int]:
        """Returns (-1, -1), or a frame to start again from and the design that it needs."""
        bands, residuals, priors, noises, _wanted, outputs, gains = s.system[:7]
        chosen = np.empty(1, np.intp)
        one, yes = len(chosen), passes > 0  # literals would compile the callees a second time
        soft, poses = (s.symbols, s.precisions), fixed.poses
        for frame in range(first, len(frames.designs)):
            _copy(frames.symbols[frame], s.symbols)
            _copy(frames.precisions[frame], s.precisions)
            design, ramps = frames.designs[frame], frames.ramps[frame : frame + 1]
            noise, count, improved = frames.noises[frame], frames.sizes[design, 2], False
            bursts, rises = frames.bursts[frame], frames.rises
            for _ in range(passes):
                beliefs = s.means_at_rest, poses.priors
                if respread(one, fixed.alphabets, *fixed.table, *soft, *beliefs) < SETTLED:
                    break
                rearrange(s.means_at_rest, poses.from_rest, poses.masks, s.means)
                rearrange(poses.priors, poses.from_rest, poses.masks, priors)
                allow_for_leakage(frames.leaks[frame], frames.errors[frame], priors)
                if not improved:
                    spectrum, scale = frames.spectra[frame], frames.scales[frame]
                    to_time(spectrum, scale, fixed.uncentring, fixed.inverse, s.work, s.signals[0])
                    weights = frames.weights[frame : frame + 1]
                    first_responses(weights, count, frames.modes, ramps, s.mixed, s.responses)
                    if exact:
                        _copy(weights, s.weights)
                uncertainty = residual_power(
                    s.responses[0, :count], priors[0], bursts, s.residual_variances
                )
                if not exact:
                    design = _same_doppler(design, noise + uncertainty, fixed.noise_edges)
                if not bank.made[design]:
                    return frame, design
                chosen[0], error = design, 0.0
                if not exact:
                    means = s.means[0]
                    if len(rises) or total(load_real(bursts, 0)):
                        weigh_means(
                            means, noise + uncertainty, noise, rises, bursts, s.weighed_means
                        )
                        means = s.weighed_means
                    _estimate_again(count, chosen, ramps[0], means, bank, fixed, s)
                    count, error = bank.sizes[design, 2], bank.errors[design]
                    responses_of(s.weights, count, bank.basis, ramps, s.mixed, s.responses)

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
                despread(one, len(fixed.alphabets), *fixed.table, *matched, yes, *soft)
                _copy(s.symbols, s.latest)  # the next pass turns them into means
                improved = True
            if improved:
                _copy(s.latest, frames.symbols[frame])
                _copy(s.precisions, frames.precisions[frame])
        return -1, -1

    return kernel(refine, variant=f"{q} {first_modes} {modes}")
