"""From the synchronization signals to a cell's identity, its framing and a first clock."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hilbench.dsp.sounding.delays import path_responses
from hilbench.dsp.sounding.wiener import path_weights
from hilbench.dsp.sync.periodic_search import Peak, PeriodicSearch
from hilbench.dsp.sync.symbol_clock import Held, SymbolClock
from hilbench.families.lte.standard import (
    CARRIERS,
    FFT,
    FRAME,
    FRAMINGS,
    HALF_FRAME,
    SAMPLE_RATE,
    SYNC,
    Framing,
    primary_signal,
    secondary_signals,
)

MOST_OFFSET_HZ, MOST_PPM = 150e3, 100.0

# A chirp's offset mimics a delay, so a cell makes peaks at many offsets, some as high as its own.
FEW_PEAKS, ALL_PEAKS = 5, 14
_GROUPS_TRIED = 2  # at one peak, since cells in step may share their primary signal
_LEAST_MATCH = 14.0  # of a secondary signal. Noise gives each an exponential one, of mean 1
_DELAYS = np.arange(-6.0, 9.0)  # samples from the peak, where a cell's paths are expected


class Candidate(NamedTuple):
    cell: int
    framing: Framing
    clock: SymbolClock  # whose time 0 is the start of a radio frame


def candidates(held: Held, near: float | None, peaks: int = FEW_PEAKS) -> Iterator[Candidate]:
    """The likeliest first. `near` is the carrier offset in turns per sample, if that is known."""
    reach = MOST_OFFSET_HZ / SAMPLE_RATE if near is None else 0.0
    for peak in _primary_search().peaks(held.samples, near or 0.0, reach, peaks):
        yield from _identified(held, peak)


def cancel_synchronization(held: Held, cell: Candidate) -> None:
    """Take a cell's two signals out of the samples, so that weaker ones show.

    Any antenna may send them, so the reference signals do not tell their channel. The secondary
    signal does, and unlike the primary one it is this cell's alone.
    """
    framing, clock = cell.framing, cell.clock
    halves = _halves(held, clock)
    times = halves[:, None] * HALF_FRAME + framing.times(
        [framing.secondary_symbol, framing.primary_symbol]
    )
    group, sector = divmod(cell.cell, 3)
    secondary = secondary_signals(sector)[group, halves % 2]
    spectra, _ = framing.reader.read(held, clock, times[:, 0])
    channel = (spectra[:, SYNC] * secondary) @ _smoothing(0.01)
    values = np.zeros((*times.shape, len(CARRIERS)), np.complex64)
    values[:, 0, SYNC], values[:, 1, SYNC] = channel * secondary, channel * primary_signal(sector)
    framing.reader.subtract(held, clock, times, values)


@functools.cache
def _primary_search() -> PeriodicSearch:
    spectra = np.zeros((3, FFT), complex)
    spectra[:, CARRIERS[SYNC]] = [primary_signal(sector) for sector in range(3)]
    return PeriodicSearch(np.fft.ifft(spectra), HALF_FRAME, MOST_PPM)


@functools.cache
def _smoothing(noise: float) -> np.ndarray:
    """Across the SYNC carriers."""
    paths = path_responses(CARRIERS[SYNC], _DELAYS, FFT)
    weights = path_weights(paths, np.full(len(_DELAYS), 1 / len(_DELAYS)), noise)
    return np.asarray(weights @ paths.T, np.complex64)


def _halves(held: Held, clock: SymbolClock) -> np.ndarray:
    """The half frames, counted from the clock's start, that reach into the samples."""
    first, last = ((edge - clock.start) // HALF_FRAME for edge in (held.origin, held.end))
    return np.arange(int(first), int(last) + 1)


def _identified(held: Held, peak: Peak) -> Iterator[Candidate]:
    """Try each secondary signal at each framing's place, with the primary one as the reference."""
    clock = SymbolClock(held.origin + peak.start, peak.stretch, peak.offset)
    halves = _halves(held, clock)
    leads = [f.times(f.primary_symbol) - f.times(f.secondary_symbol) for f in FRAMINGS]
    times = halves * HALF_FRAME - np.array([0, *leads])[:, None]
    spectra = FRAMINGS[0].reader.read(held, clock, times)[0][..., SYNC]
    channel = (spectra[0] * primary_signal(peak.signal).conj()) @ _smoothing(1.0)
    noise = np.mean(abs(spectra[1:]) ** 2, axis=2, keepdims=True) + 1e-30
    products = spectra[1:] * channel.conj() / noise
    sums = np.hstack([products[:, halves % 2 == half].sum(axis=1) for half in range(2)])
    signals = secondary_signals(peak.signal)
    either = np.stack([signals, signals[:, ::-1]]).reshape(2, len(signals), -1)
    matches = either @ sums.T  # (the half at the clock's start, groups, framings)
    strengths = abs(matches) ** 2 / (np.sum(abs(sums) ** 2, axis=1) + 1e-30)
    for best in np.argsort(-strengths, axis=None)[:_GROUPS_TRIED]:
        half, group, form = (int(i) for i in np.unravel_index(best, strengths.shape))
        if strengths[half, group, form] > _LEAST_MATCH:
            framing = FRAMINGS[form]
            # The turn between the two signals is finer, but wraps: TDD's at 2 kHz.
            error = -np.angle(matches[half, group, form]) / (2 * np.pi * leads[form])
            start = clock.later(-int(framing.times(framing.primary_symbol)) - half * FRAME // 2)
            start = start._replace(offset=start.offset + float(error))
            yield Candidate(cell=3 * group + peak.signal, framing=framing, clock=start)
