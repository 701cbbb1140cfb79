"""Equalizers for blocks that went through a DFT: y(k) = h(k) X(k) + n(k) on each antenna.

All work on E = |h|² and u = hᴴy, summed over the antennas. Transforms are unitary.
"""

from typing import Literal, NamedTuple

import numpy as np

from hilbench.core.errors import ConfigError
from hilbench.core.settings.fields import choose
from hilbench.equalizers.feedback import Equalized, feed_back, posterior
from hilbench.modulation import Constellation

_FLOOR = 1e-12  # of a block's mean energy: keeps zero forcing finite on a dead carrier
_TINY = 1e-30
_KEPT = 0.3  # of the last pass's feedback: without it, some blocks oscillate


class Spectrum(NamedTuple):
    energy: np.ndarray  # E: (blocks, carriers)
    matched: np.ndarray  # u
    noise: float
    widely: bool = False


class Recipe(NamedTuple):
    widely: bool
    mmse: bool
    method: Literal["le", "dfe", "dfe-known", "dfe-ideal", "iterative"]


_CONVENTIONAL = {
    f"{criterion}-{method}": Recipe(False, criterion == "mmse", method)
    for criterion in ("zf", "mmse")
    for method in ("le", "dfe", "dfe-known", "dfe-ideal")
} | {"iterative": Recipe(False, True, "iterative")}
RECIPES = _CONVENTIONAL | {f"wl-{n}": r._replace(widely=True) for n, r in _CONVENTIONAL.items()}


def checked_name(name: str, alphabet: Constellation, offered: list[str]) -> str:
    name = choose("receiver", name, offered)
    if name.startswith("wl-") and not alphabet.is_real:
        raise ConfigError(
            f"{name} is widely linear, which needs a real constellation, and {alphabet.name} is "
            f"complex. Use --modulation bpsk or 4ask, or the receiver {name[3:]}."
        )
    return name


def combine(response: np.ndarray, received: np.ndarray, noise: float) -> Spectrum:
    """From (antennas, blocks, carriers) of each, with the carriers in the DFT's order."""
    energy = (response.real**2 + response.imag**2).sum(axis=0)
    return Spectrum(energy, (response.conj() * received).sum(axis=0), noise)


def widen(seen: Spectrum) -> Spectrum:
    """Real symbols have X(-k) = conj X(k), so each carrier is seen twice."""
    mirror = -np.arange(seen.energy.shape[1])
    energy, matched = seen.energy[:, mirror], seen.matched[:, mirror].conj()
    return Spectrum(seen.energy + energy, seen.matched + matched, seen.noise, True)


def equalize(
    recipe: Recipe,
    seen: Spectrum,
    alphabet: Constellation,
    memory: int,
    passes: int,
    sent: np.ndarray | None = None,
) -> Equalized:
    """Only `dfe-ideal` reads `sent`, and `dfe-known` its last `memory` symbols in each block."""
    seen = widen(seen) if recipe.widely else seen
    if recipe.method == "iterative":
        return iterative(seen, alphabet, passes)
    if recipe.method == "le":
        return linear(seen, recipe.mmse)
    (forward, variance), taps = forward_filter(seen, recipe.mmse, memory)
    tail = slice(forward.shape[1] - memory, None)
    if recipe.method == "dfe":
        past = alphabet.nearest(linear(seen, recipe.mmse).symbols[:, tail])
    elif sent is None:
        raise ValueError(f"{recipe.method} needs the symbols that were sent.")
    elif recipe.method == "dfe-known":
        past = sent[:, tail]
    else:
        echoes = np.fft.fft(np.pad(taps, ((0, 0), (1, 0))), sent.shape[1]) * np.fft.fft(sent)
        return Equalized(forward - np.fft.ifft(echoes), variance)
    return Equalized(feed_back(forward, taps[:, None], past, alphabet.points), variance)


def linear(seen: Spectrum, mmse: bool) -> Equalized:
    inverse = _inverse_power(seen, mmse)
    error = seen.noise * inverse.mean(axis=1, keepdims=True)
    gain = np.maximum(1 - error, _FLOOR) if mmse else 1.0
    return _result(seen, np.fft.ifft(seen.matched * inverse, norm="ortho") / gain, error / gain)


def forward_filter(seen: Spectrum, mmse: bool, memory: int) -> tuple[Equalized, np.ndarray]:
    """The DFE's forward output and its feedback taps (blocks, memory), both without bias."""
    inverse = _inverse_power(seen, mmse)
    whitener, residue = levinson(np.fft.ifft(inverse)[:, : memory + 1])
    error = seen.noise * residue
    gain = np.maximum(1 - error, _FLOOR) if mmse else 1.0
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
        power = np.maximum(power - abs(missed) ** 2 / power, _FLOOR * power)
    return taps, power


def iterative(seen: Spectrum, alphabet: Constellation, passes: int) -> Equalized:
    """Soft cancellation of the whole block. The first pass is the linear MMSE equalizer.

    The feedback is extrinsic: what a pass said of a symbol is divided out of its posterior, so
    that the next does not count it twice.
    """
    found = linear(seen, mmse=True)
    means, spread = np.zeros_like(found.symbols), np.ones_like(found.variance)
    for _ in range(passes - 1):
        soft, left = posterior(found, alphabet.points)
        share = np.minimum(left / found.variance * (2 if seen.widely else 1), 0.9)
        means = _KEPT * means + (1 - _KEPT) * (soft - share * found.symbols) / (1 - share)
        spread = _KEPT * spread + (1 - _KEPT) * left / (1 - share)
        found = cancel(seen, means, spread)
    return found


def cancel(seen: Spectrum, means: np.ndarray, spread: np.ndarray) -> Equalized:
    """The unbiased MMSE estimate, given prior means and their variance (blocks, 1)."""
    inverse = 1 / (spread * seen.energy + seen.noise + _TINY)
    gain = np.mean(seen.energy * inverse, axis=1, keepdims=True) + _TINY
    rest = seen.matched - seen.energy * np.fft.fft(means, norm="ortho")
    symbols = means + np.fft.ifft(rest * inverse, norm="ortho") / gain
    return _result(seen, symbols, seen.noise * inverse.mean(axis=1, keepdims=True) / gain)


def _inverse_power(seen: Spectrum, mmse: bool) -> np.ndarray:
    floor = _FLOOR * seen.energy.mean(axis=1, keepdims=True) + _TINY
    return 1 / (seen.energy + (np.maximum(seen.noise, floor) if mmse else floor))


def _result(seen: Spectrum, symbols: np.ndarray, variance: np.ndarray) -> Equalized:
    """A real error is as harmful as a complex one of twice its variance."""
    return Equalized(symbols, np.maximum(variance * (2 if seen.widely else 1), _FLOOR))
