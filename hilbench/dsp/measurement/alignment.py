"""Lines a distorted copy up with its original: delay, clock, carrier, phase and DC.

The copy is taken to be a function of the original's envelope times the original, as an amplifier
without memory makes it.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hilbench.dsp.measurement.compression import gain_curve

BLOCK = 512  # samples that share a phase, which follows the oscillators' noise
LEAST_SAMPLES = 8 * BLOCK
_TEMPLATE, _TEMPLATES = 8192, 4
_SURE, _LEAST_MATCH = 0.8, 0.3  # correlation coefficients
_UPSAMPLING = 8  # after which a cubic interpolates to -70 dB
_EDGE = 64  # samples at the original's ends, where interpolation rings
_TRACKED_BLOCKS = 64
_SETTLED = 1e-4  # radians


class Match(NamedTuple):
    """A stretch of the copy, and where the original has it."""

    start: int
    length: int
    lag: int  # the original's index less the copy's


class Aligned(NamedTuple):
    """The blocks in which the two agree. Sample for sample, they differ only by the distortion."""

    inputs: np.ndarray  # complex (blocks, BLOCK)
    outputs: np.ndarray
    places: np.ndarray  # of the outputs in the copy
    left_out: float  # the share of the original's energy in the other blocks
    lag: float  # at the copy's first sample
    clock_error: float  # positive where the original's clock is the faster
    offset: float  # of the carrier, in turns per sample


def find_match(copy: np.ndarray, original: Iterable[np.ndarray], length: int) -> Match | None:
    """Search an original of any size, in pieces. `length` is its own, or a lower bound."""
    from scipy import fft

    size = min(_TEMPLATE, len(copy) // _TEMPLATES, length // 4)
    templates = dict(_templates(_features(copy), size))
    best, score = None, _LEAST_MATCH
    held, position = np.empty(0, np.complex64), 0
    for piece in original if templates else ():
        held = np.concatenate([held, piece])
        if len(held) <= size:
            continue
        features = _features(held)
        sums, squares = (_moving_sums(each, size) for each in (features, abs(features) ** 2))
        spreads = np.sqrt(
            np.maximum(squares - abs(sums) ** 2 / size, 1e-9 * squares.max() + 1e-300)
        )
        spectrum = fft.fft(features, fft.next_fast_len(len(features)))
        for start, template in templates.items():
            products = fft.ifft(spectrum * fft.fft(template, len(spectrum)).conj())
            scores = abs(products[: len(spreads)]) / spreads
            if scores[peak := int(scores.argmax())] > score:
                best, score = Match(start, size, position + peak - start), scores[peak]
        if score > _SURE:
            break
        held, position = held[-size:], position + len(held) - size
    return best


def _features(samples: np.ndarray) -> np.ndarray:
    """They follow the envelope and the frequency. A carrier offset turns them all alike."""
    wide = samples.astype(complex)
    return np.asarray(wide[1:] * wide[:-1].conj())


def _moving_sums(values: np.ndarray, size: int) -> np.ndarray:
    sums = np.concatenate([[0], values.cumsum()])
    return np.asarray(sums[size:] - sums[:-size])


def _templates(features: np.ndarray, size: int) -> Iterable[tuple[int, np.ndarray]]:
    """The strongest stretch of each part, at unit energy, if it changes fast enough to be timed."""
    energies = _moving_sums(abs(features), size)
    for starts in np.array_split(np.arange(len(energies)), _TEMPLATES):
        start = int(starts[energies[starts].argmax()])
        template = features[start : start + size] - features[start : start + size].mean()
        if (norm := np.linalg.norm(template)) > 1e-3 * energies[start] / size**0.5:
            template /= norm
            lags = np.unique(np.geomspace(1, size // 16, 16).astype(int))
            if min(np.vdot(template[:-lag], template[lag:]).real for lag in lags) < 0.5:
                yield start, template


def align(copy: np.ndarray, original: np.ndarray, match: Match) -> Aligned | None:
    """None if too little of the two agrees."""
    tracker = _Tracker(copy, original, match)
    span = match.length
    while True:  # outwards from the match, so that the clock is known before it can mislead
        starts = tracker.block_starts(span)
        for _ in range(3):
            if not tracker.refine(starts[:: -(-len(starts) // _TRACKED_BLOCKS) or 1]):
                return None
        if span >= 2 * len(copy):
            return tracker.result(tracker.block_starts(span))
        span *= 4


class _Tracker:
    def __init__(self, copy: np.ndarray, original: np.ndarray, match: Match) -> None:
        from scipy import fft

        self._copy, self._length = copy, len(original)
        self._anchor = match.start + match.length // 2
        self._lag, self._clock, self._dc = float(match.lag), 0.0, 0j
        size = fft.next_fast_len(len(original) + _EDGE)
        wide, numbers = np.zeros(_UPSAMPLING * size, np.complex64), np.arange(size) - size // 2
        wide[numbers] = fft.fft(original, size)[numbers] * _UPSAMPLING
        self._fine = fft.ifft(wide, overwrite_x=True)
        places = np.arange(match.start, match.start + match.length)
        beat = copy[places] * original[places + match.lag].conj()
        self._offset = float(fft.fftfreq(1 << 18)[abs(fft.fft(beat, 1 << 18)).argmax()])

    def block_starts(self, span: int) -> np.ndarray:
        """Of the copy's blocks near the match that the original holds too."""
        starts = np.arange(0, len(self._copy) - BLOCK + 1, BLOCK)
        times = self._times(starts)
        inside = (times >= _EDGE) & (times + BLOCK <= self._length - _EDGE)
        return starts[inside & (abs(starts + BLOCK / 2 - self._anchor) <= span / 2)]

    def refine(self, starts: np.ndarray) -> bool:
        """One Gauss-Newton step in the delay, the clock and the carrier."""
        if (fitted := self._fit(starts, rounds=2)) is None:
            return False
        found, model, turns = fitted
        residual = found.outputs - model
        self._dc += np.mean(residual / turns)
        times = self._times(found.places)
        slope = (self._at(times + 0.05) - self._at(times - 0.05)) / 0.1
        slope = slope * np.divide(model, found.inputs, np.zeros_like(model), where=model != 0)
        away = (found.places - self._anchor) / max(np.ptp(found.places), 1)
        effects = np.array([slope, slope * away, 1j * model * np.linspace(-0.5, 0.5, BLOCK)])
        # Each block has a free phase, so only what no such phase explains tells anything.
        unit = 1j * model / np.linalg.norm(model, axis=1, keepdims=True)
        effects -= unit * np.sum(effects * unit.conj(), axis=2, keepdims=True).real
        rows = effects.reshape(3, -1)
        steps = np.linalg.lstsq((rows.conj() @ rows.T).real, (rows.conj() @ residual.ravel()).real)[
            0
        ]
        self._lag += steps[0]
        self._clock += steps[1] / max(np.ptp(found.places), 1)
        self._offset += steps[2] / (2 * np.pi * (BLOCK - 1))
        return True

    def result(self, starts: np.ndarray) -> Aligned | None:
        return fitted[0] if (fitted := self._fit(starts, rounds=30)) else None

    def _fit(
        self, starts: np.ndarray, rounds: int
    ) -> tuple[Aligned, np.ndarray, np.ndarray] | None:
        """The blocks that agree, what the gain curve makes of them, and how each was turned."""
        places = starts[:, None] + np.arange(BLOCK)
        inputs = self._at(self._times(places))
        turns = np.exp(-2j * np.pi * self._offset * places)
        heard = (self._copy[places] - self._dc) * turns
        energies = np.sum(abs(inputs) ** 2, axis=1)
        likeness = abs(np.sum(heard * inputs.conj(), axis=1)) ** 2
        agree = likeness > 0.5 * energies * np.sum(abs(heard) ** 2, axis=1)
        if agree.sum() < 2:
            return None
        inputs, heard, model = inputs[agree], heard[agree], inputs[agree]
        undo = np.ones((len(heard), 1))
        for _ in range(rounds):  # a block of strong samples is turned by the amplifier too
            earlier = undo
            undo = np.exp(-1j * np.angle(np.sum(heard * model.conj(), axis=1, keepdims=True)))
            curve = gain_curve(inputs.ravel(), (heard * undo).ravel())
            model = curve.gains_at(inputs) * inputs
            if np.std(undo / earlier) < _SETTLED:
                break
        found = Aligned(
            inputs=inputs,
            outputs=heard * undo,
            places=places[agree],
            left_out=float(energies[~agree].sum() / energies.sum()),
            lag=float(self._times(np.zeros(1))[0]),
            clock_error=float(self._clock),
            offset=float(self._offset),
        )
        return found, model, turns[agree] * undo

    def _times(self, places: np.ndarray) -> np.ndarray:
        """Where the original has these samples of the copy."""
        return np.asarray(places + self._lag + self._clock * (places - self._anchor))

    def _at(self, times: np.ndarray) -> np.ndarray:
        """The original between its samples, by Lagrange's cubic."""
        firsts, part = np.divmod(times * _UPSAMPLING, 1)
        before, at, after, beyond = (
            self._fine.take(firsts.astype(int) + step, mode="clip") for step in (-1, 0, 1, 2)
        )
        outer = part * (part - 1) / 6 * (beyond * (part + 1) - before * (part - 2))
        return np.asarray(outer + (part + 1) * (part - 2) / 2 * (at * (part - 1) - after * part))
