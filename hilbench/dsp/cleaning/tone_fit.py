"""Fits one tone to a window of samples.

The model is a(t) exp(j2π(ft + dt²/2)), with t from the window's middle. The envelope a(t) is a
polynomial, or several with jumps between them. Each term takes a little of the signal with it, so
only those are used that the samples call for: a steady tone costs one.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from hilbench.kernels import tones as kernels
from hilbench.kernels.tone_fit import (
    DRIFTING,
    FREQUENCY,
    HIGHEST_DEGREE,
    NOISE,
    PRESENT,
    WAVY,
    Segments,
    fit_smoothly,
    load_window,
    refine,
    tune,
)
from hilbench.kernels.tones import SEGMENT

SHORTEST = 8 * SEGMENT
_JUMP = 18.0  # in log-likelihood, of one more piece
_NEAR_THE_CARRIER = 1e-3 / SEGMENT  # turns per sample, that leave a segment's mean whole
_SHORTEST_PIECE = 4  # segments
_DRIFT_STEPS = np.arange(-16, 17)


class Stretch(NamedTuple):
    """Samples in which the tone is on."""

    first: int
    stop: int
    amplitudes: np.ndarray  # of every segment of the window


class ToneFit(NamedTuple):
    frequency: float  # turns per sample, in the window's middle
    drift: float  # turns per sample, per sample
    carrier: float  # the frequency that the amplitudes refer to
    stretches: list[Stretch]
    simple: bool  # whether frequency and drift say nearly all

    def add_to(self, samples: np.ndarray, sign: float, start: int = 0) -> None:
        """To samples[start:]."""
        for first, stop, amplitudes in self.stretches:
            first, stop = max(first, start), min(stop, len(samples))
            kernels.add_tone(samples, first, stop, self.carrier, amplitudes, sign)


def fit_dc(samples: np.ndarray) -> ToneFit:
    means, weights = np.empty(len(samples) // SEGMENT, complex), np.empty(len(samples) // SEGMENT)
    kernels.mix_down(samples, 0.0, means, weights)
    dc = np.full(len(means), means @ weights / (weights.sum() + 1e-300))
    return ToneFit(0.0, 0.0, 0.0, [Stretch(0, len(samples), dc)], simple=True)


class ToneFitter:
    """For windows of `count` whole segments. Call `load`, perhaps `search`, and then `fit`."""

    def __init__(self, count: int) -> None:
        self.count, self._whole = count, np.array([[0, count]])
        self._samples, self._carrier = np.zeros(0, np.complex64), 0.0
        self._segments = Segments(
            means=np.empty(count, complex),
            weights=np.empty(count),
            tuning=np.empty(3),
            phases=np.empty(count, complex),
            values=np.empty(count, complex),
            precisions=np.empty(count),
        )

    def load(self, samples: np.ndarray, frequency: float, drift: float) -> None:
        """Start from a frequency and a drift that are nearly right, unless `search` is called."""
        self._samples, self._carrier = samples, frequency
        load_window(self._segments, samples, 0, frequency, frequency, drift)

    def follow(
        self, samples: np.ndarray, moved: int, frequency: float, drift: float
    ) -> ToneFit | None:
        """`load` and `fit` a window that has `moved` on, reading only its new samples.

        None if that is not enough: the tone has jumped, or has drifted from its carrier.
        """
        if abs(math.remainder(frequency - self._carrier, 1)) > _NEAR_THE_CARRIER:
            return None
        self._samples, kept = samples, self.count - moved // SEGMENT
        load_window(self._segments, samples, kept, self._carrier, frequency, drift)
        smooth, _, jump = self._smoothly(HIGHEST_DEGREE)
        return smooth if jump < _JUMP else None

    def search(self, reach: float) -> None:
        """Move to the strongest line within `reach` turns per sample, at any likely drift."""
        count, size = self.count, scipy.fft.next_fast_len(2 * self.count)
        unit = 4 / (count * SEGMENT) ** 2  # half a turn at the window's ends
        bends = np.array([kernels.chirp_phases(count, 0.0, -unit * i) for i in _DRIFT_STEPS])
        weighted = self._segments.values * np.sqrt(
            self._segments.weights * self._segments.precisions
        )
        bins = min(int(reach * SEGMENT * size) + 1, size // 2)
        offsets = np.arange(-bins, bins + 1)
        powers = np.abs(scipy.fft.fft(bends * weighted, size)[:, offsets]) ** 2
        gains = powers / (self._segments.weights.sum() + 1e-300)
        # A short burst fits any drift, so another must earn its place.
        gains[_DRIFT_STEPS != 0] -= DRIFTING + 0.05 * gains.max()
        row, column = np.unravel_index(gains.argmax(), gains.shape)
        if gains[row, column] > PRESENT:
            shift = offsets[column] / (size * SEGMENT)
            frequency, drift, _ = self._segments.tuning.tolist()
            tune(self._segments, frequency + shift, drift + unit * int(_DRIFT_STEPS[row]))

    def fit(self, plain: bool = False) -> ToneFit:
        """With `plain` the envelope is constant, so that it takes nothing of a tone nearby."""
        segments = self._segments
        frequency, drift, _ = segments.tuning.tolist()
        smooth, degree, jump = self._smoothly(0 if plain else HIGHEST_DEGREE)
        if plain or jump < _JUMP:
            return smooth
        # Across a jump in phase, the refined frequency is wrong.
        smooth_noise = segments.tuning[NOISE]
        tune(segments, frequency, drift)
        pieces, cost = self._in_pieces()
        noise = min(segments.tuning[NOISE], smooth_noise)
        better = (self._misfit(smooth) - self._misfit(pieces)) / noise
        return pieces if better > cost - kernels.ORDER_COST * degree else smooth

    def _smoothly(self, most: int) -> tuple[ToneFit, int, float]:
        """With its envelope's degree, up to `most`, and the log-likelihood of a jump in that."""
        amplitudes = np.empty(self.count, complex)
        gain, degree, jump = fit_smoothly(self._segments, self._whole, most, amplitudes)
        whole = [Stretch(0, len(self._samples), amplitudes)] if gain > PRESENT else []
        return self._result(whole, simple=degree < WAVY), degree, jump

    def _envelope(self, first: int, stop: int, most: int) -> tuple[float, int, np.ndarray]:
        envelope = np.empty(self.count, complex)
        values, precisions = (
            self._segments.values[first:stop],
            self._segments.precisions[first:stop],
        )
        gain, degree = kernels.fit_envelope(values, precisions, most, envelope[first:stop])
        envelope[:first], envelope[stop:] = envelope[first], envelope[stop - 1]
        return gain, degree, envelope

    def _result(self, stretches: list[Stretch], simple: bool) -> ToneFit:
        frequency, drift, _ = self._segments.tuning.tolist()
        return ToneFit(frequency, drift, self._carrier, stretches, simple)

    def _misfit(self, fit: ToneFit) -> float:
        """The weighted squares of what is left, but for the segments that hold an edge."""
        errors, usable = self._segments.means.copy(), np.ones(self.count)
        for first, stop, amplitudes in fit.stretches:
            inside = slice(-(-first // SEGMENT), stop // SEGMENT)
            errors[inside] -= amplitudes[inside]
            for edge in (first, stop):
                if edge % SEGMENT and edge // SEGMENT < self.count:
                    usable[edge // SEGMENT] = 0
        return float(np.abs(errors) ** 2 @ (self._segments.weights * usable))

    def _in_pieces(self) -> tuple[ToneFit, float]:
        """The fit that may jump, and the cost of its terms."""
        bounds, tuning = self._pieces(), self._segments.tuning
        for _ in range(2):
            before = tuning[FREQUENCY]
            refine(self._segments, bounds)
            if abs(tuning[FREQUENCY] - before) * self.count * SEGMENT < 0.02:
                break
            bounds = self._pieces()
        stretches, cost = [], 0.0
        for first, stop in bounds.tolist():
            _, degree, envelope = self._envelope(first, stop, min((stop - first) // 8, 8))
            end = len(self._samples) if stop == self.count else stop * SEGMENT
            stretches.append(Stretch(first * SEGMENT, end, envelope * self._segments.phases))
            cost += _JUMP + kernels.ORDER_COST * degree
        return self._result(self._with_exact_edges(stretches), simple=False), cost

    def _pieces(self) -> np.ndarray:
        """(pieces, 2): where the tone is on, without the segments in which it was switched."""
        found = []
        bounds = kernels.partition(self._segments.values, self._segments.precisions, _JUMP).tolist()
        for first, stop in itertools.pairwise(bounds):
            inner = first + (first > 0), stop - (stop < self.count)
            if stop - first >= _SHORTEST_PIECE and self._envelope(*inner, 0)[0] > PRESENT:
                found.append(inner)
        return np.array(found, np.intp).reshape(-1, 2)

    def _with_exact_edges(self, stretches: list[Stretch]) -> list[Stretch]:
        """Extend each stretch, sample by sample, for as long as subtracting it takes power away."""
        exact: list[Stretch] = []
        reach, size = 3 * SEGMENT, len(self._samples)
        for first, stop, amplitudes in stretches:
            rival = exact[-1] if exact else None
            if low := min(first, reach):
                gains = self._gains(amplitudes, first - low, first)
                if rival and rival.stop > first - low:
                    shared = min(rival.stop, first)
                    gains[: shared - first + low] -= self._gains(rival[2], first - low, shared)
                first -= int(np.append(0, gains[::-1].cumsum()).argmax())
            if high := min(size - stop, reach):
                stop += int(
                    np.append(0, self._gains(amplitudes, stop, stop + high).cumsum()).argmax()
                )
            if rival and rival.stop > first:
                exact[-1] = rival._replace(stop=max(first, rival.first))
            exact.append(Stretch(first, stop, amplitudes))
        return exact

    def _gains(self, amplitudes: np.ndarray, first: int, stop: int) -> np.ndarray:
        """The power that each of these samples loses when the tone is subtracted."""
        left = np.empty(len(self._samples), np.complex64)
        left[first:stop] = before = self._samples[first:stop]
        kernels.add_tone(left, first, stop, self._carrier, amplitudes, -1.0)
        return np.abs(before).astype(float) ** 2 - np.abs(left[first:stop]).astype(float) ** 2
