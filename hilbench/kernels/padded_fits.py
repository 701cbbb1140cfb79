"""The fits of `dsp.estimators.padded_blocks`, for blocks that do not overlap.

Blocks and their taps are (frames, antennas, groups, any), as in `dsp.block_lanes`. `functions` is
(terms, groups) in lanes: polynomials in time, which are zero in spare lanes. The first is 1.
"""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.block_symbols import at_place
from hilbench.kernels.jit import kernel
from hilbench.kernels.lanes import (
    WIDTH,
    conj,
    load,
    load_real,
    pair,
    power,
    real,
    store,
    total,
)
from hilbench.kernels.mixed_fft import DftPlan, dft
from hilbench.kernels.padded_equalizer import apply_matrix
from hilbench.kernels.padded_front import OVERSAMPLING
from hilbench.kernels.scalars import lane_sum, phasor
from hilbench.kernels.slicer import nearest

SETTLED = 1.3  # a pass that changes the noise estimate by less is the last
LEAST_NOISE = 1e-9  # of the received power
_RIDGE = 1e-6  # covers the rounding of sums in single precision


class Pilots(NamedTuple):
    """One known symbol in each block."""

    entries: np.ndarray  # (blocks,): its place in the block
    inverses: np.ndarray  # complex (blocks,): 1 over its value
    # (blocks,) in lanes: lane i turns back by i sixteenths of a turn in the frame.
    fine_tones: np.ndarray
    plan: DftPlan  # across the blocks


@kernel
def _solve(gram: np.ndarray, values: np.ndarray) -> None:
    """In place, from the lower triangle of a Hermitian matrix, which is destroyed."""
    size = len(values)
    for j in range(size):  # entry (j, i) of the upper triangle takes the conjugate of L's (i, j)
        inverse = 1 / (gram[j, j].real + 1e-30)
        values[j] *= inverse
        for i in range(j + 1, size):
            entry = gram[i, j]
            gram[j, i] = entry.conjugate() * inverse
            values[i] -= entry * values[j]
            for k in range(j + 1, i + 1):
                gram[i, np.uint64(k)] -= entry * gram[j, np.uint64(k)]
    for j in range(size - 1, -1, -1):
        for i in range(j + 1, size):
            values[j] -= gram[j, i] * values[i]


@kernel
def _steady_turn(turn: float, functions: np.ndarray, out: np.ndarray) -> None:
    """Fill (groups,) with exp(j2π turn × block), and spare lanes with zero."""
    groups, step, phase = len(out), phasor(turn), 1.0 + 0j
    for lane in range(WIDTH):
        for group in range(groups):
            out[group, 0, lane] = phase.real * functions[0, group, lane]
            out[group, 1, lane] = phase.imag * functions[0, group, lane]
            phase *= step


@kernel
def fit_training(
    received: np.ndarray,
    places: np.ndarray,
    copies: np.ndarray,
    solver: np.ndarray,
    taps: np.ndarray,
    noises: np.ndarray,
) -> None:
    """Least squares on the samples at these `lane_places`. Each antenna counts as a frame.

    `copies` is the training's (samples, taps) `echoes`, and `solver` its pseudo-inverse.
    """
    length, count = copies.shape
    heard = np.empty(length, np.complex128)
    for row in range(len(received)):
        parts = received[row].ravel()
        for i in range(length):
            heard[i] = at_place(parts, places[i])
        for tap in range(count):
            x = 0j
            for i in range(length):
                x += solver[tap, i] * heard[i]
            taps[row, tap] = x
        energy = 0.0
        for i in range(length):
            x = heard[i]
            for tap in range(count):
                x -= copies[i, tap] * taps[row, tap]
            energy += x.real * x.real + x.imag * x.imag
        noises[row] = energy / max(length - count, 1)


