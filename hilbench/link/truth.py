"""The emulator's own channel, for the modes that give it to the receiver by name."""

import numpy as np

from hilbench.channel.emulator import Emulator
from hilbench.channel.gains import cable
from hilbench.channel.profiles import delay_profile
from hilbench.core.settings import Settings
from hilbench.rx.frames import TruePaths


def true_middle(settings: Settings) -> float:
    """Where an ideal synchronizer centres: midway between the first path and the last."""
    delays = delay_profile(settings).delays
    return float(delays.min() + delays.max()) / 2


def true_paths(emulator: Emulator, settings: Settings, origin: int) -> TruePaths:
    """For samples whose first is the emulator's sample `origin`."""
    paths = emulator.gains or cable(settings.waveform.rx_antennas, settings.waveform.tx_antennas)
    amplitude = np.sqrt(settings.signal_power) * 10 ** (settings.channel.gain_db / 20)

    def gains(times: np.ndarray) -> np.ndarray:
        knot, part = np.divmod((times + origin) / paths.step, 1)
        first = int(knot.min()) - 1
        knots = paths.knots(first, int(knot.max()) + 3 - first)
        a, b, c, d = (knots[..., knot.astype(int) - first + i] for i in range(-1, 3))
        # The cubic through four knots, as the emulator joins them.
        outer = part * (part - 1) * (d * (part + 1) - a * (part - 2)) / 6
        return amplitude * (outer + (part + 1) * (part - 2) * (b * (part - 1) - c * part) / 2)

    return TruePaths(paths.delays, gains)
