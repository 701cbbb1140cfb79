"""Short stretches of a long stream, for what is too dear to do on all of it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hilbench.config import Settings
from hilbench.config.families import needed_band_hz
from hilbench.core.stream import Gap, Piece
from hilbench.dsp.resampling import Resampler

EXCERPT_SAMPLES = 1 << 20
MAX_SEARCHED_CHANNELS = 4


class Stretch(NamedTuple):
    samples: np.ndarray  # complex64 (channels, n), no longer than `Excerpts` were told
    breaks: dict[int, int]  # each sample that follows a gap, and how many were lost there
    start: int  # of the first sample in the stream, lost ones counted

    def strongest_run(self) -> tuple[np.ndarray, int]:
        """The first channel between two gaps, and where that begins in the stream."""
        starts = [0, *self.breaks]
        runs = np.split(self.samples[0], starts[1:])
        best = int(np.argmax([np.linalg.norm(run) for run in runs]))
        return runs[best], self.start + starts[best] + sum([*self.breaks.values()][:best])

    def normalized(self) -> "Stretch":
        """With a peak of 1, and with zeros for what was not finite."""
        parts = np.ascontiguousarray(self.samples).view(np.float32)
        parts = np.nan_to_num(parts, posinf=0, neginf=0)
        return self._replace(samples=(parts / (np.abs(parts).max() or 1)).view(np.complex64))


class Excerpts:
    """Keeps a stream's first stretch and its strongest, since a signal may start late."""

    def __init__(self, channels: int, length: int = EXCERPT_SAMPLES) -> None:
        self._length = length
        self._channels = min(channels, MAX_SEARCHED_CHANNELS)
        self._kept: list[Stretch] = []
        self._pending: list[np.ndarray] = []
        self._breaks: dict[int, int] = {}
        self._start = 0
        self._count, self._energy, self._strongest = 0, 0.0, 0.0

    def add(self, piece: Piece) -> None:
        if isinstance(piece, Gap):
            self._breaks[self._count] = self._breaks.get(self._count, 0) + (piece.lost or 0)
            return
        while piece.size:
            samples, piece = np.split(piece[: self._channels], [self._length - self._count], 1)
            self._pending.append(samples)
            self._count += samples.shape[1]
            self._energy += float(np.vdot(samples, samples).real)
            if self._count == self._length:
                self._close_stretch()

    def stretches(self) -> Iterator[Stretch]:
        """The first, and then the strongest if that is another."""
        self._close_stretch()
        return iter(self._kept)

    def _close_stretch(self) -> None:
        if self._pending and (not self._kept or self._energy > self._strongest):
            samples = np.concatenate(self._pending, axis=1)
            self._kept[1:] = [Stretch(samples, self._breaks, self._start)]
            self._strongest = self._energy
        self._start += self._count + sum(self._breaks.values())
        self._pending, self._breaks, self._count, self._energy = [], {}, 0, 0.0


def at_rate(
    samples: np.ndarray, rate_hz: float | None, link: Settings, offset_hz: float = 0.0
) -> np.ndarray:
    """At the link's sample rate, with what lay at `offset_hz` in the middle."""
    if rate_hz and offset_hz:
        turns = offset_hz / rate_hz * np.arange(samples.shape[1])
        # Without DC, of which the shift would make a tone.
        samples = samples - samples.mean(axis=1, keepdims=True)
        samples *= np.exp(-2j * np.pi * turns).astype(np.complex64)
    if rate_hz is None or rate_hz == link.radio.sample_rate:
        return samples
    resampler = Resampler(rate_hz, link.radio.sample_rate, len(samples), needed_band_hz(link))
    return np.hstack([resampler.process(samples), resampler.flush()])
