"""Plug-ins that are written from the documented interfaces alone."""

import numpy as np

import hilbench


def divide(spectra, channel, prior):
    response = channel.response[:, :, 0]
    with np.errstate(all="ignore"):
        variances = spectra.noise[..., None, None] / abs(response) ** 2
        return hilbench.SoftSymbols(spectra.values / response, variances)


def failing(spectra, channel, prior):
    return 1 / 0


def from_pilots(spectra, grid, prior):
    """Straight lines between the pilots of each block."""
    response = np.empty(spectra.values.shape, complex)
    for frame, rx, block in np.ndindex(response.shape[:-1]):
        at = np.flatnonzero(grid.is_pilot[block])
        seen = spectra.values[frame, rx, block, at] / grid.pilots[0, block, at]
        response[frame, rx, block] = np.interp(np.arange(grid.carriers), at, seen)
    return response[:, :, None]


def no_channel(spectra, grid, prior):
    return np.zeros((1, 1, *grid.pilots.shape))


class Repetition:
    def lengths(self, channel_bits):
        return channel_bits // 3, channel_bits // 3 * 3

    def encode(self, bits):
        return np.repeat(bits, 3, axis=1)

    def decode(self, llrs):
        return llrs.reshape(len(llrs), -1, 3).sum(axis=2) < 0


class Echo:
    delays, step = np.array([0.0, 2.0]), 4096

    def __init__(self, scenario, gain=0.7):
        self._gains = np.array([1, gain]) / np.hypot(1, gain)

    def knots(self, first, count):
        return np.tile(self._gains[:, None], (1, 1, 1, count))
