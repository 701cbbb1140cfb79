"""Cuts a stream into blocks at fixed places, and passes it on cleaned, a fixed delay later."""

from collections.abc import Iterable, Iterator

import numpy as np

from hilbench.dsp.cleaning.chain import WINDOW, Chain
from hilbench.dsp.cleaning.findings import Findings
from hilbench.dsp.cleaning.occupancy import Occupancy
from hilbench.dsp.sync.buffer import SampleBuffer
from hilbench.kernels.search import copy_checked
from hilbench.kernels.watch import AHEAD, BLOCK

DELAY = BLOCK + AHEAD  # samples
LARGEST_SAMPLE = 1e11  # larger ones would overflow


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

    Args:
        reader: the buffer that all which is pulled goes into, at once. It is made to read the
            samples where they are.
    """

    def __init__(
        self, occupancy: Occupancy, antennas: int, reader: SampleBuffer | None = None
    ) -> None:
        self._reader = reader
        self._chains = [Chain(occupancy) for _ in range(antennas)]
        self._buffer = _StrictBuffer(antennas, WINDOW // 2)
        # Blocks are not changed in place, since later windows need the samples as they came. The
        # second buffer holds the cleaned stream, for as long as a changed block may be read.
        self._changed = SampleBuffer(antennas, 0)
        self._source: SampleBuffer = self._buffer  # whichever of the two is passed on
        self._changed_before = 0
        self._start = self._cleaned = self._pulled = 0  # the first is that of the unbroken run

    @property
    def held(self) -> int:
        """Samples that have been pushed and not pulled."""
        return self._buffer.end - self._pulled

    def push(self, samples: np.ndarray) -> bool:
        """Take (antennas, n) samples. False, and none is taken, unless all are finite."""
        needed = min(self._reader.oldest, self._pulled) if self._reader else self._pulled
        self._buffer.release(min(needed, self._buffer.end - WINDOW))
        self._changed.release(needed)
        if self._changed_before <= needed:
            self._source = self._buffer
        taken, end = self._buffer.append(samples), self._buffer.end
        if taken and end >= max(self._cleaned + DELAY, self._start + WINDOW):
            self._clean_blocks((end - self._cleaned - AHEAD) // BLOCK)
        if self._reader and self._reader.has_source:
            self._reader.read_from(self._source)
        return taken

    def pull(self) -> np.ndarray:
        """The samples that are ready, which are valid until the next call of any method."""
        ready = self._cleaned > self._start
        return self._take(self._buffer.end - DELAY if ready else self._pulled)

    def flush(self) -> np.ndarray:
        """All that is held. Call `skip` before pushing more."""
        self._clean_blocks(-(-(self._buffer.end - self._cleaned) // BLOCK))
        return self._take(self._buffer.end)

    def skip(self, lost: int, retuned: bool = False) -> None:
        """Go on after a gap. What has been learnt still holds, unless the radio was retuned."""
        if self._reader:
            self._reader.leave_source()
        self._start = self._cleaned = self._pulled = self._buffer.end + lost
        self._buffer.restart(self._start)
        self._source = self._buffer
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

    def _clean_blocks(self, count: int) -> None:
        """The next `count`."""
        stop = min(self._cleaned + count * BLOCK, self._buffer.end)
        if self._source is self._changed:
            self._changed.extend(stop - self._cleaned)
        for antenna, chain in enumerate(self._chains):
            written = self._cleaned
            for first, block in self._changed_blocks(chain, self._buffer.samples[antenna], stop):
                if self._source is self._buffer:
                    self._begin_changes(stop)
                elif written < first:
                    self._keep(antenna, written, first)
                written = first + len(block)
                self._changed.between(first, written)[antenna] = block
                self._changed_before = stop
            if self._source is self._changed:
                self._keep(antenna, written, stop)
        self._cleaned = stop

    def _changed_blocks(
        self, chain: Chain, samples: np.ndarray, stop: int
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Each with its place. A window that reaches beyond the samples is moved back."""
        buffer, first = self._buffer, self._cleaned
        while first < stop:
            if first + DELAY <= buffer.end:
                whole = (buffer.end - first - AHEAD) // BLOCK
                skipped = chain.pass_over(samples, first - buffer.origin, whole)
                first += skipped * BLOCK
                if skipped == whole:
                    continue
            end = min(max(first + DELAY, self._start + WINDOW), buffer.end)
            origin = max(end - WINDOW, self._start)
            window = samples[origin - buffer.origin : end - buffer.origin]
            block = chain.clean(window, origin, first - origin, min(first + BLOCK, end) - origin)
            if block is not None:
                yield first, block
            first += BLOCK

    def _begin_changes(self, stop: int) -> None:
        first, self._source = self._buffer.oldest, self._changed
        self._changed.restart(first)
        self._changed.extend(stop - first)
        self._keep(slice(None), first, stop)

    def _keep(self, antennas: int | slice, first: int, stop: int) -> None:
        self._changed.between(first, stop)[antennas] = self._buffer.between(first, stop)[antennas]

    def _take(self, stop: int) -> np.ndarray:
        first, self._pulled = self._pulled, stop
        reader, source = self._reader, self._source
        if reader and reader.end == first and source.oldest <= reader.oldest:
            reader.read_from(source)
        return source.between(first, stop)
