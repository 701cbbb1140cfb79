"""From the equalizer's outputs to symbols and bits, and from symbols back to soft chips.

A table describes the symbols: symbol s adds itself times chips[i] to the carrier in rows[i], for
i from firsts[s] to firsts[s + 1].
"""

import numpy as np

from hilbench.kernels.jit import in_place, kernel
from hilbench.kernels.lanes import (
    WIDTH,
    larger,
    load,
    load_real,
    negative_bits,
    pair,
    power,
    real,
    smaller,
    store,
    total,
)
from hilbench.kernels.slicer import bit_margin, nearest

SMALLEST_GAIN = 1e-12
SMALLEST_VARIANCE = 1e-5
LARGEST_ERROR = 4.0  # of one symbol, so that an erased one cannot swamp the EVM


@kernel
def despread(
    frames: int,
    count: int,
    firsts: np.ndarray,
    rows: np.ndarray,
    chips: np.ndarray,
    outputs: np.ndarray,
    gains: np.ndarray,
    priors: np.ndarray,
    add_to_means: bool,
    symbols: np.ndarray,
    precisions: np.ndarray,
) -> None:
    """The first `count` unbiased symbols, and as many inverse variances as there is room for.

    The bias is removed after despreading: unbiased chips would amplify the noise in fades.
    """
    for frame in range(frames):
        output, gain, prior = outputs[frame], gains[frame], priors[frame]
        out, precision = symbols[frame], precisions[frame]
        for s in range(count):
            first, stop = firsts[np.uint64(s)], firsts[np.uint64(s + 1)]
            row, chip = rows[first], chips[first]
            x, kept = load(output, row) * chip, load_real(gain, row) * (chip * chip) + SMALLEST_GAIN
            for i in range(np.uint64(first + 1), np.uint64(stop)):
                x += load(output, rows[i]) * chips[i]
                kept += load_real(gain, rows[i]) * (chips[i] * chips[i])
            store(out, s, x / kept + load(out, s) if add_to_means else x / kept)
            if s < len(precision):
                energy = chip * chip * np.float32(stop - first)
                unexplained = 1.0 - kept * load_real(prior, row) * (np.float32(1) / energy)
                store(precision, s, kept / larger(unexplained, kept * SMALLEST_VARIANCE))


@in_place
def hard_bits(
    symbols: np.ndarray, first: int, alphabet: int, words: np.ndarray, errors: np.ndarray
) -> None:
    """words[frame, symbol, bit] takes one bit a block; errors[frame] the mean squared error."""
    for frame in range(len(words)):
        error, source = real(0.0), symbols[frame]
        for s in range(words.shape[1]):
            x = load(source, first + s)
            error += smaller(power(x - nearest(x, alphabet)), LARGEST_ERROR)
            for bit in range(words.shape[2]):
                words[frame, s, bit] = negative_bits(bit_margin(x, alphabet, bit))
        errors[frame] = total(error) / (words.shape[1] * WIDTH)


@kernel
def respread(
    firsts: np.ndarray,
    rows: np.ndarray,
    chips: np.ndarray,
    symbol_means: np.ndarray,
    symbol_variances: np.ndarray,
    means: np.ndarray,
    priors: np.ndarray,
) -> None:
    """Give each of one frame's data carriers the mean and the variance of the symbols on it."""
    for row in rows:
        store(means, row, pair(0.0, 0.0))
        store(priors, row, real(0.0))
    for s in range(len(firsts) - 1):
        x, variance = load(symbol_means, s), load_real(symbol_variances, s)
        for i in range(firsts[s], firsts[s + 1]):
            store(means, rows[i], load(means, rows[i]) + x * chips[i])
            store(priors, rows[i], load_real(priors, rows[i]) + variance * (chips[i] * chips[i]))


@kernel
def open_doubts(precisions: np.ndarray, variances: np.ndarray) -> tuple[float, float]:
    """Of one frame's beliefs: the sum of their variances, and the share of the noise in them.

    The second is how far a mean follows its symbol's noise: 0 where the decision is sure, and 1
    where the constellation is so dense that it explains anything.
    """
    doubt = share = real(0.0)
    count = variances.size // WIDTH
    for s in range(count):
        doubt += load_real(variances, s)
        share += smaller(load_real(variances, s) * load_real(precisions, s), 1.0)
    return float(total(doubt)), total(share) / (count * WIDTH)


@kernel
def step_back(
    symbols: np.ndarray, precisions: np.ndarray, means: np.ndarray, variances: np.ndarray
) -> None:
    """Take up to half of what one frame's `symbols` said out of the beliefs, before these cancel.

    A doubtful mean holds some of the noise, which the next pass would count twice. Taking all of
    it out is expectation propagation, which is unstable with a channel that is only estimated.
    """
    for s in range(variances.size // WIDTH):
        variance = load_real(variances, s)
        share = smaller(variance * load_real(precisions, s), 0.5) * 0.5
        store(means, s, (load(means, s) - load(symbols, s) * share) / (1.0 - share))
        store(variances, s, variance / (1.0 - share))
