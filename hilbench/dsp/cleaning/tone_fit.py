"""Fits one tone to a window of samples.

The model is a(t) exp(j2π(ft + dt²/2)), with t from the window's middle. The envelope a(t) is a
polynomial, or several with jumps between them. Each term takes a little of the signal with it, so
only those are used that the samples call for: a steady tone costs one.
"""

import itertools
from typing import NamedTuple

import numpy as np
import scipy.fft

from hilbench.kernels import tones as kernels
from hilbench.kernels.tones import SEGMENT

SHORTEST = 8 * SEGMENT
_PRESENT = 14.0  # log-likelihoods: of a tone over none,
_JUMP = 18.0  # of one more piece,
_DRIFTING = 6.0  # and of another drift than was thought
_WAVY, _HIGHEST_DEGREE = 3, 40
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

    def add_to(self, samples: np.ndarray, sign: float) -> None:
        for first, stop, amplitudes in self.stretches:
            kernels.add_tone(samples, first, stop, self.carrier, amplitudes, sign)


def fit_dc(samples: np.ndarray) -> ToneFit:
    means, weights = _mix_down(samples, 0.0)
    dc = np.full(len(means), means @ weights / (weights.sum() + 1e-300))
    return ToneFit(0.0, 0.0, 0.0, [Stretch(0, len(samples), dc)], simple=True)


