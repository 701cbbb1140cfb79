"""From channel estimates to symbols, a frame at a time, so that each band stays in the cache."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hilbench.kernels.band_feedback import band_feedback
from hilbench.kernels.band_inputs import whiten_rows, window_and_cancel_pilots
from hilbench.kernels.band_mmse import band_mmse
from hilbench.kernels.basis_expansion import band_synthesis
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


@helper
def left_at_dc(frames: LaneFrames, frame: int) -> float:
    """The variance of what remains of the transmitter's leakage, as a symbol at DC."""
    leak = frames.leaks[frame]
    return float(_LEAK_FIT + 4 * leak * frames.errors[frame]) if leak else 0.0


@functools.cache
def linear_pass(q: int, modes: int, feeds_back: bool) -> Callable[..., None]:
    """The kernel for one half-width and usual mode count, with or without decision feedback."""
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
            store(s.noise_power, 0, load_real(frames.bursts, frame) + steady)
            received = frames.spectra[this], frames.scales[this], s.noise_power, designs
            known = bank.taps, bank.leakages, carriers.pilot_places, carriers.pilots
            window_and_cancel_pilots(*received, *known, band, residual, noise)
            share = noise_power / (steady + leakage)
            whiten_rows(frames.rises, share, band)
            whiten_rows(frames.rises, share, residual)
            store(prior, prior.shape[1] // 2, real(left_at_dc(frames, frame)))
            equalize(one, *s.system)
            if feeds_back:
                band_of(*estimate, bank.feedback_spreads, *basis, band)
                whiten_rows(frames.rises, share, band)
                store(s.noise_power, 0, load_real(s.noise_power, 0) + leakage)
                matched = output, gain, lower, solved, s.mixed
                feed_back(one, band, s.noise_power, carriers.alphabets, *matched)
            poses = carriers.poses
            rearrange(output, poses.from_moved, poses.masks, poses.outputs)
            rearrange(gain, poses.from_moved, poses.masks, poses.gains)
            at_rest = poses.outputs, poses.gains, poses.priors
            soft = frames.symbols[this], frames.precisions[this]
            despread(one, frames.symbols.shape[1], *carriers.table, *at_rest, no, *soft)

    return kernel(receive, variant=f"{q} {modes} {feeds_back}")