@kernel
def follow_pilots(
    means: np.ndarray,
    variances: np.ndarray,
    first_taps: np.ndarray,
    pilots: Pilots,
    functions: np.ndarray,
    received: np.ndarray,
    taps: np.ndarray,
    turns: np.ndarray,
) -> None:
    """Fit a steady rotation and a polynomial gain to the pilots that `first_taps` gave.

    Here each antenna counts as a frame. The rotation is taken out of `received`, and `turns` takes
    it, in turns a block. `taps` takes the gain times `first_taps`, which are plain complex rows.
    """
    (terms, groups), blocks = functions.shape[:2], len(pilots.entries)
    tones = np.empty((blocks, 2, WIDTH), np.float32)
    spectrum = np.empty((blocks, 2, WIDTH), np.float32)
    weighted, weights = np.empty(blocks, np.complex128), np.empty(blocks)
    gram, fit = np.empty((terms, terms), np.complex128), np.empty(terms, np.complex128)
    for row in range(len(received)):
        whole = 0.0
        for block in range(blocks):
            group, lane, entry = block % groups, block // groups, pilots.entries[block]
            x = complex(means[row, group, entry, 0, lane], means[row, group, entry, 1, lane])
            weights[block] = 1 / variances[row, group, entry, lane]
            weighted[block] = x * pilots.inverses[block] * weights[block]
            whole += weights[block]
        for block in range(blocks):
            store(tones, block, load(pilots.fine_tones, block) * (weighted[block] * (1 / whole)))
        dft(tones, pilots.plan, spectrum)
        peak, highest = 0, 0.0
        for k in range(blocks):
            store(spectrum, k, pair(power(load(spectrum, k)), 0.0))
            for lane in range(WIDTH):
                if spectrum[k, 0, lane] > highest:
                    peak, highest = k * WIDTH + lane, spectrum[k, 0, lane]
        turns[row] = peak / (WIDTH * blocks)

        step = phasor(-turns[row])
        for i in range(terms):
            fit[i], phase = 0, 1.0 + 0j
            for j in range(terms):
                gram[i, j] = 0
            for block in range(blocks):
                group, lane = block % groups, block // groups
                own = functions[i, group, lane]
                fit[i] += weighted[block] * phase * own
                phase *= step
                for j in range(i + 1):
                    gram[i, j] += weights[block] * own * functions[j, group, lane]
        _solve(gram, fit)
        _steady_turn(-turns[row], functions, tones[:groups])
        for group in range(groups):
            gain, heard, out = pair(0.0, 0.0), received[row, group], taps[row, group]
            for i in range(terms):
                gain += load_real(functions, i * groups + group) * fit[i]
            for tap in range(len(out)):
                store(out, tap, gain * first_taps[row, tap])
            for i in range(len(heard)):
                store(heard, i, load(heard, i) * load(tones, group))


@kernel
def _subtract_echoes(
    received: np.ndarray, taps: np.ndarray, chips: np.ndarray, left: np.ndarray
) -> float:
    """Of one antenna's (groups, any). Returns the energy that is `left`."""
    (groups, length), count, size = received.shape[:2], taps.shape[1], chips.shape[1]
    energy = 0.0
    for group in range(groups):
        sums = real(0.0)
        for i in range(length):
            x = load(received, group * length + i)
            for tap in range(max(i - size + 1, 0), min(i + 1, count)):
                x -= load(taps, group * count + tap) * load(chips, group * size + i - tap)
            store(left, group * length + i, x)
            sums += power(x)
        energy += total(sums)
    return energy


@kernel
def _correlate(first: np.ndarray, chips: np.ndarray, out: np.ndarray) -> None:
    """out[group, lag] is the sum of first[group, i + lag] × conj(chips[group, i])."""
    (groups, length), size, count = first.shape[:2], chips.shape[1], out.shape[1]
    for group in range(groups):
        for lag in range(count):
            x = pair(0.0, 0.0)
            for i in range(min(size, length - lag)):
                x += load(first, group * length + i + lag) * conj(load(chips, group * size + i))
            store(out, group * count + lag, x)


@kernel
def _fit_change(
    lags: np.ndarray, matched: np.ndarray, functions: np.ndarray, taps: np.ndarray
) -> None:
    """Add to one antenna's taps the polynomials that best explain what they left.

    `lags` and `matched` are the chips' correlations with themselves and with that.
    """
    (terms, groups), count = functions.shape[:2], taps.shape[1]
    gram = np.empty((terms * count, terms * count), np.complex128)
    fit = np.empty(terms * count, np.complex128)
    for i in range(terms):
        for lag in range(count):
            x = pair(0.0, 0.0)
            for group in range(groups):
                x += load(matched, group * count + lag) * load_real(functions, i * groups + group)
            fit[i * count + lag] = lane_sum(x)
            for j in range(i + 1):
                x = pair(0.0, 0.0)
                for group in range(groups):
                    weight = load_real(functions, i * groups + group)
                    weight *= load_real(functions, j * groups + group)
                    x += load(lags, group * count + lag) * weight
                value = lane_sum(x) * (1 + _RIDGE * (i == j and lag == 0))
                for tap in range(count - lag):  # no copy loses its tail, so these are Toeplitz
                    gram[i * count + tap, j * count + tap + lag] = value.conjugate()
                    gram[i * count + tap + lag, j * count + tap] = value
    _solve(gram, fit)
    for group in range(groups):
        for tap in range(count):
            x = load(taps, group * count + tap)
            for i in range(terms):
                x += load_real(functions, i * groups + group) * fit[i * count + tap]
            store(taps, group * count + tap, x)


