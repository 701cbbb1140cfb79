"""The residual and the noise that the band equalizer starts from."""

import numpy as np

from hilbench.kernels.jit import kernel
from hilbench.kernels.lanes import WIDTH, load, load_real, pair, store


@kernel
def window_and_cancel_pilots(
    spectra: np.ndarray,
    scales: np.ndarray,
    disturbances: np.ndarray,
    designs: np.ndarray,
    windows: np.ndarray,
    leakages: np.ndarray,
    pilot_carriers: np.ndarray,
    pilots: np.ndarray,
    bands: np.ndarray,
    residuals: np.ndarray,
    noises: np.ndarray,
) -> None:
    """windows[design] holds the taps from the middle outwards.

    disturbances[frame], in lanes, is the noise with the estimator's error, which the window
    colours. leakages[design] comes from outside the band, and is white.
    """
    q, middle = bands.shape[2] // 2, bands.shape[1] // 2
    width, shift = 2 * q + 1, spectra.shape[1] // 2 - middle
    for frame in range(len(designs)):
        spectrum, residual, band = spectra[frame], residuals[frame], bands[frame]
        window, scale = windows[designs[frame]], np.float32(scales[frame])
        for row in range(2 * q, len(residual) - 2 * q):
            at = row + shift
            x = load(spectrum, at) * window[0]
            for d in range(1, q + 1):
                x += (load(spectrum, at - d) + load(spectrum, at + d)) * window[np.uint64(d)]
            store(residual, row, x * scale)
        for i in range(len(pilot_carriers)):
            for d in range(width):
                row = middle + pilot_carriers[i] + q - d
                leak = load(band, row * width + d) * load(pilots, i)
                store(residual, row, load(residual, row) - leak)

        coloured = load_real(disturbances, frame)
        for lag in range(width):
            overlap = 0.0
            for d in range(-q, q + 1 - lag):
                overlap += window[abs(d)] * window[abs(d + lag)]
            white = leakages[designs[frame]] if lag == 0 else 0.0
            store(noises, frame * width + lag, pair(coloured * overlap + white, 0.0))


@kernel
def whiten_rows(rises: np.ndarray, share: float, rows: np.ndarray) -> None:
    """Scale one frame's band or residual, so that its noise is at the floor on every carrier.

    `rises` is the noise on each carrier over the floor, or empty if it is white. The floor makes
    up this `share` of all that disturbs a carrier.
    """
    count = rows.shape[1]
    width, shift = rows[0, 0].size // (2 * WIDTH), len(rises) // 2 - count // 2
    for row in range(max(-shift, 0), min(count, len(rises) - shift)):
        if rises[row + shift] > 1:
            factor = (1 + (rises[row + shift] - 1) * share) ** -0.5
            for at in range(row * width, (row + 1) * width):
                store(rows, at, load(rows, at) * factor)