class ToneFitter:
    """Starts from a frequency and a drift that are nearly right, unless `search` is called."""

    def __init__(self, samples: np.ndarray, frequency: float, drift: float) -> None:
        self._samples, self._carrier = samples, frequency
        self._means, self._weights = _mix_down(samples, frequency)
        self._count = len(self._means)
        self._whole = np.array([[0, self._count]])
        self._tune(frequency, drift)

    def search(self, reach: float) -> None:
        """Move to the strongest line within `reach` turns per sample, at any likely drift."""
        count, size = self._count, scipy.fft.next_fast_len(2 * self._count)
        unit = 4 / (count * SEGMENT) ** 2  # half a turn at the window's ends
        bends = np.array([kernels.chirp_phases(count, 0.0, -unit * i) for i in _DRIFT_STEPS])
        weighted = self._values * np.sqrt(self._weights * self._precisions)
        bins = min(int(reach * SEGMENT * size) + 1, size // 2)
        offsets = np.arange(-bins, bins + 1)
        powers = np.abs(scipy.fft.fft(bends * weighted, size)[:, offsets]) ** 2
        gains = powers / (self._weights.sum() + 1e-300)
        # A short burst fits any drift, so another must earn its place.
        gains[_DRIFT_STEPS != 0] -= _DRIFTING + 0.05 * gains.max()
        row, column = np.unravel_index(gains.argmax(), gains.shape)
        if gains[row, column] > _PRESENT:
            shift = offsets[column] / (size * SEGMENT)
            self._tune(self._frequency + shift, self._drift + unit * int(_DRIFT_STEPS[row]))

    def fit(self, plain: bool = False) -> ToneFit:
        """With `plain` the envelope is constant, so that it takes nothing of a tone nearby."""
        start = self._frequency, self._drift
        gain, _, _ = self._envelope(0, self._count, 0)
        if gain > _PRESENT:
            self._refine(self._whole)
        gain, degree, envelope = self._envelope(0, self._count, 0 if plain else _HIGHEST_DEGREE)
        if degree >= _WAVY:
            self._centre(envelope)
            gain, degree, envelope = self._envelope(0, self._count, _HIGHEST_DEGREE)
        whole = [Stretch(0, len(self._samples), envelope * self._phases)]
        smooth = self._result(whole if gain > _PRESENT else [], simple=degree < _WAVY)
        if plain or kernels.largest_step(self._values, self._precisions) < _JUMP:
            return smooth
        # Across a jump in phase, the refined frequency is wrong.
        smooth_noise = self._noise
        self._tune(*start)
        pieces, cost = self._in_pieces()
        better = (self._misfit(smooth) - self._misfit(pieces)) / min(self._noise, smooth_noise)
        return pieces if better > cost - kernels.ORDER_COST * degree else smooth

    def _tune(self, frequency: float, drift: float) -> None:
        self._frequency, self._drift = frequency, drift
        self._phases = kernels.chirp_phases(self._count, frequency, drift)
        self._values = self._means * self._phases.conj()
        self._noise = kernels.noise_of(self._values, self._weights)
        self._precisions = self._weights / self._noise

    def _refine(self, bounds: np.ndarray) -> None:
        span = self._count * SEGMENT
        before, held = (self._frequency, self._drift), 0.0
        for _ in range(4):
            errors = kernels.phase_errors(self._values, self._precisions, bounds)
            alone, shift, bend, gain, explained = errors.tolist()
            if explained * self._noise < held:  # the step did harm, as where two tones beat
                self._tune(*before)
                return
            before, held = (self._frequency, self._drift), explained * self._noise
            if gain < _DRIFTING:
                shift, bend = alone, 0.0
            turns = abs(shift) * span / 2 + abs(bend) * span**2 / 8
            damping = 1 / max(2 * turns, 1)
            self._tune(self._frequency + shift * damping, self._drift + bend * damping)
            if turns < 0.02:
                return

    def _centre(self, envelope: np.ndarray) -> None:
        """On the envelope's mean frequency, which stays put where two tones beat."""
        turning = envelope[1:] * envelope[:-1].conj()
        times = (np.arange(len(turning)) - (len(turning) - 1) / 2) * SEGMENT
        weights, frequencies = np.abs(turning), turning.imag / (2 * np.pi * SEGMENT)
        mean, middle = frequencies.sum() / weights.sum(), weights @ times / weights.sum()
        times -= middle
        # Held back where the power lies in too short a time to show a drift.
        spread = weights @ times**2 + weights.sum() * (self._count * SEGMENT / 16) ** 2
        drift = float(frequencies @ times / spread)
        self._tune(self._frequency + float(mean - drift * middle), self._drift + drift)

    def _envelope(self, first: int, stop: int, most: int) -> tuple[float, int, np.ndarray]:
        envelope = np.empty(self._count, complex)
        values, precisions = self._values[first:stop], self._precisions[first:stop]
        gain, degree = kernels.fit_envelope(values, precisions, most, envelope[first:stop])
        envelope[:first], envelope[stop:] = envelope[first], envelope[stop - 1]
        return gain, degree, envelope

    def _result(self, stretches: list[Stretch], simple: bool) -> ToneFit:
        return ToneFit(self._frequency, self._drift, self._carrier, stretches, simple)

    def _misfit(self, fit: ToneFit) -> float:
        """The weighted squares of what is left, but for the segments that hold an edge."""
        errors, usable = self._means.copy(), np.ones(self._count)
        for first, stop, amplitudes in fit.stretches:
            inside = slice(-(-first // SEGMENT), stop // SEGMENT)
            errors[inside] -= amplitudes[inside]
            for edge in (first, stop):
                if edge % SEGMENT and edge // SEGMENT < self._count:
                    usable[edge // SEGMENT] = 0
        return float(np.abs(errors) ** 2 @ (self._weights * usable))

    def _in_pieces(self) -> tuple[ToneFit, float]:
        """The fit that may jump, and the cost of its terms."""
        bounds = self._pieces()
        for _ in range(2):
            before = self._frequency
            self._refine(bounds)
            if abs(self._frequency - before) * self._count * SEGMENT < 0.02:
                break
            bounds = self._pieces()
        stretches, cost = [], 0.0
        for first, stop in bounds.tolist():
            _, degree, envelope = self._envelope(first, stop, min((stop - first) // 8, 8))
            end = len(self._samples) if stop == self._count else stop * SEGMENT
            stretches.append(Stretch(first * SEGMENT, end, envelope * self._phases))
            cost += _JUMP + kernels.ORDER_COST * degree
        return self._result(self._with_exact_edges(stretches), simple=False), cost

    def _pieces(self) -> np.ndarray:
        """(pieces, 2): where the tone is on, without the segments in which it was switched."""
        found = []
        bounds = kernels.partition(self._values, self._precisions, _JUMP).tolist()
        for first, stop in itertools.pairwise(bounds):
            inner = first + (first > 0), stop - (stop < self._count)
            if stop - first >= _SHORTEST_PIECE and self._envelope(*inner, 0)[0] > _PRESENT:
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


def _mix_down(samples: np.ndarray, frequency: float) -> tuple[np.ndarray, np.ndarray]:
    count = len(samples) // SEGMENT
    means, weights = np.empty(count, complex), np.empty(count)
    kernels.mix_down(samples, frequency, means, weights)
    return means, weights
