"""Decisions, soft bits and honest variances for symbols that lie in plain rows, a frame in each.

Sixteen neighbours share the lanes. Symbols are complex64, and variances float32.
"""

import numpy as np

from hilbench.kernels.demapper import soft_bits
from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import (
    WIDTH,
    Lanes,
    imag,
    larger,
    load,
    load_real,
    load_real_run,
    load_run,
    negative_bits,
    pair,
    power,
    real,
    smaller,
    store,
    store_real_run,
    store_run,
    total,
    where_negative,
)
from hilbench.kernels.slicer import bit_margin, nearest
from hilbench.kernels.variances import LEAST, Alphabet, Feedback, doubt_feedback, fit_variances

LARGEST_SYMBOL = 1e4  # unbiased: zero forcing can return anything in a fade
_LANE_NUMBERS = np.arange(WIDTH, dtype=np.float32)


@helper
def limited(x: Lanes) -> Lanes:
    """With both parts held to `LARGEST_SYMBOL`."""
    i, q = larger(real(x), -LARGEST_SYMBOL), larger(imag(x), -LARGEST_SYMBOL)
    return pair(smaller(i, LARGEST_SYMBOL), smaller(q, LARGEST_SYMBOL))


def bit_spacing(bits: int) -> np.ndarray:
    """uint64 (256,): each byte, with its bits moved this far apart."""
    digits = np.arange(256, dtype=np.uint64)[:, None] >> np.arange(8, dtype=np.uint64) & 1
    return np.bitwise_or.reduce(digits << np.arange(0, 8 * bits, bits, dtype=np.uint64), axis=1)


@kernel
def decide_rows(
    means: np.ndarray,
    alphabet: int,
    spacing: np.ndarray,
    largest_error: float,
    symbols: np.ndarray,
    packed: np.ndarray,
    errors: np.ndarray,
) -> None:
    """Fill the `limited` symbols, their bits in turn, and each frame's mean squared error.

    `packed` is uint8 (frames, bytes), least significant first. `spacing` is from `bit_spacing`.
    """
    count, size = means.shape[1], packed.shape[1]
    bits, last = 8 * size // count, np.zeros(WIDTH, np.complex64)
    for frame in range(len(means)):
        row, kept, out, error = means[frame], symbols[frame], packed[frame], real(0.0)
        for first in range(0, count, WIDTH):
            left = count - first
            if left >= WIDTH:
                x = limited(load_run(row, first))
                store_run(kept, first, x)
            else:
                for i in range(left):
                    last[i] = row[first + i]
                x = limited(load_run(last, 0))
                store_run(last, 0, x)
                for i in range(left):
                    kept[first + i] = last[i]
            miss = smaller(power(x - nearest(x, alphabet)), largest_error)
            error += where_negative(load_real_run(_LANE_NUMBERS, 0) - left, miss, 0.0)
            low = high = np.uint64(0)  # the bits of eight symbols each
            for bit in range(bits):
                ones = negative_bits(bit_margin(x, alphabet, bit))
                low |= spacing[ones & 255] << np.uint64(bit)
                high |= spacing[ones >> 8] << np.uint64(bit)
            at = first // 8 * bits
            for i in range(min(2 * bits, size - at)):
                word, byte = (low, i) if i < bits else (high, i - bits)
                out[np.uint64(at + i)] = word >> np.uint64(8 * byte)
        errors[frame] = total(error) / count


@helper
def _to_lanes(
    means: np.ndarray, variances: np.ndarray, symbols: np.ndarray, precisions: np.ndarray
) -> None:
    """One row, as one frame of the lane kernels. Spare lanes are left as they are."""
    whole = len(means) // WIDTH
    for s in range(whole):
        store(symbols, s, load_run(means, s * WIDTH))
        store(precisions, s, 1.0 / larger(load_real_run(variances, s * WIDTH), LEAST))
    for lane in range(len(means) % WIDTH):
        x, variance = means[whole * WIDTH + lane], variances[whole * WIDTH + lane]
        symbols[0, whole, 0, lane], symbols[0, whole, 1, lane] = x.real, x.imag
        precisions[0, whole, lane] = 1 / max(variance, LEAST)


@helper
def _erased_frame(count: int) -> tuple[np.ndarray, np.ndarray]:
    groups = -(-count // WIDTH)
    return np.zeros((1, groups, 2, WIDTH), np.float32), np.zeros((1, groups, WIDTH), np.float32)


@kernel
def soft_bit_rows(
    means: np.ndarray, variances: np.ndarray, parts: np.ndarray, llrs: np.ndarray
) -> None:
    """Fill llrs (frames, symbols, bits). `parts` is as in `kernels.demapper`."""
    count, bits = llrs.shape[1:]
    symbols, precisions = _erased_frame(count)
    in_lanes = np.empty((1, symbols.shape[1], bits, WIDTH), np.float32)
    for frame in range(len(means)):
        _to_lanes(means[frame], variances[frame], symbols, precisions)
        soft_bits(symbols, precisions, count - count, parts, in_lanes)
        for s in range(symbols.shape[1]):
            for bit in range(bits):
                for lane in range(min(WIDTH, count - s * WIDTH)):
                    llrs[frame, np.uint64(s * WIDTH + lane), bit] = in_lanes[0, s, bit, lane]


@kernel
def calibrate_rows(
    means: np.ndarray,
    variances: np.ndarray,
    linear_means: np.ndarray,
    linear_variances: np.ndarray,
    alphabet: Alphabet,
    no_hints: np.ndarray,
    least_share: float,
    feedback: Feedback,
) -> None:
    """`fit_variances` in place, and `doubt_feedback` unless the linear arrays have no frames."""
    count = means.shape[1]
    (symbols, stated), (before, precisions_before) = _erased_frame(count), _erased_frame(count)
    precisions, whole = np.empty_like(stated), count // WIDTH
    for frame in range(len(means)):
        row, spreads = means[frame], variances[frame]
        store(symbols, stated.shape[1] - 1, pair(0.0, 0.0))
        _to_lanes(row, spreads, symbols, stated)
        followed = fit_variances(symbols, stated, alphabet, no_hints, least_share, precisions)
        if len(linear_means):
            _to_lanes(linear_means[frame], linear_variances[frame], before, precisions_before)
            doubt_feedback(
                before, precisions_before, alphabet.margin, feedback, followed, symbols, precisions
            )
        for s in range(whole):
            store_run(row, s * WIDTH, load(symbols, s))
            store_real_run(spreads, s * WIDTH, 1.0 / load_real(precisions, s))
        for lane in range(count % WIDTH):
            x = complex(symbols[0, whole, 0, lane], symbols[0, whole, 1, lane])
            row[whole * WIDTH + lane] = x
            spreads[whole * WIDTH + lane] = 1 / precisions[0, whole, lane]
