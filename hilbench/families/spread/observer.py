"""From spread frames' samples to their spectra, first channel estimate and statistics."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hilbench.dsp.estimators.spread import (
    BURST,
    SpreadEstimator,
    Trained,
    misfit_excess,
    typical_misfit,
)
from hilbench.dsp.lane_spectra import LaneSpectra, group_from_lanes
from hilbench.families.framed.burst_blocks import tally_bursts
from hilbench.families.framed.demodulator import Marks
from hilbench.families.spread.front import Front
from hilbench.families.spread.leakage import LeakageFinder
from hilbench.families.spread.waveform import SpreadWaveform

_LEAKAGE_ROUNDS = 4  # it spoils the estimate that it is removed with, but less each time
_TOO_GOOD = 0.15  # a typical misfit below this shows that the noise was measured too high
_NOTABLE_NOISE = 1e-3  # over the signal


class FrameStatistics(NamedTuple):
    """The columns of `Demodulated.statistics`: an array each, or their means."""

    signal: Any  # per sample
    guard: Any  # see `Metered`
    training: Any
    estimated: Any  # the estimate's energy in a cell
    moving: Any  # and that part of it which changes within a block
    # Tallies, as in `PilotStatistics`, but over the signal's power.
    leaking: Any
    leakage: Any
    jammed: Any
    jamming: Any


class Observed(NamedTuple):
    """Some frames in a row."""

    frames: slice  # among the marks
    spectra: LaneSpectra  # without the transmitter's leakage
    trained: Trained
    guard: np.ndarray  # see `Metered`
    training: np.ndarray
    leakage: np.ndarray  # (frames,): that was taken out, over the signal's power


class Observer:
    """Not for two threads. `cleaning` is as in `ReceiverOptions`."""

    def __init__(self, waveform: SpreadWaveform, cleaning: bool) -> None:
        self._waveform, self._cleaning, self._front = waveform, cleaning, Front(waveform)
        self.estimator = SpreadEstimator(waveform.plan, waveform.layout, cleaning)
        self._leakage = LeakageFinder(waveform.plan, self.estimator.basis)

    def __call__(self, samples: np.ndarray, marks: Marks) -> Iterator[Observed]:
        """Each run of frames holds only until the next is asked for."""
        for frames in self._front.runs(marks):
            spectra, guard, training = self._front(samples, marks.select(frames))
            trained, leakage = self.estimator.trained(spectra), np.zeros(len(guard))
            if self._cleaning:
                self._lower_noise(spectra, trained)
                self._remove_leakage(spectra, trained, leakage)
            yield Observed(frames, spectra, trained, guard, training, leakage)

    def statistics(self, observed: Observed) -> FrameStatistics:
        spectra, waveform = observed.spectra, self._waveform
        by_block = observed.trained.channel.energies()
        energies = np.mean(by_block.mean(axis=3) * spectra.power[..., None], axis=1)
        # What the data leak into the training rises with the channel's gain, and is no burst.
        gains = by_block[:, 0].sum(axis=1)
        rises = np.maximum(gains / (gains.mean(axis=1, keepdims=True) + 1e-30), 1)
        excess = misfit_excess(observed.trained.misfits[:, 0] / rises**2)
        jammed, jamming = np.zeros((2, len(excess)))
        for frame in np.flatnonzero(excess.max(axis=1) >= BURST):
            received = group_from_lanes(spectra.values[frame, 0])
            jammed[frame], jamming[frame] = tally_bursts(excess[frame, :, None], received)
        faults = jamming + observed.leakage
        return FrameStatistics(
            signal=spectra.power.mean(axis=1) * waveform.amplitude**2 / (1 + faults),
            guard=observed.guard.mean(axis=1) * waveform.cell_amplitude**2,
            training=observed.training.mean(axis=1) * waveform.cell_amplitude**2,
            estimated=energies.sum(axis=1),
            moving=energies[:, 1:].sum(axis=1),
            leaking=observed.leakage > 0,
            leakage=observed.leakage,
            jammed=jammed,
            jamming=jamming,
        )

    def _lower_noise(self, spectra: LaneSpectra, trained: Trained) -> None:
        """Where the training fits far too well, a burst has hit the preamble's measure of it."""
        typical = typical_misfit(trained.misfits)
        is_wrong = (typical < _TOO_GOOD) & (spectra.noise > _NOTABLE_NOISE * spectra.power)
        if not is_wrong.any():
            return
        noise = spectra.noise * np.where(is_wrong, np.maximum(typical, _NOTABLE_NOISE), 1)
        spectra.power[:] += spectra.noise - noise
        spectra.noise[:] = noise
        frames = np.flatnonzero(is_wrong.any(axis=1))
        trained.put(frames, self.estimator.trained(spectra.select(frames)))

    def _remove_leakage(self, spectra: LaneSpectra, trained: Trained, levels: np.ndarray) -> None:
        frames, rounds = np.arange(len(levels)), []
        for _ in range(_LEAKAGE_ROUNDS):
            leakage = self._leakage.find(spectra, trained.channel, frames)
            # Also with no frames, so that its kernel is loaded before any leakage is met.
            frames, cleaned = leakage.frames, self._leakage.removed(spectra, leakage)
            if not len(frames):
                break
            trained.put(frames, self.estimator.trained(cleaned))
            levels[frames] = leakage.levels
            rounds.append((frames, cleaned.values))
        for frames, values in rounds:  # only now, since each round starts from what was received
            spectra.values[frames] = values
