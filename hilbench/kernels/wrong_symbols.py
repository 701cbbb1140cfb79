"""How much farther wrongly decided symbols lie from what was sent than from the decision."""

import numpy as np

from hilbench.kernels.jit import helper, kernel


@helper
def _label(bits: np.ndarray, places: np.ndarray) -> int:
    label = 0
    for bit in range(len(places)):
        label |= int(bits[places[bit] >> 3] >> (places[bit] & 7) & 1) << bit
    return label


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
    for i in range(len(frames)):
        row, bits, wrong, excess = parts[rows[i]], decided[frames[i]], flipped[frames[i]], 0.0
        for byte in range(len(wrong)):
            if not wrong[np.uint64(byte)]:
                continue
            for place in range(8 * byte, 8 * byte + 8):
                if not wrong[byte] >> (place & 7) & 1:
                    continue
                s = owners[place]
                flips = _label(wrong, places[s])
                first = 0
                while not flips >> first & 1:
                    first += 1
                if places[s, first] == place:  # a symbol counts once, at its first wrong bit
                    label, at = _label(bits, places[s]), skip + reals[s]
                    x, y = row[at], row[at + to_imaginary]
                    excess += _error(x, y, points[label ^ flips], largest)
                    excess -= _error(x, y, points[label], largest)
        sums[frames[i]] = excess
