"""Looks in what a channel fit has left for paths that its model did not allow for."""

import numpy as np
from scipy import fft

from hilbench.dsp.channel_fit import Model

_CLUSTER = 3  # samples to each side of an echo
_FASTEST = 16  # turns in a segment: some seven carrier spacings
_SURE = 3.0  # times the usual correlation, for an echo


def by_delay(errors: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """The errors' power that the sent samples explain at each delay, in the FFT's order.

    Both are (segments, segment), and their segments follow each other.
    """
    segments, length = errors.shape
    size = fft.next_fast_len(2 * errors.size)
    alone = np.zeros((segments, size), np.complex64)
    for i, segment in enumerate(errors):
        alone[i, i * length : (i + 1) * length] = segment
    matches = fft.ifft(fft.fft(alone) * fft.fft(sent.ravel(), size).conj())
    return np.asarray(np.mean(abs(matches) ** 2, axis=0) / (length**2 * _power(sent)))


def far_echo(powers: np.ndarray, model: Model) -> tuple[float, float]:
    """The power and the delay of the strongest path, given `by_delay`. 0 if the model had it."""
    delays = fft.fftfreq(len(powers), 1 / len(powers))
    near = abs(delays) < len(powers) / 4
    peak, usual = delays[np.argmax(powers * near)], np.median(powers[near])
    if abs(model.delays - peak).min() < _CLUSTER or powers[near].max() < _SURE * usual:
        return 0.0, 0.0
    return float(np.sum(powers[abs(delays - peak) <= _CLUSTER] - usual) * 2 * model.edge), peak


def fast_paths(errors: np.ndarray, sent: np.ndarray, model: Model) -> float:
    """The errors' power in paths at the model's delays that turn faster than the fit allows."""
    delays = np.unique(np.round(model.delays)).astype(int)
    delayed = np.array([np.roll(sent.ravel(), delay) for delay in delays])
    matches = abs(fft.fft(errors.ravel() * delayed.conj())) ** 2
    powers = matches.sum(axis=0) / (errors.size**2 * _power(sent))
    turns = abs(fft.fftfreq(errors.size)) * errors.shape[1]
    usual = np.median(powers[(turns > _FASTEST) & (turns < 2 * _FASTEST)])
    # The fit has emptied the lowest shifts, which must not count against the others.
    rings = np.bincount(turns.astype(int), powers - usual)[:_FASTEST]
    return float(rings.clip(0).sum() * 2 * model.edge)


def _power(samples: np.ndarray) -> float:
    return float(np.mean(abs(samples) ** 2)) + 1e-30
