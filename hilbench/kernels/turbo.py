"""The turbo passes, in one kernel so that workers on other cores never wait for Python."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hilbench.kernels.band_mmse import band_mmse
from hilbench.kernels.basis_expansion import band_synthesis, response_synthesis, smooth
from hilbench.kernels.cancellation import (
    cancel,
    load_system,
    observe_all_carriers,
    residual_power,
    to_time,
)
from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.linear_pass import LaneFrames
from hilbench.kernels.symbols import despread, respread

SETTLED = 1e-3  # once the variances of a frame's symbols sum to less, no decision would change


class Designs(NamedTuple):
    """Stacked by design index. Only those marked `made` are filled in."""

    made: np.ndarray
    sizes: np.ndarray
    analyses: np.ndarray
    shrinkages: np.ndarray
    syntheses: np.ndarray
    spreads: np.ndarray
    loadings: np.ndarray
    functions: np.ndarray


class Fixed(NamedTuple):
    noise_edges: np.ndarray
    energies: np.ndarray
    modes: np.ndarray
    occupied: np.ndarray
    uncentring: np.ndarray
    forward: tuple[np.ndarray, ...]
    inverse: tuple[np.ndarray, ...]
    alphabets: np.ndarray
    table: tuple[np.ndarray, np.ndarray, np.ndarray]


class Scratch(NamedTuple):
    """For one frame."""

    symbols: np.ndarray
    precisions: np.ndarray
    latest: np.ndarray
    means: np.ndarray
    residual_variances: np.ndarray
    observed: np.ndarray
    weights: np.ndarray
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
    count: int, chosen: np.ndarray, ramp: np.ndarray, bank: Designs, fixed: Fixed, s: Scratch
) -> None:
    """Fill `s.weights` from all carriers, starting from the first `count` responses."""
    functions = bank.functions[chosen[0]]
    _cancel(count, functions, fixed, s)
    known, wanted = s.responses[0, :count], functions[: bank.sizes[chosen[0], 2]]
    sent = s.means[0], fixed.energies, ramp, fixed.modes
    observe_all_carriers(s.signals[1], known, wanted, *sent, fixed.forward, s.work, s.observed[0])
    filters = bank.sizes, bank.analyses, bank.shrinkages, bank.syntheses
    smooth(s.observed, np.ones(1), chosen, *filters, s.work[0], s.weights)


@helper
def _same_doppler(design: int, noise: float, noise_edges: np.ndarray) -> int:
    """The design for this noise."""
    design -= design % (len(noise_edges) + 1)
    for edge in noise_edges:
        design += noise < edge
    return design


@functools.cache
def turbo_passes(q: int, first_modes: int, modes: int) -> Callable[..., tuple[int, int]]:
    """The kernel for one half-width, and the mode counts of the first and the later estimates."""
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
        soft, matched = (s.symbols, s.precisions), (outputs, gains, priors)
        for frame in range(first, len(frames.designs)):
            _copy(frames.symbols[frame], s.symbols)
            _copy(frames.precisions[frame], s.precisions)
            design, ramps = frames.designs[frame], frames.ramps[frame : frame + 1]
            noise, count, improved = frames.noises[frame], frames.sizes[design, 2], False
            for _ in range(passes):
                if respread(one, fixed.alphabets, *fixed.table, *soft, s.means, priors) < SETTLED:
                    break
                if not improved:
                    spectrum, scale = frames.spectra[frame], frames.scales[frame]
                    to_time(spectrum, scale, fixed.uncentring, fixed.inverse, s.work, s.signals[0])
                    weights = frames.weights[frame : frame + 1]
                    first_responses(weights, count, frames.modes, ramps, s.mixed, s.responses)
                    if exact:
                        _copy(weights, s.weights)
                uncertainty = residual_power(
                    s.responses[0, :count], priors[0], s.residual_variances
                )
                if not exact:
                    design = _same_doppler(design, noise + uncertainty, fixed.noise_edges)
                if not bank.made[design]:
                    return frame, design
                chosen[0], error = design, 0.0
                if not exact:
                    _estimate_again(count, chosen, ramps[0], bank, fixed, s)
                    count, error = bank.sizes[design, 2], bank.loadings[design, 0]
                    responses_of(s.weights, count, fixed.modes, ramps, s.mixed, s.responses)

                _cancel(count, bank.functions[design], fixed, s)
                basis = bank.sizes, bank.spreads, fixed.modes
                band_of(s.weights, chosen, *basis, ramps, fixed.occupied, s.mixed, bands)
                loading, work = (noise + error, bank.loadings[design, 1]), s.work
                load_system(
                    s.signals[1],
                    *loading,
                    s.residual_variances,
                    fixed.forward,
                    work,
                    residuals[0],
                    noises[0],
                )
                equalize(one, *s.system)
                despread(one, len(fixed.alphabets), *fixed.table, *matched, yes, *soft)
                _copy(s.symbols, s.latest)  # the next pass turns them into means
                improved = True
            if improved:
                _copy(s.latest, frames.symbols[frame])
                _copy(s.precisions, frames.precisions[frame])
        return -1, -1

    return kernel(refine, variant=f"{q} {first_modes} {modes}")
