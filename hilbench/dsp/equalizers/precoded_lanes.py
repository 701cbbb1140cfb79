"""The equalizers of `precoded` for blocks that do not overlap, many frames in one call.

Each block is matched to its own taps, and a filter is designed again as soon as they have moved.
"""

import numpy as np

from hilbench.dsp.block_lanes import BlockSymbols
from hilbench.dsp.modulation import Constellation
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.scratch import Scratch
from hilbench.kernels.padded_equalizer import Precoder, equalize_padded

_WORST_CONDITION = 10.0  # single precision must hold its square, times the channel's
_MOST_TERMS = 1 << 20


def fits_lanes(precoder: np.ndarray) -> bool:
    """Whether `PaddedEqualizer` takes this (P, M) precoder."""
    if _is_identity(precoder):
        return True
    length, size = precoder.shape
    terms = 2 * size**2 * (length - size + 1)
    return terms <= _MOST_TERMS and bool(np.linalg.cond(precoder) <= _WORST_CONDITION)


class PaddedEqualizer:
    """For a (P, M) precoder, and channels with one tap more than it has zeros."""

    def __init__(self, precoder: np.ndarray, alphabet: Constellation) -> None:
        (self._length, self._size), self._alphabet = precoder.shape, alphabet
        self.tables, self._scratch = _tables(precoder), Scratch()

    def equalize(
        self,
        spec: ReceiverSpec,
        received: np.ndarray,
        taps: np.ndarray,
        noises: np.ndarray,
        chosen: np.ndarray | None = None,
    ) -> BlockSymbols:
        """The result lasts until this receiver's next, and holds only the `chosen` frames.

        `received` and `taps` are (frames, antennas, groups, any) in lanes, at about unit power. The
        taps may have one group for all. `noises` is (frames, antennas), and positive.
        """
        (frames, _, groups, length), size = received.shape[:4], self._size
        rest = length - size + 1, *received.shape[4:]
        shapes = [(*noises.shape, count, *rest) for count in (1, groups)]
        if received.shape[:2] != noises.shape or length != self._length or taps.shape not in shapes:
            raise ValueError(f"The taps {taps.shape} do not fit the blocks {received.shape}.")
        found = self._scratch.symbols(spec, frames, groups, size)
        work = self._scratch.complexes("work", 6, max(size * (self.tables.band + 1), length))
        chosen = np.ones(frames, bool) if chosen is None else chosen
        kind = spec.mmse, spec.feedback, self._alphabet.alphabet
        equalize_padded(received, taps, noises, chosen, *kind, self.tables, work, *found)
        return found


def _is_identity(precoder: np.ndarray) -> bool:
    return np.allclose(precoder, np.eye(*precoder.shape), rtol=0, atol=1e-12)


def _tables(precoder: np.ndarray) -> Precoder:
    length, size = precoder.shape
    if _is_identity(precoder):
        nothing = np.zeros((0, 0), np.complex64)
        return Precoder(nothing, nothing, nothing, min(length - size, size - 1))
    square, (rows, columns) = precoder[:size], np.tril_indices(size)
    terms = np.zeros((size * size, length - size + 1, 2), np.complex64)
    for lag in range(length - size + 1):
        shifted = square.conj().T @ np.eye(size, k=-lag) @ square
        mirrored = shifted.conj().T * (lag > 0)
        parts = np.stack([shifted + mirrored, 1j * (shifted - mirrored)], axis=-1)
        terms[(rows + 1) * (size - 1) + columns, lag] = parts[rows, columns]
    return Precoder(
        matrix=square.astype(np.complex64, order="C"),
        adjoint=square.conj().T.astype(np.complex64, order="C"),
        terms=terms.reshape(size * size, -1),
        band=size - 1,
    )
