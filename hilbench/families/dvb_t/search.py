"""Looks in a stretch of samples for a DVB-T signal of any mode and guard interval."""

from typing import NamedTuple

import numpy as np

from hilbench.dsp.scattered.acquisition import acquire
from hilbench.dsp.scattered.stream import SymbolStream
from hilbench.dsp.sync.guard import match_guards
from hilbench.families.dvb_t.carriers import lattice
from hilbench.families.dvb_t.transmission import FFT_SIZES, FRAME_SYMBOLS, prefixes

SEARCH_SAMPLES = 3 << 17  # 43 ms in an 8 MHz channel
SHORTEST_FRAME = FRAME_SYMBOLS * (2048 + 64)  # in samples. With less, no TPS can be read
_LEAST_SCORE = 7.0


class Found(NamedTuple):
    has_guard: bool  # some OFDM of such a size is there
    stream: SymbolStream | None = None  # and has the pilots of DVB-T


def search(samples: np.ndarray, first: int) -> Found:
    """`first` is their place in the stream."""
    if not (peak := float(abs(samples.view(np.float32)).max())) > 1e-30:
        return Found(False)
    samples = samples * np.float32(1 / peak)  # products of very small or large ones would not fit
    samples -= samples.mean()
    best = max(
        match for fft in FFT_SIZES.values() for match in match_guards(samples, fft, prefixes(fft))
    )
    if best.score < _LEAST_SCORE:
        return Found(False)
    pattern = lattice(best.fft, best.prefix)
    if (timing := acquire(pattern, samples, first, best)) is None:
        return Found(True)
    size = peak * float(np.linalg.norm(samples)) / np.sqrt(len(samples))
    return Found(True, SymbolStream(pattern, timing, gain=1 / size))
