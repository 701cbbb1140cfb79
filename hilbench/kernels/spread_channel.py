"""A spread frame's cells through its whole channel, and the adjoint of that.

A channel is held as `modes`, (functions × delay modes) in lanes, or as `weights`, (functions × used
carriers). The first function of time is 1, so it needs no FFT.
"""

from typing import NamedTuple

import numpy as np

from hilbench.kernels.jit import kernel
from hilbench.kernels.lane_fft import transform
from hilbench.kernels.lanes import conj, load, pair, store


class Transforms(NamedTuple):
    """Between a block's carriers and its samples, as `FftPlan`s that share their roots."""

    first_used: int  # of the carriers
    roots: np.ndarray
    to_carriers: np.ndarray  # places
    to_samples: np.ndarray
    twists: np.ndarray  # (functions, n): on the way to the samples, these apply each function
    functions: np.ndarray  # float32 (functions, samples)


class Frames(NamedTuple):
    """What the kernels read of `LaneSpectra`. They work at unit power."""

    values: np.ndarray
    ramps: np.ndarray
    scales: np.ndarray  # (frames, rx): what gives `values` that power
    noises: np.ndarray  # (frames, rx): over the power


@kernel
def subtract_arriving(
    spectrum: np.ndarray,
    scale: float,
    ramp: np.ndarray,
    weights: np.ndarray,
    cells: np.ndarray,
    t: Transforms,
    work: np.ndarray,
    residual: np.ndarray,
) -> None:
    """residual = scale × spectrum, less what the used `cells` arrive as. `work` is (3, n)."""
    n, size, first = len(ramp), len(cells), t.first_used
    source, term, moving = work[0], work[1], work[2]
    for function in range(1, len(t.functions)):
        for k in range(n - size):
            store(source, k if k < first else k + size, pair(0.0, 0.0))
        for k in range(size):
            sent = load(cells, k) * ramp[np.uint64(first + k)]
            store(source, first + k, load(weights, function * size + k) * sent)
        transform(
            source, t.roots, t.to_samples, t.twists[function], term if function > 1 else moving
        )
        for i in range(n if function > 1 else 0):
            store(moving, i, load(moving, i) + load(term, i))
    transform(moving, t.roots, t.to_carriers, t.twists[0], residual)
    for k in range(n):
        x = load(spectrum, k) * scale - load(residual, k) * ramp[k].conjugate()
        if first <= k < first + size:
            x -= load(weights, k - first) * load(cells, k - first)
        store(residual, k, x)


@kernel
def match_residual(
    residual: np.ndarray,
    ramp: np.ndarray,
    cells: np.ndarray,
    t: Transforms,
    work: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """The adjoint of the map from weights to what the cells arrive as."""
    n, size, first = len(ramp), len(cells), t.first_used
    source, term, in_time = work[0], work[1], work[2]
    for k in range(size):
        store(gradient, k, load(residual, first + k) * conj(load(cells, k)))
    for k in range(n):
        store(source, k, load(residual, k) * ramp[k])
    transform(source, t.roots, t.to_samples, t.twists[0], in_time)
    for function in range(1, len(t.functions)):
        for i in range(n):
            store(source, i, load(in_time, i) * t.functions[function, i])
        transform(source, t.roots, t.to_carriers, t.twists[0], term)
        for k in range(size):
            sent = load(cells, k) * ramp[np.uint64(first + k)]
            store(gradient, function * size + k, load(term, first + k) * conj(sent))


@kernel
def subtract_cell(
    spreads: np.ndarray,
    weights: np.ndarray,
    amplitudes: np.ndarray,
    ramps: np.ndarray,
    values: np.ndarray,
) -> None:
    """Take what the cell at DC arrives as out of each frame's `values`.

    spreads[carrier, function] is where each function moves it. `weights` are the channel's at DC,
    (frames, rx, functions) in lanes, and `amplitudes` the cell's, (frames, rx).
    """
    for frame in range(len(values)):
        for rx in range(values.shape[1]):
            spectrum, gains = values[frame, rx], weights[frame, rx]
            for k in range(len(spreads)):
                x = pair(0.0, 0.0)
                for function in range(len(gains)):
                    x += load(gains, function) * spreads[k, function]
                x *= amplitudes[frame, rx] * ramps[frame, k].conjugate()
                store(spectrum, k, load(spectrum, k) - x)
