"""How much farther wrongly decided symbols lie from what was sent than from the decision."""

import numpy as np

from hilbench.kernels.jit import helper, kernel

_LOWEST_BIT = np.array([(byte & -byte).bit_length() - 1 for byte in range(256)], np.int8)


@helper
def _bit(packed: np.ndarray, place: np.uint64) -> int:
    return int(np.int64(packed[place >> np.uint64(3)]) >> np.int64(place & np.uint64(7)) & 1)


@helper
def _error(i: float, q: float, point: complex, largest: float) -> float:
    error = (np.float64(i) - point.real) ** 2 + (np.float64(q) - point.imag) ** 2
    return float(error) if error < largest else largest  # NaN counts as the largest too


@kernel
def sum_excess_errors(
    parts: np.ndarray,
    reals: np.ndarray,
    skip: int,
    to_imaginary: int,
    rows: np.ndarray,
    frames: np.ndarray,
    decided: np.ndarray,
    flipped: np.ndarray,
    owners: np.ndarray,
    places: np.ndarray,
    points: np.ndarray,
    largest: float,
    sums: np.ndarray,
) -> None:
    """Fill sums[frames[i]] from the symbols in parts[rows[i]].

    Symbol s has its real part at skip + reals[s], and the other `to_imaginary` farther on.
    `decided` and `flipped` are the frames' packed bits, and which of them are wrong. Bit b belongs
    to the symbol owners[b], whose bits are at places[s] and index `points`.
    """
    listed = np.empty(flipped.shape[1] + 1, np.uint32)
    for i in range(len(frames)):
        row, bits, wrong, excess = parts[rows[i]], decided[frames[i]], flipped[frames[i]], 0.0
        count = np.uint64(0)
        for byte in range(len(wrong)):  # without a branch, which would mostly be mispredicted
            listed[count] = byte
            count += np.uint64(wrong[np.uint64(byte)] != 0)
        for byte in listed[:count]:
            left = np.int64(wrong[byte])
            while left:
                place, left = 8 * byte + _LOWEST_BIT[np.uint64(left)], left & (left - 1)
                s = np.uint64(owners[np.uint64(place)])
                label = flips = 0
                for bit in range(places.shape[1]):
                    at = np.uint64(places[s, bit])
                    label |= _bit(bits, at) << bit
                    flips |= _bit(wrong, at) << bit
                at = np.uint64(skip + reals[s])
                x, y = row[at], row[at + np.uint64(to_imaginary)]
                # A symbol counts once, at its first wrong bit.
                counts = places[s, _LOWEST_BIT[np.uint64(flips)]] == place
                excess += counts * _error(x, y, points[np.uint64(label ^ flips)], largest)
                excess -= counts * _error(x, y, points[np.uint64(label)], largest)
        sums[frames[i]] = excess
