"""What the transmitting radio does to each sample: oscillator leakage, then the amplifier."""

import math

import numpy as np

from hilbench.channel.parameters import Scenario


def transmitted(samples: np.ndarray, scenario: Scenario) -> np.ndarray:
    """The amplifier follows Rapp's model, x / (1 + |x / saturation|^2p)^(1 / 2p)."""
    channel, power = scenario.channel, scenario.signal_power
    if channel.tx_leakage_db is not None:
        samples = samples + np.float32(math.sqrt(power * 10 ** (channel.tx_leakage_db / 10)))
    if channel.amplifier_backoff_db is not None and power:
        parts = np.ascontiguousarray(samples).view(np.float32).astype(float)
        saturation = power * 10 ** (channel.amplifier_backoff_db / 10)
        drive = (parts[:, ::2] ** 2 + parts[:, 1::2] ** 2) / saturation
        smoothness = channel.amplifier_smoothness
        with np.errstate(over="ignore"):
            gains = (1 + drive**smoothness) ** (-0.5 / smoothness)
        samples = (parts * gains.repeat(2, axis=1)).astype(np.float32).view(np.complex64)
    return samples
