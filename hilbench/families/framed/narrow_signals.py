"""Names the signals that lie inside the band, from the noise's shape that frames were given."""

import numpy as np

from hilbench.core.summary import Fault
from hilbench.core.units import to_db
from hilbench.dsp.frame import FrameTiming
from hilbench.dsp.grid import carrier_numbers
from hilbench.dsp.survey import Survey

_FAINTEST = 3e-3  # of the signal's power
_RAREST = 0.05  # of the frames


class NarrowSignals:
    """The mean shape over the frames that had one."""

    def __init__(self, layout: FrameTiming, rate: float) -> None:
        self._carriers, self._spacing = carrier_numbers(layout.carriers), rate / layout.carriers
        self._inside = abs(self._carriers) <= layout.edge
        self._excess = np.zeros(layout.carriers)  # over the floor, summed
        self._frames = self._shaped = 0

    def add(self, surveys: list[Survey]) -> None:
        """One for each frame."""
        self._frames += len(surveys)
        for survey in surveys:
            if survey.noise_shape is not None:
                self._excess += survey.noise_shape.mean(axis=0) - 1
                self._shaped += 1

    def faults(self, floor: float) -> tuple[Fault, ...]:
        """All of them as one, at the strongest. `floor` is the noise over the signal's power."""
        if self._shaped <= _RAREST * self._frames:
            return ()
        excess = self._excess * self._inside / self._shaped
        if (level := floor * excess.mean()) < _FAINTEST:
            return ()
        peak = (
            excess
            * (excess > excess.max() / 4)
            * (abs(np.arange(len(excess)) - excess.argmax()) < 16)
        )
        fault = Fault(
            kind="interference",
            removed=False,
            level_db=to_db(level),
            frequency_hz=float(np.average(self._carriers, weights=peak)) * self._spacing,
            share=self._shaped / self._frames,
        )
        return (fault,)
