"""Looks for the short training in a stream."""

import numpy as np

from hilbench.kernels.jit import kernel
from hilbench.kernels.lanes import WIDTH, conj, imag, load_run, pair, power, real, total

HOPS = 7  # half periods in the window: with one period of lag, it fits inside the training
THRESHOLD = 0.25
_ROUNDING = 1e-5  # what is left of a constant when its mean is taken off in single precision


@kernel
def copy_checked(source: np.ndarray, target: np.ndarray) -> float:
    """Copy floats, and return their energy, which is not finite if any of them is not."""
    energy = np.float32(0.0)
    for i in range(len(source)):
        target[i] = source[i]
        energy += source[i] * source[i]
    return float(energy)


@kernel
def periodic_stretches(
    samples: np.ndarray,
    first: int,
    period: int,
    sums: np.ndarray,
    places: np.ndarray,
    turns: np.ndarray,
) -> int:
    """Find windows that repeat after `period` but not after half of it, as DC and tones would.

    `sums` is scratch of shape (hops, 4), and sets the length of the stretch. Fills `places` with
    each find's first sample and `turns` with its phase advance in a period. Returns how many.
    """
    hop, count = period // 2, len(sums)
    sums[:] = 0
    for antenna in range(len(samples)):
        stream = samples[antenna]  # iterating would lose the knowledge that a row is contiguous
        for i in range(count):
            whole = half = level = pair(0.0, 0.0)
            energy, start = real(0.0), first + i * hop
            for at in range(start, start + hop, WIDTH):  # a short hop overlaps the next
                x = load_run(stream, at)
                whole += load_run(stream, at + period) * conj(x)
                half += load_run(stream, at + hop) * conj(x)
                level += x
                energy += power(x)
            sums[i, 0] += complex(total(real(whole)), total(imag(whole)))
            sums[i, 1] += complex(total(real(half)), total(imag(half)))
            sums[i, 2] += total(energy)
            sums[i, 3] += complex(total(real(level)), total(imag(level)))

    found, best, deadline = 0, 0.0, -1
    for i in range(count - HOPS - 1):
        repeat = beat = mean = 0j
        early = late = 0.0
        for j in range(i, i + HOPS):
            repeat, beat, mean = repeat + sums[j, 0], beat + sums[j, 1], mean + sums[j, 3]
            early, late = early + sums[j, 2].real, late + sums[j + 2, 2].real
        dc = (mean.real**2 + mean.imag**2) / (HOPS * max(hop, WIDTH) * len(samples))
        repeat, beat, strongest = repeat - dc, beat - dc, max(early, late)
        varying, size = strongest - dc, repeat.real**2 + repeat.imag**2
        if size <= (THRESHOLD * varying) ** 2 or varying <= _ROUNDING * strongest:
            continue
        score = (np.sqrt(size) - np.sqrt(beat.real**2 + beat.imag**2)) / varying
        if score > THRESHOLD and i > deadline and found < len(places):
            found, best, deadline = found + 1, 0.0, i + HOPS + 2
        if score > max(best, THRESHOLD) and i <= deadline:
            best, places[found - 1] = score, first + i * hop
            turns[found - 1] = np.arctan2(repeat.imag, repeat.real) / (2 * np.pi)
    return found
