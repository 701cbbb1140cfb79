"""Finds endless OFDM with no preamble, by the likeness of each prefix to its symbol's end."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np


class GuardMatch(NamedTuple):
    score: float  # in standard deviations of what white noise would give
    fft: int
    prefix: int
    start: int  # of a symbol's body, within the first period. It is truest for the middle samples
    offset: float  # of the carrier, in turns per sample, up to a whole number of spacings


def match_guards(samples: np.ndarray, fft: int, prefixes: Iterable[int]) -> list[GuardMatch]:
    """The best timing for each prefix. The samples must hold two symbols or more."""
    products = samples[fft:] * samples[:-fft].conj()
    spread = np.sqrt(float(np.vdot(products, products).real) / len(products)) + 1e-30
    matches = []
    for prefix in prefixes:
        period = fft + prefix
        count = len(products) // period
        folded = products[: count * period].reshape(count, period).sum(axis=0).astype(complex)
        folded -= folded.mean()  # which is what a tone or DC adds
        running = np.cumsum(np.concatenate([[0], folded, folded[: prefix - 1]]))
        sums = running[prefix:] - running[:-prefix]
        best = int(np.argmax(abs(sums)))
        matches.append(
            GuardMatch(
                score=float(abs(sums[best]) / (spread * np.sqrt(count * prefix))),
                fft=fft,
                prefix=prefix,
                start=best + prefix,
                offset=float(np.angle(sums[best]) / (2 * np.pi * fft)),
            )
        )
    return matches
