"""A tone's complex envelope, one value for each segment of the stream: measure, fit, subtract."""

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import (
    WIDTH,
    imag,
    load_real_run,
    load_run,
    pair,
    power,
    real,
    store_run,
    total,
)
from hilbench.kernels.scalars import phasor, squared

SEGMENT = 128
_POOLED = 4  # segments, whose mean shows the noise close to the tone
ORDER_COST = 4.0  # in log-likelihood, of one more polynomial
_PATIENCE = 4  # polynomials that are tried beyond the best


@helper
def _carrier(frequency: float) -> np.ndarray:
    """One segment of it, with a phase of zero in the middle."""
    carrier = np.empty(SEGMENT, np.complex64)
    phase, step = phasor(-frequency * (SEGMENT - 1) / 2), phasor(frequency)
    for i in range(SEGMENT):
        carrier[i] = phase
        phase *= step
    return carrier


@kernel
def chirp_phases(count: int, frequency: float, drift: float) -> np.ndarray:
    """exp(j2π(frequency t + drift t²/2)) at `count` segments, with t in samples from the middle."""
    time = -(count - 1) / 2 * SEGMENT
    phase = phasor(frequency * time + drift * time**2 / 2)
    step = phasor((frequency + drift * (time + SEGMENT / 2)) * SEGMENT)
    bend, phases = phasor(drift * SEGMENT**2), np.empty(count, np.complex128)
    for k in range(count):
        phases[k] = phase
        phase, step = phase * step, step * bend
    return phases


@kernel
def mix_down(samples: np.ndarray, frequency: float, means: np.ndarray, weights: np.ndarray) -> None:
    """Each segment's amplitude at `frequency`, and the reciprocal of the power that is left.

    The phase is that in the segment's middle.
    """
    carrier, count, mean = _carrier(-frequency), len(means), 0.0
    for k in range(count):
        sums, energies = pair(0, 0), real(0)
        for at in range(0, SEGMENT, WIDTH):
            x = load_run(samples, k * SEGMENT + at)
            sums, energies = sums + x * load_run(carrier, at), energies + power(x)
        means[k] = complex(total(real(sums)), total(imag(sums))) * (1 / SEGMENT)
        whole = total(energies) / SEGMENT
        weights[k] = max(whole - squared(means[k]), 1e-5 * whole)
        mean += weights[k] / count
    for k in range(count):
        weights[k] = 1 / (weights[k] + 1e-4 * mean) if weights[k] > 0 else 0


@kernel
def noise_of(values: np.ndarray, weights: np.ndarray) -> float:
    """The variance of a value of weight 1, from changes too quick for the tone's own."""
    pools = len(values) // _POOLED
    changes, count = np.empty(pools), 0
    last, last_weight = 0j, 0.0
    for pool in range(pools):
        mean, weight = 0j, 0.0
        for k in range(pool * _POOLED, (pool + 1) * _POOLED):
            mean, weight = mean + values[k] * weights[k], weight + weights[k]
        if weight > 0:
            mean *= 1 / weight
            if last_weight > 0:
                changes[count] = squared(mean - last) / (1 / weight + 1 / last_weight)
                count += 1
        last, last_weight = mean, weight
    if count == 0:
        return np.inf
    # The mean of those below five times itself, which leaves out where the tone was switched.
    noise = np.inf
    for _ in range(4):
        kept, kept_sum = 0, 0.0
        for change in changes[:count]:
            if change <= 5 * noise:
                kept, kept_sum = kept + 1, kept_sum + change
        noise = 1.05 * kept_sum / kept
    return noise + 1e-12


