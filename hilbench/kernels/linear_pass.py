"""From channel estimates to symbols, a frame at a time, so that each band stays in the cache."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hilbench.kernels.band_feedback import band_feedback
from hilbench.kernels.band_inputs import window_and_cancel_pilots
from hilbench.kernels.band_mmse import band_mmse
from hilbench.kernels.basis_expansion import band_synthesis
from hilbench.kernels.jit import kernel
from hilbench.kernels.symbols import despread


class LaneFrames(NamedTuple):
    """Each frame's spectra and channel estimate, and the symbols that are made from them.

    The fields up to `modes` are those of `families.ofdm.front.Estimated`.
    """

    spectra: np.ndarray
    scales: np.ndarray
    noises: np.ndarray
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
    loadings: np.ndarray
    feedback_spreads: np.ndarray  # of the band that the feedback filter is made from


class Carriers(NamedTuple):
    """What is where in a block."""

    synthesized: np.ndarray  # from DC up
    pilot_places: np.ndarray
    pilots: np.ndarray
    alphabets: np.ndarray  # by row of the system
    table: tuple[np.ndarray, np.ndarray, np.ndarray]  # as in `kernels.symbols`


class Scratch(NamedTuple):
    mixed: np.ndarray
    noise_power: np.ndarray
    system: tuple[np.ndarray, ...]  # the arguments of `band_mmse`, for one frame


@functools.cache
def linear_pass(q: int, modes: int, feeds_back: bool) -> Callable[..., None]:
    """The kernel for one half-width and mode count, with or without decision feedback."""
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
            received = frames.spectra[this], frames.scales[this], frames.noises[this], designs
            known = bank.taps, bank.loadings, carriers.pilot_places, carriers.pilots
            window_and_cancel_pilots(*received, *known, band, residual, noise)
            equalize(one, *s.system)
            if feeds_back:
                band_of(*estimate, bank.feedback_spreads, *basis, band)
                loading = bank.loadings[designs[0], 0] + bank.loadings[designs[0], 1]
                s.noise_power.fill(frames.noises[frame] + loading)
                matched = output, gain, lower, solved, s.mixed
                feed_back(one, band, s.noise_power, carriers.alphabets, *matched)
            soft = frames.symbols[this], frames.precisions[this]
            despread(one, frames.symbols.shape[1], *carriers.table, output, gain, prior, no, *soft)

    return kernel(receive, variant=f"{q} {modes} {feeds_back}")
