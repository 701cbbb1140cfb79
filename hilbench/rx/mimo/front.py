"""One receive antenna's spectra, and the links that reach it."""

import numpy as np

from hilbench.core.layout import Layout
from hilbench.estimators.conditions import Choice, Conditions
from hilbench.kernels.pilot_survey import CHANGE
from hilbench.rx.frames import TruePaths
from hilbench.rx.ofdm.front import Front
from hilbench.waveforms.mimo import pilot_codes


class _SharedPilotConditions(Conditions):
    """The codes change the pilots from block to block, so movement shows only a period apart."""

    def __init__(self, layout: Layout, observed: np.ndarray) -> None:
        super().__init__(layout)
        self._levels, self._period = observed[:, :, 0], layout.senders

    def choose(self, survey: np.ndarray) -> Choice:
        levels = self._levels[: len(survey)]
        steps = levels[..., self._period :] - levels[..., : -self._period]
        survey[:, CHANGE] = 2 * np.square(steps, dtype=float).mean(axis=(1, 2, 3))
        return super().choose(survey)


class AntennaFront(Front):
    """After `load`, the weights describe the link from the first transmitter.

    Each receive antenna is scaled, and given a design, by what it alone hears. Unequal gains and
    noise figures therefore need no care.
    """

    def __init__(self, layout: Layout, capacity: int) -> None:
        super().__init__(layout, capacity)
        self.conditions = _SharedPilotConditions(layout, self.estimator.observed)
        step = pilot_codes(layout)[1 % layout.senders]
        self._cos, self._sin = step.real.astype(np.float32), step.imag.astype(np.float32)

    def next_link(self) -> None:
        """Turn the pilots back by one code. The next link then looks as the first did."""
        re, im = np.moveaxis(self.estimator.observed, -2, 0)
        re[:], im[:] = re * self._cos + im * self._sin, im * self._cos - re * self._sin
        self.estimator.estimate(self.designs, self.scales * self.layout.data_energy**0.5)

    def use_true_link(self, firsts: np.ndarray, paths: TruePaths, rx: int, tx: int) -> None:
        link = TruePaths(paths.delays, lambda times: paths.gains(times)[rx:, tx:])
        self.use_true_channel(firsts, link)
