"""The equalizers of `dsp.equalizers.single_carrier` that need no genie, on sixteen blocks at once.

Arrays are (frames, carriers or symbols) in lanes, at about unit power. `noises` is (frames,).
"""

import numpy as np

from hilbench.kernels.demapper import soft_symbols
from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import (
    WIDTH,
    Lanes,
    conj,
    larger,
    load,
    load_real,
    pair,
    power,
    real,
    smaller,
    store,
    where_negative,
)
from hilbench.kernels.mixed_fft import DftPlan, dft
from hilbench.kernels.slicer import nearest

FLOOR = 1e-12  # of a block's mean energy: keeps zero forcing finite on a dead carrier
TINY = 1e-30
KEPT = 0.3  # of the last pass's feedback: without it, some blocks oscillate
MOST_SHARE = 0.9  # of a posterior that is put down to the last pass
_LOADING = 1e-5  # of the linear error, taken as white: keeps Levinson stable in single precision
_CAUTION = 0.95  # on the precisions, since the exponential in `soft_symbols` falls a little fast


@kernel
def combine_antennas(
    responses: np.ndarray,
    received: np.ndarray,
    rises: np.ndarray,
    shares: np.ndarray,
    energies: np.ndarray,
    matched: np.ndarray,
) -> None:
    """From (frames, antennas, carriers) of the first two.

    `shares` of each frame's noise follow `rises` (antennas, carriers), and the rest is white.
    """
    frames, antennas, size = received.shape[:3]
    for frame in range(frames):
        for k in range(size):
            energy, x = real(0.0), pair(0.0, 0.0)
            for antenna in range(antennas):
                at = (frame * antennas + antenna) * size + k
                gain, trust = load(responses, at), 1 / (1 + shares[frame] * (rises[antenna, k] - 1))
                energy += power(gain) * trust
                x += conj(gain) * load(received, at) * trust
            store(energies, frame * size + k, energy)
            store(matched, frame * size + k, x)


@helper
def _widened(energy: np.ndarray, heard: np.ndarray, k: int, widely: bool) -> tuple[Lanes, Lanes]:
    """One carrier's energy and matched output. With real symbols, its mirror image adds to both."""
    own, x = load_real(energy, k), load(heard, k)
    if widely:
        mirror = len(energy) - k if k else 0
        own, x = own + load_real(energy, mirror), x + conj(load(heard, mirror))
    return own, x