@kernel
def phase_errors(values: np.ndarray, weights: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """One Gauss–Newton step for the frequency and the drift, which all pieces share.

    Each row of `bounds` is a piece with an amplitude of its own. `weights` are precisions.
    Returns the frequency's error if the drift is right; then both errors if it is not; then the
    log-likelihood that the drift adds; and last, that of the pieces as they are.
    """
    middle = (len(values) - 1) / 2
    tt = tq = qq = te = qe = explained = 0.0
    for piece in range(len(bounds)):
        first, stop = bounds[piece, 0], bounds[piece, 1]
        mean, weight, mean_t, mean_q = 0j, 1e-300, 0.0, 0.0
        for k in range(first, stop):
            w, time = weights[k], k - middle
            mean, weight = mean + w * values[k], weight + w
            mean_t, mean_q = mean_t + w * time, mean_q + w * time * time
        mean, mean_t, mean_q = mean * (1 / weight), mean_t / weight, mean_q / weight
        level = squared(mean)
        explained += weight * level
        for k in range(first, stop):
            w, t, q = weights[k], k - middle - mean_t, (k - middle) ** 2 - mean_q
            error = values[k].imag * mean.real - values[k].real * mean.imag
            tt, tq, qq = tt + w * level * t * t, tq + w * level * t * q, qq + w * level * q * q
            te, qe = te + w * error * t, qe + w * error * q
    errors = np.zeros(5)
    errors[4] = explained
    if tt > 0:
        radians = 2 * np.pi * SEGMENT
        errors[0] = errors[1] = te / tt / radians
        rest = qq - tq * tq / tt
        if rest > 1e-9 * qq:
            bend = (qe - tq * te / tt) / rest
            errors[1] = (te - tq * bend) / tt / radians
            errors[2] = 2 * bend / (radians * SEGMENT)
            errors[3] = bend * bend * rest
    return errors


@kernel
def fit_envelope(
    values: np.ndarray, weights: np.ndarray, most: int, envelope: np.ndarray
) -> tuple[float, int]:
    """The polynomial of degree up to `most` that is worth its terms. `weights` are precisions.

    Returns the log-likelihood that it gains, less the cost of its terms, and its degree. The
    polynomials are made orthonormal under the weights by Stieltjes's recurrence.
    """
    count = len(values)
    envelope[:] = 0
    weight = 0.0
    for k in range(count):
        weight += weights[k]
    if not weight > 0:
        return 0.0, 0
    last, now = np.zeros(count), np.full(count, 1 / np.sqrt(weight))
    fit = np.zeros(count, np.complex128)
    norm, gain, best, degree = 0.0, ORDER_COST, -1.0, 0
    for order in range(most + 1):
        term, centre = 0j, 0.0
        for k in range(count):
            weighted = weights[k] * now[k]
            term, centre = term + weighted * values[k], centre + weighted * now[k] * k
        gain += squared(term) - ORDER_COST
        squares = 0.0
        for k in range(count):
            fit[k] += term * now[k]
            last[k], now[k] = now[k], (k - centre) * now[k] - norm * last[k]
            squares += weights[k] * now[k] * now[k]
        if gain > best:
            best, degree = gain, order
            for k in range(count):
                envelope[k] = fit[k]
        if order >= degree + _PATIENCE or not squares > 1e-6:
            break
        norm = np.sqrt(squares)
        for k in range(count):
            now[k] *= 1 / norm
    return best, degree


@kernel
def largest_step(values: np.ndarray, weights: np.ndarray) -> float:
    """The log-likelihood gained by the best single change in the mean."""
    whole, weight = 0j, 1e-300
    for k in range(len(values)):
        whole, weight = whole + weights[k] * values[k], weight + weights[k]
    mean, run, run_weight, best = whole * (1 / weight), 0j, 0.0, 0.0
    for k in range(len(values) - 1):
        run, run_weight = run + weights[k] * (values[k] - mean), run_weight + weights[k]
        if 1e-6 * weight < run_weight < (1 - 1e-6) * weight:
            best = max(best, squared(run) * weight / (run_weight * (weight - run_weight)))
    return best


@kernel
def partition(values: np.ndarray, weights: np.ndarray, cost: float) -> np.ndarray:
    """The bounds, from 0 to len(values), of the likeliest constant pieces at `cost` each."""
    count = len(values)
    reals, imags, sums = np.zeros(count + 1), np.zeros(count + 1), np.zeros(count + 1)
    for k in range(count):
        reals[k + 1] = reals[k] + weights[k] * values[k].real
        imags[k + 1] = imags[k] + weights[k] * values[k].imag
        sums[k + 1] = sums[k] + weights[k]
    least = 1e-12 * sums[count] + 1e-300
    best, starts, gains = np.zeros(count + 1), np.zeros(count + 1, np.intp), np.empty(count)
    for stop in range(1, count + 1):
        x, y, w = reals[stop], imags[stop], sums[stop] + least
        for k in range(stop):
            gains[k] = best[k] + ((x - reals[k]) ** 2 + (y - imags[k]) ** 2) / (w - sums[k])
        start, most = 0, gains[0]
        for k in range(stop):
            if gains[k] > most:
                start, most = k, gains[k]
        best[stop], starts[stop] = most - cost, start
    bounds, used = np.empty(count + 1, np.intp), 1
    bounds[count] = count
    while bounds[count + 1 - used] > 0:
        bounds[count - used] = starts[bounds[count + 1 - used]]
        used += 1
    return bounds[count + 1 - used :]


@kernel
def add_tone(
    samples: np.ndarray,
    first: int,
    stop: int,
    frequency: float,
    amplitudes: np.ndarray,
    sign: float,
) -> None:
    """Add `sign` times a tone to samples[first:stop]. `amplitudes` are as `mix_down` gives them.

    Within a segment the envelope follows a line. Beyond the last, it goes on along that line.
    """
    carrier, count, advance = _carrier(frequency), len(amplitudes), phasor(frequency * SEGMENT)
    ramp = np.empty(SEGMENT, np.float32)
    for i in range(SEGMENT):
        ramp[i] = (i - (SEGMENT - 1) / 2) / SEGMENT
    for segment in range(first // SEGMENT, (stop + SEGMENT - 1) // SEGMENT):
        k = min(segment, count - 1)
        value = amplitudes[k] * sign
        before = amplitudes[k - 1] * advance * sign if k > 0 else value
        after = amplitudes[k + 1] * np.conj(advance) * sign if k + 1 < count else value
        slope = (after - before) * (0.5 if 0 < k < count - 1 else 1.0)
        if segment > k:
            value, slope = (value + slope) * advance, slope * advance
        start = segment * SEGMENT
        if first <= start and start + SEGMENT <= stop:
            for at in range(0, SEGMENT, WIDTH):
                tone = (load_real_run(ramp, at) * slope + value) * load_run(carrier, at)
                store_run(samples, start + at, load_run(samples, start + at) + tone)
        else:
            for at in range(max(first - start, 0), min(stop - start, SEGMENT)):
                samples[start + at] += (value + slope * ramp[at]) * carrier[at]
