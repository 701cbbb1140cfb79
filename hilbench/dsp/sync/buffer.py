"""The recent samples of a stream, under their stream indices."""

import weakref
from collections import deque

import numpy as np

from hilbench.kernels.search import copy_checked

_LARGEST_ENERGY = 1e30  # beyond this, single precision overflows further on
_MOST_SPARES = 4


class SampleBuffer:
    """samples[:, i] is the stream's sample origin + i. It is valid from `oldest` up to `end`."""

    def __init__(self, antennas: int, margin: int) -> None:
        self.samples = self._own = np.zeros((antennas, 4 * margin), np.complex64)
        self._margin, self._lent = margin, False
        self._source: SampleBuffer | None = None
        self._returned: deque[bytearray] = deque(maxlen=_MOST_SPARES)  # memory that was lent
        self.restart(0)

    def restart(self, position: int) -> None:
        """Forget everything. Zeros precede `position`, so that no reader needs an edge case."""
        self.origin = self.oldest = position - self._margin
        self.end, self._source = position, None
        self._take_back(4 * self._margin)
        self.samples[:, : self._margin] = 0

    def append(self, samples: np.ndarray) -> bool:
        """False, and nothing is added, if a sample is NaN, infinite or absurdly large."""
        if self._source is not None:  # they are in place already
            self.end += samples.shape[1]
            return True
        room = self._room(samples.shape[1])
        for source, target in zip(samples, room, strict=True):
            source = np.require(source, np.complex64, ["C", "W", "A"])
            if not copy_checked(source.view(np.float32), target.view(np.float32)) < _LARGEST_ENERGY:
                return False
        self.end += samples.shape[1]
        return True

    def extend(self, count: int) -> None:
        """Add samples that the caller then fills in."""
        self._room(count)
        self.end += count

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
        if self._source is not None:
            return self._source.lend()
        self._lent = True
        return self.samples

    def read_from(self, source: "SampleBuffer") -> None:
        """Use the memory of a buffer that is ahead in the same stream, which spares a copy.

        It must keep all from `oldest` on, and hold whatever is appended here. Call this again
        whenever it has grown.
        """
        self._source, self.samples, self.origin = source, source.samples, source.origin

    @property
    def has_source(self) -> bool:
        return self._source is not None

    def leave_source(self) -> None:
        if self._source is not None:
            self._move_to_the_front(0)

    def _take_back(self, length: int) -> None:
        """Before overwriting anything: leave lent samples to their reader, and start new ones."""
        if self._lent:
            self._own, self._lent = self._spare(length), False
        self.samples = self._own

    def _spare(self, length: int) -> np.ndarray:
        """Memory is used again once its last reader lets go: fresh pages cost as much as a copy."""
        size = len(self._own) * length * self._own.itemsize
        memory = self._returned.pop() if self._returned else bytearray()
        if len(memory) != size:
            memory = bytearray(size)
        flat = np.frombuffer(memory, np.complex64)  # every view keeps this array alive
        weakref.finalize(flat, self._returned.append, memory).atexit = False
        return flat.reshape(len(self._own), length)

    def _room(self, count: int) -> np.ndarray:
        if self._source is not None or self.end - self.origin + count > self.samples.shape[1]:
            self._move_to_the_front(count)
        return self.between(self.end, self.end + count)

    def _move_to_the_front(self, room: int) -> None:
        kept = self.between(self.oldest, self.end)
        size = kept.shape[1] + room
        if size + self._margin > self._own.shape[1]:
            self._own = np.zeros((len(kept), size + size // 4 + self._margin), np.complex64)
            self._lent = False
        self._take_back(self._own.shape[1])
        self.samples[:, : kept.shape[1]] = kept
        self.origin, self._source = self.oldest, None
