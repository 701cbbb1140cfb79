"""Correlates a preamble's known block, for its presence and its timing."""

import numpy as np

from hilbench.kernels.alignment import align
from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import (
    WIDTH,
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

SEGMENTS = 4  # the channel may turn within a block, so parts of it are added by their power
_NOISE_PEAKS = 2.0  # over the mean that noise or data give a whole block
_LOUD = 8.0  # times the quietest segment's power: fading seldom gives that

# References at whole and half lags, scratch for `correlate`, and `align`'s powers and template.
# The template is empty while no profile has been learnt.
Guide = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@helper
def _weigh_segments(
    samples: np.ndarray, first: int, length: int, dcs: np.ndarray, weights: np.ndarray
) -> None:
    """weights[0] scale each segment's correlation into the whole block's, and weights[1] its power.

    Both bring noise to a power of 1, even where a burst fills only part of the block.
    """
    energies, least, whole = weights[1], np.inf, 1e-36
    for segment in range(SEGMENTS):
        energy, start = real(1e-36), first + segment * length
        for antenna in range(len(samples)):
            for at in range(start, start + length, WIDTH):
                energy += power(load_run(samples[antenna], at) - dcs[antenna])
        energies[segment] = total(energy)
        least = min(least, energies[segment])
    for segment in range(SEGMENTS):
        weights[0, segment] = min(_LOUD * least / energies[segment], 1)
        whole += weights[0, segment] ** 2 * energies[segment]
    for segment in range(SEGMENTS):
        weights[0, segment] /= np.sqrt(whole)
        weights[1, segment] = 1 / energies[segment]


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
    phases = np.empty((6, WIDTH), np.float32)  # of sixteen samples; a pair of results; weights
    weights, length = phases[4:], n // SEGMENTS
    _weigh_segments(samples, first, length, dcs, weights)
    phase, step = 1.0 + 0j, np.exp(-2j * np.pi * offset)
    for lane in range(WIDTH):
        phases[0, lane], phases[1, lane] = phase.real, phase.imag
        phase *= step
    profiles[:] = 0
    for antenna in range(len(samples)):
        turning = load(phases, 0)
        for i in range(0, n, WIDTH):
            x = load_run(samples[antenna], first + i) - dcs[antenna]
            store_run(block, i, x * turning)
            turning *= phase
        for group in range(0, lags, WIDTH):
            whole, parts = pair(0.0, 0.0), real(0.0)
            for segment in range(SEGMENTS):
                even = odd = pair(0.0, 0.0)
                for i in range(segment * length, (segment + 1) * length, 2):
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
                whole += (even + odd) * weights[0, segment]
                parts += power(even + odd) * weights[1, segment]
            store(phases, 1, pair(power(whole), parts))
            for lane in range(WIDTH):
                profiles[0, lags - 1 - group - lane] += phases[2, lane]
                profiles[1, lags - 1 - group - lane] += phases[3, lane]
    highest = 0.0
    for lag in range(lags):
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
def correlate_finely(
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
    late, anywhere = 0.0, len(block) > 0  # always: see `track`
    for _ in range(2):  # the first look is from one end of the paths, and may miss the other
        correlate_finely(samples, first + round(late), offset, dcs, block, guide)
        late = round(late) + align(guide[2], guide[3], 0.0, anywhere)[0]
    return late
