"""Reed-Solomon codes over bytes. A word's first byte is its polynomial's highest coefficient.

The generator's roots are the first powers of the field's primitive element, from the zeroth on.
"""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.jit import helper, kernel

MOST_PARITY = 16  # bytes: the divider's register is two 64-bit words
ORDER = 255
LOG_OF_ZERO = 2 * ORDER  # so large that every sum with it indexes a zero among the powers


class Tables(NamedTuple):
    powers: np.ndarray  # uint8: the primitive element's, twice over, and then zeros
    logs: np.ndarray  # uint16 (256,)
    multiples: np.ndarray  # uint64 (256, 2): of the generator without its top, highest byte first


@kernel
def divide(messages: np.ndarray, count: int, multiples: np.ndarray, parity: np.ndarray) -> None:
    """Fill each row of `parity` with that of a message's first `count` bytes."""
    top, byte = np.uint64(56), np.uint64(8)
    for row in range(len(messages)):
        high = low = np.uint64(0)
        for i in range(count):
            feedback = high >> top ^ np.uint64(messages[row, i])
            high = (high << byte | low >> top) ^ multiples[feedback, 0]
            low = low << byte ^ multiples[feedback, 1]
        for i in range(parity.shape[1]):
            parity[row, i] = high >> top
            high, low = high << byte | low >> top, low << byte


@helper
def _evaluate(tables: Tables, polynomial: np.ndarray, terms: int, exponent: int) -> int:
    """The first terms, lowest first, at a power of the primitive element below ORDER."""
    value, turn = 0, 0
    for i in range(terms):
        value ^= tables.powers[tables.logs[polynomial[i]] + turn]
        turn += exponent - ORDER if turn + exponent >= ORDER else exponent
    return value


@helper
def _product_term(tables: Tables, first: np.ndarray, second: np.ndarray, degree: int) -> int:
    term = 0
    for i in range(degree + 1):
        term ^= tables.powers[tables.logs[first[i]] + tables.logs[second[degree - i]]]
    return term


@helper
def _find_locator(
    tables: Tables, syndromes: np.ndarray, locator: np.ndarray, last: np.ndarray
) -> int:
    """Berlekamp and Massey's shortest register. Returns its length, the number of errors."""
    powers, logs, size = tables.powers, tables.logs, len(syndromes)
    for i in range(size + 1):
        locator[i] = last[i] = i == 0
    length, last_log = 0, 0
    for step in range(size):
        miss = _product_term(tables, locator, syndromes, step)
        grows = miss != 0 and 2 * length <= step
        scale = (logs[miss] + ORDER - last_log) % ORDER if miss else LOG_OF_ZERO
        for i in range(size, -1, -1):
            shifted = last[i - 1] if i else np.uint8(0)
            last[i] = locator[i] if grows else shifted
            locator[i] ^= powers[logs[shifted] + scale]
        if grows:
            length, last_log = step + 1 - length, logs[miss]
    return length


@kernel
def correct(
    words: np.ndarray,
    remainders: np.ndarray,
    tables: Tables,
    most: int,
    wrong_bytes: np.ndarray,
    wrong_bits: np.ndarray,
) -> None:
    """Mend up to `most` bytes of each word. One with more stays as it is, and counts -1 bytes.

    `remainders` are those of the words by the generator, lowest coefficient first.
    """
    n, size = words.shape[1], remainders.shape[1]
    syndromes, evaluator = np.empty(size, np.uint8), np.empty(size, np.uint8)
    locator, other = np.empty(size + 1, np.uint8), np.empty(size + 1, np.uint8)
    degrees = np.empty(size, np.uint8)
    for row in range(len(words)):
        wrong_bytes[row] = wrong_bits[row] = damage = 0
        for i in range(size):
            damage |= remainders[row, i]
        if not damage:
            continue
        for i in range(size):
            syndromes[i] = _evaluate(tables, remainders[row], size, i)
        errors, found = _find_locator(tables, syndromes, locator, other), 0
        for degree in range(n if errors <= most else 0):  # Chien's search
            if not _evaluate(tables, locator, errors + 1, ORDER - degree if degree else 0):
                degrees[found] = degree
                found += 1
        wrong_bytes[row] = errors if found == errors else -1
        if found != errors:
            continue

        # Forney's formula. The locator's odd terms are x times its derivative.
        for i in range(errors + 1):
            other[i] = locator[i] if i & 1 else 0
        for i in range(errors):
            evaluator[i] = _product_term(tables, locator, syndromes, i)
        for i in range(errors):
            root = (ORDER - degrees[i]) % ORDER
            above = tables.logs[_evaluate(tables, evaluator, errors, root)]
            below = tables.logs[_evaluate(tables, other, errors + 1, root)]
            error = tables.powers[above + ORDER - below]
            words[row, n - 1 - degrees[i]] ^= error
            for bit in range(8):
                wrong_bits[row] += error >> bit & 1
