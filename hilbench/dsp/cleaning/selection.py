"""Channel selection: stops what lies between the band's edge and Nyquist.

The band is placed by the spectrum alone, since the carrier offset is not known before
synchronization. Only the frequencies that a neighbour has used are stopped, so that the rest of the
empty band can still show impulses.
"""

import math
from typing import NamedTuple

import numpy as np

from hilbench.dsp.cleaning.findings import Finding
from hilbench.dsp.cleaning.spectra import circular_sums, mean_spectrum
from hilbench.dsp.cleaning.steadiness import Steadiness
from hilbench.kernels.fir import STEP, filter_centred

LONGEST_REACH = 96  # taps on each side
_BINS = 512
_SMOOTHING = 2  # bins on each side
_WEAKEST = 5e-3  # of the power in the band
_PATIENCE = 1 << 20  # samples for which a neighbour that has gone is still expected
_LEFT_OVER = 1e-3  # of the signal's power, behind the filter
_WIDEST_TRANSITION, _NARROWEST_TRANSITION = 0.04, 0.012  # turns per sample


class Neighbour(NamedTuple):
    """Frequencies are in turns per sample, and rise from the band's upper edge through Nyquist."""

    centre: float  # of the signal
    low: float
    high: float
    rejection_db: float  # that it calls for
    power: float
    frequency: float  # of its strongest part


def find_neighbour(samples: np.ndarray, edge: float, least: float = 0.0) -> Neighbour | None:
    """What lies beyond a band that reaches `edge` from its centre, if its power is over `least`."""
    half = math.ceil(edge * _BINS)
    if 2 * half + 4 * _SMOOTHING >= _BINS or len(samples) < 8 * _BINS:
        return None
    sharp = mean_spectrum(samples, _BINS)
    sharp[[-1, 0, 1]] = sharp[[-2, 2]].mean()  # DC
    spectrum = circular_sums(sharp, _SMOOTHING) / (2 * _SMOOTHING + 1) + 1e-9 * sharp.max()
    if not spectrum.all():
        return None
    centre = _centre(spectrum, half)
    inside = np.roll(spectrum, half - centre)[: 2 * half + 1]
    level = np.sort(inside)[half]
    signal = np.minimum(inside, 10 * level).sum() / _BINS
    # From a little inside the upper edge, to a little inside the lower one.
    bins = centre + np.arange(half, _BINS - half + 1)
    guard = spectrum[bins % _BINS]
    # The signal's own skirts and filtered noise only fall away from the edges.
    valleys = np.maximum(np.minimum.accumulate(guard), np.minimum.accumulate(guard[::-1])[::-1])
    foreign = (guard > 8 * valleys) | (guard > 2.5 * max(level, min(inside.max() / 2, 4 * level)))
    foreign[: _SMOOTHING + 1] = foreign[-_SMOOTHING - 1 :] = False
    power = guard[foreign].sum() / _BINS
    if power < max(_WEAKEST * signal, least):
        return None
    modest = guard[foreign].max() < 4 * inside.max()
    if modest and _least_outside(spectrum, half, level) < 0.3 * min(power, signal / 10):
        return None  # a part of the signal, beyond a fade
    powers = sharp[bins % _BINS] * foreign
    strong = bins[powers > max(min(level, powers.max()) / 8, powers.max() * 1e-4)]
    main = powers * (powers > powers.max() / 4)
    peak = np.angle(main @ np.exp(2j * np.pi * bins / _BINS)) / (2 * np.pi)
    return Neighbour(
        centre=centre / _BINS,
        low=(strong[0] + 1) / _BINS,
        high=(strong[-1] - 1) / _BINS,
        rejection_db=float(np.clip(10 * np.log10(power / signal / _LEFT_OVER), 30, 80)),
        power=float(power),
        frequency=float(peak),
    )


