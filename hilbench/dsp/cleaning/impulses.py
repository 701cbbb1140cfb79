"""Repairs impulses.

The stream is taken to be Gaussian, with the spectrum S(f) that it has shown. Filtered by 1/S(f) it
is small but for the impulses, since those also fill the empty band. That finds impulses no higher
than the signal's own peaks, and tells what the samples under them were. Where a filter has kept the
impulses out of the empty band, only their level is left to go by.
"""

import numpy as np
import scipy.fft
import scipy.linalg

from hilbench.dsp.cleaning.findings import Finding
from hilbench.dsp.cleaning.spectra import circular_sums, hann, mean_spectrum
from hilbench.dsp.cleaning.steadiness import Steadiness
from hilbench.kernels.impulses import MARGIN, repair_impulses
from hilbench.kernels.lanes import WIDTH
from hilbench.kernels.levels import least_power

_BINS = 128
_ORDER = 32  # of the all-pole model of the spectrum
_SHAPE_REACH = 32  # samples on each side of a filtered impulse
_SLOPES = 0.3  # of the band's level
_DEEPEST = 3e-3  # of the band's level: the model goes no lower
_PATIENCE = 1 << 21  # samples after the last sure impulse, for which weaker ones are sought
_RECENT = 1 << 18  # samples
_SCATTER = 0.7  # in any bin's natural logarithm, between two models of the same spectrum
_NEW_SIGNAL = 30.0  # times the power that the model was made for


class ImpulseRepairer:
    def __init__(self) -> None:
        self._until = self._redesign_at = 0
        self._taps: np.ndarray | None = None
        self._shape = self._matched = np.ones(1, np.complex64)
        self._usual = self._sure_share = 0.0
        self._spectrum, self._peaks = np.zeros(_BINS), 0.0  # the impulses' spectrum, and its scale
        self._samples, self._energy = 0, 0.0
        self._model, self._steady = np.ones(_BINS), Steadiness()

    def engaged(self, position: int) -> bool:
        return position < self._until

    def forget(self) -> None:
        """The spectrum has changed."""
        self._taps, self._spectrum, self._peaks = None, np.zeros(_BINS), 0.0
        self._steady.note(unchanged=False)

    def notice(self, samples: np.ndarray, places: list[int], position: int) -> None:
        """There are sure impulses at these places of samples that lie at `position`."""
        self._until = position + _PATIENCE
        self._sure_share += len(places) / _RECENT
        if self._peaks < 8 or position >= self._redesign_at:
            rows = samples[np.add.outer(places[:16], np.arange(-_BINS // 2, _BINS // 2))]
            rows *= hann(_BINS)
            rows /= np.abs(rows[:, _BINS // 2, None])
            self._spectrum = 0.9 * self._spectrum + (np.abs(scipy.fft.fft(rows)) ** 2).sum(axis=0)
            self._peaks = 0.9 * self._peaks + len(rows)

    def repair(self, samples: np.ndarray, position: int) -> None:
        """In place, of a block with a MARGIN on each side."""
        block = samples[MARGIN:-MARGIN]
        self._sure_share *= 1 - len(samples) / _RECENT
        if self._has_risen(block):  # a model of the silence would take it for impulses
            self.forget()
            self._sure_share = 0.0
        if self._taps is None:  # the impulses themselves fill the empty band, so do it twice
            self._design(block)
            self._repair(trial := samples.copy())
            self._design(trial[MARGIN:-MARGIN])
        count, energy = self._repair(samples)
        self._samples, self._energy = self._samples + count, self._energy + energy
        if position >= self._redesign_at:
            before = self._model
            self._design(block)
            self._steady.note(np.abs(np.log(self._model / before)).max() < _SCATTER)
            self._redesign_at = position + self._steady.pause

    def findings(self, samples: int) -> list[Finding]:
        if not self._samples:
            return []
        return [Finding("impulses", self._energy / self._samples, share=self._samples / samples)]

    @property
    def _least_height(self) -> float:
        """Over the local power. The joins between a signal's blocks look like low impulses."""
        return 4.0 if self._sure_share > 4e-5 else 12.0

    def _has_risen(self, samples: np.ndarray) -> bool:
        """Whether a signal has begun, which unlike impulses fills all of the last stretches."""
        if self._taps is None or len(samples) < 4 * _BINS:
            return False
        return least_power(samples[-4 * _BINS :], _BINS) > _NEW_SIGNAL * self._usual

    def _repair(self, samples: np.ndarray) -> tuple[int, float]:
        if self._taps is None:
            return 0, 0.0
        model = self._shape, self._matched, self._taps, self._usual, self._least_height
        return repair_impulses(samples, *model)

    def _design(self, samples: np.ndarray) -> None:
        if len(samples) < 8 * _BINS:
            return
        spectrum = mean_spectrum(samples, _BINS)
        usual = float(spectrum.mean())
        if not usual > 1e-30:
            return
        model = np.maximum(spectrum / usual, _DEEPEST)
        gains, self._model = self._gains(model), model * usual
        self._shape = np.ones(1, np.complex64)
        if gains.min() < 1:
            taper = np.hanning(4 * _SHAPE_REACH + 1)[2 * _SHAPE_REACH :][: _SHAPE_REACH + 1] ** 0.5
            self._shape = (scipy.fft.ifft(gains)[: _SHAPE_REACH + 1] * taper).astype(np.complex64)
            # The filter's slopes are known only roughly, so they must not count for much.
            model += _SLOPES * (circular_sums(gains < 1, 1) > 0)
        covariance = scipy.fft.ifft(model)[: _ORDER + 1]
        predictor = scipy.linalg.solve_toeplitz(covariance, np.eye(_ORDER + 1)[0])
        inverse = np.correlate(predictor, predictor, "full") / (predictor[0].real * usual)
        shape = np.concatenate([self._shape[:0:-1].conj(), self._shape])
        matched = np.convolve(inverse, shape)
        self._taps = np.convolve(matched, shape)[len(matched) // 2 + len(shape) // 2 :].astype(
            np.complex64
        )
        self._matched = np.pad(matched[::-1], (WIDTH // 2, WIDTH // 2 - 1)).astype(np.complex64)
        self._usual = usual

    def _gains(self, model: np.ndarray) -> np.ndarray:
        """Of the filters that the impulses have passed, where the empty band shows them."""
        gains = np.ones(_BINS)
        for _ in range(3 if self._peaks else 0):  # a filter lowers the peaks too
            measured = np.sqrt(self._spectrum / self._peaks) * gains.mean()
            gains = np.where((measured < 0.85) & (model < 0.3), measured, 1.0)
        return gains
