"""Follows frames from one preamble to the next: timing, clock rate, carrier offset and DC."""

import numpy as np

from hilbench.kernels.alignment import align
from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import (
    WIDTH,
    conj,
    imag,
    load,
    load_real_run,
    load_run,
    pair,
    power,
    real,
    store,
    store_run,
    total,
)

# The state. START is where the next frame is due, and DRIFT the samples that a frame gains.
START, DRIFT, START_VARIANCE, COVARIANCE, DRIFT_VARIANCE, TIMING_BIAS = range(6)
OFFSET, OFFSET_FRAMES, OFFSET_BIAS, DC_FRAMES = range(6, 10)
FOLLOWED, KEPT, STATE_SIZE = range(10, 13)  # how many preambles were seen, and copied

SEGMENTS = 4  # the channel may turn within a block, so parts of it are added by their power
PRESENCE = 26.0  # over the mean that noise or data give one segment
TIMING_VARIANCE = 0.4  # of one frame's measurement: fading moves the paths' centre
ALIGNED_VARIANCE = 0.1  # the same, against a learnt profile
_TIMING_WANDER, _DRIFT_WANDER = 5e-4, 1e-9
_DC_MEMORY = 64
_NOISE_PEAKS = 2.0  # over the mean that noise or data give a whole block
_ALIGNED_BIAS = 0.6  # samples

# References at whole and half lags, scratch for `correlate`, and `align`'s powers and template.
# The template is empty while no profile has been learnt.
Guide = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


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
    samples: np.ndarray, first: int, count: int, state: np.ndarray, dcs: np.ndarray
) -> None:
    """dcs[0] is the running mean; dcs[1] is that where it stands out from the signal's own."""
    state[DC_FRAMES] = min(state[DC_FRAMES] + 1, _DC_MEMORY)
    for antenna in range(len(samples)):
        change, energy = _mean_and_power(samples[antenna], first, count, dcs[0, antenna])
        scatter = max(energy - abs(change) ** 2, 0.0) / count
        if abs(change) ** 2 > 40 * scatter:  # a step, as from a change of gain
            state[DC_FRAMES] = 1
        dc = dcs[0, antenna] = dcs[0, antenna] + change / state[DC_FRAMES]
        dcs[1, antenna] = dc if abs(dc) ** 2 > 9 * scatter / state[DC_FRAMES] else 0


