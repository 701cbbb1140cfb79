"""Finds short known signals that come back once a period, at any carrier and clock offset."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hilbench.dsp.lanes import empty_reals, to_lanes
from hilbench.dsp.maths.fft_plan import centred_plan
from hilbench.dsp.maths.fourier import dft
from hilbench.kernels.lanes import WIDTH
from hilbench.kernels.periodic_match import best_alignment, fold_matches

_BLOCK = 512
_PITCH = 0.47  # between carrier offsets, in turns a signal's length. It loses up to 0.8 dB
_FINE_OFFSETS = np.linspace(-0.75, 0.75, 13)  # of that pitch
_SLIDE = 2.0  # samples by which neighbouring clock offsets differ, at the ends of the stretch
_DEVIATIONS = 5.2  # noise passes about once in 10^7 places
_ECHOES = 12  # samples: a weaker peak this near is the same transmitter's
_MOST_HITS = 2048


class Peak(NamedTuple):
    signal: int  # which one
    start: float  # of one repeat, near the middle of the samples
    stretch: float  # the period, over its nominal length
    offset: float  # of the carrier, in turns per sample


class _Hit(NamedTuple):
    strength: float  # over the mean of all places
    signal: int
    place: int  # within the period
    step: int  # of the carrier offset, in pitches


class PeriodicSearch:
    """Each match is taken against the energy under it, so that bursts of others count for little.

    The signals must fit in half the sampled band: the first pass looks at every second start only.

    Args:
        signals: complex (signals, length), of equal energy.
        most_ppm: the largest clock offset.
    """

    def __init__(self, signals: np.ndarray, period: int, most_ppm: float) -> None:
        self._signals, self._period, self._most_drift = signals, period, most_ppm * 1e-6
        self._length = signals.shape[1]
        self._pitch = _PITCH / self._length
        self._band = WIDTH // len(signals)  # carrier offsets in one pass of the kernel
        self._templates = functools.lru_cache(maxsize=32)(self._make_templates)

    def peaks(self, samples: np.ndarray, centre: float, reach: float, most: int) -> Iterator[Peak]:
        """The strongest first, among carrier offsets up to at least `reach` from `centre`."""
        if len(samples) < self._period + 2 * self._length or not samples.any():
            return
        side = int(np.ceil(reach / self._pitch / self._band - 0.5))
        bands = round(centre / self._pitch) + self._band * np.arange(-side, side + 1)
        kept: list[_Hit] = []
        for hit in self._hits(samples, bands.tolist()):
            if not any(self._is_beside(hit, stronger) for stronger in kept):
                kept.append(hit)
                yield self._refined(samples, hit)
                if len(kept) == most:
                    return

    def _hits(self, samples: np.ndarray, bands: list[int]) -> list[_Hit]:
        period, size = self._period // 2, _BLOCK // 2  # in pairs of samples, as `hop` is
        hop, weights = size - self._length // 2, self._weights(samples)
        padded = np.zeros(2 * hop * -(-len(weights) // hop) + self._length, np.complex64)
        padded[: len(samples)] = samples
        spectra = dft(sliding_window_view(padded, _BLOCK)[:: 2 * hop]).conj()
        count = -(-len(weights) // (2 * period))
        times = (np.arange(count) + 0.5) * 2 * period - len(weights) / 2
        shifts = np.rint(np.outer(self._drifts(len(samples), _SLIDE), times)).astype(int) % period
        folds, work = empty_reals(count, period), empty_reals(2, size, 2)
        best, means = empty_reals(period), empty_reals(1)
        # The quantile of a mean of exponential values, after Wilson and Hilferty.
        variance = period / (9 * len(weights))
        least = np.float32((1 - variance + _DEVIATIONS * variance**0.5) ** 3)
        found = []
        for band in bands:
            bins, templates = self._templates(band)
            fold_matches(spectra, bins, hop, templates, weights, *centred_plan(size), work, folds)
            best_alignment(folds, shifts, best, means)
            places, lanes = np.divmod(np.flatnonzero(best > least * means), WIDTH)
            steps, signals = np.divmod(lanes, len(self._signals))
            strengths = best[places, lanes] / means[0, lanes]
            rows = np.column_stack([strengths, signals, 2 * places, band + steps - self._band // 2])
            found.append(rows[steps < self._band])
        rows = np.concatenate(found)
        rows = rows[np.argsort(-rows[:, 0], kind="stable")[:_MOST_HITS]]
        return [_Hit(strength, int(a), int(b), int(c)) for strength, a, b, c in rows.tolist()]

    def _weights(self, samples: np.ndarray) -> np.ndarray:
        powers = abs(samples[: len(samples) // 2 * 2]) ** 2
        sums, length = np.cumsum(powers[::2] + powers[1::2], dtype=float), self._length // 2
        energies = sums[length:] - sums[:-length]
        # In a silence beside a signal, neither ringing nor rounding may pass for a match.
        energies += 0.01 * (np.roll(energies, length) + np.roll(energies, -length))
        return np.asarray(1 / (energies + 1e-5 * energies.mean() + 1e-30), np.float32)

    def _drifts(self, samples: int, slide: float) -> np.ndarray:
        side = round(self._most_drift * samples / 2 / slide)
        return np.arange(-side, side + 1) * self._most_drift / max(side, 1)

    def _make_templates(self, band: int) -> tuple[np.ndarray, np.ndarray]:
        """The half of a block's bins that lies round the band, and each lane's signal in them."""
        bins = (round(band * self._pitch * _BLOCK) + np.arange(_BLOCK // 2) - _BLOCK // 4) % _BLOCK
        offsets = (band + np.arange(self._band) - self._band // 2) * self._pitch
        turned = self._turning(offsets)[:, None] * self._signals
        return bins, to_lanes(np.fft.fft(turned.reshape(-1, self._length), _BLOCK)[:, bins])[0]

    def _turning(self, offsets: np.ndarray) -> np.ndarray:
        return np.exp(2j * np.pi * np.outer(offsets, np.arange(self._length)))

    def _is_beside(self, hit: _Hit, other: _Hit) -> bool:
        near = (hit.place - other.place + _ECHOES) % self._period <= 2 * _ECHOES
        return near and hit.signal == other.signal and abs(hit.step - other.step) <= 2

    def _refined(self, samples: np.ndarray, hit: _Hit) -> Peak:
        starts = np.arange(hit.place, len(samples) - self._length + 1, self._period)
        middle = starts[len(starts) // 2]
        drifts, lags = self._drifts(len(samples), _SLIDE / 3), np.arange(-2, 3)
        moves = np.rint(drifts[:, None, None] * (starts - middle) + lags[:, None]).astype(int)
        reach = int(moves.max(initial=0) - moves.min(initial=0)) // 2 + 2
        firsts = starts[:, None] + np.arange(-reach, reach + 1)
        windows = sliding_window_view(samples, self._length)
        windows = windows[firsts.clip(0, len(windows) - 1)]
        offsets = (hit.step + _FINE_OFFSETS) * self._pitch
        templates = (self._turning(offsets) * self._signals[hit.signal]).astype(np.complex64)
        energies = np.sum(abs(windows[:, reach]) ** 2, axis=1) + 1e-30
        powers = abs(windows @ templates.conj().T) ** 2 / energies[:, None, None]
        scores = powers[np.arange(len(starts)), (moves + reach).clip(0, 2 * reach)].sum(axis=2)
        drift, lag, offset = np.unravel_index(scores.argmax(), scores.shape)
        return Peak(
            signal=hit.signal,
            start=float(middle + lags[lag]),
            stretch=1 + float(drifts[drift]),
            offset=float(offsets[offset]),
        )
