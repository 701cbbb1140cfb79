"""The residual and the noise that the band equalizer starts from."""

import numpy as np

from hilbench.kernels.jit import kernel
from hilbench.kernels.lanes import load, pair, store


@kernel
def window_and_cancel_pilots(
    spectra: np.ndarray,
    scales: np.ndarray,
    noise_powers: np.ndarray,
    designs: np.ndarray,
    windows: np.ndarray,
    loadings: np.ndarray,
    pilot_carriers: np.ndarray,
    pilots: np.ndarray,
    bands: np.ndarray,
    residuals: np.ndarray,
    noises: np.ndarray,
) -> None:
    """windows[design] holds the taps from the middle outwards.

    loadings[design] holds the estimator's error, which the window colours as it does the noise,
    and the leakage from outside the band, which is white.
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
                x += (load(spectrum, at - d) + load(spectrum, at + d)) * window[d]
            store(residual, row, x * scale)
        for i in range(len(pilot_carriers)):
            for d in range(width):
                row = middle + pilot_carriers[i] + q - d
                leak = load(band, row * width + d) * load(pilots, i)
                store(residual, row, load(residual, row) - leak)

        coloured = noise_powers[frame] + loadings[designs[frame], 0]
        for lag in range(width):
            overlap = 0.0
            for d in range(-q, q + 1 - lag):
                overlap += window[abs(d)] * window[abs(d + lag)]
            white = loadings[designs[frame], 1] if lag == 0 else 0.0
            store(noises, frame * width + lag, pair(coloured * overlap + white, 0.0))
