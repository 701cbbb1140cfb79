"""Looks for the short training in a stream."""

import numpy as np

from hilbench.kernels.jit import in_place, kernel
from hilbench.kernels.lanes import WIDTH, conj, imag, load_run, pair, power, real, total
from hilbench.kernels.scalars import squared

HOPS = 7  # half periods in the window: with one period of lag, it fits inside the training
THRESHOLD = 0.25
_ROUNDING = 1e-5  # what is left of a constant when its mean is taken off in single precision


@in_place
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
    share = 1 / (HOPS * max(hop, WIDTH) * len(samples))
    for i in range(count - HOPS - 1):
        repeat = beat = early = 0j
        energy = 0.0
        for j in range(i, i + HOPS):
            repeat, beat = repeat + sums[j, 0], beat + sums[j, 1]
            energy, early = energy + sums[j, 2].real, early + sums[j, 3]
        middle = early + sums[i + HOPS, 3] - sums[i, 3]
        late = middle + sums[i + HOPS + 1, 3] - sums[i + 1, 3]
        late_energy = (
            energy + (sums[i + HOPS, 2] + sums[i + HOPS + 1, 2] - sums[i, 2] - sums[i + 1, 2]).real
        )
        varying = max(energy - squared(early) * share, late_energy - squared(late) * share)
        repeat -= late * early.conjugate() * share
        if squared(repeat) <= (THRESHOLD * varying) ** 2 or varying <= _ROUNDING * energy:
            continue
        score = (abs(repeat) - abs(beat - middle * early.conjugate() * share)) / varying
        if score > THRESHOLD and i > deadline and found < len(places):
            found, best, deadline = found + 1, 0.0, i
        if score > max(best, THRESHOLD) and i <= deadline:
            best, deadline, places[found - 1] = score, i + HOPS + 2, first + i * hop
            turns[found - 1] = np.arctan2(repeat.imag, repeat.real) / (2 * np.pi)
    return found
