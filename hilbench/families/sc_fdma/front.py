"""From samples to SC-FDMA's carriers, without what was left of DC or of leakage."""

from typing import NamedTuple

import numpy as np

from hilbench.dsp.block_lanes import padded
from hilbench.dsp.estimators.training_blocks import TrainingEstimator
from hilbench.dsp.scratch import Scratch
from hilbench.families.framed.cutting import check_reach, first_windows, guard_carriers
from hilbench.families.framed.demodulator import Marks
from hilbench.families.sc_fdma.leakage import fit_leakage
from hilbench.families.sc_fdma.waveform import (
    ALL_BLOCKS,
    DATA_BLOCKS,
    TRAINING_BLOCKS,
    ScFdmaWaveform,
)
from hilbench.kernels.mixed_fft import dft_plan
from hilbench.kernels.trained_spectra import (
    TrainedLayout,
    TrainedSpectra,
    clear_dc,
    trained_spectra,
)

_SLOTS = np.argsort(np.concatenate([DATA_BLOCKS, TRAINING_BLOCKS]))


class Cleaned(NamedTuple):
    """Some frames' carriers, and what was taken off them, on their scale."""

    spectra: TrainedSpectra
    firsts: np.ndarray  # (frames,): the sample at which the first window opens
    dcs: np.ndarray  # (frames, antennas): beyond those of the marks
    leaks: np.ndarray  # (frames, antennas, blocks): off the carrier at DC
    leakage: np.ndarray  # (frames,): the energy in a block that was taken for the transmitter's


class Front:
    """The waveform has energy at DC, which misleads the synchronizer's estimate of the offset.

    So what is left of that is fitted to the training. The result lasts until the next call.
    """

    def __init__(self, waveform: ScFdmaWaveform, fits_leakage: bool) -> None:
        self._waveform, self._fits_leakage, self._scratch = waveform, fits_leakage, Scratch()
        self._layout = TrainedLayout(
            prefix=waveform.layout.prefix,
            slots=_SLOTS,
            matched=padded(waveform.training.conj(), np.complex64),
            guard=guard_carriers(waveform.layout) % waveform.layout.carriers,
        )

    def __call__(self, samples: np.ndarray, marks: Marks, estimator: TrainingEstimator) -> Cleaned:
        """`estimator` is for every block."""
        timing, (frames, antennas) = self._waveform.layout, marks.dcs.shape
        firsts, leads = first_windows(timing, marks.starts, marks.advances)
        stop = firsts.max() + ALL_BLOCKS * timing.block_samples - timing.prefix
        check_reach(samples, firsts.min(), stop)
        spectra, plan = self._empty_spectra(frames, len(samples)), dft_plan(timing.carriers)
        places = firsts, leads, np.ascontiguousarray(marks.offsets), np.ascontiguousarray(marks.dcs)
        work = self._scratch.complexes("work", 3, timing.carriers)
        trained_spectra(samples, *places, self._layout, plan, work, spectra)

        dcs = estimator.remove_intrusion(spectra.observed, spectra.tone_observed)
        leaking = np.empty(frames, bool)
        clear_dc(spectra, dcs, leaking)
        leaks = np.zeros((frames, antennas, ALL_BLOCKS), np.complex64)
        cleaned = Cleaned(spectra, firsts, dcs, leaks, np.zeros(frames))
        if self._fits_leakage and leaking.any():
            self._remove_leakage(cleaned, np.flatnonzero(leaking), estimator)
        return cleaned

    def _remove_leakage(
        self, cleaned: Cleaned, frames: np.ndarray, estimator: TrainingEstimator
    ) -> None:
        spectra, sent = cleaned.spectra, self._waveform.training[:, 0]
        tones = spectra.tones[frames, :1] * spectra.tone_phases[frames].take(_SLOTS, axis=1)
        below = len(self._waveform.carriers) - 1
        leaks = fit_leakage(estimator, spectra.observed[frames], below, sent, tones)
        spectra.data[frames, :, 0, 0] -= leaks[..., DATA_BLOCKS].real
        spectra.data[frames, :, 0, 1] -= leaks[..., DATA_BLOCKS].imag
        spectra.observed[frames, :, :, 0] -= leaks[..., TRAINING_BLOCKS] * sent.conj()
        whole = leaks + cleaned.dcs[frames, :, None] * tones[:, None]
        cleaned.leaks[frames], cleaned.leakage[frames] = (
            leaks,
            np.mean(abs(whole) ** 2, axis=(1, 2)),
        )

    def _empty_spectra(self, frames: int, antennas: int) -> TrainedSpectra:
        scratch, rows = self._scratch, self._layout.matched.shape
        return TrainedSpectra(
            data=scratch.complexes("data", frames, antennas, len(self._waveform.carriers)),
            observed=scratch.rows("observed", frames, antennas, *rows),
            tone_observed=scratch.rows("tone observed", frames, *rows),
            tones=scratch.rows("tones", frames, rows[1]),
            tone_phases=np.empty((frames, ALL_BLOCKS), np.complex64),
            levels=np.empty(frames),
            guards=np.empty(frames),
        )
