"""Functions across frequency that span every channel whose delays lie in a given range."""

from typing import NamedTuple

import numpy as np


class DelayModes(NamedTuple):
    """Even and odd functions in turn, the strongest first."""

    analysis: np.ndarray  # (modes, observed carriers): orthonormal rows
    synthesis: np.ndarray  # (edge + 1, modes): the response from DC upwards
    powers: np.ndarray  # of each mode's weight, for a channel of unit power


def delay_modes(
    carriers: np.ndarray, energies: np.ndarray, count: int, n: int, span: float
) -> DelayModes:
    """The Karhunen–Loève modes of a uniform delay profile from -span/2 to span/2 samples.

    Args:
        carriers: those that are observed, in order, and in pairs around DC.
        energies: of what is sent on each.
    """
    nodes, weights = np.polynomial.legendre.leggauss(int(span) + count + 8)
    angles = np.outer(np.arange(carriers[-1] + 1), (nodes + 1) * np.pi * span / (2 * n))
    upper, roots = carriers[carriers > 0], np.sqrt(2 * energies[carriers > 0])[:, None]
    analysis = np.zeros((count, len(carriers)))
    synthesis, powers = np.zeros((len(angles), count)), np.zeros(count)
    for parity, wave in enumerate((np.cos, np.sin)):
        paths = wave(angles) * np.sqrt(weights / 2)
        left, sizes, right = np.linalg.svd(roots * paths[upper], full_matrices=False)
        left, sizes, right = left[:, : count // 2], sizes[: count // 2], right[: count // 2]
        analysis[parity::2] = np.vstack([left[::-1] * (-1) ** parity, left]).T / np.sqrt(2)
        synthesis[:, parity::2] = paths @ right.T / np.maximum(sizes, 1e-7)
        powers[parity::2] = sizes**2
    return DelayModes(analysis.astype(np.float32), synthesis.astype(np.float32), powers)


def both_sides(synthesis: np.ndarray) -> np.ndarray:
    """(2 edge + 1, modes): a table from DC upwards, with its mirror image."""
    return np.vstack([synthesis[:0:-1] * (-1) ** np.arange(synthesis.shape[1]), synthesis])
