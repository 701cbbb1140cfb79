"""The smooth fit of one tone to a window. See `dsp.cleaning.tone_fit`."""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.jit import helper, in_place, kernel
from hilbench.kernels.tones import (
    SEGMENT,
    chirp_phases,
    fit_envelope,
    largest_step,
    mix_down,
    noise_of,
    phase_errors,
)

PRESENT = 14.0  # log-likelihoods: of a tone over none,
DRIFTING = 6.0  # and of another drift than was thought
WAVY, HIGHEST_DEGREE = 3, 40
FREQUENCY, DRIFT, NOISE = range(3)  # the entries of `Segments.tuning`


class Segments(NamedTuple):
    """A window, mixed down to a value for each segment."""

    means: np.ndarray  # these two are from `mix_down`
    weights: np.ndarray
    # What follows is set by `tune`.
    tuning: np.ndarray
    phases: np.ndarray  # of a tone with that frequency and drift
    values: np.ndarray  # the means, without those phases
    precisions: np.ndarray


@kernel
def tune(s: Segments, frequency: float, drift: float) -> None:
    phases = chirp_phases(len(s.means), frequency, drift)
    for k in range(len(phases)):
        s.phases[k], s.values[k] = phases[k], s.means[k] * np.conj(phases[k])
    noise = noise_of(s.values, s.weights)
    for k in range(len(phases)):
        s.precisions[k] = s.weights[k] / noise
    s.tuning[FREQUENCY], s.tuning[DRIFT], s.tuning[NOISE] = frequency, drift, noise


@in_place
def load_window(
    s: Segments, samples: np.ndarray, kept: int, carrier: float, frequency: float, drift: float
) -> None:
    """Mix down and tune. The window begins with the last `kept` segments of the previous one."""
    for k in range(kept):
        s.means[k], s.weights[k] = s.means[k - kept], s.weights[k - kept]
    mix_down(samples[kept * SEGMENT :], carrier, s.means[kept:], s.weights[kept:])
    tune(s, frequency, drift)


@kernel
def refine(s: Segments, bounds: np.ndarray) -> None:
    """Tune to the frequency and the drift that these pieces share."""
    span = len(s.means) * SEGMENT
    frequency, drift, held = s.tuning[FREQUENCY], s.tuning[DRIFT], 0.0
    for _ in range(4):
        errors = phase_errors(s.values, s.precisions, bounds)
        shift, bend = (errors[0], 0.0) if errors[3] < DRIFTING else (errors[1], errors[2])
        explained, turns = errors[4] * s.tuning[NOISE], 0.0
        if explained < held:  # the step did harm, as where two tones beat: take it back
            shift = bend = 0.0
        else:
            frequency, drift, held = s.tuning[FREQUENCY], s.tuning[DRIFT], explained
            turns = abs(shift) * span / 2 + abs(bend) * span * span / 8
        damping = 1 / max(2 * turns, 1.0)
        tune(s, frequency + shift * damping, drift + bend * damping)
        if turns < 0.02:
            return


@helper
def _centre(s: Segments, envelope: np.ndarray) -> None:
    """Tune to the envelope's mean frequency, which stays put where two tones beat."""
    steps = len(envelope) - 1
    weight = by_time = by_square = turns = turns_by_time = 0.0
    for k in range(steps):
        turning, time = envelope[k + 1] * np.conj(envelope[k]), (k - (steps - 1) / 2) * SEGMENT
        size, turn = abs(turning), turning.imag / (2 * np.pi * SEGMENT)
        weight, by_time, by_square = (
            weight + size,
            by_time + size * time,
            by_square + size * time**2,
        )
        turns, turns_by_time = turns + turn, turns_by_time + turn * time
    middle = by_time / weight
    # Held back where the power lies in too short a time to show a drift.
    spread = by_square - by_time * middle + weight * (len(envelope) * SEGMENT / 16) ** 2
    drift = (turns_by_time - turns * middle) / spread
    tune(s, s.tuning[FREQUENCY] + turns / weight - drift * middle, s.tuning[DRIFT] + drift)


@in_place
def fit_smoothly(
    s: Segments, whole: np.ndarray, most: int, amplitudes: np.ndarray
) -> tuple[float, int, float]:
    """Tune, and fill in the `amplitudes` of an envelope of degree up to `most`.

    `whole` is the bounds of one piece. Returns the envelope's log-likelihood and degree, and the
    log-likelihood of a jump in it.
    """
    constant = most - most  # a literal would compile the callee a second time
    if fit_envelope(s.values, s.precisions, constant, amplitudes)[0] > PRESENT:
        refine(s, whole)
    gain, degree = fit_envelope(s.values, s.precisions, most, amplitudes)
    if degree >= WAVY:
        _centre(s, amplitudes)
        gain, degree = fit_envelope(s.values, s.precisions, most, amplitudes)
    for k in range(len(amplitudes)):
        amplitudes[k] *= s.phases[k]
    return gain, degree, largest_step(s.values, s.precisions)
