"""The transmitter's oscillator, as one more symbol at DC that is the same in every block."""

import numpy as np

from hilbench.kernels.jit import helper, kernel
from hilbench.kernels.lanes import (
    WIDTH,
    Lanes,
    conj,
    imag,
    load,
    load_real,
    pair,
    power,
    real,
    store,
    times_j,
    total,
)
from hilbench.kernels.pilot_statistics import LEAKAGE, LEAKING

_SIGNIFICANCE = 16.0  # over what chance explains. Chance reaches it in one frame in 50,000
_FAINTEST = 1e-3  # of a data symbol's energy
_NEIGHBOURS = 0.1  # roughly what the data put on DC, to weigh a burst against
_SWEEPS = 12  # over the senders, each fitted to what the others leave


@helper
def _column(
    gains: np.ndarray, first: int, functions: int, spread: np.ndarray, d: int
) -> tuple[Lanes, Lanes]:
    """What the symbol at DC gives the carriers d above it, and d below."""
    even = odd = pair(0.0, 0.0)
    for function in range(0, functions, 2):
        even += load(gains, first + function) * spread[function, d]
    for function in range(1, functions, 2):
        odd += load(gains, first + function) * spread[function, d]
    return even - times_j(odd), even + times_j(odd)


@kernel
def remove_leakage(
    spectra: np.ndarray,
    scales: np.ndarray,
    bursts: np.ndarray,
    weights: np.ndarray,
    at_dc: np.ndarray,
    designs: np.ndarray,
    sizes: np.ndarray,
    spreads: np.ndarray,
    energies: np.ndarray,
    statistics: np.ndarray,
) -> None:
    """Fit each sender's leakage to the DC carrier. Where it stands out, subtract it with its skirt.

    Args:
        weights: (senders, frames, modes, functions) in lanes; `at_dc` holds the modes at DC.
        spreads: [design, function, d] is the function's spectrum at offset d, times j if odd.
        energies: (frames,), to fill: the leakage's energy over a data symbol's, or 0.
    """
    senders, capacity, modes, most = weights.shape[:4]
    middle = spectra.shape[1] // 2
    gains = np.empty((senders, most, 2, WIDTH), np.float32)
    diagonals = np.empty((senders, 2, WIDTH), np.float32)
    symbols = np.empty(senders, np.complex128)
    for frame in range(len(designs)):
        spectrum, spread = spectra[frame], spreads[designs[frame]]
        functions = sizes[designs[frame], 2]
        for sender in range(senders):
            first = (sender * capacity + frame) * modes * most
            for function in range(functions):
                x = pair(0.0, 0.0)
                for mode in range(0, modes, 2):  # the odd ones are zero there
                    x += load(weights, first + mode * most + function) * at_dc[mode]
                store(gains, sender * most + function, x)
            store(diagonals, sender, _column(gains, sender * most, functions, spread, 0)[0])

        trust = _NEIGHBOURS / (load_real(bursts, frame) + _NEIGHBOURS)
        heard = left = load(spectrum, middle) * scales[frame]
        symbols[:] = 0
        for _ in range(_SWEEPS if senders > 1 else 1):
            for sender in range(senders):
                gain = load(diagonals, sender)
                matched = left * conj(gain) * trust
                step = complex(total(real(matched)), total(imag(matched)))
                step *= 1 / (total(power(gain) * trust) + 1e-12)
                symbols[sender] += step
                left -= gain * step
        blocks = total(trust)
        explained, unexplained = total(power(heard - left) * trust), total(power(left) * trust)
        chance = unexplained * senders / max(blocks - senders, 1.0)
        energies[frame] = 0.0
        if not explained > max(_SIGNIFICANCE * chance, _FAINTEST * blocks):
            continue

        statistics[frame, LEAKING] = 1.0
        statistics[frame, LEAKAGE] = explained / (blocks * scales[frame] ** 2)
        for sender in range(senders):
            energies[frame] += abs(symbols[sender]) ** 2
            sent = symbols[sender] * (1 / scales[frame])
            for d in range(spread.shape[1]):
                above, below = _column(gains, sender * most, functions, spread, d)
                store(spectrum, middle + d, load(spectrum, middle + d) - above * sent)
                if d:
                    store(spectrum, middle - d, load(spectrum, middle - d) - below * sent)
