"""From the equalized symbols of an 802.11a/g frame to its bits, and back.

`soft` is float32: a 0 that stands for every punctured bit, then (symbols, bits, DATA) ratios, which
are positive for a 0. Even bits lie on I and odd ones on Q. `sources` (steps, 2) says where in it
each output of the encoder lies, so it is both the deinterleaver and the puncturing.
"""

import numpy as np

from hilbench.kernels.jit import helper, in_place
from hilbench.kernels.lanes import (
    WIDTH,
    Lanes,
    absolute,
    imag,
    load_real_run,
    load_run,
    pair,
    power,
    real,
    smaller,
    store_real_run,
    total,
    where_negative,
)
from hilbench.kernels.wifi_symbols import DATA, half_step, nearest_odd

SERVICE_BYTES = 2
_CERTAIN = 1e4  # beyond this a bit's weight would swamp the others' in the decoder


@in_place
def demap(means: np.ndarray, precisions: np.ndarray, bits: int, soft: np.ndarray) -> None:
    """Max-log ratios. A Gray code mirrors itself, so each bit is the sign of a folded value."""
    unit, depth = half_step(bits), max(bits // 2, 1)
    soft[0] = 0
    for symbol in range(len(means)):
        for cell in range(0, DATA, WIDTH):
            mean = load_run(means, symbol * DATA + cell) * (1 / unit)
            weight = load_real_run(precisions, cell) * (unit * unit)
            for axis in range(min(bits, 2)):
                value = imag(mean) if axis else real(mean)
                for level in range(depth):
                    size, levels = absolute(value), 1 << depth - level
                    nearest = nearest_odd(size, levels - 1)
                    margin = (nearest + 1.0) * (size + size + 1.0 - nearest) * weight
                    margin = smaller(margin, _CERTAIN)
                    place = 1 + (symbol * bits + 2 * level + axis) * DATA + cell
                    store_real_run(soft, place, where_negative(value, margin, -margin))
                    value = levels // 2 - size


@in_place
def encode_again(
    message: np.ndarray, sources: np.ndarray, outputs: np.ndarray, soft: np.ndarray
) -> None:
    """Put ±1 for the codeword into `soft`. `outputs` (128, 2) has that for the last seven bits."""
    register = np.uint64(0)
    for step in range(len(sources)):
        bit = np.uint64(message[step] if step < len(message) else 0)
        register = register >> np.uint64(1) | bit << np.uint64(6)
        soft[sources[step, 0]], soft[sources[step, 1]] = outputs[register, 0], outputs[register, 1]


@helper
def _level(soft: np.ndarray, first: int, depth: int) -> Lanes:
    """The odd number that the signs of one axis's bits stand for."""
    value = real(0.0)
    for level in range(depth - 1, -1, -1):
        size = (1 << depth - 1 - level) - value
        value = where_negative(load_real_run(soft, first + 2 * level * DATA), size, -size)
    return value


@in_place
def error_power(means: np.ndarray, bits: int, soft: np.ndarray) -> float:
    """The mean squared distance from the points that the signs of `soft` stand for."""
    unit, errors = half_step(bits), real(0.0)
    for symbol in range(len(means)):
        for cell in range(0, DATA, WIDTH):
            first = 1 + symbol * bits * DATA + cell
            along, across = (
                _level(soft, first, (bits + 1) // 2),
                _level(soft, first + DATA, bits // 2),
            )
            errors += power(load_run(means, symbol * DATA + cell) - pair(along, across) * unit)
    return float(total(errors)) / means.size


@in_place
def descramble(message: np.ndarray, data: np.ndarray) -> None:
    """Fill `data` with the bytes after the service field.

    That field opens with seven zeros, so it shows the scrambler's own output: x^7 + x^4 + 1. Its
    bytes follow the same recurrence as its bits.
    """
    register = masks = 0  # the next seven bits and bytes, the first one lowest
    for i in range(7):
        register |= int(message[i]) << i
    for i in range(7 * 8):
        masks |= (register & 1) << i
        register = register >> 1 | ((register ^ register >> 3) & 1) << 6
    for byte in range(SERVICE_BYTES + len(data)):
        if byte >= SERVICE_BYTES:
            value = 0
            for i in range(8):
                value |= int(message[np.uint64(8 * byte + i)]) << i
            data[byte - SERVICE_BYTES] = (value ^ masks) & 255
        masks = masks >> 8 | ((masks ^ masks >> 24) & 255) << 48