def _centre(spectrum: np.ndarray, half: int) -> int:
    """The bin round which the band is the most level. Of bins that fit alike, the nearest 0."""
    levels = spectrum / np.sort(spectrum)[_BINS // 2]
    fill = np.log(np.minimum(levels, 0.7)) - 0.7 * (levels > 12)
    centres = (np.arange(_BINS) + _BINS // 2) % _BINS - _BINS // 2
    return int(centres[(circular_sums(fill, half - _SMOOTHING) - 0.04 * np.abs(centres)).argmax()])


def _least_outside(spectrum: np.ndarray, half: int, level: float) -> float:
    """The power, above noise and skirts, that the band leaves out, wherever it is put."""
    excess = np.maximum(spectrum - max(2.5 * spectrum.min(), level / 10), 0)
    return float(excess.sum() - circular_sums(excess, half + _SMOOTHING).max()) / _BINS


def band_stop(neighbour: Neighbour, edge: float) -> np.ndarray:
    """Taps 0 to reach of a Kaiser-windowed filter with no delay, as short as the gaps allow."""
    upper, lower = neighbour.centre + edge, neighbour.centre + 1 - edge
    gap = min(neighbour.low - upper, lower - neighbour.high)
    width = min(max(gap, _NARROWEST_TRANSITION), _WIDEST_TRANSITION)
    low = max(neighbour.low - width / 2, upper - width / 2)
    high = min(neighbour.high + width / 2, lower + width / 2)
    decibels = neighbour.rejection_db + 6  # the ripples of two edges add
    reach = min(math.ceil((decibels - 8) / (28.7 * width)), LONGEST_REACH)
    lags, stopped = np.arange(reach + 1), max(high - low, 0)
    taps = -stopped * np.sinc(stopped * lags) * np.exp(1j * np.pi * (low + high) * lags)
    taps *= np.kaiser(2 * reach + 1, 0.1102 * (decibels - 8.7))[reach:]
    taps[0] += 1
    return taps.astype(np.complex64)


def filtered(
    samples: np.ndarray, first: int, stop: int, taps: np.ndarray, room: np.ndarray
) -> np.ndarray:
    """samples[first:stop] through `filter_centred`, with zeros beyond the ends.

    The result lies in `room`, which is at least STEP longer.
    """
    reach, out = len(taps) - 1, room[: -(-(stop - first) // STEP) * STEP]
    filter_centred(excerpt(samples, first - reach, first + len(out) + reach), taps, out)
    return out[: stop - first]


def excerpt(samples: np.ndarray, first: int, stop: int) -> np.ndarray:
    """samples[first:stop], with zeros beyond the ends."""
    if first >= 0 and stop <= len(samples):
        return samples[first:stop]
    padded, inside = np.zeros(stop - first, samples.dtype), samples[max(first, 0) : stop]
    padded[max(-first, 0) :][: len(inside)] = inside
    return padded


class ChannelSelector:
    """`taps` are those of the filter, or None while there is no neighbour."""

    def __init__(self, edge: float) -> None:
        self._edge = edge
        self.taps: np.ndarray | None = None
        self._stopped: Neighbour | None = None
        self._present: Neighbour | None = None
        self._seen, self.steady = 0, Steadiness()
        self._strongest: Neighbour | None = None
        self._samples, self._energy = 0, 0.0

    def forget(self) -> None:
        """The receiver was retuned."""
        self.taps = self._stopped = self._present = None

    def look(self, samples: np.ndarray, position: int, least: float) -> bool:
        """Fit the filter to these samples, at `position` in the stream. True if it changed."""
        was_present, self._present = self._present, find_neighbour(samples, self._edge, least)
        changed = self._follow(self._present, samples, position)
        self.steady.note(bool(was_present and self._present) and not changed)
        return changed

    def _follow(self, found: Neighbour | None, samples: np.ndarray, position: int) -> bool:
        old = self._stopped
        if found is None:
            if old and (position - self._seen > _PATIENCE or self._cuts_the_signal(samples)):
                self.forget()
            return False
        self._seen = position
        if self._strongest is None or found.power > 1.5 * self._strongest.power:
            self._strongest = found
        if old and abs(old.centre - found.centre) < 0.02:
            slack = 1.5 / _BINS
            covered = old.low - slack < found.low and found.high < old.high + slack
            if covered and found.rejection_db < old.rejection_db + 4:
                return False
            found = found._replace(
                low=min(old.low, found.low),
                high=max(old.high, found.high),
                rejection_db=max(old.rejection_db, found.rejection_db),
            )
        self._stopped, self.taps = found, band_stop(found, self._edge)
        return True

    def account(self, samples: int) -> None:
        if self._present:
            self._samples += samples
            self._energy += samples * self._present.power

    def findings(self, samples: int) -> list[Finding]:
        if not (self._samples and self._strongest):
            return []
        power, share = self._energy / self._samples, self._samples / samples
        return [Finding("neighbour", power, self._strongest.frequency, share)]

    def _cuts_the_signal(self, samples: np.ndarray) -> bool:
        """Whether the band has moved onto the frequencies that are stopped."""
        if self._stopped is None or len(samples) < 8 * _BINS:
            return False
        spectrum = circular_sums(mean_spectrum(samples, _BINS), _SMOOTHING)
        if not spectrum.all():
            return False
        centre = _centre(spectrum, math.ceil(self._edge * _BINS)) / _BINS
        return (
            self._stopped.low < centre + self._edge or self._stopped.high > centre + 1 - self._edge
        )