@helper
def _levinson(lags: np.ndarray, memory: int, taps: np.ndarray) -> Lanes:
    """Fill the prediction error filter. Returns the share of the power that it leaves."""
    unit, left = 1.0 / real(load(lags, 0)), real(1.0 + _LOADING)
    store(taps, 0, pair(1.0, 0.0))
    for order in range(1, memory + 1):
        missed = pair(0.0, 0.0)
        for i in range(order):
            missed += load(taps, i) * (load(lags, order - i) * unit)
        reflection = missed / left
        reflection = where_negative(power(reflection) - 1.0, reflection, pair(0.0, 0.0))
        store(taps, order, pair(0.0, 0.0))
        for i in range(order // 2 + 1):
            low, high = load(taps, i), load(taps, order - i)
            store(taps, i, low - reflection * conj(high))
            store(taps, order - i, high - reflection * conj(low))
        left = larger(left * (1.0 - power(reflection)), _LOADING)
    return left


@kernel
def equalize_blocks(
    energies: np.ndarray,
    matched: np.ndarray,
    noises: np.ndarray,
    mmse: bool,
    widely: bool,
    memory: int,
    alphabet: int,
    inverse_dft: DftPlan,
    work: np.ndarray,
    symbols: np.ndarray,
    variances: np.ndarray,
) -> None:
    """The linear equalizer, or with `memory` the DFE. `work` is (4, carriers + memory) in lanes.

    The DFE predicts the linear equalizer's error from its errors on the symbols before.
    """
    size = energies.shape[1]
    shaped, inverses, lags, taps = work[0], work[1], work[2], work[3]
    for frame in range(len(energies)):
        energy, heard, out, noise = energies[frame], matched[frame], symbols[frame], noises[frame]
        whole = mean_inverse = kept = real(0.0)
        for k in range(size):
            whole += load_real(energy, k)
        loading = larger(whole * (FLOOR / size) + TINY, noise if mmse else 0.0)
        for k in range(size):
            own, x = _widened(energy, heard, k, widely)
            inverse = 1.0 / (own + loading)
            store(shaped, k, x * inverse)
            store(inverses, k, pair(inverse, 0.0))
            mean_inverse, kept = mean_inverse + inverse, kept + own * inverse
        dft(shaped, inverse_dft, out)
        error = mean_inverse * (noise / size)
        gain = larger(kept * (1 / size), FLOOR) if mmse else real(1.0)
        if memory:
            dft(inverses, inverse_dft, lags)
            error *= smaller(_levinson(lags, memory, taps), 1.0)
            errors = shaped
            for n in range(memory):  # the block's end comes before its start
                x = load(out, size - memory + n)
                store(errors, n, x - nearest(x / gain, alphabet))
            gain = larger(1.0 - error, gain)
            for n in range(size):
                x = z = load(out, n)
                for lag in range(memory, 0, -1):  # the newest last, since it is still being made
                    z += load(taps, lag) * load(errors, memory + n - lag)
                store(out, n, z)
                store(errors, memory + n, x - nearest(z / gain, alphabet))
        variance = larger(error / gain * (2.0 if widely else 1.0), FLOOR)
        for n in range(size):
            store(out, n, load(out, n) / gain)
            store(variances, frame * size + n, variance)


@kernel
def cancel_blocks(
    energies: np.ndarray,
    matched: np.ndarray,
    noises: np.ndarray,
    widely: bool,
    passes: int,
    parts: np.ndarray,
    no_hints: np.ndarray,
    forward_dft: DftPlan,
    inverse_dft: DftPlan,
    work: np.ndarray,
    symbols: np.ndarray,
    variances: np.ndarray,
) -> None:
    """So many passes of soft cancellation, from the linear equalizer's symbols and variances."""
    size, doubling = energies.shape[1], 2.0 if widely else 1.0
    means, shaped, spectrum = work[0], work[1], work[2]
    precisions, doubts = (
        np.empty((1, size, WIDTH), np.float32),
        np.empty((1, size, WIDTH), np.float32),
    )
    for frame in range(len(energies)):
        energy, heard, out, noise = energies[frame], matched[frame], symbols[frame], noises[frame]
        variance, spread = load_real(variances, frame * size), real(1.0)
        for n in range(size):
            store(means, n, pair(0.0, 0.0))
        for _ in range(passes):
            for n in range(size):
                store(precisions, n, _CAUTION / variance)
            found, soft = symbols[frame : frame + 1], work[3:]
            soft_symbols(found, precisions, size - size, size, parts, no_hints, soft, doubts)
            left = real(0.0)
            for n in range(size):
                left += load_real(doubts, n) * (1 / size)
            share = smaller(left / variance * doubling, MOST_SHARE)
            weight = (1 - KEPT) / (1.0 - share)
            spread = spread * KEPT + left * weight
            for n in range(size):
                mean = load(means, n) * KEPT + (load(soft, n) - load(out, n) * share) * weight
                store(means, n, mean)
                store(shaped, n, mean)
            dft(shaped, forward_dft, spectrum)
            gain, mean_inverse = real(TINY), real(0.0)
            for k in range(size):
                own, x = _widened(energy, heard, k, widely)
                inverse = 1.0 / (spread * own + (noise + TINY))
                store(shaped, k, (x - load(spectrum, k) * own) * inverse)
                gain, mean_inverse = gain + own * inverse, mean_inverse + inverse
            dft(shaped, inverse_dft, out)
            for n in range(size):
                store(out, n, load(means, n) + load(out, n) * (size / gain))
            variance = larger(mean_inverse * (noise * doubling) / gain, FLOOR)
        for n in range(size):
            store(variances, frame * size + n, variance)
