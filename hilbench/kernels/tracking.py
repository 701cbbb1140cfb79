"""Follows frames from one preamble to the next: timing, clock rate, carrier offset and DC."""

import numpy as np

from hilbench.kernels.alignment import align
from hilbench.kernels.correlation import Guide, correlate, correlate_finely, middle_of_paths
from hilbench.kernels.jit import helper, in_place, kernel
from hilbench.kernels.lanes import (
    WIDTH,
    conj,
    imag,
    load_run,
    pair,
    power,
    real,
    store_run,
    total,
)

# The state. START is where the next frame is due, and DRIFT the samples that a frame gains.
START, DRIFT, START_VARIANCE, COVARIANCE, DRIFT_VARIANCE, TIMING_BIAS = range(6)
OFFSET, OFFSET_FRAMES, OFFSET_BIAS, DC_FRAMES = range(6, 10)
NOISE, POWER = range(10, 12)  # per sample, in the short training
FOLLOWED, KEPT, STATE_SIZE = range(12, 15)  # how many preambles were seen, and copied

PRESENCE = 26.0  # over the mean that noise or data give one segment
TIMING_VARIANCE = 0.4  # of one frame's measurement: fading moves the paths' centre
UNKNOWN_START = 1e3  # a variance under which the next preamble alone sets the timing
ALIGNED_VARIANCE = 0.1  # the same, against a learnt profile
_TIMING_WANDER, _DRIFT_WANDER = 5e-4, 1e-9
_DC_MEMORY = 64
_BURST = 3.0  # times the usual power of a frame, or of the noise
_LOUD = 8.0  # times the usual power: fading seldom gives that
_CLEAR_TRAINING = 0.6  # the share that repeats, from which Doppler matters more than noise
_ALIGNED_BIAS = 0.6  # samples


@helper
def _mean_and_power(
    stream: np.ndarray, first: int, count: int, dc: complex
) -> tuple[complex, float]:
    """Of the samples less `dc`."""
    level, energy, count = pair(0.0, 0.0), real(0.0), count // WIDTH * WIDTH
    for at in range(first, first + count, WIDTH):
        x = load_run(stream, at) - dc
        level += x
        energy += power(x)
    return complex(total(real(level)), total(imag(level))) / count, total(energy) / count


@kernel
def update_dc(
    samples: np.ndarray,
    first: int,
    count: int,
    state: np.ndarray,
    dcs: np.ndarray,
    scatters: np.ndarray,
) -> None:
    """dcs[0] is the running mean; dcs[1] is that where it stands out from the signal's own.

    scatters[0] is the variance of a frame's mean that its power usually implies, and scatters[1]
    how many times more is seen. That is large where a transmitter's leakage fades.
    """
    state[DC_FRAMES] = min(state[DC_FRAMES] + 1, _DC_MEMORY)
    for antenna in range(len(samples)):
        change, energy = _mean_and_power(samples[antenna], first, count, dcs[0, antenna])
        moved = abs(change) ** 2
        white = max(energy - moved, 0.0) / count + 1e-36
        usual, excess = scatters[0, antenna], max(scatters[1, antenna], 1.0)
        if usual < 1e-30:
            usual = white
        weight = min(_BURST * usual / white, 1.0)  # a burst of interference counts for little
        scatters[0, antenna] = usual + (white * weight - usual) / 4
        scatters[1, antenna] += (min(moved / white, 8 * excess) - scatters[1, antenna]) / 8
        if moved > 40 * white * excess:  # a step, as from a change of gain
            state[DC_FRAMES], weight = 1, 1.0
        dc = dcs[0, antenna] = dcs[0, antenna] + change * weight / state[DC_FRAMES]
        scatter = white * weight * max(excess / 2, 1.0)
        dcs[1, antenna] = dc if abs(dc) ** 2 > 9 * scatter / state[DC_FRAMES] else 0


@helper
def _update_timing(
    state: np.ndarray, error: float, variance: float, jumped: bool, most_bias: float
) -> None:
    """A Kalman filter. A jump, or errors that keep one sign, mean that samples went missing."""
    state[TIMING_BIAS] += 0.3 * (error - state[TIMING_BIAS])
    if jumped or abs(state[TIMING_BIAS]) > most_bias:
        state[START] += error if jumped else state[TIMING_BIAS]
        state[START_VARIANCE], state[COVARIANCE], state[TIMING_BIAS] = variance, 0, 0
        return
    spread = state[START_VARIANCE] + variance
    start_gain, drift_gain = state[START_VARIANCE] / spread, state[COVARIANCE] / spread
    state[START] += start_gain * error
    state[DRIFT] += drift_gain * error
    state[DRIFT_VARIANCE] -= drift_gain * state[COVARIANCE]
    state[START_VARIANCE] *= 1 - start_gain
    state[COVARIANCE] *= 1 - start_gain


@helper
def _has_faded(
    samples: np.ndarray, first: int, count: int, dcs: np.ndarray, found: float, state: np.ndarray
) -> bool:
    """Then what is left may be an echo that has not been learnt yet, and no sign of a slip.

    `found` is the sum of the block's correlation over the lags.
    """
    level = 0.0
    for antenna in range(len(samples)):
        level += _mean_and_power(samples[antenna], first, count, dcs[antenna])[1] / len(samples)
    return bool(found / count * level < (state[POWER] - state[NOISE]) / 4)


