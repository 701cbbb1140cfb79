"""A channel model of the user's own, checked before any kernel reads its gains."""

import numpy as np

from hilbench.channel.parameters import Scenario
from hilbench.channel.profiles import MAX_PATHS, check_delays
from hilbench.core.errors import ConfigError
from hilbench.core.registry import blaming
from hilbench.kernels.lanes import WIDTH


class PlugInGains:
    """`TapGains` from `scenario.plug_in`."""

    def __init__(self, scenario: Scenario) -> None:
        self._name, model = f"channel {scenario.channel.model}", scenario.plug_in
        is_factory = isinstance(model, type) or not hasattr(model, "knots")
        with blaming(self._name):
            self._paths = model(scenario) if is_factory and callable(model) else model
        if not all(hasattr(self._paths, name) for name in ("delays", "step", "knots")):
            raise ConfigError(
                f"The {self._name} must give delays, step and knots(first, count), as "
                "hilbench.TapGains does."
            )
        self.delays, self.step = np.asarray(self._paths.delays, float), self._paths.step
        if self.delays.ndim != 1 or not 0 < len(self.delays) <= MAX_PATHS:
            raise ConfigError(f"The {self._name} must list from 1 to {MAX_PATHS} delays.")
        if not (self.delays >= 0).all():
            raise ConfigError(f"The delays of the {self._name} must be 0 samples or more.")
        whole = isinstance(self.step, int | np.integer) and self.step > 0
        if not (whole and (self.step == 1 or self.step % WIDTH == 0)):
            raise ConfigError(
                f"The step of the {self._name} must be 1 or a multiple of {WIDTH} samples, not "
                f"{self.step!r:.40}."
            )
        check_delays(float(self.delays.max()), scenario)
        self._shape = scenario.rx_antennas, scenario.tx_antennas, len(self.delays)

    def knots(self, first: int, count: int) -> np.ndarray:
        with blaming(self._name):
            gains = np.array(self._paths.knots(first, count), np.complex64)
        if gains.shape != (*self._shape, count) or not np.isfinite(gains).all():
            raise ConfigError(
                f"The {self._name} must return finite gains of shape (rx, tx, paths, count) = "
                f"{(*self._shape, count)}. It returned {gains.shape}."
            )
        return gains
