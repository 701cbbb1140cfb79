"""One receive antenna's spectra, and the links that reach it."""

from collections.abc import Iterator

import numpy as np

from hilbench.dsp.comb import CombLayout
from hilbench.dsp.estimators.conditions import Choice, Conditions
from hilbench.families.ofdm.front import Estimated, Front
from hilbench.families.ofdm.mimo.waveform import pilot_codes
from hilbench.kernels.pilot_statistics import CHANGE


class _SharedPilotConditions(Conditions):
    """The codes change the pilots from block to block, so movement shows only a period apart."""

    def __init__(self, layout: CombLayout, observed: np.ndarray) -> None:
        super().__init__(layout)
        self._levels, self._period = observed[:, :, 0], layout.senders

    def choose(self, statistics: np.ndarray) -> Choice:
        levels = self._levels[: len(statistics)]
        steps = levels[..., self._period :] - levels[..., : -self._period]
        statistics[:, CHANGE] = 2 * np.square(steps, dtype=float).mean(axis=(1, 2, 3))
        return super().choose(statistics)


class AntennaFront(Front):
    """`load` estimates the link from the first transmitter, and `links` those from the others.

    Each receive antenna is scaled, and given a design, by what it alone hears. Unequal gains and
    noise figures therefore need no care.
    """

    def __init__(self, layout: CombLayout, capacity: int) -> None:
        super().__init__(layout, capacity)
        self.conditions = _SharedPilotConditions(layout, self.estimator.observed)
        step = pilot_codes(layout)[1 % layout.senders]
        self._cos, self._sin = step.real.astype(np.float32), step.imag.astype(np.float32)

    def links(self, estimated: Estimated) -> Iterator[Estimated]:
        yield estimated
        for _ in range(1, self.layout.senders):
            # Turned back by one code, the next link's pilots look as the first's did.
            re, im = np.moveaxis(self.estimator.observed, -2, 0)
            re[:], im[:] = re * self._cos + im * self._sin, im * self._cos - re * self._sin
            scales = estimated.scales * self.layout.data_energy**0.5
            self.estimator.estimate(estimated.designs, scales)
            yield estimated