@kernel
def refit_taps(
    means: np.ndarray,
    variances: np.ndarray,
    most_variance: float,
    alphabet: int,
    precoder: np.ndarray,
    functions: np.ndarray,
    blocks: int,
    offsets: np.ndarray,
    turns: np.ndarray,
    work: np.ndarray,
    received: np.ndarray,
    taps: np.ndarray,
    noises: np.ndarray,
    unsettled: np.ndarray,
) -> None:
    """Fit DC, the taps and the noise again, to the decisions on each `unsettled` frame.

    A frame is left alone, and counts as settled, if its mean variance is over `most_variance`.
    `offsets` are the carrier's, in turns a sample. `work` is (2, groups × a block's samples).
    """
    antennas, groups, length = received.shape[1:4]
    terms, size, count = len(functions), means.shape[2], taps.shape[3]
    chips = work[0][: groups * size].reshape(groups, size, 2, WIDTH)
    left = work[1].reshape(groups, length, 2, WIDTH)
    lags = np.empty((groups, count, 2, WIDTH), np.float32)
    matched = np.empty((groups, count, 2, WIDTH), np.float32)
    phases, tone = np.empty((groups, 2, WIDTH), np.float32), np.empty(length, np.complex64)
    for frame in range(len(received)):
        if not unsettled[frame]:
            continue
        unsettled[frame], doubt = False, real(0.0)
        for group in range(groups):
            is_there, first = load_real(functions, group), (frame * groups + group) * size
            for i in range(size):
                store(left, i, nearest(load(means, first + i), alphabet) * is_there)
                doubt += load_real(variances, first + i) * is_there
            apply_matrix(precoder, left[0], chips[group])
        if total(doubt) > most_variance * blocks * size:
            continue
        _correlate(chips, chips, lags)
        turn = -OVERSAMPLING * offsets[frame]  # of what was DC, from one entry to the next
        step, phase = phasor(turn), 1.0 + 0j
        for i in range(length):
            tone[i], phase = phase, phase * step
        for antenna in range(antennas):
            heard, own = received[frame, antenna], taps[frame, antenna]
            _subtract_echoes(heard, own, chips, left)
            _steady_turn(turn * length - turns[frame, antenna], functions, phases)
            sums = pair(0.0, 0.0)
            for group in range(groups):
                for i in range(length):
                    sums += load(left, group * length + i) * conj(load(phases, group) * tone[i])
            dc = lane_sum(sums) * (1 / (blocks * length))
            for group in range(groups):
                amounts = load(phases, group) * dc
                for i in range(length):
                    at, x = group * length + i, amounts * tone[i]
                    store(heard, at, load(heard, at) - x)
                    store(left, at, load(left, at) - x)
            _correlate(left, chips, matched)
            _fit_change(lags, matched, functions, own)
            energy = _subtract_echoes(heard, own, chips, left)
            noise = max(energy / max(blocks * length - terms * count, 1), LEAST_NOISE)
            if not 1 / SETTLED < noise / noises[frame, antenna] < SETTLED:
                unsettled[frame] = True
            noises[frame, antenna] = noise


@kernel
def tap_motion(
    taps: np.ndarray, blocks: int, turns: np.ndarray, changes: np.ndarray, levels: np.ndarray
) -> None:
    """Each frame's mean squared step of a tap from block to block, and a tap's mean energy.

    `turns` (frames, antennas) is a rotation that was taken out of the taps, and counts too.
    """
    antennas, groups, count = taps.shape[1:4]
    for frame in range(len(taps)):
        change = level = 0.0
        for antenna in range(antennas):
            own, step = taps[frame, antenna], phasor(turns[frame, antenna])
            for tap in range(count):
                last, group, lane = 0j, 0, 0
                for block in range(blocks):
                    x = complex(own[group, tap, 0, lane], own[group, tap, 1, lane])
                    moved = x * step - last if block else 0j
                    change += moved.real * moved.real + moved.imag * moved.imag
                    level += x.real * x.real + x.imag * x.imag
                    last, group = x, group + 1
                    if group == groups:
                        group, lane = 0, lane + 1
        changes[frame] = change / (antennas * count * (blocks - 1))
        levels[frame] = level / (antennas * count * blocks)
