"""From a spread frame's samples to its spectra, with the energies that give its noise and power."""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.jit import kernel
from hilbench.kernels.lane_fft import block_spectra
from hilbench.kernels.lane_matrices import plus_product
from hilbench.kernels.lanes import WIDTH, load, pair, power, real, store, total


class Cutting(NamedTuple):
    """What is the same for every frame. Carriers are counted from the lowest frequency up."""

    block_samples: int
    roots: np.ndarray  # of an `FftPlan` that gives the transmitter's scale
    places: np.ndarray
    twists: np.ndarray
    first_used: int
    stop_used: int
    guards: np.ndarray  # the empty carriers on which the noise is measured
    taper: np.ndarray  # complex64 `window_taps`, which keep the signal out of those


class Windows(NamedTuple):
    """Where each frame's FFT windows are."""

    firsts: np.ndarray  # the sample at which the first opens
    leads: np.ndarray  # as in `Spectra`
    offsets: np.ndarray  # as in `Marks`
    dcs: np.ndarray
    phases: np.ndarray  # complex128: what undoes the offset from the frame's mark to `firsts`


@kernel
def cut_frames(
    samples: np.ndarray,
    windows: Windows,
    cutting: Cutting,
    work: np.ndarray,
    values: np.ndarray,
    ramps: np.ndarray,
    energies: np.ndarray,
) -> None:
    """Fill `values` and `ramps`, as in `LaneSpectra`.

    energies[frame, rx] takes the mean of the guard's cells, and that of the cells in use.
    """
    n, taper, guards = len(work), cutting.taper, cutting.guards
    plan, reach = (cutting.roots, cutting.places, cutting.twists), len(taper) // 2
    for frame in range(len(values)):
        this, angle = slice(frame, frame + 1), -2 * np.pi * windows.leads[frame] / n
        ramp, step = np.exp(-1j * angle * (n // 2)), np.exp(1j * angle)
        for k in range(n):
            ramps[frame, k] = ramp
            ramp *= step
        for rx in range(len(samples)):
            place = windows.firsts[this], cutting.block_samples, windows.offsets[this]
            spectrum, dc = values[frame, rx : rx + 1], windows.dcs[frame, rx : rx + 1]
            block_spectra(samples[rx], *place, dc, *plan, work, spectrum)
            guard = heard = real(0.0)
            for k in guards:
                x = pair(0.0, 0.0)
                for d in range(len(taper)):
                    x = plus_product(x, load(spectrum, (k + reach - d) & (n - 1)), taper[d])
                guard += power(x)
            phase = np.complex64(windows.phases[frame])
            for k in range(n):
                x = load(spectrum, k) * (phase * ramps[frame, k].conjugate())
                store(spectrum, k, x)
                if cutting.first_used <= k < cutting.stop_used:
                    heard += power(x)
            energies[frame, rx, 0] = total(guard) / (len(guards) * WIDTH)
            energies[frame, rx, 1] = total(heard) / (
                (cutting.stop_used - cutting.first_used) * WIDTH
            )
