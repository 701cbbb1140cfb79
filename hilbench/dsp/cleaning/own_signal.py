"""Learns an `Occupancy` from a sample of the signal itself."""

from dataclasses import replace

import numpy as np

from hilbench.dsp.cleaning import lines
from hilbench.dsp.cleaning.chain import WINDOW
from hilbench.dsp.cleaning.occupancy import Occupancy
from hilbench.dsp.cleaning.spectra import mean_spectrum
from hilbench.kernels.levels import STRETCH, scan_levels

SAMPLES = WINDOW  # that are needed
_BINS = 256
_OUTSIDE = 3e-3  # of the power, which may lie beyond the edge
_LINE_MARGIN = 6.0  # for a channel that favours a line's frequency


def measured_edge(sent: np.ndarray) -> float:
    spectrum = mean_spectrum(sent, _BINS)
    by_distance = np.bincount(np.abs(np.fft.fftfreq(_BINS, 1 / _BINS)).astype(int), spectrum)
    inside = np.searchsorted(by_distance.cumsum(), (1 - _OUTSIDE) * spectrum.sum())
    return min((int(inside) + 1) / _BINS, 0.5)


def with_own_traits(known: Occupancy, sent: np.ndarray) -> Occupancy:
    """Add what SAMPLES complex64 samples of one antenna show, as they were transmitted."""
    power = float(np.vdot(sent, sent).real) / len(sent)
    # Off 0 Hz, where a carrier of the signal's own would pass for DC.
    moved = sent * np.tile(np.exp(2j * np.pi / 64 * np.arange(64, dtype=np.float32)), SAMPLES // 64)
    own_lines = lines.narrow_lines(moved.astype(np.complex64), known, 1e-4 * power)
    energies, places = np.empty(len(sent) // STRETCH, np.float32), np.empty(1, np.intp)
    return replace(
        known,
        own_line=_LINE_MARGIN * max((line.width for line in own_lines), default=0.0),
        circular=abs(complex(sent @ sent)) / len(sent) < 0.15 * power,
        pulsed=scan_levels(sent, 0, len(sent), energies, places) > 0,
    )