@kernel
def correlate(
    samples: np.ndarray,
    first: int,
    offset: float,
    dcs: np.ndarray,
    reference: np.ndarray,
    block: np.ndarray,
    profiles: np.ndarray,
) -> float:
    """Power by delay against the known block, as a multiple of what noise would give.

    profiles[0] takes the block whole, and profiles[1] in segments. reference[:, lags - 1 - lag + i]
    is the real and imaginary part of the conjugate at sample i. Returns the highest of profiles[1].
    """
    n, lags = len(block), profiles.shape[1]
    phases = np.empty((4, WIDTH), np.float32)  # of sixteen samples; then a pair of results
    phase, step = 1.0 + 0j, np.exp(-2j * np.pi * offset)
    for lane in range(WIDTH):
        phases[0, lane], phases[1, lane] = phase.real, phase.imag
        phase *= step
    profiles[:] = 0
    energy = real(1e-36)
    for antenna in range(len(samples)):
        turning = load(phases, 0)
        for i in range(0, n, WIDTH):
            x = load_run(samples[antenna], first + i) - dcs[antenna]
            store_run(block, i, x * turning)
            energy += power(x)
            turning *= phase
        for group in range(0, lags, WIDTH):
            whole, parts = pair(0.0, 0.0), real(0.0)
            for segment in range(0, n, n // SEGMENTS):
                even = odd = pair(0.0, 0.0)
                for i in range(segment, segment + n // SEGMENTS, 2):
                    at = group + i
                    later = at + reference.shape[1]
                    even += (
                        pair(load_real_run(reference, at), load_real_run(reference, later))
                        * block[i]
                    )
                    odd += (
                        pair(load_real_run(reference, at + 1), load_real_run(reference, later + 1))
                        * block[i + 1]
                    )
                whole += even + odd
                parts += power(even + odd)
            store(phases, 1, pair(power(whole), parts * SEGMENTS))
            for lane in range(WIDTH):
                profiles[0, lags - 1 - group - lane] += phases[2, lane]
                profiles[1, lags - 1 - group - lane] += phases[3, lane]
    scale, highest = 1 / total(energy), 0.0
    for lag in range(lags):
        profiles[0, lag] *= scale
        profiles[1, lag] *= scale
        highest = max(highest, profiles[1, lag])
    return highest


@kernel
def middle_of_paths(profiles: np.ndarray) -> float:
    """The centre by amplitude, not power, so that weak paths stay inside the estimator's span."""
    profile = profiles[0]
    peak = 0.0
    for value in profile:
        peak = max(peak, value)
    if peak < 12:  # the channel turned too far within the block
        profile = profiles[1]
        for value in profile:
            peak = max(peak, value)
        floor = 0.6 * peak
    else:
        floor = max(0.02 * peak, 4.0)
    moment = weight = 1e-30
    for lag in range(len(profile)):
        if profile[lag] > floor:
            size = np.sqrt(profile[lag] - floor)
            moment, weight = moment + size * lag, weight + size
    return moment / weight - len(profile) // 2


@helper
def _correlate_finely(
    samples: np.ndarray,
    first: int,
    offset: float,
    dcs: np.ndarray,
    block: np.ndarray,
    guide: Guide,
) -> float:
    """As `correlate`, but over the guide's wider lags, and into its powers at every half sample."""
    references, profiles, powers, _ = guide
    highest = 0.0
    for half in range(2):
        peak = correlate(samples, first, offset, dcs, references[half], block, profiles)
        highest = max(highest, peak)
        for lag in range(profiles.shape[1]):
            powers[2 * lag + half] = max(profiles[0, lag] - _NOISE_PEAKS, 0)
    return highest


@kernel
def locate(
    samples: np.ndarray,
    first: int,
    offset: float,
    dcs: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
    guide: Guide,
) -> float:
    """How far the mark lies after a strong path, whose known block's window opens at `first`."""
    reference, block, profiles = scratch
    if not len(guide[3]):
        correlate(samples, first, offset, dcs, reference, block, profiles)
        return middle_of_paths(profiles)
    late = 0.0
    for _ in range(2):  # the first look is from one end of the paths, and may miss the other
        _correlate_finely(samples, first + round(late), offset, dcs, block, guide)
        late = round(late) + align(guide[2], guide[3], 0.0, True)[0]
    return late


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
def _update_offset(
    samples: np.ndarray, first: int, period: int, dcs: np.ndarray, memory: float, state: np.ndarray
) -> None:
    """One frame's estimate includes that moment's Doppler shift, so many are averaged."""
    turn = pair(0.0, 0.0)
    for antenna in range(len(samples)):
        stream, dc = samples[antenna], dcs[antenna]
        for at in range(first, first + 3 * period, WIDTH):
            turn += (load_run(stream, at + period) - dc) * conj(load_run(stream, at) - dc)
    turns = np.arctan2(total(imag(turn)), total(real(turn))) / (2 * np.pi) - state[OFFSET] * period
    turns -= np.rint(turns)
    state[OFFSET_BIAS] += 0.2 * (turns - state[OFFSET_BIAS])
    if abs(state[OFFSET_BIAS]) > 0.08:  # most of a carrier spacing: the oscillator jumped
        state[OFFSET_FRAMES], state[OFFSET_BIAS] = min(state[OFFSET_FRAMES], 2), 0
    state[OFFSET_FRAMES] = min(state[OFFSET_FRAMES] + 1, memory)
    state[OFFSET] += turns / (period * state[OFFSET_FRAMES])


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


@kernel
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
            if _correlate_finely(samples, at, state[OFFSET], dcs[1], block, guide) < PRESENCE:
                return count
            late, jumped = align(guide[2], guide[3], expected, False)
            _update_timing(state, late - expected, ALIGNED_VARIANCE, jumped, _ALIGNED_BIAS)
        else:
            if correlate(samples, at, state[OFFSET], dcs[1], reference, block, profiles) < PRESENCE:
                return count
            error = middle_of_paths(profiles) - expected
            _update_timing(state, error, TIMING_VARIANCE, abs(error) > gate, gate / 3)
        first = round(state[START]) - origin
        update_dc(samples, first + body, frame_samples - body - period, state, dcs)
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
