"""Cuts a stream into blocks at fixed places, and passes it on cleaned, a fixed delay later."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from hilbench.dsp.cleaning.chain import AHEAD, BLOCK, WINDOW, Chain
from hilbench.dsp.cleaning.findings import Findings
from hilbench.dsp.cleaning.occupancy import Occupancy
from hilbench.dsp.sync.buffer import SampleBuffer
from hilbench.kernels.search import copy_checked

DELAY = BLOCK + AHEAD  # samples
LARGEST_SAMPLE = 1e11  # larger ones would overflow


class _Patch(NamedTuple):
    """A block that cleaning has changed."""

    antenna: int
    first: int  # in the stream
    samples: np.ndarray


class _StrictBuffer(SampleBuffer):
    """Judges each sample alone, so that what it accepts does not depend on the pieces."""

    def append(self, samples: np.ndarray) -> bool:
        for source, target in zip(samples, self._room(samples.shape[1]), strict=True):
            source = np.require(source, np.complex64, ["C", "W", "A"])
            energy = copy_checked(source.view(np.float32), target.view(np.float32))
            if not (energy < LARGEST_SAMPLE**2 / 2 or usable(source).all()):
                return False
        self.end += samples.shape[1]
        return True


def usable(samples: np.ndarray) -> np.ndarray:
    """Which samples count as finite."""
    with np.errstate(all="ignore"):
        return np.abs(samples) < LARGEST_SAMPLE


class Cleaner:
    """`push` samples and `pull` them back. Call `flush` before a gap or the end.

    Nothing comes back until WINDOW samples have been seen. From then on DELAY are held. Samples in
    which nothing was found come back bit for bit, and none depends on how the stream was cut.
    """

    def __init__(self, occupancy: Occupancy, antennas: int) -> None:
        self._chains = [Chain(occupancy) for _ in range(antennas)]
        self._buffer = _StrictBuffer(antennas, WINDOW // 2)
        self._patches: deque[_Patch] = deque()
        self._start = self._cleaned = self._pulled = 0  # the first is that of the unbroken run

    @property
    def held(self) -> int:
        """Samples that have been pushed and not pulled."""
        return self._buffer.end - self._pulled

    def push(self, samples: np.ndarray) -> bool:
        """Take (antennas, n) samples. False, and none is taken, unless all are finite."""
        self._buffer.release(min(self._pulled, self._cleaned - WINDOW))
        if not self._buffer.append(samples):
            return False
        while (stop := max(self._cleaned + DELAY, self._start + WINDOW)) <= self._buffer.end:
            self._clean_block(stop)
        return True

    def pull(self) -> np.ndarray:
        """The samples that are ready, which are valid until the next call of any method."""
        ready = self._cleaned > self._start
        return self._take(self._buffer.end - DELAY if ready else self._pulled)

    def flush(self) -> np.ndarray:
        """All that is held. Call `skip` before pushing more."""
        while self._cleaned < self._buffer.end:
            self._clean_block(self._buffer.end)
        return self._take(self._buffer.end)

    def skip(self, lost: int, retuned: bool = False) -> None:
        """Go on after a gap. What has been learnt still holds, unless the radio was retuned."""
        self._start = self._cleaned = self._pulled = self._buffer.end + lost
        self._buffer.restart(self._start)
        for chain in self._chains if retuned else ():
            chain.retune()

    def cleaned(self, pieces: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """A whole stream that has no gaps, in pieces of other lengths."""
        for piece in pieces:
            if not self.push(piece):
                raise ValueError("Samples that are not finite cannot be cleaned.")
            yield self.pull().copy()
        yield self.flush().copy()

    def findings(self) -> Findings:
        found = [finding for chain in self._chains for finding in chain.findings()]
        return Findings(found, max(chain.rest for chain in self._chains))

    def _clean_block(self, window_stop: int) -> None:
        origin = max(window_stop - WINDOW, self._start)
        first, stop = self._cleaned, min(self._cleaned + BLOCK, window_stop)
        windows = self._buffer.between(origin, window_stop)
        for antenna, chain in enumerate(self._chains):
            block = chain.clean(windows[antenna], origin, first - origin, stop - origin)
            if block is not None:
                self._patches.append(_Patch(antenna, first, block))
        self._cleaned = stop

    def _take(self, stop: int) -> np.ndarray:
        first, self._pulled = self._pulled, stop
        samples = self._buffer.between(first, stop)
        if self._patches:
            samples = samples.copy()  # later windows need the samples as they came
        for antenna, start, block in self._patches:
            low, high = max(start, first), min(start + len(block), stop)
            if high > low:
                samples[antenna, low - first : high - first] = block[low - start : high - start]
        while self._patches and self._patches[0].first + len(self._patches[0].samples) <= stop:
            self._patches.popleft()
        return samples
