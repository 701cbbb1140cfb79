"""A channel estimator for any grid: least squares at the pilots, and straight lines between."""

import numpy as np

import hilbench


def interpolated(
    spectra: hilbench.Spectra, grid: hilbench.Grid, prior: hilbench.SoftSymbols | None
) -> np.ndarray:
    """(frames, rx, tx, blocks, carriers). It makes no use of a turbo receiver's `prior`."""
    frames, receivers = spectra.values.shape[:2]
    response = np.empty((frames, receivers, *grid.pilots.shape), complex)
    alone = np.count_nonzero(grid.pilots, axis=0) == 1  # cells where one antenna sends a pilot
    for frame, rx, tx in np.ndindex(response.shape[:3]):
        known = alone & (grid.pilots[tx] != 0)
        at_pilots = spectra.values[frame, rx] / np.where(known, grid.pilots[tx], 1)
        has_pilots = known.any(axis=1)
        for block in np.flatnonzero(has_pilots):
            at_pilots[block] = _filled(at_pilots[block], known[block])
        response[frame, rx, tx] = np.apply_along_axis(_filled, 0, at_pilots, has_pilots)
    return response


def _filled(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Straight lines between the `known` values, and level ones beyond the outermost."""
    return np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