@helper
def _update_offset(
    samples: np.ndarray, first: int, period: int, dcs: np.ndarray, memory: float, state: np.ndarray
) -> None:
    """One frame's estimate includes that moment's Doppler shift, so many are averaged.

    What does not repeat in the short training is noise, and a noisy one counts for less.
    """
    turn, energy = pair(0.0, 0.0), real(1e-36)
    for antenna in range(len(samples)):
        stream, dc = samples[antenna], dcs[antenna]
        for at in range(first, first + 3 * period, WIDTH):
            early, late = load_run(stream, at) - dc, load_run(stream, at + period) - dc
            turn += late * conj(early)
            energy += power(early) + power(late)
    count = 3 * period * len(samples)
    repeat = complex(total(real(turn)), total(imag(turn))) / count
    level = total(energy) / (2 * count)
    noise = max(level - abs(repeat), 0.0)
    if state[POWER] == 0:
        state[POWER], state[NOISE] = level, noise
    weight = min((abs(repeat) / (_CLEAR_TRAINING * level)) ** 2, 1.0)
    if level > _LOUD * state[POWER]:
        weight *= 0.01
    state[NOISE] += (min(noise, _BURST * state[NOISE] + 0.01 * state[POWER]) - state[NOISE]) / 8
    state[POWER] += (min(level, _LOUD * state[POWER]) - state[POWER]) / 8

    turns = np.arctan2(repeat.imag, repeat.real) / (2 * np.pi) - state[OFFSET] * period
    turns -= np.rint(turns)
    state[OFFSET_BIAS] += 0.2 * weight * (turns - state[OFFSET_BIAS])
    if abs(state[OFFSET_BIAS]) > 0.08:  # most of a carrier spacing: the oscillator jumped
        state[OFFSET_FRAMES], state[OFFSET_BIAS] = min(state[OFFSET_FRAMES], 2), 0
    state[OFFSET_FRAMES] = min(state[OFFSET_FRAMES] + weight, memory)
    state[OFFSET] += turns * weight / (period * max(state[OFFSET_FRAMES], 1))


@kernel
def advance(state: np.ndarray, frames: float, frame_samples: int) -> None:
    state[START] += frames * (frame_samples + state[DRIFT])
    state[START_VARIANCE] += frames * (
        2 * state[COVARIANCE] + frames * state[DRIFT_VARIANCE] + _TIMING_WANDER
    )
    state[COVARIANCE] += frames * state[DRIFT_VARIANCE]
    state[DRIFT_VARIANCE] += frames * _DRIFT_WANDER


@helper
def _keep_preamble(
    samples: np.ndarray,
    origin: int,
    margin: int,
    state: np.ndarray,
    dcs: np.ndarray,
    kept: tuple[np.ndarray, np.ndarray],
) -> None:
    """Copy it, with its start and carrier offset, over the oldest in a ring."""
    rows, marks = kept
    row, first = int(state[KEPT]) % len(rows), round(state[START]) - origin - margin
    for antenna in range(len(samples)):
        stream, target = samples[antenna], rows[row, antenna]
        for i in range(0, len(target), WIDTH):
            store_run(target, i, load_run(stream, first + i) - dcs[antenna])
    marks[row, 0], marks[row, 1] = state[START], state[OFFSET]
    state[KEPT] += 1


@in_place
def track(
    samples: np.ndarray,
    origin: int,
    last_start: float,
    shape: tuple[int, int, int, int, int],
    gate: float,
    memory: float,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
    guide: Guide,
    kept: tuple[np.ndarray, np.ndarray],
    keep_every: int,
    state: np.ndarray,
    dcs: np.ndarray,
    scatters: np.ndarray,
    marks: np.ndarray,
    mark_dcs: np.ndarray,
) -> int:
    """Mark frames until a preamble is missing, one is due after `last_start`, or `marks` is full.

    `origin` is the stream's index of samples[:, 0]. A mark is a start, an offset and a drift.
    """
    frame_samples, period, window, body, margin = shape
    reference, block, profiles = scratch
    for count in range(len(marks)):
        if state[START] > last_start:
            return count
        start = round(state[START])
        first = start - origin
        at, expected = first + window, state[START] - start
        if len(guide[3]):
            if correlate_finely(samples, at, state[OFFSET], dcs[1], block, guide) < PRESENCE:
                return count
            anywhere = count < 0  # never. As a literal, it would compile `align` a second time
            late, jumped = align(guide[2], guide[3], expected, anywhere)
            # A lone path fits in several places, so here a jump takes twice the power.
            found, variance, most_bias = guide[2].sum() / 4, ALIGNED_VARIANCE, _ALIGNED_BIAS
        else:
            if correlate(samples, at, state[OFFSET], dcs[1], reference, block, profiles) < PRESENCE:
                return count
            late = middle_of_paths(profiles)
            jumped = abs(late - expected) > gate
            found, variance, most_bias = profiles[0].sum(), TIMING_VARIANCE, gate / 3
        if state[START_VARIANCE] >= UNKNOWN_START:
            _update_timing(state, late - expected, variance, True, most_bias)
        elif not (jumped and _has_faded(samples, at, len(block), dcs[1], found, state)):
            _update_timing(state, late - expected, variance, jumped, most_bias)
        first = round(state[START]) - origin
        update_dc(samples, first + body, frame_samples - body - period, state, dcs, scatters)
        _update_offset(samples, first + period // 2, period, dcs[1], memory, state)
        marks[count, 0], marks[count, 1], marks[count, 2] = (
            state[START],
            state[OFFSET],
            state[DRIFT],
        )
        for antenna in range(len(samples)):
            mark_dcs[count, antenna] = dcs[1, antenna]
        state[FOLLOWED] += 1
        if int(state[FOLLOWED]) % keep_every == 0:
            _keep_preamble(samples, origin, margin, state, dcs[1], kept)
        advance(state, 1.0, frame_samples)
    return len(marks)
