"""The recent samples of a stream, under their stream indices."""

import numpy as np

from hilbench.kernels.search import copy_checked

_LARGEST_ENERGY = 1e30  # beyond this, single precision overflows further on


class SampleBuffer:
    """samples[:, i] is the stream's sample origin + i. It is valid from `oldest` up to `end`."""

    def __init__(self, antennas: int, margin: int) -> None:
        self.samples = np.zeros((antennas, 4 * margin), np.complex64)
        self._margin, self._lent = margin, False
        self.restart(0)

    def restart(self, position: int) -> None:
        """Forget everything. Zeros precede `position`, so that no reader needs an edge case."""
        self.origin = self.oldest = position - self._margin
        self.end = position
        self._take_back(4 * self._margin)
        self.samples[:, : self._margin] = 0

    def append(self, samples: np.ndarray) -> bool:
        """False, and nothing is added, if a sample is NaN, infinite or absurdly large."""
        room = self._room(samples.shape[1])
        for source, target in zip(samples, room, strict=True):
            source = np.require(source, np.complex64, ["C", "W", "A"])
            if not copy_checked(source.view(np.float32), target.view(np.float32)) < _LARGEST_ENERGY:
                return False
        self.end += samples.shape[1]
        return True

    def append_zeros(self, count: int) -> None:
        self._room(count)[:] = 0
        self.end += count

    def release(self, position: int) -> None:
        """Samples before `position` may go."""
        self.oldest = max(self.oldest, min(position, self.end))

    def between(self, first: int, stop: int) -> np.ndarray:
        return self.samples[:, first - self.origin : stop - self.origin]

    def lend(self) -> np.ndarray:
        """`samples`, in which nothing before `end` will ever change."""
        self._lent = True
        return self.samples

    def _take_back(self, length: int) -> None:
        """Before overwriting anything: leave lent samples to their reader, and start new ones."""
        if self._lent:
            self.samples, self._lent = np.zeros((len(self.samples), length), np.complex64), False

    def _room(self, count: int) -> np.ndarray:
        if self.end - self.origin + count > self.samples.shape[1]:
            kept = self.between(self.oldest, self.end)
            size = kept.shape[1] + count
            if size + self._margin > self.samples.shape[1]:
                self.samples = np.zeros((len(kept), size + size // 4 + self._margin), np.complex64)
                self._lent = False
            self._take_back(self.samples.shape[1])
            self.samples[:, : kept.shape[1]] = kept
            self.origin = self.oldest
        return self.between(self.end, self.end + count)
