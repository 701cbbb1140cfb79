"""Hadamard matrices, whose rows are the orthogonal spreading codes."""

import functools
import math

import numpy as np

from hilbench.core.errors import ConfigError

_TWO = np.array([[1, 1], [1, -1]], np.int8)


@functools.lru_cache(maxsize=16)
def hadamard(order: int) -> np.ndarray:
    """A read-only int8 matrix H of ±1 with H Hᵀ = order I, whose first row and column are ones.

    It is the Kronecker product of a Sylvester matrix and Paley matrices of prime fields.

    >>> hadamard(2).tolist(), hadamard(96).shape
    ([[1, 1], [1, -1]], (96, 96))
    """
    if not has_hadamard(order):
        below = max(n for n in range(1, max(order, 2)) if has_hadamard(n))
        above = next(n for n in range(max(order, 1) + 1, 2 * abs(order) + 3) if has_hadamard(n))
        raise ConfigError(
            f"There is no Walsh–Hadamard code of length {order}. Choose {below} or {above}."
        )
    factors = [_TWO if n == 2 else _paley(n) for n in _factors(order) or ()]
    matrix = functools.reduce(np.kron, factors, np.ones((1, 1), np.int8))
    matrix = matrix * matrix[:1]
    matrix = matrix * matrix[:, :1]
    matrix.flags.writeable = False
    return matrix


def has_hadamard(order: int) -> bool:
    return order >= 1 and _factors(order) is not None


@functools.cache
def _factors(order: int) -> tuple[int, ...] | None:
    """Orders that can be built and multiply to `order`, with as many twos as possible."""
    if order == 1:
        return ()
    for factor in (2, *range(12, order + 1, 4)):
        known = order % factor == 0 and (factor == 2 or _paley_prime(factor))
        if known and (rest := _factors(order // factor)) is not None:
            return (factor, *rest)
    return None


def _paley_prime(order: int) -> int | None:
    for prime, residue in ((order - 1, 3), (order // 2 - 1, 1)):
        if prime % 4 == residue and all(prime % n for n in range(2, math.isqrt(prime) + 1)):
            return prime
    return None


def _paley(order: int) -> np.ndarray:
    prime = _paley_prime(order)
    assert prime is not None
    field = np.arange(prime)
    character = np.full(prime, -1, np.int8)
    character[field**2 % prime], character[0] = 1, 0
    core = np.zeros((prime + 1, prime + 1), np.int8)
    core[0, 1:], core[1:, 0] = 1, character[-1]
    core[1:, 1:] = character[field[:, None] - field]
    identity = np.eye(prime + 1, dtype=np.int8)
    if prime + 1 == order:
        return core + identity
    return np.kron(core, _TWO) + np.kron(identity, np.array([[1, -1], [-1, -1]], np.int8))
