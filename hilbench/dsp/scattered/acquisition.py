"""From a guard interval's match to a first `Timing`."""

import numpy as np
from scipy import fft, ndimage

from hilbench.dsp.scattered.cutter import Timing
from hilbench.dsp.scattered.lattice import Lattice
from hilbench.dsp.scattered.pilots import by_delay
from hilbench.dsp.sync.guard import GuardMatch

_MOST_SYMBOLS = 128
_DEVIATIONS = 5.0  # by which the right carrier offset must stand out
_CLOCKS = np.arange(-400, 401) * 0.5e-6


def acquire(lattice: Lattice, samples: np.ndarray, first: int, guard: GuardMatch) -> Timing | None:
    """`samples` begin at `first` in the stream. None: no such pilots."""
    n, lead = lattice.fft, lattice.prefix // 2
    opening = guard.start - lead
    windows = np.lib.stride_tricks.sliding_window_view(samples[opening:], n)[:: lattice.period]
    mixer = np.exp(-2j * np.pi * guard.offset * np.arange(n)).astype(np.complex64)
    spectra = fft.fftshift(fft.fft(windows[:_MOST_SYMBOLS] * mixer), axes=1)
    if (lowest := _lowest_carrier(lattice, spectra)) is None:
        return None

    symbols, energies = np.arange(len(spectra))[:, None], abs(spectra) ** 2
    blocks = [(block + symbols[:, 0]) % lattice.cycle for block in range(lattice.cycle)]
    block = int(np.argmax([energies[symbols, lowest + lattice.combs[b]].sum() for b in blocks]))
    combs = lattice.combs[blocks[block]]
    pilots = spectra[symbols, lowest + combs] / lattice.pilots[blocks[block][:, None], combs]
    clock = _clock(lattice, pilots)
    return Timing(
        symbol=block,
        start=first + guard.start - clock * len(samples) / 2,
        clock=clock,
        offset=guard.offset + (lowest - lattice.used.start) / n,
        lead=lead,
    )


def _lowest_carrier(lattice: Lattice, spectra: np.ndarray) -> int | None:
    """Where the band begins, if the continual pilots stand out.

    They are boosted, which long echoes hide. And they hold still, which a fast channel hides.
    """
    energies = np.vecdot(spectra.T, spectra.T).real.astype(float) + 1e-30
    around = abs(ndimage.uniform_filter1d(energies, 4 * lattice.spacing)) + 1e-30
    prominence = np.minimum(energies / around, 2 * lattice.pilot_energy)
    stillness = abs(np.vecdot(spectra[:-1].T, spectra[1:].T)) / energies
    places = np.arange(lattice.fft - lattice.carriers + 1)[:, None] + lattice.continual
    for sign in (stillness, prominence):
        scores = sign[places].mean(axis=1)
        best = int(scores.argmax())
        # The scattered pilots also raise every step-th score, so only those compare fairly.
        others = np.delete(scores[best % lattice.step :: lattice.step], best // lattice.step)
        if scores[best] > others.mean() + _DEVIATIONS * others.std() + 1e-3:
            return best
    return None


def _clock(lattice: Lattice, pilots: np.ndarray) -> float:
    """The offset at which the symbols' delay profiles, moved back, add up most sharply."""
    lags = np.arange(1, lattice.comb_pilots)[: lattice.delay_points // 2]
    profiles = abs(by_delay(lattice, pilots / np.sqrt(np.mean(abs(pilots) ** 2)))) ** 2
    size = 1 << (8 * len(pilots)).bit_length()
    turning = abs(fft.fft(fft.rfft(profiles)[:, lags].T, size)) ** 2
    rates = -_CLOCKS[:, None] * lattice.period * lattice.spacing / lattice.fft * lags
    sharpness = turning[lags - 1, np.rint(rates * size).astype(int) % size].sum(axis=1)
    return float(_CLOCKS[sharpness >= sharpness.max() * 0.999].mean())
