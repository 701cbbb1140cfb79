"""Forney's convolutional interleaver, which spreads a burst of errors over many codewords."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class ConvolutionalInterleaver:
    """Bytes take the branches in turn, from branch 0. Branch j holds j × `depth` of them.

    Neither direction keeps a state. To undo a stream in pieces, let them overlap by `delay`.

    >>> interleaver = ConvolutionalInterleaver(branches=2, depth=1)
    >>> sent = interleaver.interleave(np.arange(1, 7))
    >>> sent.tolist(), interleaver.deinterleave(sent).tolist()
    ([1, 0, 3, 2, 5, 4, 0, 6], [1, 2, 3, 4, 5, 6])
    """

    branches: int
    depth: int

    @property
    def delay(self) -> int:
        """Of the longest branch, in bytes of the stream."""
        return (self.branches - 1) * self.depth * self.branches

    def interleave(self, stream: np.ndarray) -> np.ndarray:
        """With `delay` more bytes: the branches begin full of zeros, and are flushed with zeros."""
        sent = np.zeros(len(stream) + self.delay, stream.dtype)
        for branch in range(self.branches):
            self._branch(sent, branch, len(stream))[:] = stream[branch :: self.branches]
        return sent

    def deinterleave(self, sent: np.ndarray) -> np.ndarray:
        """With `delay` fewer bytes, of which the first is the first that was given."""
        stream = np.empty(max(len(sent) - self.delay, 0), sent.dtype)
        for branch in range(self.branches):
            stream[branch :: self.branches] = self._branch(sent, branch, len(stream))
        return stream

    def _branch(self, sent: np.ndarray, branch: int, length: int) -> np.ndarray:
        """Where the bytes of a stream of that length lie, that took this branch."""
        late = branch * self.depth * self.branches
        return sent[late + branch : late + length : self.branches]
