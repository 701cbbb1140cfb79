"""A channel: a train between two masts, one ahead of it and one behind."""

import numpy as np

import hilbench


class TwoRays:
    """`hilbench.TapGains`: equal rays with the shifts +doppler and -doppler, and seeded phases."""

    delays = np.array([0.0, 3.0])  # in samples
    step = 16  # samples between knots

    def __init__(self, scenario: hilbench.Scenario) -> None:
        shape = scenario.rx_antennas, scenario.tx_antennas, len(self.delays)
        turns = np.random.default_rng(scenario.seed).random(shape)
        # Each receive antenna gets, in all, the power of one transmit antenna.
        self._at_start = np.exp(2j * np.pi * turns) / np.sqrt(2 * scenario.tx_antennas)
        self._shifts = np.array([1, -1]) * scenario.doppler_hz / scenario.sample_rate

    def knots(self, first: int, count: int) -> np.ndarray:
        """(rx, tx, paths, count). A function of time alone, so calls may come in any order."""
        samples = (first + np.arange(count)) * self.step
        return self._at_start[..., None] * np.exp(2j * np.pi * np.outer(self._shifts, samples))
