"""The transmitter's oscillator, which adds itself to the cell at DC and fades with it."""

from typing import NamedTuple

import numpy as np

from hilbench.dsp.estimators.spread import ModalChannel
from hilbench.dsp.lane_spectra import LaneSpectra, group_from_lanes
from hilbench.dsp.lanes import WIDTH, empty_reals
from hilbench.dsp.spread_plan import SpreadPlan
from hilbench.kernels.lane_matrices import multiply
from hilbench.kernels.spread_channel import subtract_cell

_SIGNIFICANCE = 10.0  # the data's own mean reaches this once in 20,000 frames


class Leakage(NamedTuple):
    """Of those frames in which it stands out from the data, which are new in each block."""

    frames: np.ndarray
    levels: np.ndarray  # over the signal's power
    amplitudes: np.ndarray  # as a cell
    weights: np.ndarray  # (frames, rx, functions) in lanes: the channel at DC, at unit power


class LeakageFinder:
    """`basis` is the estimator's."""

    def __init__(self, plan: SpreadPlan, basis: np.ndarray) -> None:
        self._plan, self._dc = plan, plan.grid.carriers // 2
        self._training = plan.first_prior(1).means[0, 0, :, self._dc]
        spreads = np.fft.fftshift(np.fft.fft(basis, axis=0), axes=0) / len(basis)
        self._spreads = np.ascontiguousarray(spreads, np.complex64)

    def find(self, spectra: LaneSpectra, channel: ModalChannel, frames: np.ndarray) -> Leakage:
        """Among these frames."""
        at_dc = channel.model.across_single[None, self._dc - self._plan.used.start]
        weights = empty_reals(*spectra.power.shape, self._spreads.shape[1], 2)
        multiply(at_dc, channel.modes.reshape(-1, 2, WIDTH), weights.reshape(-1, 2, WIDTH))
        weights, power = weights[frames], spectra.power[frames, :, None]
        gains = group_from_lanes(weights[:, :, :1])[..., 0]
        heard = group_from_lanes(spectra.values[frames, :, self._dc, None])[..., 0]
        data = heard / np.sqrt(power) - gains * self._training
        # Neighbours leak into the cell too, most of all while it has faded.
        moving = np.sum(weights[:, :, 1:] ** 2, axis=(2, 3))
        trust = 1 / (
            spectra.noise[frames, :, None] / power + channel.errors[frames, :, None] + moving
        )
        energies = np.sum(abs(gains) ** 2 * trust, axis=1)
        matched = np.sum(np.sum(gains.conj() * data * trust, axis=1) / (1 + energies), axis=1)
        precisions = np.sum(energies / (1 + energies), axis=1)
        found = abs(matched) ** 2 > _SIGNIFICANCE * precisions
        amplitudes = matched[found] / precisions[found]
        levels = abs(amplitudes) ** 2 / self._plan.size
        return Leakage(frames[found], levels, amplitudes, weights[found])

    def removed(self, spectra: LaneSpectra, leakage: Leakage) -> LaneSpectra:
        """A copy of the leaking frames, without it."""
        own = spectra.select(leakage.frames)
        amplitudes = leakage.amplitudes[:, None] * np.sqrt(own.power)
        subtract_cell(self._spreads, leakage.weights, amplitudes, own.ramps, own.values)
        return own
