"""Equalizers for precoded blocks: y(i) = H0 F s(i) + H1 F s(i-1) + n(i), with white noise.

F is (P, M), and the channel's order is at most P. Each function designs a `BlockFilter`, and
`design` picks the function for a receiver.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hilbench.dsp.equalizers.feedback import feed_back
from hilbench.dsp.maths.convolution import convolution_matrix
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.stages import SoftSymbols

_FLOOR = 1e-12  # of the channel's amplitude: keeps zero forcing finite where it has no solution
_SAFE_LOAD = 1e-9
_SPARE_BLOCKS = 2  # beyond the fewest that a stack needs: they lower its noise
SERIAL_TAPS = 32


class BlockFilter(NamedTuple):
    """The unbiased statistic of a block is `forward` y minus `feedback` [s(i), s(i-1)]."""

    forward: np.ndarray  # (M, whole blocks of samples)
    feedback: np.ndarray | None  # (M, M + past symbols). Row k uses only columns beyond k
    variance: np.ndarray  # (M,)
    behind: int = 0  # blocks of samples before the block's own

    def apply(self, received: np.ndarray, points: np.ndarray) -> SoftSymbols:
        """(blocks, P) samples, with silence on both sides, to (blocks, M) symbols."""
        size, (count, width) = received.shape[1], self.forward.shape
        if width > size:
            before = self.behind * size
            stream = np.pad(received.ravel(), (before, width - size - before))
            received = np.ascontiguousarray(sliding_window_view(stream, width)[::size])
        symbols = received @ self.forward.T
        if self.feedback is not None:
            # Blocks are decided from their last symbol, so in one stream the taps are periodic.
            memory, rows = self.feedback.shape[1] - 1, np.arange(count)[::-1, None]
            padded = np.hstack([self.feedback, np.zeros((count, count))])
            taps = padded[rows, rows + 1 + np.arange(memory)]
            taps = taps[:, : np.flatnonzero(taps.any(axis=0))[-1] + 1]
            stream, silence = symbols[:, ::-1].reshape(1, -1), np.zeros((1, taps.shape[1]))
            stream = feed_back(stream, taps[None], silence, points)
            symbols = stream.reshape(-1, count)[:, ::-1]
        return SoftSymbols(symbols, self.variance)


def design(spec: ReceiverSpec, taps: np.ndarray, precoder: np.ndarray, noise: float) -> BlockFilter:
    """The filter of this receiver, for a channel with these taps."""
    if spec.overlap == "serial":
        return serial_dfe(taps, noise)
    if spec.overlap == "stacked":
        return stacked_zf(taps, precoder, noise)
    if spec.overlap == "two-blocks":
        return two_blocks(taps, precoder, noise)
    return one_block(taps, precoder, noise, mmse=spec.mmse, decide=spec.feedback)


def block_responses(taps: np.ndarray, precoder: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """H0 F and H1 F."""
    size = len(precoder)
    whole = np.zeros((2 * size, precoder.shape[1]), complex)
    whole[: size + len(taps) - 1] = convolution_matrix(taps, size) @ precoder
    return whole[:size], whole[size:]


def one_block(
    taps: np.ndarray, precoder: np.ndarray, noise: float, *, mmse: bool, decide: bool
) -> BlockFilter:
    """From the block's own samples, less the last block's tail if that reaches them."""
    own, tail = block_responses(taps, precoder)
    past = tail if tail.any() else tail[:, :0]
    return _filter(own, past, own.shape[1], noise, mmse, decide)


def two_blocks(taps: np.ndarray, precoder: np.ndarray, noise: float) -> BlockFilter:
    """The MMSE-IBI-DFE: it also collects the block's tail, from under the next block."""
    own, tail = block_responses(taps, precoder)
    nothing = np.zeros_like(own)
    unknown = np.block([[nothing, own], [own, tail]])
    return _filter(unknown, np.vstack([tail, nothing]), own.shape[1], noise, True, True)


def stacked_zf(taps: np.ndarray, precoder: np.ndarray, noise: float) -> BlockFilter:
    """Linear zero forcing over enough blocks for their padding to add up to the channel's order."""
    (size, count), order = precoder.shape, len(taps) - 1
    blocks = -(-order // (size - count)) + _SPARE_BLOCKS
    channel = convolution_matrix(taps, blocks * size)[order : blocks * size]
    inverse = np.linalg.pinv(channel @ np.kron(np.eye(blocks), precoder))
    rows = np.pad(inverse, ((0, 0), (order, 0))).reshape(blocks, count, -1)
    gains = np.sum(abs(rows) ** 2, axis=-1)
    best = int(gains.sum(axis=1).argmin())
    return BlockFilter(rows[best], None, noise * gains[best], best)


def serial_dfe(taps: np.ndarray, noise: float) -> BlockFilter:
    """The finite-length MMSE-DFE of an unpadded stream, whose blocks are single samples."""
    order = len(taps) - 1
    newest_first = convolution_matrix(taps, SERIAL_TAPS + order)[order:][:SERIAL_TAPS, ::-1]
    unknown, past = np.split(newest_first, [SERIAL_TAPS], axis=1)
    return _filter(unknown, past, 1, noise, True, True)


def _filter(
    unknown: np.ndarray, past: np.ndarray, wanted: int, noise: float, mmse: bool, decide: bool
) -> BlockFilter:
    """For the last `wanted` of x in y = `unknown` x + `past` (decided symbols) + n."""
    root = _root(unknown, noise * mmse)
    inverse = np.linalg.inv(root)
    whitened = (unknown @ inverse).conj().T
    if decide:
        inverse = 1 / root.diagonal()[-wanted:, None]
        forward = inverse * whitened[-wanted:]
        within = np.triu(inverse * root[-wanted:, -wanted:], 1)
    else:
        inverse, within = inverse[-wanted:], np.zeros((wanted, wanted))
        forward = inverse @ whitened
    error = noise * np.sum(abs(inverse) ** 2, axis=1)
    gain = np.maximum(1 - error * mmse, _FLOOR)
    feedback = np.hstack([within, forward @ past]) / gain[:, None]
    variance = np.maximum(error / gain, _FLOOR)
    return BlockFilter(forward / gain[:, None], feedback if feedback.any() else None, variance)


def _root(matrix: np.ndarray, load: float) -> np.ndarray:
    """The upper triangular R with Rᴴ R = Aᴴ A + load I."""
    size, identity = abs(matrix).max(), np.eye(matrix.shape[1])
    if load > _SAFE_LOAD * size**2:
        return np.linalg.cholesky(matrix.conj().T @ matrix + load * identity, upper=True)
    # Slower, but it does not square the condition number.
    amplitude = max(np.sqrt(load), _FLOOR * size, 1e-30)
    return np.asarray(np.linalg.qr(np.vstack([matrix, amplitude * identity]), mode="r"))
