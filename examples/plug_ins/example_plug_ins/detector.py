"""A detector: maximum-ratio combining of the receive antennas, cell by cell."""

import numpy as np

import hilbench


def maximum_ratio(
    spectra: hilbench.Spectra, channel: hilbench.ChannelEstimate, prior: hilbench.SoftSymbols
) -> hilbench.SoftSymbols:
    """Every cell, (frames, 1, blocks, carriers). Leakage between carriers counts as noise."""
    if prior.means.shape[1] != 1:
        raise hilbench.ConfigError("mrc cannot part several transmit antennas. Use w-ble.")
    response = channel.response[:, :, 0]  # (frames, rx, blocks, carriers)
    leakage = spectra.power * (np.pi * spectra.doppler) ** 2 / 6
    disturbance = (spectra.noise + channel.errors + leakage)[..., None, None]
    matched = np.sum(response.conj() * spectra.values / disturbance, axis=1, keepdims=True)
    precision = np.sum(abs(response) ** 2 / disturbance, axis=1, keepdims=True) + 1e-12
    return hilbench.SoftSymbols(means=matched / precision, variances=1 / precision)
