"""A channel that varies within a block, as a short sum of separable terms."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class BlockChannel:
    """At sample n, carrier k of block b has the gain Σ_p time[n, p] response[b, p, k].

    Its matrix Λ maps carriers to the carriers of a unitary FFT. Carriers run from the lowest
    frequency to the highest.
    """

    time: np.ndarray  # (n, functions)
    response: np.ndarray  # (blocks, functions, n)

    def __getitem__(self, blocks: slice) -> "BlockChannel":
        return BlockChannel(self.time, self.response[blocks])

    def windowed(self, window: np.ndarray) -> "BlockChannel":
        return BlockChannel(self.time * window[:, None], self.response)

    def scaled(self, factor: float) -> "BlockChannel":
        return BlockChannel(self.time * factor, self.response)

    def samples(self, carriers: np.ndarray) -> np.ndarray:
        """What arrives of (blocks, n) carriers, after the prefix and before the FFT."""
        terms = np.fft.ifft(self.response * carriers[..., None, :], norm="ortho")
        return np.einsum("bpn,np->bn", terms, self.time)

    def matched(self, samples: np.ndarray) -> np.ndarray:
        """The adjoint of `samples`."""
        terms = np.fft.fft(samples[:, None] * self.time.T.conj(), norm="ortho")
        return np.vecdot(self.response.mT, terms.mT)

    def column_energy(self) -> np.ndarray:
        gram = self.time.conj().T @ self.time / len(self.time)
        return np.vecdot(self.response.mT, (gram @ self.response).mT).real

    def band(self, q: int) -> np.ndarray:
        """(blocks, n, 2q + 1), with band[b, i, d] = Λ[i, i + d - q]."""
        n = len(self.time)
        by_column = spreads(self.time)[(q - np.arange(2 * q + 1)) % n] @ self.response
        band = np.zeros((len(self.response), n, 2 * q + 1), complex)
        for d in range(2 * q + 1):
            first, end = max(q - d, 0), min(n + q - d, n)
            band[:, first:end, d] = by_column[:, d, first + d - q : end + d - q]
        return band

    def matrix(self, part: slice = slice(None)) -> np.ndarray:
        """Λ, or the rows and columns in `part`."""
        index = np.arange(len(self.time))[part]
        by_shift = spreads(self.time) @ self.response[..., part]
        return by_shift[:, (index[:, None] - index) % len(self.time), np.arange(len(index))]

    def distance(self, other: "BlockChannel") -> np.ndarray:
        """Each block's mean squared difference in gain, over samples and carriers."""
        time = np.concatenate([self.time, -other.time], axis=1)
        response = np.concatenate([self.response, other.response], axis=1)
        return BlockChannel(time, response).column_energy().mean(axis=1)


def spreads(time: np.ndarray) -> np.ndarray:
    """Row d is the share of a carrier that each function of time moves d carriers up."""
    return np.fft.fft(time, axis=0) / len(time)


def delay_responses(delays: np.ndarray, n: int) -> np.ndarray:
    """(paths, n): what a delay, in samples, does to each carrier."""
    return np.exp(-2j * np.pi * np.outer(delays, np.arange(n) - n // 2) / n)
