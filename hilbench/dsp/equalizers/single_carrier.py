"""Equalizers for blocks that went through a DFT: y(k) = h(k) X(k) + n(k) on each antenna.

All work on E = |h|² and u = hᴴy, summed over the antennas. Transforms are unitary. These are
in double precision, for the published model and its bounds. Live links use `single_carrier_lanes`.
"""

from typing import NamedTuple

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.dsp.equalizers.feedback import feed_back, posterior
from hilbench.dsp.modulation import Constellation
from hilbench.dsp.receivers import ReceiverSpec
from hilbench.dsp.stages import SoftSymbols
from hilbench.kernels.single_carrier import FLOOR, KEPT, MOST_SHARE, TINY


class Combined(NamedTuple):
    """The antennas after maximum-ratio combining."""

    energy: np.ndarray  # E: (blocks, carriers)
    matched: np.ndarray  # u
    noise: float
    widely: bool = False


def check_constellation(spec: ReceiverSpec, alphabet: Constellation) -> None:
    if spec.widely_linear and not alphabet.is_real:
        raise ConfigError(
            f"{spec.name} is widely linear, which needs a real constellation, and {alphabet.name} "
            f"is complex. Use --modulation bpsk or 4ask, or the receiver {spec.name[3:]}."
        )


def combine(response: np.ndarray, received: np.ndarray, noise: float) -> Combined:
    """From (antennas, blocks, carriers) of each, with the carriers in the DFT's order."""
    energy = (response.real**2 + response.imag**2).sum(axis=0)
    return Combined(energy, (response.conj() * received).sum(axis=0), noise)


def widen(seen: Combined) -> Combined:
    """Real symbols have X(-k) = conj X(k), so each carrier is seen twice."""
    mirror = -np.arange(seen.energy.shape[1])
    energy, matched = seen.energy[:, mirror], seen.matched[:, mirror].conj()
    return Combined(seen.energy + energy, seen.matched + matched, seen.noise, True)


def equalize(
    spec: ReceiverSpec,
    seen: Combined,
    alphabet: Constellation,
    memory: int,
    passes: int,
    sent: np.ndarray | None = None,
) -> SoftSymbols:
    """The blocks' symbols, (blocks, n), with one variance for each block, (blocks, 1).

    Only `dfe-ideal` reads `sent`, and `dfe-known` its last `memory` symbols in each block.
    """
    seen = widen(seen) if spec.widely_linear else seen
    if spec.iterative:
        return iterative(seen, alphabet, passes)
    if not spec.feedback:
        return linear(seen, spec.mmse)
    (forward, variance), taps = forward_filter(seen, spec.mmse, memory)
    tail = slice(forward.shape[1] - memory, None)
    if spec.genie is None:
        past = alphabet.nearest(linear(seen, spec.mmse).means[:, tail])
    elif sent is None:
        raise ValueError(f"{spec.name} needs the symbols that were sent.")
    elif spec.genie == "block-end":
        past = sent[:, tail]
    else:
        echoes = np.fft.fft(np.pad(taps, ((0, 0), (1, 0))), sent.shape[1]) * np.fft.fft(sent)
        return SoftSymbols(forward - np.fft.ifft(echoes), variance)
    return SoftSymbols(feed_back(forward, taps[:, None], past, alphabet.points), variance)


def linear(seen: Combined, mmse: bool) -> SoftSymbols:
    inverse = _inverse_power(seen, mmse)
    error = seen.noise * inverse.mean(axis=1, keepdims=True)
    gain = np.maximum(1 - error, FLOOR) if mmse else 1.0
    return _result(seen, np.fft.ifft(seen.matched * inverse, norm="ortho") / gain, error / gain)


def forward_filter(seen: Combined, mmse: bool, memory: int) -> tuple[SoftSymbols, np.ndarray]:
    """The DFE's forward output and its feedback taps (blocks, memory), both without bias."""
    inverse = _inverse_power(seen, mmse)
    whitener, residue = levinson(np.fft.ifft(inverse)[:, : memory + 1])
    error = seen.noise * residue
    gain = np.maximum(1 - error, FLOOR) if mmse else 1.0
    shaped = np.fft.fft(whitener, inverse.shape[1]) * (seen.matched * inverse)
    forward = np.fft.ifft(shaped, norm="ortho") / gain
    return _result(seen, forward, error / gain), whitener[:, 1:] / gain


def levinson(correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row q, the filter [1, b] with sum of q(l - m) b(m) = -q(l), and its output power.

    >>> levinson(np.array([[4.0, 2.0]]))
    (array([[ 1. +0.j, -0.5+0.j]]), array([[3.]]))
    """
    taps = np.zeros(correlation.shape, complex)
    taps[:, 0], power = 1, correlation[:, :1].real
    for order in range(1, correlation.shape[1]):
        missed = np.vecdot(taps[:, :order].conj(), correlation[:, order:0:-1])[:, None]
        taps[:, 1 : order + 1] -= missed / power * taps[:, order - 1 :: -1].conj()
        power = np.maximum(power - abs(missed) ** 2 / power, FLOOR * power)
    return taps, power


def iterative(seen: Combined, alphabet: Constellation, passes: int) -> SoftSymbols:
    """Soft cancellation of the whole block. The first pass is the linear MMSE equalizer.

    The feedback is extrinsic: what a pass said of a symbol is divided out of its posterior, so
    that the next does not count it twice.
    """
    found = linear(seen, mmse=True)
    means, spread = np.zeros_like(found.means), np.ones_like(found.variances)
    for _ in range(passes - 1):
        soft, left = posterior(found, alphabet.points)
        share = np.minimum(left / found.variances * (2 if seen.widely else 1), MOST_SHARE)
        means = KEPT * means + (1 - KEPT) * (soft - share * found.means) / (1 - share)
        spread = KEPT * spread + (1 - KEPT) * left / (1 - share)
        found = cancel(seen, means, spread)
    return found


def cancel(seen: Combined, means: np.ndarray, spread: np.ndarray) -> SoftSymbols:
    """The unbiased MMSE estimate, given prior means and their variance (blocks, 1)."""
    inverse = 1 / (spread * seen.energy + seen.noise + TINY)
    gain = np.mean(seen.energy * inverse, axis=1, keepdims=True) + TINY
    rest = seen.matched - seen.energy * np.fft.fft(means, norm="ortho")
    symbols = means + np.fft.ifft(rest * inverse, norm="ortho") / gain
    return _result(seen, symbols, seen.noise * inverse.mean(axis=1, keepdims=True) / gain)


def _inverse_power(seen: Combined, mmse: bool) -> np.ndarray:
    floor = FLOOR * seen.energy.mean(axis=1, keepdims=True) + TINY
    return 1 / (seen.energy + (np.maximum(seen.noise, floor) if mmse else floor))


def _result(seen: Combined, symbols: np.ndarray, variance: np.ndarray) -> SoftSymbols:
    """A real error is as harmful as a complex one of twice its variance."""
    return SoftSymbols(symbols, np.maximum(variance * (2 if seen.widely else 1), FLOOR))
