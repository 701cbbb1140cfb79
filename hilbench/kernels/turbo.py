"""The turbo passes, in one kernel so that workers on other cores never wait for Python."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hilbench.kernels.band_mmse import band_mmse
from hilbench.kernels.basis_expansion import band_synthesis, response_synthesis, smooth
from hilbench.kernels.cancellation import (
    cancel,
    doubt_power,
    load_system,
    observe_all_carriers,
    to_time,
)
from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.symbols import despread, respread

SETTLED = 1e-3  # once the variances of a frame's symbols sum to less, no decision would change


class Frames(NamedTuple):
    """What the linear receiver left, for each frame. `symbols` and `precisions` are improved."""

    spectra: np.ndarray
    scales: np.ndarray
    noises: np.ndarray
    ramps: np.ndarray
    designs: np.ndarray
    sizes: np.ndarray
    weights: np.ndarray
    modes: np.ndarray
    symbols: np.ndarray
    precisions: np.ndarray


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
    doubts: np.ndarray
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


@functools.cache
def turbo_passes(q: int, first_modes: int, modes: int) -> Callable[..., tuple[int, int]]:
    """The kernel for one half-width, and the mode counts of the first and the later estimates."""
    first_responses, responses_of = response_synthesis(first_modes), response_synthesis(modes)
    band_of, equalize = band_synthesis(modes), band_mmse(q)

    def refine(
        first: int,
        passes: int,
        exact: bool,
        frames: Frames,
        bank: Designs,
        fixed: Fixed,
        s: Scratch,
    ) -> tuple[int, int]:
        """Returns (-1, -1), or a frame to start again from and the design that it needs."""
        bands, residuals, priors, noises, _wanted, outputs, gains = s.system[:7]
        firsts, rows, chips = fixed.table
        received, remainder, means = s.signals[0], s.signals[1], s.means[0]
        classes, chosen, unscaled = len(fixed.noise_edges) + 1, np.empty(1, np.intp), np.ones(1)
        one, yes = np.intp(len(chosen)), passes > 0  # not literals, which would compile twice
        for frame in range(first, len(frames.designs)):
            _copy(frames.symbols[frame], s.symbols)
            _copy(frames.precisions[frame], s.precisions)
            design, ramps = frames.designs[frame], frames.ramps[frame : frame + 1]
            noise, count = frames.noises[frame], frames.sizes[design, 2]
            improved = False
            for _ in range(passes):
                left = respread(
                    one,
                    fixed.alphabets,
                    firsts,
                    rows,
                    chips,
                    s.symbols,
                    s.precisions,
                    s.means,
                    priors,
                )
                if left < SETTLED:
                    break
                if not improved:
                    weights = frames.weights[frame : frame + 1]
                    to_time(
                        frames.spectra[frame],
                        frames.scales[frame],
                        fixed.uncentring,
                        fixed.inverse,
                        s.work,
                        received,
                    )
                    first_responses(weights, count, frames.modes, ramps, s.mixed, s.responses)
                    if exact:
                        _copy(weights, s.weights)
                known = s.responses[0, :count]
                disturbance = noise + doubt_power(known, priors[0], s.doubts)
                if not exact:
                    design -= design % classes
                    for edge in fixed.noise_edges:
                        design += disturbance < edge
                if not bank.made[design]:
                    return frame, design
                chosen[0], functions = design, bank.functions[design]

                if not exact:
                    cancel(
                        received,
                        known,
                        functions[:count],
                        means,
                        fixed.uncentring,
                        fixed.inverse,
                        s.work,
                        remainder,
                    )
                    count = bank.sizes[design, 2]
                    observe_all_carriers(
                        remainder,
                        known,
                        functions[:count],
                        means,
                        fixed.energies,
                        ramps[0],
                        fixed.modes,
                        fixed.forward,
                        s.work,
                        s.observed[0],
                    )
                    smooth(
                        s.observed,
                        unscaled,
                        chosen,
                        bank.sizes,
                        bank.analyses,
                        bank.shrinkages,
                        bank.syntheses,
                        s.work[0],
                        s.weights,
                    )
                    responses_of(s.weights, count, fixed.modes, ramps, s.mixed, s.responses)
                    known = s.responses[0, :count]

                cancel(
                    received,
                    known,
                    functions[:count],
                    means,
                    fixed.uncentring,
                    fixed.inverse,
                    s.work,
                    remainder,
                )
                band_of(
                    s.weights, chosen, bank.sizes, bank.spreads, fixed.modes, ramps, s.mixed, bands
                )
                error, leakage = (
                    0.0 if exact else bank.loadings[design, 0],
                    bank.loadings[design, 1],
                )
                load_system(
                    remainder,
                    noise + error,
                    leakage,
                    s.doubts,
                    fixed.forward,
                    s.work,
                    residuals[0],
                    noises[0],
                )
                equalize(one, *s.system)
                despread(
                    one,
                    len(fixed.alphabets),
                    firsts,
                    rows,
                    chips,
                    outputs,
                    gains,
                    priors,
                    yes,
                    s.symbols,
                    s.precisions,
                )
                _copy(s.symbols, s.latest)  # the next pass turns them into means
                improved = True
            if improved:
                _copy(s.latest, frames.symbols[frame])
                _copy(s.precisions, frames.precisions[frame])
        return -1, -1

    return kernel(refine, variant=f"{q} {first_modes} {modes}")
