"""From channel estimates to symbols, a frame at a time, so that each band stays in the cache."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hilbench.kernels.band_feedback import band_feedback
from hilbench.kernels.band_inputs import whiten_rows, window_and_cancel_pilots
from hilbench.kernels.band_mmse import band_mmse
from hilbench.kernels.basis_expansion import band_synthesis, unrolled_modes
from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import load_real, real, store
from hilbench.kernels.poses import Poses, rearrange
from hilbench.kernels.symbols import despread

_LEAK_FIT = 0.02  # the variance that the data beside DC give the fit


class LaneFrames(NamedTuple):
    """Each frame's spectra and channel estimate, and the symbols that are made from them.

    The fields up to `modes` are those of `families.ofdm.estimated.Estimated`.
    """

    spectra: np.ndarray
    scales: np.ndarray
    noises: np.ndarray
    errors: np.ndarray
    bursts: np.ndarray
    rises: np.ndarray
    leaks: np.ndarray
    ramps: np.ndarray
    designs: np.ndarray
    sizes: np.ndarray
    weights: np.ndarray
    modes: np.ndarray
    symbols: np.ndarray  # (frames, symbols) in lanes: unbiased
    precisions: np.ndarray  # the inverses of their variances
    linear_symbols: np.ndarray  # the same before any feedback, if a receiver has it
    linear_precisions: np.ndarray


class WindowBank(NamedTuple):
    """The fields of `BandDesign`, stacked by design index."""

    spreads: np.ndarray
    taps: np.ndarray
    leakages: np.ndarray
    feedback_spreads: np.ndarray  # of the band that the feedback filter is made from


class Carriers(NamedTuple):
    """What is where in a block."""

    synthesized: np.ndarray  # from DC up
    pilot_places: np.ndarray
    pilots: np.ndarray
    alphabets: np.ndarray  # by row of the system
    table: tuple[np.ndarray, np.ndarray, np.ndarray]  # as in `kernels.symbols`, at rest
    poses: Poses


class Scratch(NamedTuple):
    mixed: np.ndarray
    noise_power: np.ndarray
    system: tuple[np.ndarray, ...]  # the arguments of `band_mmse`, for one frame


@kernel
def fill_disturbance(bursts: np.ndarray, steady: float, out: np.ndarray) -> None:
    """Each block's, in lanes."""
    store(out, 0, load_real(bursts, 0) + steady)


@kernel
def allow_for_leakage(leak: float, error: float, prior: np.ndarray) -> None:
    """What remains of the transmitter's leakage is an unknown symbol at DC."""
    variance = _LEAK_FIT + 4 * leak * error if leak else 0.0
    store(prior, prior.shape[1] // 2, real(variance))


@helper
def _despread_at_rest(
    output: np.ndarray,
    gain: np.ndarray,
    carriers: Carriers,
    add_to_means: bool,
    symbols: np.ndarray,
    precisions: np.ndarray,
) -> None:
    poses = carriers.poses
    rearrange(output, poses.from_moved, poses.masks, poses.outputs)
    rearrange(gain, poses.from_moved, poses.masks, poses.gains)
    inputs = *carriers.table, poses.outputs, poses.gains, poses.priors, add_to_means
    despread(len(symbols), symbols.shape[1], *inputs, symbols, precisions)


def linear_pass(q: int, modes: int, feeds_back: bool) -> Callable[..., None]:
    """The kernel for one half-width and usual mode count, with or without decision feedback."""
    return _linear_pass(q, unrolled_modes(modes), feeds_back)


@functools.cache
def _linear_pass(q: int, modes: int, feeds_back: bool) -> Callable[..., None]:
    band_of, equalize, feed_back = band_synthesis(modes), band_mmse(q), band_feedback(q)

    def receive(
        first: int, stop: int, frames: LaneFrames, bank: WindowBank, carriers: Carriers, s: Scratch
    ) -> None:
        band, residual, prior, noise, _wanted, output, gain, lower, solved = s.system
        one, no = len(band), stop < first  # literals would compile the callees a second time
        for frame in range(first, stop):
            this = slice(frame, frame + 1)
            designs = frames.designs[this]
            estimate = frames.weights[this], designs, frames.sizes
            basis = frames.modes, frames.ramps[this], carriers.synthesized, s.mixed
            band_of(*estimate, bank.spreads, *basis, band)
            noise_power, leakage = frames.noises[frame], bank.leakages[designs[0]]
            steady = noise_power + frames.errors[frame]
            fill_disturbance(frames.bursts[frame], steady, s.noise_power)
            received = frames.spectra[this], frames.scales[this], s.noise_power, designs
            known = bank.taps, bank.leakages, carriers.pilot_places, carriers.pilots
            window_and_cancel_pilots(*received, *known, band, residual, noise)
            share = noise_power / (steady + leakage)
            whiten_rows(frames.rises, share, band)
            whiten_rows(frames.rises, share, residual)
            allow_for_leakage(frames.leaks[frame], frames.errors[frame], prior)
            equalize(one, *s.system)
            if feeds_back:
                linear = frames.linear_symbols[this], frames.linear_precisions[this]
                _despread_at_rest(output, gain, carriers, no, *linear)
                band_of(*estimate, bank.feedback_spreads, *basis, band)
                whiten_rows(frames.rises, share, band)
                fill_disturbance(frames.bursts[frame], steady + leakage, s.noise_power)
                matched = output, gain, lower, solved, s.mixed
                feed_back(one, band, s.noise_power, carriers.alphabets, *matched)
            soft = frames.symbols[this], frames.precisions[this]
            _despread_at_rest(output, gain, carriers, no, *soft)

    return kernel(receive, variant=f"{q} {modes} {feeds_back}", allocates=False)
